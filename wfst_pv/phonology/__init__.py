"""Pronunciations: lexicons, phone sets, syllables, and the variants from which L is built.

`lexicon` holds the canonical pronunciations, and `entries` parses its files, so a new lexicon format starts there.
`compounds` and `multiwords` derive entries from others, `symbols` defines the marks that may stand among phones, and
`builtin` locates the English lexicon.

`phoneset` describes the phones, in files that `tomlfile` reads, and `distance` compares pronunciations by their
features. `syllables` finds syllable boundaries, and `coding` tags each phone with its position in syllable and word.

`pronouncing` takes words through the `rules` (stage P) and the `paths` of syllable models (stage S). It gives each word
its variants, which `variant` defines and `resyllabification` adds to. `listing` has the public functions that show
variants and syllables.
"""
