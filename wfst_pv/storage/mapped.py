"""Memory-mapped arrays, which are sent between a cluster's machines as a file name and an offset."""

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
    """A folder for arrays that would not all fit in memory.

    Unless they are `named`, its files are deleted when their arrays are, or when the process is killed.
    """

    folder: Path
    named: bool = False

    def spilled(self, array: np.ndarray) -> np.ndarray:
        """Write the array to a file in the folder, and return a read-only mapping of it."""
        if not array.size:
            return array
        new: Any = partial(tempfile.NamedTemporaryFile, delete=False) if self.named else tempfile.TemporaryFile
        with writing(self.folder), new(dir=self.folder) as file:
            file.write(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
            file.flush()
            return np.ndarray(array.shape, array.dtype, _map(file, file.name if self.named else None))


def read_array(path: Path) -> np.ndarray:
    """Map a `.npy` file read-only."""
    stored = np.load(path, mmap_mode="r", allow_pickle=False)
    return _array_at(os.path.abspath(path), stored.offset, stored.shape, stored.dtype, stored.strides)


def reference(array: np.ndarray) -> tuple[Any, ...] | None:
    """The `__reduce__` value that pickles an array as a place in its named file, or None if it is not in one."""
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
    """Raise the limit on open files when half of it is used, since each mapping keeps a file open."""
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
