"""Arrays that stay in their files. Between a cluster's machines they travel as a file's name and a place in it."""

import mmap
import os
import sys
import tempfile
import threading
import weakref
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from wfst_pv.storage.files import unreadable, writing

SHARED_FILES = "All machines must see the audio and the --work folder under the same paths."


class _Map(mmap.mmap):
    path: str | None


_open = weakref.WeakValueDictionary[tuple[str, int, int], _Map]()
_opening = threading.Lock()


class Scratch(NamedTuple):
    """A folder for arrays that are too many for memory.

    Unless they are `named`, its files go when their arrays do, or the process is killed.
    """

    folder: Path
    named: bool = False

    def spilled(self, array: np.ndarray) -> np.ndarray:
        """A read-only copy in a file."""
        if not array.size:
            return array
        new: Any = partial(tempfile.NamedTemporaryFile, delete=False) if self.named else tempfile.TemporaryFile
        with writing(self.folder), new(dir=self.folder) as file:
            file.write(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
            file.flush()
            return np.ndarray(array.shape, array.dtype, _map(file, file.name if self.named else None))


def read_array(path: Path) -> np.ndarray:
    """A read-only `.npy` file."""
    stored = np.load(path, mmap_mode="r", allow_pickle=False)
    return _array_at(os.path.abspath(path), stored.offset, stored.shape, stored.dtype, stored.strides)


def reference(array: np.ndarray) -> tuple[Any, ...] | None:
    """How to pickle an array that lies in a named file; None for any other."""
    base: Any = array
    while isinstance(base, np.ndarray):
        base = base.base
    if not (array.size and isinstance(base, _Map) and base.path):
        return None
    offset = array.ctypes.data - np.frombuffer(base, np.uint8).ctypes.data
    return _array_at, (base.path, offset, array.shape, array.dtype, array.strides)


def _array_at(path: str, offset: int, shape: tuple[int, ...], dtype: np.dtype, strides: tuple[int, ...]) -> np.ndarray:
    try:
        status = os.stat(path)
        with _opening:
            if (whole := _open.get(key := (path, status.st_ino, status.st_mtime_ns))) is None:
                with open(path, "rb") as file:
                    whole = _open[key] = _map(file, path)
    except OSError as error:
        raise unreadable(path, error, SHARED_FILES) from None
    return np.ndarray(shape, dtype, whole, offset, strides)


def _allow_more_files(descriptor: int) -> None:
    """Each map keeps a file open, and a large corpus needs more of those than a process gets unasked."""
    if sys.platform == "win32":
        return
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 2 * descriptor > soft > 0:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (2 * soft if hard < 0 else min(2 * soft, hard), hard))


def _map(file: IO[bytes], path: str | None) -> _Map:
    _allow_more_files(file.fileno())
    whole = _Map(file.fileno(), 0, access=mmap.ACCESS_READ)
    whole.path = path and os.path.abspath(path)
    return whole
