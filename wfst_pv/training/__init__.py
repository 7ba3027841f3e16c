"""Training acoustic models.

`trainer` runs the `schedule` from a `starting` model, with `checkpoints` between its `rounds`. A round aligns the
`corpus` (`realignment`), may change the feature space (`feature_updates`) or grow a tree (`clustering`), then gathers
`statistics` and re-estimates (`estimation`). `syllable_steps` are the rounds that make syllable models.
"""
