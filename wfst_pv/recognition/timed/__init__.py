"""Forced alignment of timed text, whose times are hints as to where its words are.

Read `corpus` first, which has `align_timed`. `runs` decides which cues are aligned together, and with which audio.
`run_aligner` hands those to `align` and deals out what it finds to the cues. `channels` finds each speaker's channel.
"""
