"""Beam search through HCL ∘ G, composed on the fly, in Numba.

`network` and `histories` lay the two transducers out for the kernels. `lookahead` answers questions about G, and
`foresight` about the coming frames. `composition` makes the states that the search reaches, `beam` moves tokens
through them, and `decoder` turns scores into words.
"""
