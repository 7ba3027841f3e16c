"""Matrix products in 16-bit integers, which AVX2 multiplies about one and a half times as fast as floats.

Each row of the left operand and each column of the right one is scaled to a fixed Euclidean length, and rounded. By the
Cauchy-Schwarz inequality no sum can then overflow 32 bits, and the rounding error is about a thousandth of a typical
value, whatever the outliers. The right operand is kept in *panels* of 16 columns, in which two rows are interleaved, as
the instruction `vpmaddwd` takes them. XLA calls the kernels through its foreign function interface.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils
from numba.extending import intrinsic

from wfst_pv.acoustic.neural.xla_calls import ARGUMENTS, RESULTS, arguments_in, buffer, matrix_at, vector_at
from wfst_pv.storage.kernel_cache import cached_jit

_PANEL = 16  # columns
_UNROLLED = 4  # pairs of rows in a turn of the inner loop; a panel has a multiple of so many
_TILE = 6  # rows; their sums for a panel fill twelve of the sixteen registers
_BLOCK_BYTES = 1 << 18  # of the left operand at a time, to stay in the second-level cache
_LENGTH = 32000.0  # of a row or column; rounding adds at most half the root of its number of values

binding.initialize_native_asmparser()  # also for a kernel that is compiled around one from the cache
kernel: Any = cached_jit(error_model="numpy", fastmath={"reassoc", "nsz", "contract"})


def packed_shape(rows: int, columns: int) -> tuple[int, int, int]:
    """The shape of a matrix's panels: [panels, pairs of rows, values in a pair of rows]."""
    return -(-columns // _PANEL), -(-rows // (2 * _UNROLLED)) * _UNROLLED, 2 * _PANEL


@intrinsic
def _multiply_tile(_typing: Any, rows: Any, panel: Any, row_scales: Any, column_scales: Any, out: Any) -> Any:
    """Write the scaled product of `rows` [_TILE, 2 * pairs] and a `panel` to `out`, whose rows may lie apart."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        rows, panel, row_scales, column_scales, out = (
            context.make_array(kind)(context, builder, own) for kind, own in zip(signature.args, arguments, strict=True)
        )
        word, index = ir.IntType(32), ir.IntType(64)
        shorts, words, floats = (ir.VectorType(*own) for own in ((ir.IntType(16), 16), (word, 8), (ir.FloatType(), 8)))
        # As two instructions of LLVM's own, these would be unrolled and reordered until the sums spill to memory.
        code = "vpmaddwd $2, $3, %ymm15; vpaddd %ymm15, $1, $0", "=x,0,x,x,~{ymm15}"
        multiply_and_add = ir.InlineAsm(ir.FunctionType(words, [words, shorts, shorts]), *code, side_effect=True)

        def at(array: Any, kind: Any, place: Any) -> Any:
            return builder.gep(builder.bitcast(array.data, kind.as_pointer()), [place])

        def spread(value: Any, kind: Any) -> Any:
            return builder.shuffle_vector(builder.insert_element(kind(None), value, word(0)), kind(None), words(None))

        sums = [[cgutils.alloca_once_value(builder, words(None)) for _ in range(2)] for _ in range(_TILE)]
        pairs = builder.extract_value(panel.shape, 0)
        with cgutils.for_range_slice(builder, index(0), pairs, index(_UNROLLED)) as (first, _):
            starts = [at(rows, word, builder.add(builder.mul(pairs, index(row)), first)) for row in range(_TILE)]
            columns = at(panel, shorts, builder.mul(first, index(2)))
            for step in range(_UNROLLED):
                halves = [builder.load(builder.gep(columns, [index(2 * step + half)]), align=2) for half in range(2)]
                for start, own in zip(starts, sums, strict=True):
                    pair = builder.bitcast(spread(builder.load(builder.gep(start, [index(step)])), words), shorts)
                    for total, half in zip(own, halves, strict=True):
                        builder.store(builder.call(multiply_and_add, [builder.load(total), pair, half]), total)
        for row, own in enumerate(sums):
            scale = spread(builder.load(at(row_scales, ir.FloatType(), index(row))), floats)
            start = at(out, ir.IntType(8), builder.mul(builder.extract_value(out.strides, 0), index(row)))
            for half, total in enumerate(own):
                scales = builder.fmul(scale, builder.load(at(column_scales, floats, index(half)), align=4))
                place = builder.gep(builder.bitcast(start, floats.as_pointer()), [index(half)])
                builder.store(builder.fmul(builder.sitofp(builder.load(total), floats), scales), place, align=4)

    return numba.void(rows, panel, row_scales, column_scales, out), generate


@kernel
def _round_rows(x: np.ndarray, rounded: np.ndarray, scales: np.ndarray) -> None:
    for row in range(len(x)):
        values, into, squares = x[row], rounded[row], np.float32(1e-30)
        for at in range(len(values)):
            squares += values[at] * values[at]
        scales[row] = np.sqrt(squares) / _LENGTH
        factor = np.float32(1) / scales[row]
        for at in range(len(values)):
            into[at] = np.int32(np.rint(values[at] * factor))


@kernel
def pack(matrix: np.ndarray, panels: np.ndarray, scales: np.ndarray) -> None:
    """Fill the int16 `panels` of a float32 matrix, and the `scales` [columns] that undo their scaling."""
    rows, columns = matrix.shape
    scales[:] = 1e-30
    for row in range(rows):
        for column in range(columns):
            scales[column] += matrix[row, column] * matrix[row, column]
    factors, two = np.empty(columns, np.float32), np.zeros(len(panels) * _PANEL, np.int32)
    for column in range(columns):
        scales[column] = np.sqrt(scales[column]) / _LENGTH
        factors[column] = 1 / scales[column]
    words = panels.reshape(-1).view(np.int32).reshape(len(panels), -1, _PANEL)
    for pair in range(panels.shape[1]):
        low, high = matrix[min(2 * pair, rows - 1)], matrix[min(2 * pair + 1, rows - 1)]  # padding meets zeros
        for column in range(columns):
            first, second = np.rint(low[column] * factors[column]), np.rint(high[column] * factors[column])
            two[column] = np.int32(first) & np.int32(0xFFFF) | np.int32(second) << np.int32(16)
        for panel in range(len(panels)):
            for column in range(_PANEL):
                words[panel, pair, column] = two[np.uint64(panel * _PANEL + column)]


@kernel
def multiply(x: np.ndarray, panels: np.ndarray, scales: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` with the product of float32 `x` and a matrix from `pack`."""
    rows, columns = out.shape
    step = min(max(_BLOCK_BYTES // (4 * panels.shape[1] * _TILE), 1), -(-rows // _TILE)) * _TILE
    rounded, row_scales = np.zeros((step, 2 * panels.shape[1]), np.int16), np.zeros(step, np.float32)
    column_scales, edge = np.zeros(len(panels) * _PANEL, np.float32), np.empty((_TILE, _PANEL), np.float32)
    column_scales[:columns] = scales
    for first in range(0, rows, max(step, 1)):
        _round_rows(x[first : first + step], rounded, row_scales)
        _multiply_block(rounded, panels, row_scales, column_scales, out[first : first + step], edge)


@cached_jit(_nrt=False, error_model="numpy")
def _multiply_block(
    rounded: np.ndarray,
    panels: np.ndarray,
    row_scales: np.ndarray,
    scales: np.ndarray,
    out: np.ndarray,
    edge: np.ndarray,
) -> None:
    """A tile that reaches beyond `out` goes through `edge`."""
    for panel in range(len(panels)):
        left = panel * _PANEL
        for top in range(0, len(out), _TILE):
            tile = out[top : top + _TILE, left : left + _PANEL]
            if tile.shape == (_TILE, _PANEL):
                _multiply_tile(rounded[top:], panels[panel], row_scales[top:], scales[left:], tile)
                continue
            _multiply_tile(rounded[top:], panels[panel], row_scales[top:], scales[left:], edge)
            for row in range(tile.shape[0]):
                for column in range(tile.shape[1]):
                    tile[row, column] = edge[row, column]


@numba.njit
def _packed(frame: int, field: int, first: int) -> tuple[np.ndarray, np.ndarray]:
    panels, shape = buffer(frame, field, first)
    return numba.carray(panels, (shape[0], shape[1], shape[2]), np.int16), vector_at(frame, field, first + 1)


@kernel
def handler(frame: int) -> int:
    """Answer a call from XLA: to pack one argument, or to multiply three."""
    count = arguments_in(frame)  # Numba cannot type this as an assignment expression
    if count == 1:
        panels, scales = _packed(frame, RESULTS, 0)
        pack(matrix_at(frame, ARGUMENTS, 0), panels, scales)
    elif count:
        panels, scales = _packed(frame, ARGUMENTS, 1)
        multiply(matrix_at(frame, ARGUMENTS, 0), panels, scales, matrix_at(frame, RESULTS, 0))
    return 0  # no error
