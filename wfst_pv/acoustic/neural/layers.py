"""What all the networks are made of, and the precision in which they compute."""

import os
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from llvmlite import binding

from wfst_pv.acoustic.jitting import on_device
from wfst_pv.errors import InputError

Weights = dict[str, Any]

# Inputs are padded to a multiple of so many rows, so that JAX compiles for a few lengths only.
_LENGTH_STEP = 64


@cache
def product_type() -> Any:
    """The type of a matrix product's operands: bfloat16 where the processor multiplies it, and otherwise float32.

    `WFST_PV_PRECISION` chooses one of the two. Sums, and all else, are always in float32.
    """
    if (chosen := os.environ.get("WFST_PV_PRECISION", "")) not in ("", "float32", "bfloat16"):
        raise InputError(f"WFST_PV_PRECISION is {chosen!r}", "Set it to float32 or bfloat16.")
    if chosen:
        return jnp.dtype(chosen)
    return jnp.bfloat16 if binding.get_host_cpu_features().get("avx512bf16") else jnp.float32


def for_products(weights: Weights) -> Weights:
    """The weights on JAX's device, with each matrix that has a bias as `product_type`, and the rest as float32."""
    types = {name: product_type() if f"{name}_bias" in weights else np.float32 for name in weights}
    return on_device({name: array.astype(types[name], "C") for name, array in weights.items()})


def padded(rows: np.ndarray, steps: int = 1) -> np.ndarray:
    """With rows of zeros added up to a length that is compiled for: a multiple of so many `steps`."""
    return np.pad(rows, [(0, -len(rows) % (steps * _LENGTH_STEP))] + [(0, 0)] * (rows.ndim - 1))


def product(x: Array, matrix: Array) -> Array:
    """Float32 `x @ matrix`, with both operands of the matrix's type."""
    return jnp.matmul(x.astype(matrix.dtype), matrix, preferred_element_type=jnp.float32)


def dense(x: Array, weights: Weights, name: str) -> Array:
    """[..., outputs] from [..., inputs], by the matrix `name` and the vector `name_bias`."""
    return product(x.reshape(-1, x.shape[-1]), weights[name]).reshape(*x.shape[:-1], -1) + weights[f"{name}_bias"]


def with_neighbours(x: Array, distance: int = 1) -> Array:
    """[..., frames, 3 * width]: each frame between those `distance` away, so that `dense` is a convolution."""
    wide = jnp.pad(x, [(0, 0)] * (x.ndim - 2) + [(distance, distance), (0, 0)])
    return jnp.concatenate([wide[..., : -2 * distance, :], x, wide[..., 2 * distance :, :]], axis=-1)


def normalised(x: Array) -> Array:
    """Layer normalisation, without a gain or an offset."""
    centred = x - x.mean(axis=-1, keepdims=True)
    return centred * jax.lax.rsqrt((centred * centred).mean(axis=-1, keepdims=True) + 1e-5)


def gelu(x: Array) -> Array:
    return 0.5 * x * (1 + jax.lax.erf(x * 0.5**0.5))
