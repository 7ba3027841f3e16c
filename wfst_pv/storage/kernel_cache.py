"""How Numba keeps the machine code of our kernels, and the notice that it is making some.

A cache that is stale, damaged or cannot be written costs a compilation and nothing more. Numba has no public way to
say so, hence the subclasses.
"""

import logging
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, event

from wfst_pv.errors import warn
from wfst_pv.storage.cache import cache_folder, is_writable
from wfst_pv.storage.digests import source_digest


def cached_jit(**options: Any) -> Any:
    """`numba.njit` for a function that releases Python's lock, and whose code is kept for the next process."""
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
def _prepare() -> None:
    """Numba writes beside the source unless told otherwise."""
    event.register("numba:compile", _Notice())
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    usual = Path(chosen) if chosen else Path(__file__).with_name("__pycache__")
    if not is_writable(usual) and (folder := cache_folder("numba")):
        os.environ["NUMBA_CACHE_DIR"] = str(folder)
        numba.config.reload_config()


@cache
def _cannot_keep(reason: str, remedy: str) -> None:
    """Once, not for every kernel."""
    warn(f"the machine code cannot be kept, so the next run compiles it again: {reason}", remedy)


class _Cache(caching.FunctionCache):
    """Numba's own goes by the kernel's file alone, and so would keep old code for what it calls in other files."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # Such as all of `wfst_pv.search`. No kernel calls out of its own.
        subpackage = Path(function.__code__.co_filename).parents[max(function.__module__.count(".") - 2, 0)]
        self._cache_file = _Files(self.cache_path, self._impl.filename_base, source_digest(subpackage))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError as error:
            _cannot_keep(error.strerror, "Make room on the disk, or set NUMBA_CACHE_DIR to a folder on another.")


class _Files(caching.IndexDataCacheFile):
    """Numba writes the index before the code, and reuses names. After a full disk or a race, the index may thus point
    to code for other sources or arguments, so here the code says what it is for.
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
    """Numba tells of a compilation only if its cache lacks the result."""

    given = False

    def on_start(self, event: Any) -> None:
        if not self.given and event.data["dispatcher"].py_func.__module__.startswith("wfst_pv."):
            self.given = True
            logging.getLogger("wfst_pv").info("Compiling machine code for this first use. That can take a minute.")

    def on_end(self, event: Any) -> None:
        pass
