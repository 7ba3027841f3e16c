"""Matrix products in 8-bit integers, which AVX-512's `vpdpbusd` multiplies four times as fast as floats.

Each row of the left operand is mapped from its own range to unsigned bytes, and each column of the right one is scaled
to signed ones. A few of a transformer's inputs are far larger than the rest, and have weights that are as much smaller.
So the rows of the right operand are first *balanced*, and the inputs take over their scales, much as in Xiao and
others, "SmoothQuant: Accurate and Efficient Post-Training Quantization for Large Language Models".

The right operand is kept in *panels* of 64 columns, in which four rows are interleaved.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils
from numba.extending import intrinsic

from wfst_pv.acoustic.neural.xla_calls import ARGUMENTS, RESULTS, arguments_in, buffer, matrix_at, vector_at
from wfst_pv.storage.kernel_cache import cached_jit

_LANES, _VECTORS = 16, 4
_PANEL = _LANES * _VECTORS  # columns
_TILE = 6  # rows; their sums for a panel fill 24 of the 32 registers
_BLOCK_BYTES = 1 << 18  # of the left operand at a time, to stay in the second-level cache

binding.initialize_native_asmparser()  # also for a kernel that is compiled around one from the cache
kernel: Any = cached_jit(error_model="numpy", fastmath={"reassoc", "nsz", "contract", "nnan", "ninf"})


class Bytes(NamedTuple):
    """A matrix in 8-bit integers."""

    panels: Any  # int8 [panels, fours of rows, values in four rows]
    balance: Any  # [rows] what each input is multiplied by
    scales: Any  # [columns]
    sums: Any  # [columns] of the balanced values, for the offset of a row of inputs
    bias: Any  # [columns] added to the product


def in_bytes(matrix: np.ndarray, bias: np.ndarray | None = None) -> Bytes:
    """A float32 matrix, and any bias to add to its products."""
    rows, columns = matrix.shape
    balance = np.einsum("ij,ij->i", matrix, matrix) ** 0.25 + np.float32(1e-10)  # the root of each row's length
    scaled = matrix / balance[:, None]
    scales = np.maximum(scaled.max(axis=0), -scaled.min(axis=0)) / np.float32(127) + np.float32(1e-30)
    scaled /= scales
    whole = np.zeros((rows + -rows % 4, columns + -columns % _PANEL), np.int8)
    whole[:rows, :columns] = np.rint(scaled, out=scaled)
    fours = whole.reshape(-1, 4, whole.shape[1] // _PANEL, _PANEL).transpose(2, 0, 3, 1)
    panels, sums = np.ascontiguousarray(fours).reshape(len(fours), -1, 4 * _PANEL), scaled.sum(axis=0) * scales
    return Bytes(panels, balance, scales, sums, np.zeros_like(sums) if bias is None else bias.astype(np.float32))


@intrinsic
def _multiply_tile(_typing: Any, rows: Any, panel: Any, ranges: Any, columns: Any, out: Any) -> Any:
    """Write the product of `rows` [_TILE, 4 * fours] and a `panel` to `out`, whose rows may lie apart.

    `ranges` [_TILE, 2] has each row's scale and offset, and `columns` [3, _PANEL] the panel's scales, sums and bias.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        rows, panel, ranges, columns, out = (
            context.make_array(kind)(context, builder, own) for kind, own in zip(signature.args, arguments, strict=True)
        )
        word, index, real = ir.IntType(32), ir.IntType(64), ir.FloatType()
        words, floats = ir.VectorType(word, _LANES), ir.VectorType(real, _LANES)
        code = "vpdpbusd $3, $2, $0", "=v,0,v,v"
        multiply_and_add = ir.InlineAsm(ir.FunctionType(words, [words] * 3), *code, side_effect=True)

        def at(array: Any, kind: Any, place: Any) -> Any:
            return builder.gep(builder.bitcast(array.data, kind.as_pointer()), [place])

        def spread(value: Any, kind: Any) -> Any:
            return builder.shuffle_vector(builder.insert_element(kind(None), value, word(0)), kind(None), words(None))

        sums = [[cgutils.alloca_once_value(builder, words(None)) for _ in range(_VECTORS)] for _ in range(_TILE)]
        fours = builder.extract_value(panel.shape, 0)
        starts = [at(rows, word, builder.mul(fours, index(row))) for row in range(_TILE)]
        with cgutils.for_range(builder, fours) as loop:
            first = at(panel, words, builder.mul(loop.index, index(_VECTORS)))
            parts = [builder.load(builder.gep(first, [index(part)]), align=1) for part in range(_VECTORS)]
            for start, own in zip(starts, sums, strict=True):
                four = spread(builder.load(builder.gep(start, [loop.index]), align=1), words)
                for total, part in zip(own, parts, strict=True):
                    builder.store(builder.call(multiply_and_add, [builder.load(total), four, part]), total)
        for row, own in enumerate(sums):
            scale, offset = (spread(builder.load(at(ranges, real, index(2 * row + n))), floats) for n in range(2))
            start = at(out, ir.IntType(8), builder.mul(builder.extract_value(out.strides, 0), index(row)))
            for part, total in enumerate(own):
                scales, added, bias = (
                    builder.load(at(columns, floats, index(part + n * _VECTORS)), align=4) for n in range(3)
                )
                value = builder.fmul(builder.sitofp(builder.load(total), floats), builder.fmul(scale, scales))
                place = builder.gep(builder.bitcast(start, floats.as_pointer()), [index(part)])
                builder.store(builder.fadd(value, builder.fadd(builder.fmul(offset, added), bias)), place, align=4)

    return numba.void(rows, panel, ranges, columns, out), generate


@numba.njit(inline="always")
def _ordered(bits: np.int32) -> np.int32:
    """Turns the bits of floats into integers in the same order, and back. LLVM vectorises only their extremes."""
    return np.int32(bits ^ (np.int32(bits >> 31) & np.int32(0x7FFFFFFF)))


@kernel
def _round_rows(x: np.ndarray, balance: np.ndarray, rounded: np.ndarray, ranges: np.ndarray) -> None:
    for row in range(len(x)):
        values, into, low, high = x[row], rounded[row], np.int32(0), np.int32(0)
        for at in range(len(values)):
            key = _ordered(np.float32(values[at] * balance[at]).view(np.int32))
            low, high = min(low, key), max(high, key)
        least = np.int32(_ordered(low)).view(np.float32)
        scale = (np.int32(_ordered(high)).view(np.float32) - least) / np.float32(255) + np.float32(1e-30)
        factor = np.float32(1) / scale
        zero = np.rint(-least * factor)  # so that 0, which most outputs of a GELU are near, stays exact
        ranges[row, 0], ranges[row, 1] = scale, -zero * scale
        for at in range(len(values)):
            into[at] = np.int32(min(values[at] * balance[at] * factor + (zero + np.float32(0.5)), np.float32(255)))


@kernel
def multiply(x: np.ndarray, matrix: Bytes, out: np.ndarray) -> None:
    """Fill `out` with the product of float32 `x` and the matrix."""
    panels, rows = matrix.panels, len(out)
    step = min(max(_BLOCK_BYTES // (4 * panels.shape[1] * _TILE), 1), -(-rows // _TILE)) * _TILE
    rounded, ranges = np.zeros((step, 4 * panels.shape[1]), np.uint8), np.zeros((step, 2), np.float32)
    columns, edge = np.zeros((3, _PANEL), np.float32), np.empty((_TILE, _PANEL), np.float32)
    for first in range(0, rows, max(step, 1)):
        _round_rows(x[first : first + step], matrix.balance, rounded, ranges)
        _multiply_block(rounded, ranges, matrix, out[first : first + step], columns, edge)


@cached_jit(_nrt=False, error_model="numpy")
def _multiply_block(
    rounded: np.ndarray, ranges: np.ndarray, matrix: Bytes, out: np.ndarray, columns: np.ndarray, edge: np.ndarray
) -> None:
    """A tile that reaches beyond `out` goes through `edge`."""
    for number in range(len(matrix.panels)):
        left, panel = number * _PANEL, matrix.panels[number]
        scales, sums, bias = matrix.scales[left : left + _PANEL], matrix.sums[left:], matrix.bias[left:]
        for column in range(len(scales)):
            columns[0, column], columns[1, column], columns[2, column] = scales[column], sums[column], bias[column]
        for top in range(0, len(out), _TILE):
            tile = out[top : top + _TILE, left : left + _PANEL]
            if tile.shape == (_TILE, _PANEL):
                _multiply_tile(rounded[top:], panel, ranges[top:], columns, tile)
                continue
            _multiply_tile(rounded[top:], panel, ranges[top:], columns, edge)
            for row in range(tile.shape[0]):
                for column in range(tile.shape[1]):
                    tile[row, column] = edge[row, column]


@kernel
def handler(frame: int) -> int:
    """Answer a call from XLA, whose arguments are the left operand and the fields of `Bytes`."""
    if arguments_in(frame):
        data, shape = buffer(frame, ARGUMENTS, 1)
        panels = numba.carray(data, (shape[0], shape[1], shape[2]), np.int8)
        balance, scales = vector_at(frame, ARGUMENTS, 2), vector_at(frame, ARGUMENTS, 3)
        matrix = Bytes(panels, balance, scales, vector_at(frame, ARGUMENTS, 4), vector_at(frame, ARGUMENTS, 5))
        multiply(matrix_at(frame, ARGUMENTS, 0), matrix, matrix_at(frame, RESULTS, 0))
    return 0  # no error
