"""Files, stored folders and caches: reading what users saved, and writing so that nothing of theirs is lost.

`files` reads text in any encoding or compression, and writes atomically. `folders` is the container in which models and
graphs are stored, and a new kind of stored object starts there. `ownership` protects the user's files from being
replaced. `mapped` keeps arrays on disk. `cache` locates the cache folder, `kernel_cache` keeps Numba's machine code,
and `digests` makes the hashes that identify cached work.
"""
