"""Studies on a dask.distributed cluster. Dask is imported only when one is used."""
