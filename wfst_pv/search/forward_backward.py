"""The forward-backward algorithm on an unfolded graph: how likely each state is at each frame."""

from typing import NamedTuple

import numba
import numpy as np

from wfst_pv.search.composition import Cache
from wfst_pv.search.unfolding import Unfolded
from wfst_pv.storage.kernel_cache import cached_jit


class Posteriors(NamedTuple):
    """The result of forward-backward: an entry for each state at each frame where it is likely enough, by frame."""

    cost: float  # of all complete paths together; infinite if the beam has none
    frame: np.ndarray
    state: np.ndarray
    weight: np.ndarray  # the probability of being in the state at the frame
    stay: np.ndarray  # the probability of that and of taking the state's self-loop next
    uses: np.ndarray  # by label, how many times it is expected to be written


def forward_backward(graph: Unfolded, scores: np.ndarray, beam: float, least_weight: float, labels: int) -> Posteriors:
    """Compute the posteriors of the states, given float32 `scores` with a column for each of the graph's `pdfs`.

    The forward pass drops what costs `beam` more than the best, and posteriors up to `least_weight` are left out.
    `labels` is the highest output label.
    """
    first, states, forward = _forward(graph.cache, len(graph.final), scores, float(beam))
    uses = np.zeros(labels + 1)
    cost, weight, stay = _backward(graph.cache, graph.final, scores, first, states, forward, uses)
    cost += float(graph.cache.states["potential"][0])  # which the arcs take to be paid already
    kept = np.flatnonzero(weight > least_weight)
    return Posteriors(
        cost, np.searchsorted(first, kept, side="right") - 2, states[kept], weight[kept], stay[kept], uses
    )


@numba.njit(inline="always")
def _log_add(a: float, b: float) -> float:
    """Add two costs in the log semiring."""
    low, high = min(a, b), max(a, b)
    return low if not high - low < 40 else low - np.log1p(np.exp(low - high))


@cached_jit()
def _forward(cache: Cache, size: int, scores: np.ndarray, beam: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The forward pass. After t frames, `states[first[t]:first[t + 1]]` are in the beam, at the costs in `forward`."""
    first = np.zeros(len(scores) + 2, np.int64)
    states, forward = np.zeros(size + 1, np.int64), np.zeros(size + 1)
    first[1] = 1
    cost, reached = np.full(size, np.inf), np.empty(size + 1, np.int64)
    for frame in range(len(scores)):
        count = 0
        for entry in range(first[frame], first[frame + 1]):
            state = cache.states[states[entry]]
            for at in range(np.int64(state.first) - 1, state.end):  # the self-loop, then the arcs
                step = state.stay if at < state.first else cache.prices[at].cost
                if step < np.inf:
                    target = states[entry] if at < state.first else np.int64(cache.arcs[at].target)
                    reached[count] = target
                    count += cost[target] == np.inf
                    cost[target] = _log_add(cost[target], forward[entry] + step)
        best, end = np.inf, first[frame + 1]
        for target in reached[:count]:
            cost[target] -= scores[frame, cache.states[target].pdf]
            best = min(best, cost[target])
        if end + count > len(states):
            states, forward = np.concatenate((states, states)), np.concatenate((forward, forward))
        for target in reached[:count]:
            if cost[target] < best + beam:
                states[end], forward[end] = target, cost[target]
                end += 1
            cost[target] = np.inf
        first[frame + 2] = end
    return first, states[: first[-1]], forward[: first[-1]]


@cached_jit()
def _backward(
    cache: Cache,
    final: np.ndarray,
    scores: np.ndarray,
    first: np.ndarray,
    states: np.ndarray,
    forward: np.ndarray,
    uses: np.ndarray,
) -> tuple[float, np.ndarray, np.ndarray]:
    """The backward pass. Returns the total cost and each entry's `weight` and `stay`, and adds to `uses`."""
    backward, weight, stay = final[states], np.zeros(len(states)), np.zeros(len(states))
    total = np.inf
    for entry in range(first[-2], first[-1]):
        total = _log_add(total, forward[entry] + backward[entry])
    if total == np.inf:
        return total, weight, stay
    ahead = np.full(len(final), np.inf)  # the cost of finishing from a state at the next frame, its score included
    for frame in range(len(scores) - 1, -1, -1):
        later = range(first[frame + 1], first[frame + 2])
        for entry in later:
            weight[entry] = np.exp(total - forward[entry] - backward[entry])
            ahead[states[entry]] = backward[entry] - scores[frame, cache.states[states[entry]].pdf]
        for entry in range(first[frame], first[frame + 1]):
            state = cache.states[states[entry]]
            backward[entry] = state.stay + ahead[states[entry]]
            stay[entry] = np.exp(total - forward[entry] - backward[entry])
            for at in range(state.first, state.end):
                if cache.prices[at].cost < np.inf:
                    onward = cache.prices[at].cost + ahead[cache.arcs[at].target]
                    backward[entry] = _log_add(backward[entry], onward)
                    if cache.arcs[at].label:
                        uses[cache.arcs[at].label] += np.exp(total - forward[entry] - onward)
        for entry in later:
            ahead[states[entry]] = np.inf
    return total, weight, stay
