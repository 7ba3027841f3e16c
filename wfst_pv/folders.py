"""The container in which models and graphs are stored: a folder with a manifest.

`manifest.json` holds the folder's kind, its format version, its settings, and the size and CRC-32 of every
other file. Arrays are `.npy` files, which are memory-mapped. Nothing is pickled.
"""

import json
import os
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError
from types import SimpleNamespace
from typing import Any

import numpy as np

from wfst_pv.errors import InputError, Source
from wfst_pv.files import scratch_beside, writing

MANIFEST = "manifest.json"
REBUILD = "Copy the folder again, or rebuild it."
_MISSHAPEN = (OSError, ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError)


def _fingerprint(path: Path) -> dict[str, int]:
    crc = 0
    with open(path, "rb") as stream:
        while chunk := stream.read(1 << 20):
            crc = zlib.crc32(chunk, crc)
    return {"bytes": path.stat().st_size, "crc32": crc}


def kind_of(path: Source) -> str | None:
    """What a stored folder holds (`model`, `graph`), or None if `path` is not one."""
    try:
        name = json.loads((Path(path) / MANIFEST).read_bytes())["format"]
        return str(name.removeprefix("wfst-pv ")) if name.startswith("wfst-pv ") else None
    except _MISSHAPEN:
        return None


def check_replaceable(path: Source, kind: str) -> None:
    """Refuse a path that holds anything but an empty folder or an earlier folder of this kind."""
    target = Path(path)
    if target.exists() and kind_of(target) != kind and (not target.is_dir() or any(target.iterdir())):
        raise InputError(f"this exists and is not a {kind} folder", "Choose another output path, or remove it.", path)
    if os.path.ismount(target.resolve()):
        raise InputError(
            "this is a mount point, which cannot be replaced", f"Give a folder in it: {target / kind}.", path
        )


class FolderWriter:
    """A folder being filled. `settings` becomes part of the manifest and must be JSON data."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.settings: dict[str, Any] = {}

    def array(self, name: str, array: np.ndarray) -> None:
        with open(self.path / f"{name}.npy", "wb") as stream:
            # Given a real file, NumPy writes through C, and overlooks a failure to write the last block.
            np.save(SimpleNamespace(write=stream.write), np.ascontiguousarray(array), allow_pickle=False)

    def bytes(self, name: str, data: bytes) -> None:
        (self.path / name).write_bytes(data)


@contextmanager
def write_folder(path: Source, kind: str, version: int) -> Iterator[FolderWriter]:
    """Fill a folder that replaces `path` only once the block has ended without an error.

    What a user has put in the old folder moves to the new one.
    """
    with writing(path):
        target = Path(path).resolve()
        scratch, previous = scratch_beside(target), scratch_beside(target)
        check_replaceable(path, kind)
        try:
            scratch.mkdir(parents=True)
            folder = FolderWriter(scratch)
            yield folder
            files = {file.name: _fingerprint(file) for file in sorted(scratch.iterdir()) if file.is_file()}
            manifest = {"format": f"wfst-pv {kind}", "version": version, **folder.settings, "files": files}
            text = json.dumps(manifest, indent=1, ensure_ascii=False)
            folder.bytes(MANIFEST, text.encode(errors="backslashreplace"))  # a source's path need not be UTF-8
            if target.exists():
                os.replace(target, previous)
            os.replace(scratch, target)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
            if previous.exists() and not target.exists():
                os.replace(previous, target)
            elif previous.exists():
                _carry_over(previous, target)
                shutil.rmtree(previous, ignore_errors=True)


def _carry_over(old: Path, new: Path) -> None:
    """Move all that is not the stored folder's own. A name that is taken gets `.old` added."""
    own = {MANIFEST, *json.loads((old / MANIFEST).read_bytes()).get("files", ())} if kind_of(old) else set()
    for entry in [entry for entry in old.iterdir() if entry.name not in own]:
        place = new / entry.name
        if kind_of(entry) and kind_of(place):
            _carry_over(entry, place)
            continue
        while os.path.lexists(place):
            place = place.with_name(f"{place.name}.old")
        os.replace(entry, place)


class FolderReader:
    """A stored folder. Each file is checked against the manifest as it is read."""

    def __init__(self, path: Path, settings: dict[str, Any]) -> None:
        self.path = path
        self.settings = settings

    def has(self, name: str) -> bool:
        return name in self.settings["files"]

    def file(self, name: str) -> Path:
        path, expected = self.path / name, self.settings["files"][name]
        try:
            found = _fingerprint(path)
        except OSError as error:
            raise InputError(f"cannot read the file: {error.strerror}", REBUILD, path) from None
        if found["bytes"] < expected["bytes"]:
            cause = f"the file is cut off: it has {found['bytes']:,} of {expected['bytes']:,} bytes"
            raise InputError(cause, REBUILD, path)
        if found != expected:
            raise InputError("the file has changed since it was written", REBUILD, path)
        return path

    def array(self, name: str) -> np.ndarray:
        """Mapped copy-on-write, so that Numba sees the same type as for an array in memory."""
        path = self.file(f"{name}.npy")
        try:
            return np.asarray(np.lib.format.open_memmap(path, mode="c"))
        except (*_MISSHAPEN, SyntaxError, TokenError) as error:  # NumPy reads the header as Python
            raise InputError(f"cannot read the array: {error}", REBUILD, path) from None


@contextmanager
def read_folder(path: Source, kind: str, version: int) -> Iterator[FolderReader]:
    """Open a folder of this kind and at most this version.

    A missing or ill-typed setting that the block trips over is reported as a damaged manifest.
    """
    manifest = Path(path) / MANIFEST
    if not manifest.is_file():
        cause = f"not a {kind} folder: it has no {MANIFEST}" if Path(path).exists() else "no such folder"
        raise InputError(cause, f"Give the folder that the {kind} was written to.", path)
    try:
        settings = json.loads(manifest.read_bytes())
        if settings["format"] != f"wfst-pv {kind}":
            raise InputError(f"this is a {settings['format']}, not a {kind}", f"Give a {kind} folder.", path)
        if settings["version"] > version:
            cause = f"format version {settings['version']} is newer than this program's, {version}"
            raise InputError(cause, "Upgrade wfst-pv.", manifest)
        yield FolderReader(Path(path), settings)
    except _MISSHAPEN as error:
        cause = f"the manifest is damaged or cut off ({type(error).__name__}: {error})"
        raise InputError(cause, REBUILD, manifest) from None
