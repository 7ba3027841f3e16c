"""From recordings to feature vectors.

`corpus` finds the utterances, `reading` gives their samples, and `features` turns samples into what an
acoustic model scores. `pipe` and `running` do the same for audio that is still coming. `envelope`
finds pseudo-syllables.
"""
