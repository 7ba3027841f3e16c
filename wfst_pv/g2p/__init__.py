"""Grapheme-to-phoneme conversion (G2P): a joint n-gram, learnt from a lexicon, that pronounces the words it lacks.

Start in `model`, which trains and applies the n-gram. `alignment` cuts the lexicon into graphones for it, `letters`
maps a word to its alphabet, `search` finds the best pronunciations, and `storage` saves it. `guessing` completes a
lexicon with its guesses, and `initialisms` handles words that are said letter by letter.
"""
