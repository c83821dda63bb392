"""The kinds of study step, the planner, and the units of work that Dask runs."""
