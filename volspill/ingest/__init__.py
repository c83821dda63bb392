"""Files as people save them, read with Polars into clean frames."""
