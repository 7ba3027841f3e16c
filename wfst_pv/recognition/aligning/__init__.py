"""Aligning real material: text as it is written, transcripts that differ from the audio, and long recordings.

Read `corpus` first, which has `align`. `entries` splits a transcript into what may be said, with the `notes` that need
not be. `acceptors` makes G of those, and `stretch_aligner` aligns one stretch of audio with it. `recordings` aligns a
whole recording, and `findings` judges whether its transcript belongs to it. A long one is cut into `stretches`, and
`anchors` finds the place of each in the text.
"""
