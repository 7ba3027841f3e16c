"""Training a head on a frozen encoder.

`trainer` runs the whole, and `epochs` the training of the head. An earlier model gives the `targets`. The encoder runs
once over each copy of the audio, some with `augmentation` by synthetic `noises`. Its output goes to a `feature_cache`,
from which `descent` draws batches.
"""
