"""Pronunciation assessment: how well each phone of an alignment was spoken, and what was heard in its place.

`edits` lists what a phone may have been changed into, `viterbi` scores each of those on the audio, `assessor`
compares them, and `marks` turns the comparison into a score.
"""
