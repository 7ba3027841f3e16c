"""Word lattices: the sentences that came close to the best, and all that is read from them.

Read `lattice` first. `building` makes one from the search's traceback: `determinize` gives its arcs, `word_table` their
words, and `word_boundaries` their times. `passes` has the kernels that run over a lattice, `rescoring` changes its
n-gram, `edits` lists how its sentences differ from the best, and `text_formats` writes it for Kaldi and HTK.
"""
