"""Matrix products, which are most of a network's time, in the type that the processor multiplies fastest."""

import ctypes
import os
import threading
from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numba
import numpy as np
from jax import Array

from wfst_pv.acoustic.neural import byte_kernels, integer_kernels
from wfst_pv.acoustic.neural.byte_kernels import Bytes
from wfst_pv.errors import InputError
from wfst_pv.parallel.forking import check_jax_usable
from wfst_pv.storage.kernel_cache import c_address, processor_has

_registering = threading.Lock()


class Packed(NamedTuple):
    """A matrix in 16-bit integers, as `integer_kernels.pack` lays it out."""

    panels: Any
    scales: Any


@cache
def product_type() -> str:
    """The type of a product's operands, unless `WFST_PV_PRECISION` names another. All else is in float32.

    It is int8 with AVX-512's instructions for that, bfloat16 with those, int16 with AVX2 alone, and otherwise float32.
    """
    check_jax_usable()
    on_cpu = jax.default_backend() == "cpu"
    needs = {"int16": "avx2", "int8": "avx512vnni"}
    possible = ["float32", "bfloat16", *(name for name in needs if on_cpu and processor_has(needs[name]))]
    if (chosen := os.environ.get("WFST_PV_PRECISION", "")) not in ("", *possible):
        raise InputError(f"WFST_PV_PRECISION is {chosen!r}", f"On this machine, set it to {' or '.join(possible)}.")
    return chosen or ("int8" if "int8" in possible else _best_wide_type())


def wide_type() -> str:
    """The same, but never int8: for attention, for training, and for wav2vec2."""
    return _best_wide_type() if product_type() == "int8" else product_type()


def _best_wide_type() -> str:
    if jax.default_backend() != "cpu":
        return "float32"
    integers = processor_has("avx2") and not processor_has("avx512f")
    return "bfloat16" if processor_has("avx512bf16") else "int16" if integers else "float32"


def operand(matrix: np.ndarray, kind: str) -> np.ndarray | Packed | Bytes:
    """A matrix of weights in one of those types."""
    if kind == "int8":
        return byte_kernels.in_bytes(np.asarray(matrix, np.float32))
    if kind != "int16":
        return matrix.astype(jnp.dtype(kind), "C")
    packed = Packed(*(np.empty(own.shape, own.dtype) for own in _packed_layout(matrix.shape)))
    integer_kernels.pack(np.array(matrix, np.float32, order="C"), *packed)
    return packed


def affine_map(matrix: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """`x @ matrix` as a function of NumPy's arrays, for rows `x` whose last value is 1. It runs outside JAX."""
    if (kind := product_type()) not in ("int8", "int16"):
        return lambda x: x @ matrix
    # A byte is too coarse for the last row, which is a bias.
    weights = byte_kernels.in_bytes(matrix[:-1], matrix[-1]) if kind == "int8" else operand(matrix, kind)

    def apply(x: np.ndarray) -> np.ndarray:
        out = np.empty((len(x), matrix.shape[1]), np.float32)
        if isinstance(weights, Bytes):
            byte_kernels.multiply(np.array(x[:, :-1], order="C"), weights, out)
        else:
            integer_kernels.multiply(np.array(x, order="C"), *weights, out)
        return out

    return apply


def product(x: Array, matrix: Array | Packed | Bytes) -> Array:
    """Float32 `x @ matrix` for two matrices, with both of the second one's type, or of `wide_type` for float32."""
    if isinstance(matrix, Packed | Bytes):
        kernels = byte_kernels if isinstance(matrix, Bytes) else integer_kernels
        return _call(kernels, jax.ShapeDtypeStruct((len(x), len(matrix.scales)), np.float32), x, *matrix)
    if matrix.dtype == np.float32 and wide_type() != "float32":
        return _narrowed_product(x, matrix)
    return jnp.matmul(x.astype(matrix.dtype), matrix, preferred_element_type=jnp.float32)


@jax.custom_vjp
def _narrowed_product(x: Array, matrix: Array) -> Array:
    """For a matrix that changes, as in attention and training, and so is converted for each product."""
    if wide_type() == "bfloat16":
        return product(x, matrix.astype(jnp.bfloat16))
    return product(x, Packed(*_call(integer_kernels, _packed_layout(matrix.shape), matrix)))


_narrowed_product.defvjp(
    lambda x, matrix: (_narrowed_product(x, matrix), (x, matrix)),
    lambda kept, gradient: (_narrowed_product(gradient, kept[1].T), _narrowed_product(kept[0].T, gradient)),
)


def _packed_layout(shape: tuple[int, ...]) -> list[jax.ShapeDtypeStruct]:
    panels = jax.ShapeDtypeStruct(integer_kernels.packed_shape(*shape), np.int16)
    return [panels, jax.ShapeDtypeStruct(shape[1:], np.float32)]


def register_kernels() -> None:
    """Tell XLA of the kernels that code which was compiled earlier may call."""
    with _registering:
        for kernels, kind in ((byte_kernels, "int8"), (integer_kernels, "int16")):
            if kind in (product_type(), wide_type()):
                _register(kernels)


def _call(kernels: ModuleType, results: Any, matrix: Array, *more: Array) -> Any:
    with _registering:
        _register(kernels)
    return jax.ffi.ffi_call(kernels.__name__, results)(matrix.astype(np.float32), *more)


@cache
def _register(kernels: ModuleType) -> None:
    address = c_address(kernels.handler, numba.int64(numba.int64))
    jax.ffi.register_ffi_target(kernels.__name__, jax.ffi.pycapsule(ctypes.c_void_p(address)), platform="cpu")
