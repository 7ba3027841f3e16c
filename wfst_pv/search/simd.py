"""Eight floats that a kernel treats as one number. LLVM gives them the widest registers that the processor has.

Numba finds such vectors by itself only in a plain loop over an array, and not where rows are picked by an index.
The type and its operations are added through `numba.extending`, which is Numba's public interface for that.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic, models, overload, register_model

LANES = 8

_INTEGER = ir.IntType(32)
_VECTOR, _INTEGERS, _BYTES = (ir.VectorType(kind, LANES) for kind in (ir.FloatType(), _INTEGER, ir.IntType(8)))


class _LanesType(numba.types.Type):
    pass


_lanes = _LanesType(name="wfst_pv.lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _require(array: Any, *dtypes: Any) -> None:
    """Any other array would be misread, so a kernel that is given one does not compile."""
    if array.layout != "C" or array.dtype not in dtypes:
        raise numba.TypingError(f"lanes cannot be kept in an {array}")


def _row(context: Any, builder: Any, signature: Any, arguments: Any, vector: Any = _VECTOR) -> Any:
    """A pointer into the first argument, to the row that the second gives."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    at = context.cast(builder, arguments[1], signature.args[1], numba.intp)
    return builder.gep(builder.bitcast(data, vector.as_pointer()), [at])


@intrinsic
def _load(_typing: Any, array: Any, row: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row(context, builder, signature, arguments), align=4)

    _require(array, numba.float32)
    return _lanes(array, row), generate


@intrinsic
def _store(_typing: Any, array: Any, row: Any, _value: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        value = arguments[2]
        if array.dtype == numba.uint8:
            value = builder.trunc(builder.fptosi(value, _INTEGERS), _BYTES)
        builder.store(value, _row(context, builder, signature, arguments, value.type), align=1)

    _require(array, numba.float32, numba.uint8)
    return numba.void(array, row, _lanes), generate


@intrinsic
def _transpose(_typing: Any, array: Any, row: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        first, half = _row(context, builder, signature, arguments), LANES // 2
        rows = [builder.load(builder.gep(first, [_INTEGER(at)]), align=4) for at in range(LANES)]
        zips = [_INTEGERS([begin + at // 2 + at % 2 * LANES for at in range(LANES)]) for begin in (0, half)]
        for _ in range(half.bit_length()):  # as many perfect shuffles as an index has bits
            rows = [builder.shuffle_vector(rows[at], rows[at + half], mask) for at in range(half) for mask in zips]
        for at, value in enumerate(rows):
            builder.store(value, builder.gep(first, [_INTEGER(at)]), align=4)

    _require(array, numba.float32)
    return numba.void(array, row), generate


@intrinsic
def _spread(_typing: Any, _number: Any) -> tuple[Any, Any]:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        vector = _VECTOR(ir.Undefined)
        for lane in range(LANES):
            vector = builder.insert_element(vector, arguments[0], _INTEGER(lane))
        return vector

    return _lanes(numba.float32), generate


def _define(function: Callable[..., Any], instruction: Callable[[Any, Any, Any], Any]) -> None:
    @intrinsic
    def apply(_typing: Any, _a: Any, _b: Any) -> tuple[Any, Any]:
        return _lanes(_lanes, _lanes), lambda _context, builder, _signature, arguments: instruction(builder, *arguments)

    overload(function)(lambda a, b: (lambda a, b: apply(a, b)) if a == b == _lanes else None)


def lesser(a: Any, b: Any) -> Any:
    """The smaller of two vectors' values in each lane."""
    raise NotImplementedError("only a kernel can call this")


_define(operator.add, ir.IRBuilder.fadd)
_define(operator.sub, ir.IRBuilder.fsub)
_define(operator.mul, ir.IRBuilder.fmul)
_define(lesser, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))

# These take a C-contiguous float32 array of any shape as rows of LANES, and check no bounds.
load: Any = _load  # (array, row)
store: Any = _store  # (array, row, lanes); into uint8 too, rounded down
transpose: Any = _transpose  # (array, row): the square that begins at that row, in place
spread: Any = _spread  # (number): it is in every lane
