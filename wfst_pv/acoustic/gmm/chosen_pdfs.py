"""The scores of the few continuous mixtures that one transcript needs.

Each utterance in training has other pdfs, and laying those out in tiles for JAX would cost as much as scoring them. So
this kernel reads each Gaussian where it lies, and puts the frames in the lanes of its vectors. Nothing is padded but
the last frames.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from wfst_pv.storage.kernel_cache import cached_jit, processor_has

# The sums of so many Gaussians and frames fill three quarters of the vector registers.
_GAUSSIANS, _FRAMES = 6, 64 if processor_has("avx512f") else 16
_CHUNK = 96  # Gaussians whose densities are kept at a time, about; they stay in the first-level cache

_inlined: Any = numba.njit(error_model="numpy", fastmath={"contract", "nsz"}, forceinline=True)


@intrinsic
def _log_densities(_typing: Any, coefficients: Any, chosen: Any, powers: Any, out: Any) -> Any:
    """Fill `out` [_GAUSSIANS, _FRAMES] with the first `chosen` rows of `coefficients` times `powers`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        coefficients, chosen, powers, out = (
            context.make_array(kind)(context, builder, own) for kind, own in zip(signature.args, arguments, strict=True)
        )
        word, index, vector = ir.IntType(32), ir.IntType(64), ir.VectorType(ir.FloatType(), _FRAMES)
        kind = ir.FunctionType(vector, [vector] * 3)
        multiply_and_add = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{_FRAMES}f32")

        def row(array: Any, number: Any) -> Any:
            return builder.gep(builder.bitcast(array.data, vector.as_pointer()), [number])

        terms = builder.extract_value(powers.shape, 0)
        numbers = (builder.load(builder.gep(chosen.data, [index(at)])) for at in range(_GAUSSIANS))
        starts = [builder.gep(coefficients.data, [builder.mul(number, terms)]) for number in numbers]
        sums = [cgutils.alloca_once_value(builder, vector(None)) for _ in starts]
        with cgutils.for_range(builder, terms) as loop:
            frames = builder.load(row(powers, loop.index), align=4)
            for start, total in zip(starts, sums, strict=True):
                one = builder.insert_element(vector(None), builder.load(builder.gep(start, [loop.index])), word(0))
                spread = builder.shuffle_vector(one, one, ir.VectorType(word, _FRAMES)(None))
                builder.store(builder.call(multiply_and_add, [spread, frames, builder.load(total)]), total)
        for at, total in enumerate(sums):
            builder.store(builder.load(total), row(out, index(at)), align=4)

    return numba.void(coefficients, chosen, powers, out), generate


@_inlined
def _exp(x: np.float32) -> np.float32:
    """For x up to 0, to six digits. Unlike the C library's, it can be vectorised."""
    power = max(x * np.float32(1.44269504), np.float32(-100))
    whole = np.rint(power)
    rest, series = (power - whole) * np.float32(0.69314718), np.float32(1 / 720)
    for factor in (np.float32(1 / 120), np.float32(1 / 24), np.float32(1 / 6), np.float32(0.5), np.float32(1)):
        series = series * rest + factor
    return (series * rest + np.float32(1)) * np.int32(np.int32(whole + np.float32(127)) << 23).view(np.float32)


@_inlined
def _log(x: np.float32) -> np.float32:
    """For x from 1 up, likewise."""
    bits = np.float32(x * np.float32(1.41421356)).view(np.int32)
    near_one = x * np.int32(np.int32(254 << 23) - (bits & np.int32(255 << 23))).view(np.float32)
    ratio, series = (near_one - np.float32(1)) / (near_one + np.float32(1)), np.float32(2 / 7)
    for factor in (np.float32(2 / 5), np.float32(2 / 3), np.float32(2)):
        series = series * ratio * ratio + factor
    return series * ratio + np.float32(0.69314718) * np.float32(np.int32((bits >> 23) - 127))


@_inlined
def _log_sum(logs: np.ndarray, first: int, end: int, peak: np.ndarray, total: np.ndarray) -> None:
    """Fill `total` with the log of the sum of the densities in the rows from `first` up to `end`."""
    for frame in range(len(peak)):
        peak[frame], total[frame] = -np.inf, 0
    for row in range(np.uint64(first), np.uint64(end)):
        for frame in range(len(peak)):
            peak[frame] = max(peak[frame], logs[row, frame])
    for row in range(np.uint64(first), np.uint64(end)):
        for frame in range(len(peak)):
            total[frame] += _exp(logs[row, frame] - peak[frame])
    for frame in range(len(peak)):
        total[frame] = peak[frame] + _log(total[frame])


@cached_jit(error_model="numpy", fastmath={"contract", "nsz"})
def score_chosen(coefficients: np.ndarray, chosen: np.ndarray, first: np.ndarray, features: np.ndarray) -> np.ndarray:
    """Float32 [frames, pdfs] for float32 features. Pdf `p` has the Gaussians `chosen[first[p]:first[p + 1]]`.

    Those are int64 rows of `weighted_coefficients`.
    """
    (frames, dimension), pdfs = features.shape, len(first) - 1
    scores, powers = np.empty((frames, pdfs), np.float32), np.ones((2 * dimension + 1, _FRAMES), np.float32)
    logs = np.empty((_CHUNK + np.diff(first).max() + _GAUSSIANS, _FRAMES), np.float32)
    peak, total = np.empty(_FRAMES, np.float32), np.empty(_FRAMES, np.float32)
    chosen = np.append(chosen, np.zeros(_GAUSSIANS, np.int64))
    for begin in range(0, frames, _FRAMES):
        count, pdf = min(frames - begin, _FRAMES), 0
        for frame in range(count):
            for at in range(dimension):
                value = features[begin + frame, at]
                powers[at, frame], powers[dimension + at, frame] = value, value * value
        while pdf < pdfs:
            start, end = first[pdf], pdf + 1
            while end < pdfs and first[end] - start < _CHUNK:
                end += 1
            for at in range(start, first[end], _GAUSSIANS):
                _log_densities(coefficients, chosen[at:], powers, logs[at - start :])
            for own in range(np.uint64(pdf), np.uint64(end)):
                _log_sum(logs, first[own] - start, first[own + np.uint64(1)] - start, peak, total)
                for frame in range(np.uint64(count)):
                    scores[np.uint64(begin) + frame, own] = total[frame]
            pdf = end
    return scores
