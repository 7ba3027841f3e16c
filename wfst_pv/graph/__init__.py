"""The cascade H ∘ C ∘ L, built with pynini, and the graph that pairs it with a grammar.

`lexicon`, `context` and `hmm` each build one stage. `compiler` composes them, `graph` holds the result,
`storage` saves it, and `static` composes G in as well, for other decoders. A graph remembers its `origin`, so that
`changes` can give it another grammar, or more words by `splicing`.
"""
