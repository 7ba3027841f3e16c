"""Writing n-gram models in the ARPA format, which `arpa` describes."""

import bz2
import gzip
import lzma
import math
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from wfst_pv.errors import InputError, Source, some
from wfst_pv.language.ngram import NGram
from wfst_pv.storage.files import write_atomically

_BLOCK = 1 << 14  # lines

# Models are large, so gzip and xz are at their quickest. With no name or time, a file is reproducible.
_COMPRESSORS: dict[str, Callable[[BinaryIO], Any]] = {
    ".gz": lambda file: gzip.GzipFile("", "wb", 1, file, mtime=0),
    ".xz": partial(lzma.LZMAFile, mode="wb", preset=0),
    ".bz2": partial(bz2.BZ2File, mode="wb"),
}


def write_arpa(model: NGram, path: Source) -> None:
    """Write an n-gram model, such as `build_lm` returns, to a file in the ARPA format.

    A name that ends in `.gz`, `.xz` or `.bz2` is compressed. An existing file is replaced only once the new one is
    complete.
    """
    compressor = _COMPRESSORS.get(Path(path).suffix.lower(), nullcontext)
    with write_atomically(path) as file, compressor(file.buffer) as stream:
        for block in arpa_blocks(model):
            stream.write(block)


def arpa_blocks(model: NGram) -> Iterator[bytes]:
    """Yield the content of the model's ARPA file in UTF-8, some whole lines at a time."""
    words = np.array([word.encode() for word in model.words], object)
    if wrong := [repr(word.decode()) for word in words if word.split() != [word]]:
        raise InputError(f"ARPA cannot hold words that are empty or have blanks: {some(wrong)}", "Join them with _.")
    yield b"\\data\\\n"
    for length, order in enumerate(model.orders, 1):
        yield b"ngram %d=%d\n" % (length, len(order.cost))
    for length, order in enumerate(model.orders, 1):
        yield b"\n\\%d-grams:\n" % length
        weighted = length < model.order
        line = b"%.7g\t" + b" ".join([b"%s"] * length) + b"\t%.7g" * weighted + b"\n"
        for start in range(0, len(order.cost), _BLOCK):
            ids, cost, backoff = (column[start : start + _BLOCK] for column in order)
            cells = np.column_stack([_log10(cost), words[ids], *([_log10(backoff)] if weighted else [])])
            yield line * len(ids) % tuple(cells.ravel().tolist())
    yield b"\n\\end\\\n"


def _log10(costs: np.ndarray) -> np.ndarray:
    return 0 - costs.astype(float) / math.log(10)  # subtracting, unlike negating, never gives -0
