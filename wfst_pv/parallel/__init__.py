"""Running one function over many items, in threads on this machine or on a Dask cluster.

Callers use `workers`, which chooses between the two. `cluster` is the connection to Dask, and `serialization` defines
what is sent over it. `pickling` keeps cached properties out of pickles, and `forking` reports the use of JAX after a
fork.
"""
