"""Sphinx's binary parameter files: Gaussians, mixture weights, transitions and transforms."""

import math
from pathlib import Path

import numpy as np

from wfst_pv.errors import InputError
from wfst_pv.storage.files import read_bytes

ONE_TRAINING = "Copy the Sphinx model again, with all its files from one training."
_BYTE_ORDERS = {b"\x44\x33\x22\x11": "<", b"\x11\x22\x33\x44": ">"}


class BinaryFile:
    """Reads a file from front to back, and never past its end."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.data = read_bytes(path)
        self.offset = 0
        self.order = "<"

    def damaged(self, cause: str) -> InputError:
        return InputError(cause, ONE_TRAINING, self.path)

    def array(self, kind: str, *shape: int) -> np.ndarray:
        """The next array of this NumPy type, in the machine's byte order."""
        if min(shape) < 0:
            raise self.damaged("the file is damaged: it gives a negative size")
        dtype, count = np.dtype(self.order + kind), math.prod(shape)
        start, self.offset = self.offset, self.offset + count * dtype.itemsize
        if self.offset > len(self.data):
            raise self.damaged(f"the file is cut off: it has {len(self.data):,} bytes, and needs {self.offset:,}")
        return np.frombuffer(self.data, dtype, count, start).astype(kind).reshape(shape)

    def integers(self, count: int) -> list[int]:
        return self.array("i4", count).tolist()

    def text(self, length: int) -> str:
        return self.array("u1", length).tobytes().decode("latin-1").rstrip("\0")


class _ParameterFile(BinaryFile):
    """A text header, a byte-order mark, sizes, the number of floats, the floats and perhaps a checksum."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        header, end, _ = self.data[:65536].partition(b"endhdr\n")
        self.start = self.offset = len(header) + len(end) + 4
        mark = self.data[self.start - 4 : self.start]
        if not header.startswith(b"s3") or mark not in _BYTE_ORDERS:
            raise self.damaged("not a Sphinx parameter file: its s3 header is missing or cut off")
        self.order = _BYTE_ORDERS[mark]
        self.has_checksum = b"chksum0" in header

    def floats(self, *shape: int) -> np.ndarray:
        if min(shape) < 1 or self.integers(1) != [math.prod(shape)]:
            raise self.damaged("the file is damaged: its sizes contradict each other")
        values = self.array("f4", *shape)
        if self.has_checksum:
            words = np.frombuffer(self.data[self.start : self.offset], self.order + "u4")
            if self.array("u4", 1)[0] != _checksum(words.astype(np.uint32)):
                raise self.damaged("the file is damaged: its checksum is wrong")
        if not np.isfinite(values).all():
            raise self.damaged("the file holds values that are not finite")
        return values


def _checksum(words: np.ndarray) -> int:
    """Rotate left by 20 bits, add the next word, and repeat."""
    total = 0
    for word in words.data:
        total = ((total << 20 | total >> 12) + word) & 0xFFFFFFFF
    return total


def read_gaussians(path: Path) -> tuple[tuple[int, ...], np.ndarray]:
    """Means or variances: the width of each stream, and the values [codebooks, gaussians, dimension]."""
    file = _ParameterFile(path)
    codebooks, streams, gaussians = file.integers(3)
    widths = file.integers(streams)
    if min([gaussians, streams, *widths]) < 1:
        raise file.damaged("the file is damaged: it gives a size below 1")
    values = file.floats(codebooks, gaussians * sum(widths))
    parts = np.split(values, gaussians * np.cumsum(widths[:-1], dtype=int), axis=1)
    return tuple(widths), np.concatenate([part.reshape(codebooks, gaussians, -1) for part in parts], axis=2)


def read_matrices(path: Path) -> np.ndarray:
    """An array with three axes, as in `mixture_weights`, `transition_matrices` and `feature_transform`."""
    file = _ParameterFile(path)
    return file.floats(*file.integers(3))


def read_sendump(path: Path, pdfs: int, streams: int, gaussians: int) -> np.ndarray:
    """Mixture weights [pdfs, streams, gaussians], which the file holds as logarithms of 8 or 4 bits."""
    file = BinaryFile(path)
    file.order = ">" if file.data.startswith(b"\0\0") else "<"  # it starts with a short title's length
    header = {}
    while length := file.integers(1)[0]:
        name, _, value = file.text(length).partition(" ")
        header[name] = value.rstrip("0") if "." in value else value
    sizes = {"feature_count": streams, "mixture_count": gaussians, "model_count": pdfs}
    for name, number in {**sizes, "logbase": 1.0001, "mixw_shift": 10}.items():
        if header.get(name, str(number)) != str(number):
            raise file.damaged(f"its {name} is {header[name]}, where {number} is needed")
    clusters, bits = header.get("cluster_count", "0"), header.get("cluster_bits", "8")
    if (clusters, bits) == ("0", "8"):
        rows, columns = file.integers(2)  # columns may be padded
        if rows != gaussians or columns < pdfs:
            raise file.damaged(f"it has {rows} by {columns} weights, but the model {gaussians} by {pdfs}")
        codes = file.array("u1", streams, rows, columns)
    elif clusters in ("15", "16") and bits == "4":
        centres = file.array("u1", 16)
        pairs = file.array("u1", streams, gaussians, (pdfs + 1) // 2)
        codes = centres[np.stack([pairs & 15, pairs >> 4], axis=-1).reshape(streams, gaussians, -1)]
    else:
        raise file.damaged(f"{clusters} clusters of {bits} bits are not supported")
    weight_of_code = (1.0001 ** (-1024.0 * np.arange(256))).astype(np.float32)
    return weight_of_code[np.ascontiguousarray(codes[:, :, :pdfs].transpose(2, 0, 1))]
