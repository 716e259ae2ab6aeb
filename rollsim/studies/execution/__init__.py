"""Where the work is done: in this process, in a pool, or on a Dask cluster."""
