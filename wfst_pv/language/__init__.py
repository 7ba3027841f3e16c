"""Stage G: which word sequences may be said, and at what cost.

Everything comes in through `load` and ends as the `Grammar` of `grammar`. A new format of grammar or n-gram starts in
`load`, which tells formats apart by their content.

Grammars come from `jsgf`, whose tags give a sentence its `meaning`, from lists of `phrases`, and from `openfst` and
`openfst_files`. `optimize` determinizes and minimizes them. `spelling_out` puts in the readings of their figures,
which `spoken` finds.

An n-gram model is the tables of `ngram`. `arpa` and `sphinx` read those, `arpa_writing` writes them, and
`other_formats` names the formats that cannot be read. `backoff` compiles them to G by way of a `trie`.

`building` makes an n-gram from users' `texts`, through `counting`, `estimation` and `pruning`, and measures its
`perplexity`.
"""
