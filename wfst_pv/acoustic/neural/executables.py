"""Compiled networks, kept on disk whole.

A network is compiled for each length of audio. JAX's own cache spares a later process the compiling, but not the
tracing and lowering by which it finds the entry, and those take five times as long as loading the code does.
"""

import os
import pickle
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any

import jax
import jaxlib
from jax.experimental import serialize_executable
from llvmlite import binding

from wfst_pv.acoustic.jitting import jit
from wfst_pv.acoustic.neural.products import product_type, register_kernels
from wfst_pv.errors import InputError
from wfst_pv.storage.cache import cache_folder
from wfst_pv.storage.digests import digest, source_digest
from wfst_pv.storage.files import replacing

_SETTINGS = ("jax_enable_x64", "jax_default_matmul_precision", "jax_numpy_dtype_promotion")

_loaded: dict[tuple[object, ...], Callable[..., Any]] = {}
_loading = threading.Lock()


def run(kernel: Callable[..., Any], *arguments: Any) -> Any:
    """What `jit(kernel)` gives for these arguments, for a function of this package."""
    if jax.default_backend() != "cpu" or jax.config.values["jax_disable_jit"]:
        return jit(kernel)(*arguments)
    leaves, structure = jax.tree.flatten(arguments)
    settings = (product_type(), *(jax.config.values[name] for name in _SETTINGS))
    key = (kernel, structure, settings, *((leaf.shape, leaf.dtype) for leaf in leaves))
    jit(kernel)  # which refuses a forked process
    if key not in _loaded:
        with _loading:
            if key not in _loaded:
                _loaded[key] = _load(kernel, arguments, digest(_origin(), kernel.__module__, *key[1:]))
    return _loaded[key](*arguments)


@cache
def _origin() -> str:
    """All that the code depends on, besides the function and its arguments."""
    machine = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten(), os.environ.get("XLA_FLAGS")
    threads = os.environ.get("PJRT_NPROC") or len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 0
    return digest(source_digest(Path(__file__).parent), jax.__version__, jaxlib.__version__, machine, str(threads))


def _load(kernel: Callable[..., Any], arguments: tuple[Any, ...], name: str) -> Callable[..., Any]:
    register_kernels()
    folder = cache_folder("jax") if jax.config.values["jax_enable_compilation_cache"] else None
    path = folder and folder / f"{kernel.__name__}-{name}.executable"
    if path:
        with suppress(Exception):  # It is absent or damaged, for which pickle and XLA have no one error.
            check, stored = path.read_bytes().split(b"\n", 1)
            if check.decode() == digest(stored):
                return serialize_executable.deserialize_and_load(*pickle.loads(stored))
    # Code that came from JAX's own cache would be stored incomplete, and a new name is sure not to be in that.
    renamed = wraps(kernel)(lambda *arguments: kernel(*arguments))
    renamed.__name__ += f"_{os.urandom(4).hex()}"
    compiled = jit(renamed).lower(*arguments).compile()
    if own_cache := jax.config.values["jax_compilation_cache_dir"]:
        with suppress(OSError):  # Nothing will ask for that name again.
            for entry in Path(own_cache).glob(f"jit_{renamed.__name__}-*"):
                entry.unlink()
    if path:
        stored = pickle.dumps(serialize_executable.serialize(compiled))
        with suppress(InputError, OSError), replacing(path) as scratch:
            scratch.write_bytes(digest(stored).encode() + b"\n" + stored)
    return compiled
