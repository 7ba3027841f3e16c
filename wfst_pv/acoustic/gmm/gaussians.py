"""Diagonal Gaussians as matrix products, on JAX: what scoring and training share.

The log density of a diagonal Gaussian is linear in [x, x², 1], so one matrix product gives many of them.
"""

import os
from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wfst_pv.acoustic.gmm.mixtures import Mixtures
from wfst_pv.parallel.forking import check_jax_usable
from wfst_pv.storage.cache import cache_folder

LOG_ZERO = -1e35  # keeps single precision finite

# If JAX is to use one thread, let that be the caller's.
if os.environ.get("PJRT_NPROC") == "1" and "jax_cpu_enable_async_dispatch" in jax.config.values:
    jax.config.update("jax_cpu_enable_async_dispatch", False)


def on_device(arrays: Any) -> Any:
    check_jax_usable()
    return jax.device_put(arrays)


def jit(kernel: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, and keep the result on disk, where the user says if they have set up a cache."""
    check_jax_usable()
    return _jit(kernel)


@cache
def _jit(kernel: Callable[..., Any]) -> Callable[..., Any]:
    settings = jax.config.values
    unset = settings["jax_enable_compilation_cache"] and settings["jax_compilation_cache_dir"] is None
    if unset and (folder := cache_folder("jax")):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)
    # Left alone, XLA uses half the width of AVX-512.
    options = {"xla_cpu_prefer_vector_width": 512} if jax.default_backend() == "cpu" else None
    return jax.jit(kernel, compiler_options=options)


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
