"""Training acoustic models, and tuning a graph's weights.

Read `trainer` first. It trains Gaussian mixtures, then a head in `neural` if one is wanted, and gives an `outcome`.

`gaussian_trainer` takes a first model from `initialisation`, and runs the `rounds` that `schedule` plans, with
`checkpoints` between them. Rounds are grouped in *phases*: monophones, triphones, LDA and SAT. Each hands a `state` to
the next.

- A round begins with `realignment` of the `corpus`, which gives an `alignment` for `accumulation` to sum over.
- It may change the feature space: `feature_updates`, with the mathematics in `transforms`.
- It may build a tree: `tree_building`, which calls `tying` and `multistage`.
- It ends with `estimation` of new parameters, which `gaussian_model` puts into the model.
- `syllable_steps` are the rounds that make syllable models, with the paths that `path_choice` selects.

`tuning` stands apart, and works with any acoustics.
"""
