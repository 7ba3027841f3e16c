"""Acoustics, which turn samples into scores, and the `model` that pairs them with an HMM set.

`acoustics` has the interface that every kind implements. The module `scores` defines what it hands to the search for a
whole utterance, and `score_stream` what it hands over for live audio.

Each kind that can be stored has a package here, as `gmm` and `neural` do, overrides `Acoustics.save_to`, and has a
reader in `load`. `sphinx` is not a kind: it imports CMU Sphinx's models as `gmm` acoustics. The kinds share the finding
of `pauses`, and `jitting` on JAX. `built_in` has the models that need no folder.
"""
