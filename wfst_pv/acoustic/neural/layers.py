"""What all the networks are made of."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wfst_pv.acoustic.jitting import on_device
from wfst_pv.acoustic.neural.products import operand, product, product_type, wide_type

Weights = dict[str, Any]

# Inputs are padded to a multiple of so many rows, so that JAX compiles for a few lengths only.
_LENGTH_STEP = 64


def for_products(weights: Weights, wide: bool = False) -> Weights:
    """The weights on JAX's device, with each matrix that has a bias as an `operand`, and the rest as float32."""
    kind = wide_type() if wide else product_type()
    return on_device(
        {
            name: operand(own, kind) if f"{name}_bias" in weights else own.astype(np.float32)
            for name, own in weights.items()
        }
    )


def padded(rows: np.ndarray, steps: int = 1) -> np.ndarray:
    """With rows of zeros added up to a length that is compiled for: a multiple of so many `steps`."""
    return np.pad(rows, [(0, -len(rows) % (steps * _LENGTH_STEP))] + [(0, 0)] * (rows.ndim - 1))


def dense(x: Array, weights: Weights, name: str) -> Array:
    """[..., outputs] from [..., inputs], by the matrix `name` and the vector `name_bias`."""
    return (product(x.reshape(-1, x.shape[-1]), weights[name]) + weights[f"{name}_bias"]).reshape(*x.shape[:-1], -1)


def with_neighbours(x: Array, distance: int = 1) -> Array:
    """[..., frames, 3 * width]: each frame between those `distance` away, so that `dense` is a convolution."""
    wide = jnp.pad(x, [(0, 0)] * (x.ndim - 2) + [(distance, distance), (0, 0)])
    return jnp.concatenate([wide[..., : -2 * distance, :], x, wide[..., 2 * distance :, :]], axis=-1)


def normalised(x: Array, epsilon: float = 1e-5) -> Array:
    """Layer normalisation, without a gain or an offset."""
    centred = x - x.mean(axis=-1, keepdims=True)
    return centred * jax.lax.rsqrt((centred * centred).mean(axis=-1, keepdims=True) + epsilon)


def gelu(x: Array) -> Array:
    return 0.5 * x * (1 + jax.lax.erf(x * 0.5**0.5))
