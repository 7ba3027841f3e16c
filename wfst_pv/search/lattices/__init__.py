"""Lattices: the sentences that came close to the best, and all that is read from them.

`determinize` and `building` make one from the search's trace. `passes` has the kernels that run over it.
"""
