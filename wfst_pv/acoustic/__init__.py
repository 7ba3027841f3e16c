"""Acoustics, which turn samples into scores, and the `model` that pairs them with an HMM set.

`acoustics` is the interface that every kind implements. It hands out `scores` for whole utterances and a
`score_stream` for live audio. Each kind that can be stored has a package here, as `gmm` does, and a line in `load`.
"""
