"""Viterbi beam search through HCL ∘ G, composed on the fly, in Numba. It sees the acoustics only as scores.

Read `decoder` first, which turns scores into the `words` of a `result`. Then read `beam_search`, which drives the
per-frame loops in `beam_kernel`. A *hypothesis* is a partial path in the beam, which Kaldi calls a token.

- `network` and `grammar_tables` lay out HCL and G as arrays, and `composition` makes the states that the search
  reaches.
- `label_lookahead` bounds the cost of the next word, and `acoustic_lookahead` estimates that of the next frames.
- `backpointers` holds the traceback, from which `lattices` are built. `misfit` measures how well a path fits.
  `spelt_words` reads from it the words of an open vocabulary.
- `forced_alignment` searches with a transcript as G. It composes the whole of that by `unfolding`, over which
  `forward_backward` can run. `garbage` adds a word for speech that the transcript lacks.
- `jit` and `simd` say how the kernels are compiled.
"""
