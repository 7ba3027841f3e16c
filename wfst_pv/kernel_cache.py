"""Where Numba keeps the machine code of our kernels, and the notice that it is making some."""

import atexit
import logging
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from wfst_pv.cache import cache_folder, is_writable
from wfst_pv.errors import InputError, warn

_REMEDY = "Set WFST_PV_CACHE to a folder that can be written."


def cached_jit(**options: Any) -> Any:
    """`numba.njit` for a function that releases Python's lock, and whose code is kept for the next process."""
    _prepare()
    return numba.njit(cache=True, nogil=True, **options)


@cache
def _prepare() -> None:
    """Numba writes beside the source unless told otherwise, and refuses to define a kernel if it can write nowhere."""
    event.register("numba:compile", _Notice())
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    if not is_writable(Path(chosen) if chosen else Path(__file__).with_name("__pycache__")):
        os.environ["NUMBA_CACHE_DIR"] = str(cache_folder("numba") or _for_this_process())
        numba.config.reload_config()


def _for_this_process() -> str:
    """Never a fixed name in a shared folder: whoever can write to the cache can have code run."""
    try:
        folder = tempfile.mkdtemp(prefix="wfst-pv-")
    except OSError:
        raise InputError("there is no folder to which compiled code can be written", _REMEDY) from None
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    warn("no cache can be written, so every run compiles its machine code again", _REMEDY)
    return folder


class _Notice(event.Listener):
    """Numba tells of a compilation only if its cache lacks the result."""

    given = False

    def on_start(self, event: Any) -> None:
        if not self.given and event.data["dispatcher"].py_func.__module__.startswith("wfst_pv."):
            self.given = True
            logging.getLogger("wfst_pv").info("Compiling machine code for this first use. That can take a minute.")

    def on_end(self, event: Any) -> None:
        pass
