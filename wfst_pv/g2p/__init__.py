"""From spelling to sound: a joint n-gram model, learnt from a lexicon, that pronounces the words it lacks.

`alignment` cuts the lexicon into graphones, `g2p` trains and applies an n-gram over them with the help of
`search`, and `guessing` completes a lexicon, with `initialisms` for words that are said letter by letter.
"""
