"""Content hashes, by which caches and journals tell whether their inputs have changed."""

import dataclasses
import hashlib
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np


def digest(*things: object) -> str:
    """A short hash of the `repr` of these objects."""
    return hashlib.sha256(repr(things).encode()).hexdigest()[:16]


def deep_digest(*things: object) -> str:
    """A short hash of the full contents of these arrays, and of the dataclasses and tuples that hold them."""
    total = hashlib.sha256()
    for piece in _pieces(things):
        total.update(piece)
    return total.hexdigest()[:16]


def _pieces(thing: object) -> Iterator[bytes | memoryview]:
    if isinstance(thing, np.ndarray):
        yield f"{thing.dtype}{thing.shape}".encode()
        yield np.ascontiguousarray(thing).reshape(-1).view(np.uint8).data
    elif dataclasses.is_dataclass(thing):
        for field in dataclasses.fields(thing):
            yield from _pieces(getattr(thing, field.name))
    elif isinstance(thing, tuple) and not all(isinstance(part, str) for part in thing):
        for part in thing:
            yield from _pieces(part)
    else:
        yield f"{sorted(thing) if isinstance(thing, frozenset) else thing!r};".encode()


@cache
def source_digest(folder: Path) -> str:
    """The SHA-256 of all the Python files below a folder, as they were when this process first asked."""
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in sorted(folder.rglob("*.py")))).hexdigest()


def program_version() -> str:
    """A description of this program by a hash of its source, which changes even when the version number does not."""
    code = source_digest(Path(__file__).parents[1])[:8]
    return f"wfst-pv {code} on Python {sys.version_info.major}.{sys.version_info.minor}"
