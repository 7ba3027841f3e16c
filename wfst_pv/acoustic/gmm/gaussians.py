"""Diagonal Gaussians as matrix products, on JAX: what scoring and training share.

The log density of a diagonal Gaussian is linear in [x, x², 1], so one matrix product gives many of them.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from wfst_pv.acoustic.gmm.mixtures import Mixtures

LOG_ZERO = -1e35  # keeps single precision finite


def coefficients(means: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """[..., 2 * dimension + 1], whose product with `powers_of` of x is the log density of x."""
    variances = variances.astype(np.float64)
    constant = -0.5 * (np.log(2 * np.pi * variances) + means**2 / variances).sum(axis=-1, keepdims=True)
    return np.concatenate([means / variances, -0.5 / variances, constant], axis=-1, dtype=np.float32)


def weighted_coefficients(mixtures: Mixtures, centre: np.ndarray | float = 0.0) -> np.ndarray:
    """[gaussians + 1, 2 * dimension + 1] with the log weights added. The last row, for padding, has weight 0."""
    rows = np.pad(coefficients(mixtures.means - centre, mixtures.variances), ((0, 1), (0, 0)))
    with np.errstate(divide="ignore"):
        rows[:, -1] += np.maximum(np.log(np.append(mixtures.weights, 0.0)), LOG_ZERO)
    return rows


def powers_of(x: Array) -> Array:
    return jnp.concatenate([x, x * x, jnp.ones_like(x[..., :1])], axis=-1)


def product(a: Array, b: Array) -> Array:
    return jnp.matmul(a, b, precision="highest")  # accelerators would otherwise round to 16 or 19 bits
