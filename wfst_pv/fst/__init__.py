"""Transducers as flat arrays, and the operations on them that know nothing of speech."""
