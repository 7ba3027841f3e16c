"""The head: from the encoder's output, at 50 frames a second, to a bottleneck at 100, and from that to scores.

features -> projection -> residual convolutions -> two bottlenecks for each frame -> pdfs
"""

import jax
import jax.numpy as jnp
from jax import Array

from wfst_pv.acoustic.neural.head_layout import count_blocks, matrix_shapes
from wfst_pv.acoustic.neural.layers import Weights, dense, gelu, normalised, with_neighbours

# Features are whole numbers, so that training can keep each in a byte. A standard deviation is this many steps.
STEPS = 24.0


def features_of(output: Array, mean: Array, deviation: Array) -> Array:
    """Int8 [frames, features]: the encoder's output, standardised and clipped at about five deviations."""
    return jnp.clip(jnp.round((output - mean) * (STEPS / deviation)), -127, 127).astype(jnp.int8)


def bottleneck(weights: Weights, features: Array, frames: Array | int, dropout: Array | None = None) -> Array:
    """[..., 2 * length, bottleneck] for features [..., length, features], whose rows from `frames` on are padding.

    In training, `dropout` [blocks + 1, ..., length, width] multiplies what goes into each later matrix.
    """
    x = dense(features.astype(jnp.float32) / STEPS, weights, "projection")
    real = (jnp.arange(x.shape[-2]) < frames)[:, None]

    def taken(x: Array, place: int) -> Array:
        return normalised(x) * real * (1 if dropout is None else dropout[place])

    for block in range(blocks := count_blocks(weights)):
        x = x + gelu(dense(with_neighbours(taken(x, block), block + 1), weights, f"block{block}"))
    return dense(taken(x, blocks), weights, "bottleneck").reshape(*x.shape[:-2], 2 * x.shape[-2], -1)


def bottleneck_of_output(weights: Weights, output: Array, frames: Array) -> Array:
    """The same from the encoder's output."""
    return bottleneck(weights, features_of(output, weights["mean"], weights["deviation"]), frames)


def initial_weights(key: Array, features: int, width: int, blocks: int, narrow: int, pdfs: int) -> Weights:
    """Random matrices and zero biases."""
    shapes = matrix_shapes(features, width, blocks, narrow, pdfs)
    weights: Weights = {f"{name}_bias": jnp.zeros(shape[1]) for name, shape in shapes.items()}
    for own, (name, shape) in zip(jax.random.split(key, len(shapes)), shapes.items(), strict=True):
        weights[name] = jax.random.normal(own, shape) * (0.3 if name == "output" else 1) * shape[0] ** -0.5
    return weights
