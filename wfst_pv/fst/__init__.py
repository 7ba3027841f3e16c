"""Transducers as flat arrays, and the operations on them that know nothing of speech.

`arcs` defines the array form and converts it to and from pynini, with the help of `arrays`. `acceptors` builds and
trims acceptors in that form, and `minimization` determinizes and minimizes transducers. `operations` and `summary` work
on pynini's own objects.
"""
