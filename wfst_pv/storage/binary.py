"""Reading a binary file from front to back, trusting none of the sizes in it."""

import numpy as np
from numpy.typing import DTypeLike

from wfst_pv.errors import InputError


class Cursor:
    """A position in the bytes of a file. `kind` names the format in messages."""

    def __init__(self, data: bytes, source: str, kind: str) -> None:
        self.data, self.source, self.kind, self.at = data, source, kind, 0

    def damaged(self, cause: str) -> InputError:
        """The error to raise when the content is inconsistent."""
        remedy = "Copy or build the file again."
        return InputError(f"the {self.kind} is damaged or cut off: {cause}", remedy, self.source)

    def skip(self, size: int) -> int:
        """Move on by `size` bytes, and return where they begin."""
        if not 0 <= size <= len(self.data) - self.at:
            raise self.damaged(f"{size:,} bytes are needed at byte {self.at:,} of {len(self.data):,}")
        self.at += size
        return self.at - size

    def integer(self, size: int) -> int:
        """Read a signed little-endian integer of `size` bytes."""
        return int.from_bytes(self.data[self.skip(size) : self.at], "little", signed=True)

    def string(self) -> bytes:
        """Read a 32-bit length, and then that many bytes."""
        return self.data[self.skip(self.integer(4)) : self.at]

    def array(self, dtype: DTypeLike, count: int) -> np.ndarray:
        """Read `count` items, as a read-only view of the data."""
        return np.frombuffer(self.data, dtype, count, self.skip(count * np.dtype(dtype).itemsize))
