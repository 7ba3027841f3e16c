"""Words as sounds.

A `lexicon` gives the canonical pronunciations, a `phoneset` describes their phones, and `syllables` parts them.
`pronouncing` takes them through the `rules` (stage P) and the `paths` of syllable models (stage S), to the variants
from which L is built.
"""
