"""Matrix products, which are most of a network's time, in the type that the processor multiplies fastest."""

import ctypes
import os
import threading
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numba
import numpy as np
from jax import Array
from llvmlite import binding

from wfst_pv.acoustic.neural import integer_kernels
from wfst_pv.errors import InputError
from wfst_pv.parallel.forking import check_jax_usable
from wfst_pv.storage.kernel_cache import c_address

_TARGET = "wfst_pv_integer_product"
_registering = threading.Lock()


class Packed(NamedTuple):
    """A matrix in 16-bit integers, as `integer_kernels.pack` lays it out."""

    panels: Any
    scales: Any


@cache
def product_type() -> str:
    """The type of a product's operands, unless `WFST_PV_PRECISION` names another. All else is in float32.

    It is bfloat16 where the processor multiplies that, int16 with AVX2 but not AVX-512, and otherwise float32.
    """
    check_jax_usable()
    has = binding.get_host_cpu_features() if jax.default_backend() == "cpu" else {}
    # Numba can be told to compile for another processor, or not at all.
    integers = has.get("avx2") and numba.config.ENABLE_AVX and not (numba.config.CPU_NAME or numba.config.DISABLE_JIT)
    possible = ["float32", "bfloat16", *(["int16"] if integers else [])]
    if (chosen := os.environ.get("WFST_PV_PRECISION", "")) not in ("", *possible):
        raise InputError(f"WFST_PV_PRECISION is {chosen!r}", f"On this machine, set it to {' or '.join(possible)}.")
    return chosen or (
        "bfloat16" if has.get("avx512bf16") else "int16" if integers and not has.get("avx512f") else "float32"
    )


def operand(matrix: np.ndarray) -> np.ndarray | Packed:
    """A matrix of weights as `product_type`."""
    if product_type() != "int16":
        return matrix.astype(jnp.dtype(product_type()), "C")
    packed = Packed(*(np.empty(own.shape, own.dtype) for own in _packed_layout(matrix.shape)))
    integer_kernels.pack(np.array(matrix, np.float32, order="C"), *packed)
    return packed


def product(x: Array, matrix: Array | Packed) -> Array:
    """Float32 `x @ matrix` for two matrices, with both of the second one's type."""
    if isinstance(matrix, Packed):
        return _call(jax.ShapeDtypeStruct((len(x), len(matrix.scales)), np.float32), x, *matrix)
    if matrix.dtype == np.float32 and product_type() == "int16":
        return _integer_product(x, matrix)
    return jnp.matmul(x.astype(matrix.dtype), matrix, preferred_element_type=jnp.float32)


@jax.custom_vjp
def _integer_product(x: Array, matrix: Array) -> Array:
    """For weights that are being trained, and so are packed for each product."""
    return product(x, Packed(*_call(_packed_layout(matrix.shape), matrix)))


_integer_product.defvjp(
    lambda x, matrix: (_integer_product(x, matrix), (x, matrix)),
    lambda kept, gradient: (_integer_product(gradient, kept[1].T), _integer_product(kept[0].T, gradient)),
)


def _packed_layout(shape: tuple[int, ...]) -> list[jax.ShapeDtypeStruct]:
    panels = jax.ShapeDtypeStruct(integer_kernels.packed_shape(*shape), np.int16)
    return [panels, jax.ShapeDtypeStruct(shape[1:], np.float32)]


def _call(results: Any, matrix: Array, *more: Array) -> Any:
    with _registering:
        _register()
    return jax.ffi.ffi_call(_TARGET, results)(matrix.astype(np.float32), *more)


@cache
def _register() -> None:
    address = c_address(integer_kernels.handler, numba.int64(numba.int64))
    jax.ffi.register_ffi_target(_TARGET, jax.ffi.pycapsule(ctypes.c_void_p(address)), platform="cpu")
