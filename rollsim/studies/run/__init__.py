"""Plays a study as jobs, in this process, a pool or a Dask cluster, and keeps a journal of them."""
