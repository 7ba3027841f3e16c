"""Gaussian mixtures over cepstra, as one kind of acoustics.

`acoustics` implements the interface, with `score_stream` for live audio. The `front_end` makes cepstra of the frames
outside `pauses`, and the `scorer` gives their log-likelihoods under the `mixtures`. `statistics` are what training and
speaker adaptation (`fmllr`) sum over aligned frames.
"""
