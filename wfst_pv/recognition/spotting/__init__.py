"""Keyword spotting: decoding with a graph in which the keywords are boosted among other words.

`background` makes the graph, `finding` reads the keywords from a lattice, and `spotter` runs over recordings.
"""
