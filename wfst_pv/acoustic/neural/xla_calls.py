"""How a Numba kernel reads a call that XLA makes through its foreign function interface.

XLA's structures, which are in `xla/ffi/api/c_api.h`, are read as 64-bit words. A `frame` is the address of a call's.
"""

from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

# The places of fields
_EXTENSION, _API, _COUNT, ARGUMENTS, RESULTS = 1, 2, 7, 9, 14  # in a call frame
_DATA, _DIMENSIONS = 3, 5  # in a buffer
_TYPE, _METADATA = 1, 3  # in an extension
_HANDLERS_VERSION, _OWN_VERSION = 3, 4  # in the metadata, and in the API
_ASKS_METADATA = 1  # the type of that extension


@intrinsic
def _pointer(_typing: Any, _address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return numba.types.voidptr(numba.int64), generate


@numba.njit(inline="always")
def _words(address: int) -> np.ndarray:
    return numba.carray(_pointer(address), RESULTS + 1, np.int64)


@numba.njit
def arguments_in(frame: int) -> int:
    """The number of a call's arguments. It is 0 if XLA only asks for the interface's version, which this answers."""
    call = _words(frame)
    if call[_EXTENSION] and _words(call[_EXTENSION])[_TYPE] & 0xFFFFFFFF == _ASKS_METADATA:
        _words(_words(call[_EXTENSION])[_METADATA])[_HANDLERS_VERSION] = _words(call[_API])[_OWN_VERSION]
        return 0
    return call[_COUNT]


@numba.njit(inline="always")
def buffer(frame: int, field: int, number: int) -> tuple[Any, np.ndarray]:
    """The data and the dimensions of one of a call's ARGUMENTS or RESULTS."""
    own = _words(_words(_words(frame)[field])[number])
    return _pointer(own[_DATA]), _words(own[_DIMENSIONS])


@numba.njit
def matrix_at(frame: int, field: int, number: int) -> np.ndarray:
    data, shape = buffer(frame, field, number)
    return numba.carray(data, (shape[0], shape[1]), np.float32)


@numba.njit
def vector_at(frame: int, field: int, number: int) -> np.ndarray:
    data, shape = buffer(frame, field, number)
    return numba.carray(data, shape[0], np.float32)
