"""Acoustic look-ahead: an estimate of what the coming frames will cost a path that is in a given pdf now.

It is a Viterbi pass backwards over each stretch of a window of frames, through HCL with all nodes of one pdf merged.
That graph is small, yet knows which sounds may follow which. The search prunes by a hypothesis's cost so far plus this
*cost ahead*. So it drops a path some frames before it falls behind, and keeps one that is about to recover.
"""

from typing import Any, NamedTuple

import numpy as np

from wfst_pv.fst.arrays import offsets, spans
from wfst_pv.search.jit import allocating, inlined
from wfst_pv.search.network import Network
from wfst_pv.search.simd import LANES, lesser, load, spread, store, transpose

WINDOW = 128  # frames
STEP = np.float32(1 / 8)  # costs ahead are kept as bytes, in this unit

_MOST_COST_AHEAD = np.float32(255 * STEP)
_RULED_OUT = np.float32(1e30)  # in place of an infinite cost, which could not be subtracted
_WARM_UP_FRAMES = 8  # frames; on dev, seeing further ahead than this changes next to nothing
# The merged graph has paths that the true one lacks, and no G. So later frames count for less, and each change of pdf
# has a cost.
_DISCOUNT = np.float32(0.97)
_TRANSITION_COST = np.float32(0.75)


class Successors(NamedTuple):
    """For each pdf, the pdfs that can come next. The shortest lists come first, so that loops end predictably."""

    pdfs: np.ndarray  # uint32
    first: np.ndarray  # [len(pdfs) + 1] uint32, into `following`
    following: np.ndarray  # uint32


def successors_of(network: Network) -> Successors:
    """Merge all nodes of HCL that have the same pdf, and list the arcs that remain."""
    nodes, arcs = network.nodes[:-1], network.arcs
    size = int(arcs["pdf"].max()) + 1
    node, arc = spans(
        np.column_stack([nodes["first"], nodes["end"]]).ravel().astype(np.int64), 2 * np.arange(len(nodes))
    )
    keys = np.sort(nodes["pdf"].astype(np.int64)[node] * size + np.ascontiguousarray(arcs["pdf"])[arc])
    source, target = np.divmod(keys[np.diff(keys, prepend=-1) > 0], size)
    count = np.bincount(source, minlength=size)
    pdfs = np.argsort(count, kind="stable")
    _, place = spans(offsets(count), pdfs)
    return Successors(*(column.astype(np.uint32) for column in (pdfs, offsets(count[pdfs]), target[place])))


@inlined
def _add_frame_costs(scores: np.ndarray, frames: np.ndarray, scale: Any, best: np.ndarray, through: np.ndarray) -> Any:
    """Fill `through` with `best` plus the cost of each lane's frame, and return each lane's least cost."""
    squares = len(best) // LANES
    for square in range(squares):
        for lane in range(LANES):
            store(through, square * LANES + lane, load(scores[frames[lane]], square))
        transpose(through, square * LANES)
    for pdf in range(squares * LANES, len(best)):
        for lane in range(LANES):
            through[pdf, lane] = scores[frames[lane], pdf]
    least = spread(np.inf)
    for pdf in range(len(best)):
        cost = load(best, pdf) + scale * lesser(spread(0) - load(through, pdf), spread(_RULED_OUT))
        store(through, pdf, cost)
        least = lesser(least, cost)
    return least


@inlined
def _take_best_transitions(successors: Successors, through: np.ndarray, least: Any, best: np.ndarray) -> None:
    """Fill `best` with each pdf's cost of staying or of moving to a successor, whichever is less."""
    at = np.uint64(0)
    for number, pdf in enumerate(successors.pdfs):
        next_, end = spread(np.inf), np.uint64(successors.first[number + 1])
        while at < end:
            next_, at = lesser(next_, load(through, successors.following[at])), at + np.uint64(1)
        cost = lesser(load(through, pdf), next_ + spread(_TRANSITION_COST)) - least
        store(best, pdf, lesser(spread(_DISCOUNT) * cost, spread(_MOST_COST_AHEAD)))


@inlined
def _store_costs_ahead(best: np.ndarray, frames: np.ndarray, ahead: np.ndarray, spare: np.ndarray) -> None:
    """Copy each lane of `best` to the row of `ahead` for its frame, as bytes. `spare` is scratch space."""
    squares = len(best) // LANES
    for square in range(squares):
        for at in range(LANES):
            store(spare, at, load(best, square * LANES + at) * spread(1 / STEP))
        transpose(spare, 0)
        for lane in range(LANES):
            store(ahead[frames[lane]], square, load(spare, lane))
    for pdf in range(squares * LANES, len(best)):
        for lane in range(LANES):
            ahead[frames[lane], pdf] = np.int32(best[pdf, lane] / STEP)


@allocating
def fill_costs_ahead(successors: Successors, scores: np.ndarray, scale: np.float32, ahead: np.ndarray) -> None:
    """Fill row `t + 1` of `ahead` [frames + 1, pdfs] with each pdf's cost of the frames after `t`, above the least.

    The first and last rows are 0, so that between two windows the hypotheses have their true costs. Each vector lane
    handles one stretch of the frames, and warms up on the beginning of the next stretch.
    """
    count, width = scores.shape
    stretch = -(-count // LANES)
    through, best = np.empty((width, LANES), np.float32), np.zeros((width, LANES), np.float32)
    frames, scales = np.empty(LANES, np.int64), np.empty(LANES, np.float32)
    for step in range(min(stretch + _WARM_UP_FRAMES, count) - 1, -1, -1):
        for lane in range(LANES):  # past the end, the last frame is read and costs nothing
            frames[lane] = min(lane * stretch + step, count - 1)
            scales[lane] = scale if lane * stretch + step < count else 0
        _take_best_transitions(
            successors, through, _add_frame_costs(scores, frames, load(scales, 0), best, through), best
        )
        if step < stretch:
            for lane in range(LANES):
                frames[lane] = min(lane * stretch + step, count)
            _store_costs_ahead(best, frames, ahead, through)
    ahead[0], ahead[count] = 0, 0
