"""The disk cache of the machine code that Numba compiles, and the notice that a compilation has begun.

A cache that is stale, damaged or cannot be written must cost a compilation and nothing more. Numba's public settings
choose where the cache is, but not what happens when a file is damaged or the disk is full, and its cache locators would
apply to every library in the process. So this module subclasses two of Numba's private classes. `pyproject.toml` bounds
Numba's version for that reason, and `tests/storage/test_kernel_cache.py` checks each assumption about them.
"""

import logging
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core import caching, event

from wfst_pv.errors import warn
from wfst_pv.storage.cache import cache_folder, is_writable
from wfst_pv.storage.digests import source_digest


def cached_jit(**options: Any) -> Any:
    """A decorator like `numba.njit` that releases Python's lock and caches the machine code for later processes."""
    _prepare()

    def decorate(function: Callable[..., Any]) -> Any:
        kernel = numba.njit(nogil=True, **options)(function)
        try:
            kernel._cache = _Cache(function)
        except RuntimeError:
            _cannot_keep("no cache can be written", "Set WFST_PV_CACHE to a folder that can be written.")
        return kernel

    return decorate


@cache
def processor_has(feature: str) -> bool:
    """Whether kernels may use an extension such as `avx2`. Numba can be told to compile for another processor."""
    config = numba.config
    if config.DISABLE_JIT or not config.ENABLE_AVX:
        return False
    if config.CPU_FEATURES is not None or config.CPU_NAME:
        return f"+{feature}" in (config.CPU_FEATURES or "").split(",")
    return bool(binding.get_host_cpu_features().get(feature))


def c_address(kernel: Any, signature: Any) -> int:
    """The address at which C can call a kernel from `cached_jit`. Numba's `cfunc` would have a cache of its own."""
    return int(numba.types.CompileResultWAP(kernel.get_compile_result(signature)).address)


@cache
def _prepare() -> None:
    """Register the notice, and move Numba's cache to the user's cache folder if its usual place is read-only."""
    event.register("numba:compile", _Notice())
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    usual = Path(chosen) if chosen else Path(__file__).with_name("__pycache__")
    if not is_writable(usual) and (folder := cache_folder("numba")):
        os.environ["NUMBA_CACHE_DIR"] = str(folder)
        numba.config.reload_config()


@cache
def _cannot_keep(reason: str, remedy: str) -> None:
    """Warn that the code cannot be cached: once for each reason, rather than once for each kernel."""
    warn(f"the machine code cannot be kept, so the next run compiles it again: {reason}", remedy)


class _Cache(caching.FunctionCache):
    """A function's cache that goes stale when any source file of its subpackage changes.

    Numba's own checks only the kernel's file, and so would keep old code for what the kernel calls in other files.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # The subpackage is, for example, all of `wfst_pv.search`. No kernel calls code outside its own subpackage.
        subpackage = Path(function.__code__.co_filename).parents[max(function.__module__.count(".") - 2, 0)]
        self._cache_file = _Files(self.cache_path, self._impl.filename_base, source_digest(subpackage))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError as error:
            _cannot_keep(error.strerror, "Make room on the disk, or set NUMBA_CACHE_DIR to a folder on another.")


class _Files(caching.IndexDataCacheFile):
    """Cache files in which each piece of code is stored with the sources and the signature that it was made for.

    Numba writes the index before the code, and reuses file names. After a full disk or a race, the index may therefore
    point to code for other sources or arguments.
    """

    def save(self, key: object, data: object) -> None:
        super().save(key, (self._source_stamp, key, data))

    def load(self, key: object) -> object:
        try:
            stamp, its_key, data = super().load(key)
        except Exception:  # none was kept, or it is damaged, for which pickle has no one error
            return None
        return data if (stamp, its_key) == (self._source_stamp, key) else None

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:
            return {}


class _Notice(event.Listener):
    """Logs one line when the first kernel is compiled. Numba sends this event only if its cache lacks the code."""

    given = False

    def on_start(self, event: Any) -> None:
        if not self.given and event.data["dispatcher"].py_func.__module__.startswith("wfst_pv."):
            self.given = True
            logging.getLogger("wfst_pv").info("Compiling machine code for this first use. That can take a minute.")

    def on_end(self, event: Any) -> None:
        pass
