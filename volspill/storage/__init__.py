"""The Zarr store: format, transactions and versions."""
