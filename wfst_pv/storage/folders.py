"""The container in which models and graphs are stored: a folder with a manifest.

`manifest.json` holds the folder's kind, its format version, its settings, and the size and CRC-32 of every
other file, of the manifests of folders within it, and of itself. Arrays are `.npy` files, which are memory-mapped.
Nothing is pickled.
"""

import json
import os
import shutil
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tokenize import TokenError
from types import SimpleNamespace
from typing import Any

import numpy as np

from wfst_pv.errors import InputError, Source, some, warn
from wfst_pv.storage.files import scratch_beside, unreadable, writing
from wfst_pv.storage.ownership import fingerprint, is_changed, may_overwrite, refuse_to_replace

MANIFEST = "manifest.json"
REBUILD = "Copy the folder again, or rebuild it."
_REBUILD_OVER = "Copy the folder again, or rebuild it with --overwrite."
_CACHES = ("feature cache", "checkpoint")  # a damaged one is rebuilt without asking; edited files are kept
_MALFORMED = (OSError, EOFError, ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError)


def kind_of(path: Source) -> str | None:
    """What a stored folder holds (`model`, `graph`), or None if `path` is not one."""
    try:
        name = json.loads((Path(path) / MANIFEST).read_bytes())["format"]
        return str(name.removeprefix("wfst-pv ")) if name.startswith("wfst-pv ") else None
    except _MALFORMED:
        return None


def check_replaceable(path: Source, kind: str) -> None:
    """Refuse a path that holds anything but an empty folder or an earlier, unedited folder of this kind."""
    target = Path(path)
    if target.exists() and kind_of(target) != kind and (not target.is_dir() or any(target.iterdir())):
        raise InputError(f"this exists and is not a {kind} folder", "Choose another output path, or remove it.", path)
    if os.path.ismount(target.resolve()):
        raise InputError(
            "this is a mount point, which cannot be replaced", f"Give a folder in it: {target / kind}.", path
        )
    if kind not in _CACHES:
        refuse_to_replace(target, _own_files(target, nested=True)[1])


class FolderWriter:
    """A folder being filled. `settings` becomes part of the manifest and must be JSON data."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.settings: dict[str, Any] = {}

    def array(self, name: str, array: np.ndarray) -> None:
        """Store an array as `name.npy`."""
        with open(self.path / f"{name}.npy", "wb") as stream:
            # Given a real file, NumPy writes through C, and overlooks a failure to write the last block.
            np.save(SimpleNamespace(write=stream.write), np.ascontiguousarray(array), allow_pickle=False)

    def bytes(self, name: str, data: bytes) -> None:
        """Store a file with this content."""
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
            entries = sorted(scratch.iterdir())
            manifest = {"format": f"wfst-pv {kind}", "version": version, **folder.settings}
            manifest["files"] = {entry.name: fingerprint(entry) for entry in entries if entry.is_file()}
            manifest["folders"] = {entry.name: fingerprint(entry / MANIFEST) for entry in entries if kind_of(entry)}
            text = json.dumps(manifest | {"crc32": _checksum(manifest)}, indent=1, ensure_ascii=False)
            folder.bytes(MANIFEST, text.encode(errors="backslashreplace"))  # a source's path need not be UTF-8
            if target.exists():
                os.replace(target, previous)
            os.replace(scratch, target)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
            if previous.exists() and not target.exists():
                os.replace(previous, target)
            elif previous.exists():
                renamed = _carry_over(previous, target)
                shutil.rmtree(previous, ignore_errors=True)
                if renamed:  # only now, since a warning can be raised as an error
                    kept = some(file.relative_to(target) for file in renamed)
                    warn(f"new files take the names of earlier ones, which are kept as {kept}", file=path)


def _carry_over(old: Path, new: Path) -> list[Path]:
    """Move all that is not the stored folder's own to `new`. A name that is taken gets `.old` added.

    Returns the files that were renamed so.
    """
    own, changed = _own_files(old)
    dropped, renamed = own + changed if may_overwrite() else own, []
    for entry in [entry for entry in old.iterdir() if entry not in dropped]:
        place = new / entry.name
        if _is_stored_within(entry) and kind_of(place):
            renamed += _carry_over(entry, place)
            continue
        while os.path.lexists(place):
            place = place.with_name(f"{place.name}.old")
        os.replace(entry, place)
        if place.name != entry.name:
            renamed.append(place)
    return renamed


def remove_folder(path: Path) -> None:
    """Remove a stored folder, except for what the user has put in it or changed."""
    if not _is_stored_within(path):
        return
    for file in _own_files(path, nested=True)[0]:
        with suppress(OSError):
            file.unlink()
            file.parent.rmdir()  # which succeeds with its last file


def _is_stored_within(entry: Path) -> bool:
    """Whether an entry of a folder is a stored folder. What a link leads to belongs elsewhere."""
    return not entry.is_symlink() and kind_of(entry) is not None


def _own_files(folder: Path, nested: bool = False) -> tuple[list[Path], list[Path]]:
    """The files that a stored folder was written with, in two lists: the unchanged and the changed.

    With `nested`, those of the stored folders that it was written with come first. An older manifest has no checksum
    of itself or of those folders, and is taken to be as it was.
    """
    if not kind_of(folder):
        return [], []
    manifest = json.loads((folder / MANIFEST).read_bytes())
    files, inner = manifest.get("files"), manifest.get("folders", {"model": None})
    if not isinstance(files, dict) or not isinstance(inner, dict):
        return [], [folder / MANIFEST]
    own, changed = list[Path](), list[Path]()
    for entry in sorted(folder.iterdir()):
        if entry.name in files:
            (changed if is_changed(entry, files[entry.name]) else own).append(entry)
        elif nested and entry.name in inner and _is_stored_within(entry):
            its_own, its_changed = _own_files(entry, nested)
            if inner[entry.name] and is_changed(entry / MANIFEST, inner[entry.name]) and entry / MANIFEST in its_own:
                its_own, its_changed = [], [entry]  # another model has been put in its place
            own, changed = its_own + own, its_changed + changed
    recorded = manifest.pop("crc32", None)
    (own if recorded in (None, _checksum(manifest)) else changed).append(folder / MANIFEST)
    return own, changed


def _checksum(manifest: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(manifest).encode())


def stored_files(path: Path) -> list[str]:
    """The names of a stored folder's files, including its manifest. Any other path has none."""
    if not (kind := kind_of(path)):
        return []
    with read_folder(path, kind, sys.maxsize) as folder:
        return [MANIFEST, *folder.settings["files"]]


class FolderReader:
    """A stored folder. Each file is checked against the manifest as it is read."""

    def __init__(self, path: Path, settings: dict[str, Any]) -> None:
        self.path = path
        self.settings = settings

    def has(self, name: str) -> bool:
        """Whether the manifest lists a file of this name."""
        return name in self.settings["files"]

    def file(self, name: str) -> Path:
        """The path of a listed file, once its size and checksum have been verified."""
        path, expected = self.path / name, self.settings["files"][name]
        try:
            found = fingerprint(path)
        except OSError as error:
            raise unreadable(path, error, REBUILD) from None
        if found["bytes"] < expected["bytes"]:
            cause = f"the file is cut off: it has {found['bytes']:,} of {expected['bytes']:,} bytes"
            raise InputError(cause, _REBUILD_OVER, path)
        if found != expected:
            raise InputError("the file has changed since it was written", _REBUILD_OVER, path)
        return path

    def array(self, name: str) -> np.ndarray:
        """The array in `name.npy`, mapped copy-on-write so that Numba sees the same type as for an array in memory."""
        path = self.file(f"{name}.npy")
        try:
            return np.asarray(np.lib.format.open_memmap(path, mode="c"))
        except (*_MALFORMED, SyntaxError, TokenError) as error:  # NumPy reads the header as Python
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
    except _MALFORMED as error:
        cause = f"the manifest is damaged or cut off ({type(error).__name__}: {error})"
        raise InputError(cause, REBUILD, manifest) from None
