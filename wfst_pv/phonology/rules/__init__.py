"""Phonological rules: their language, the transducers that they compile to, and the variants that they make."""
