"""Running one function over many items, in threads on this machine or on a Dask cluster."""
