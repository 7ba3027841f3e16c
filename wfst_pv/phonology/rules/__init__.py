"""Phonological rules: their language, the transducers that they compile to, and the variants that they make.

`reading` makes a rule set from a file's `statements`, with the help of `patterns` and `clauses`. `applying` spells
words in an `alphabet` of tagged phones, and takes them through each block's `transducer`.
"""
