"""The pickling of tasks and results between a cluster's client and its workers.

Objects that many tasks share are sent to each worker once. Tasks and results then refer to them by number, so that a
lattice, for example, comes back without a copy of its graph.
"""

import io
import os
import pickle
import socket
import stat
import threading
import uuid
import weakref
from collections.abc import Sequence
from pathlib import Path, PosixPath
from types import FunctionType
from typing import Any

import cloudpickle
import numpy as np
from threadpoolctl import threadpool_limits

from wfst_pv.errors import InputError, collecting_warnings
from wfst_pv.parallel.pickling import state_without_caches
from wfst_pv.storage import mapped

_received = weakref.WeakValueDictionary[str, "SharedObjects"]()


class SharedObjects:
    """The objects that tasks share, and the pickling of messages that refer to them.

    Dask moves only the bytes in `content`. They are unpickled once in each process, by the first task that needs them.
    """

    def __init__(self, name: str, content: bytes, objects: list[Any] | None = None) -> None:
        self.name, self.content = name, content
        self._objects, self._numbers, self._lock = objects, dict[int, int](), threading.Lock()

    @classmethod
    def of(cls, shared: Sequence[object]) -> "SharedObjects":
        """Pickle these objects, and number them and all of this package's objects within them."""
        stream = io.BytesIO()
        pickler = _SharedPickler(stream)
        pickler.dump(shared)
        objects = [*shared, *pickler.own]
        pickler.dump(objects)  # costs only references to what has just been written
        return cls(uuid.uuid4().hex, stream.getvalue(), objects)

    def __reduce__(self) -> tuple[Any, ...]:
        return receive, (self.name, self.content)

    def dumps(self, message: object) -> bytes:
        """Pickle a message, with a number in the place of each shared object."""
        stream = io.BytesIO()
        self._unpacked()
        _MessagePickler(stream, self._numbers).dump(message)
        return stream.getvalue()

    def loads(self, data: bytes) -> Any:
        """Unpickle a message, with this process's copy of each shared object."""
        return _MessageUnpickler(io.BytesIO(data), self._unpacked()).load()

    def _unpacked(self) -> list[Any]:
        with self._lock:
            if self._objects is None:
                threadpool_limits(1, "blas")  # as for local workers, and so with their rounding
                unpickler = pickle.Unpickler(io.BytesIO(self.content))
                unpickler.load()
                self._objects = unpickler.load()
            self._numbers = self._numbers or {id(thing): number for number, thing in enumerate(self._objects)}
            return self._objects


def receive(name: str, content: bytes) -> SharedObjects:
    """This process's one copy of the shared objects that have this name."""
    return _received.setdefault(name, SharedObjects(name, content))


def hold(shared: SharedObjects) -> SharedObjects:
    """A task whose result keeps the shared objects on a worker. Dask would drop them whenever no task waits there."""
    return shared


def run(shared: SharedObjects, task: bytes) -> bytes:
    """Run a task on a worker, and return a pickle of its value, its `InputError` or None, and its warnings."""
    with collecting_warnings() as warnings:
        try:
            function, item = shared.loads(task)
            return shared.dumps((function(item), None, warnings))
        except InputError as error:
            return shared.dumps((None, error, warnings))


class _SharedPickler(cloudpickle.Pickler):
    """Pickles the shared objects without cached properties, and lists in `own` those that this package defines."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.own: list[object] = []

    def reducer_override(self, thing: Any) -> Any:
        home = thing.__module__ if isinstance(thing, FunctionType) else type(thing).__module__
        if str(home).startswith("wfst_pv.") and not isinstance(thing, tuple):
            self.own.append(thing)
            kind, state = type(thing), getattr(thing, "__dict__", {})
            kept = state_without_caches(thing) if state else state
            if len(kept) < len(state) and kind.__reduce__ is object.__reduce__:
                return object.__new__, (kind,), kept
        return super().reducer_override(thing)


class _MessagePickler(cloudpickle.Pickler):
    """Pickles shared objects by number, mapped arrays by their files, and paths with the client's view of them."""

    def __init__(self, stream: io.BytesIO, numbers: dict[int, int]) -> None:
        super().__init__(stream)
        self._numbers = numbers

    def persistent_id(self, thing: object) -> int | None:
        return self._numbers.get(id(thing))

    def reducer_override(self, thing: Any) -> Any:
        if type(thing) is np.ndarray:
            return mapped.reference(thing) or NotImplemented
        if isinstance(thing, _ClientPath):
            return Path, (str(thing),)
        if isinstance(thing, Path):
            return _client_path, (str(thing), str(thing.absolute()), _size_of(thing))
        return super().reducer_override(thing)


class _MessageUnpickler(pickle.Unpickler):
    def __init__(self, stream: io.BytesIO, objects: list[Any]) -> None:
        super().__init__(stream)
        self._objects = objects

    def persistent_load(self, number: int) -> Any:
        return self._objects[number]


class _ClientPath(PosixPath):
    """A relative path that prints as the user wrote it, but opens relative to the client's working folder."""

    place: str

    def __fspath__(self) -> str:
        return getattr(self, "place", None) or str(self)


def _size_of(path: Path) -> int | None:
    """A file's size, -1 for a folder, and None if there is neither."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    if not (stat.S_ISREG(status.st_mode) or stat.S_ISDIR(status.st_mode)):
        raise InputError("a pipe or device cannot be read by a cluster's workers", "Save it as a file.", path)
    return status.st_size if stat.S_ISREG(status.st_mode) else -1


def _client_path(written: str, place: str, size: int | None) -> Path:
    """Unpickle a path on a worker, and check that the worker sees a file of the same size as the client did.

    A file that only the client sees is a fault in the cluster's set-up, and must not pass for one bad recording.
    """
    if size is not None and (found := _size_of(Path(place))) != size:
        fault = "cannot see this" if found is None else "sees another file under this name"
        raise InputError(f"a worker on {socket.gethostname()} {fault}", mapped.SHARED_FILES, place)
    if written == place:
        return Path(place)
    path = _ClientPath(written)
    path.place = place
    return path
