"""Telling this program's untouched output from the user's files, which are not replaced unless the user asks.

A file whose name the program chose is its own only while it has the size and checksum recorded when it was written.
A stored folder has that record in its manifest (see `folders`), and any other file in an extended attribute or,
where the system has none, in its folder's hidden file `RECORDS`.
"""

import json
import os
import shutil
import sys
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from wfst_pv.errors import InputError, some
from wfst_pv.storage.files import read_bytes, replacing, writing

_ATTRIBUTE = "user.wfst-pv.written"
RECORDS = ".wfst-pv-written"

_overwriting = ContextVar("overwriting", default=False)


@contextmanager
def overwriting() -> Iterator[None]:
    """A context manager that allows output to replace files that wfst-pv did not write, or that were edited since.

    Outside it, such a file causes an `InputError` and is left as it is. It is the equivalent of `--overwrite`, and
    applies only to the thread that enters it.
    """
    previous = _overwriting.set(True)
    try:
        yield
    finally:
        _overwriting.reset(previous)


def may_overwrite() -> bool:
    """Whether this thread is inside `overwriting`."""
    return _overwriting.get()


def fingerprint(path: Path) -> dict[str, int]:
    """A file's size and CRC-32."""
    crc = 0
    with open(path, "rb") as stream:
        while chunk := stream.read(1 << 20):
            crc = zlib.crc32(chunk, crc)
    return {"bytes": path.stat().st_size, "crc32": crc}


def is_changed(path: Path, *recorded: object) -> bool:
    """Whether something is at `path` that has none of the `recorded` fingerprints."""
    try:
        return path.exists() and not (path.is_file() and recorded and fingerprint(path) in recorded)
    except OSError:
        return True


def refuse_to_replace(folder: Path, edited: Sequence[Path], unrecorded: Sequence[Path] = ()) -> None:
    """Raise the error that names these files of the folder, if there are any and the user has not allowed it."""
    if may_overwrite() or not (edited or unrecorded):
        return
    reasons = {"changed since wfst-pv wrote it": edited, "wfst-pv has no record of writing it": unrecorded}
    listed = " and ".join(
        f"{some((path.relative_to(folder) for path in paths), 5)} ({reason})"
        for reason, paths in reasons.items()
        if paths
    )
    remedy = "Choose another output or move the files. To replace them, add --overwrite (in Python, `overwriting()`)."
    raise InputError(f"this would replace {listed}", remedy, folder)


class OutputFolder:
    """A folder in which the program names the files, and where the user may have others.

    A file's record is a line of JSON with its name and fingerprint. As an extended attribute it adds nothing to the
    folder. In `RECORDS` lines are only ever appended, so that several runs can share the folder. Either way the record
    is made before the file takes its place, so an interruption leaves no file without one.
    """

    def __init__(self, path: Path) -> None:
        self.path, self._records = path, path / RECORDS
        self._listed = _parse_records(read_bytes(self._records) if os.path.isfile(self._records) else b"")

    def check(self, files: Iterable[Path]) -> None:
        """Refuse if writing these files of the folder would replace any of the user's."""
        edited, unrecorded = list[Path](), list[Path]()
        for file in filter(os.path.exists, files):
            if not file.is_file():
                raise InputError("this is in the way of a result, and is no ordinary file", "Move it.", file)
            recorded = self._listed[file.name] + _parse_records(_attribute_of(file))[file.name]
            if is_changed(file, *recorded):
                (edited if recorded else unrecorded).append(file)
        refuse_to_replace(self.path, edited, unrecorded)

    @contextmanager
    def replacing(self, file: Path) -> Iterator[Path]:
        """A path to write to, which becomes `file` once the block has ended without an error."""
        with writing(file), replacing(file) as scratch:
            try:
                yield scratch
            except InputError as error:
                if error.file == scratch:
                    raise InputError(error.cause, error.remedy, file) from None
                raise
            self.check([file])  # the user may have edited it while the work went on
            self._record(file.name, scratch)
            with suppress(OSError):  # there is no earlier file, or the file system has no permissions
                shutil.copymode(file, scratch)

    def _record(self, name: str, content: Path) -> None:
        written = fingerprint(content)
        record = json.dumps([name, written]).encode()
        if not _set_attribute(content, record) and written not in self._listed[name]:
            with writing(self._records), open(self._records, "ab") as stream:
                stream.write(b"\n" + record)  # on a line of its own, even after one that was cut off
            self._listed[name].append(written)


def _parse_records(content: bytes) -> defaultdict[str, list[object]]:
    """The fingerprints that each name has been written with."""
    records = defaultdict[str, list[object]](list)
    for line in content.splitlines():
        with suppress(ValueError, TypeError):  # a line that a full disk cut off
            name, written = json.loads(line)
            records[name].append(written)
    return records


def _attribute_of(file: Path) -> bytes:
    if sys.platform == "linux":
        with suppress(OSError):
            return os.getxattr(file, _ATTRIBUTE)
    return b""


def _set_attribute(file: Path, record: bytes) -> bool:
    """Whether the file now carries the record."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.setxattr(file, _ATTRIBUTE, record)
            return True
    return False
