"""Acoustic look-ahead: what the coming frames will cost a path that is in a given pdf now.

It is a Viterbi pass from the end of a window of frames to its start, through HCL with all nodes of one pdf merged.
That graph is small, yet knows which sounds may follow which. The search prunes by a token's cost so far plus this
cost ahead, so it drops a path frames before that falls behind, and keeps one that is about to recover.
"""

from typing import NamedTuple

import numpy as np

from wfst_pv.arcs import offsets, spans
from wfst_pv.kernel_cache import cached_jit
from wfst_pv.search.tables import Network

WINDOW = 128  # frames
STEP = np.float32(1 / 8)  # costs ahead are kept as bytes, in this unit

_MOST = np.float32(255 * STEP)
_GROUP = 4
# The merged graph has paths that the true one lacks, and no G. So later frames count for less, and moves have a toll.
_DISCOUNT = np.float32(0.97)
_TOLL = np.float32(0.75)


class Successors(NamedTuple):
    """For each pdf that has any, those that can come next. Short lists are first, so that loops end predictably."""

    pdfs: np.ndarray  # uint32
    first: np.ndarray  # [len(pdfs) + 1] uint32, into `groups`
    groups: np.ndarray  # [groups * _GROUP] uint32; a list is padded to whole groups by repeating its last


def successors_of(network: Network) -> Successors:
    nodes, arcs = network.nodes[:-1], network.arcs
    size = int(arcs["pdf"].max()) + 1
    node, arc = spans(
        np.column_stack([nodes["first"], nodes["end"]]).ravel().astype(np.int64), 2 * np.arange(len(nodes))
    )
    keys = np.sort(nodes["pdf"].astype(np.int64)[node] * size + np.ascontiguousarray(arcs["pdf"])[arc])
    source, target = np.divmod(keys[np.diff(keys, prepend=-1) > 0], size)
    pdfs, begin, count = np.unique(source, return_index=True, return_counts=True)
    order = np.argsort(-(-count // _GROUP), kind="stable")
    first = offsets(-(-count[order] // _GROUP) * _GROUP).astype(np.int64)
    owner, place = spans(first, np.arange(len(order)))
    groups = target[begin[order][owner] + np.minimum(place - first[owner], count[order][owner] - 1)]
    return Successors(pdfs[order].astype(np.uint32), first.astype(np.uint32), groups.astype(np.uint32))


@cached_jit(error_model="numpy", fastmath={"nnan", "nsz", "reassoc"})
def foresee(successors: Successors, scores: np.ndarray, scale: np.float32, ahead: np.ndarray) -> None:
    """Fills row `t + 1` of `ahead` [frames + 1, pdfs] with the cost of the frames after `t`, less the least.

    The last row is 0, so that at the end of a window tokens have their true costs again. So is the first.
    """
    frames, width = scores.shape
    through, best = np.empty(width, np.float32), np.zeros(width, np.float32)
    groups, ahead[0], ahead[frames] = successors.groups, 0, 0
    for frame in range(frames - 1, 0, -1):
        row, out = scores[frame], ahead[frame]
        for pdf in range(width):
            through[pdf] = min(best[pdf] - scale * row[pdf], np.float32(1e30))
            best[pdf] = through[pdf]
        least = through[0]
        for pdf in range(width):
            least = min(least, through[pdf])
        at = np.uint64(0)
        for number in range(len(successors.pdfs)):
            end, next_ = np.uint64(successors.first[number + 1]), np.float32(np.inf)
            while at < end:
                one = min(through[groups[at]], through[groups[at + np.uint64(1)]])
                other = min(through[groups[at + np.uint64(2)]], through[groups[at + np.uint64(3)]])
                next_, at = min(next_, min(one, other)), at + np.uint64(_GROUP)
            own = successors.pdfs[number]
            best[own] = min(through[own], next_ + _TOLL)
        for pdf in range(width):
            best[pdf] = min(_DISCOUNT * (best[pdf] - least), _MOST)
            out[pdf] = np.uint8(np.int32(best[pdf] * (np.float32(1) / STEP)))
