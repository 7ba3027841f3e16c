"""How all acoustics compile and run their JAX kernels."""

import os
from collections.abc import Callable
from functools import cache
from typing import Any

import jax

from wfst_pv.parallel.forking import check_jax_usable
from wfst_pv.storage.cache import cache_folder

# If JAX is to use one thread, let that be the caller's.
if os.environ.get("PJRT_NPROC") == "1" and "jax_cpu_enable_async_dispatch" in jax.config.values:
    jax.config.update("jax_cpu_enable_async_dispatch", False)


def on_device(arrays: Any) -> Any:
    check_jax_usable()
    return jax.device_put(arrays)


def jit(kernel: Callable[..., Any]) -> Any:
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
