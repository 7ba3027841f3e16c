"""Kernels that run over a lattice's links, which are sorted by source, and lead from lower states to higher.

Every path goes from state 0 to the last state.
"""

import numpy as np

from wfst_pv.search.jit import allocating


@allocating
def costs_to_end(source: np.ndarray, target: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """[states] the cost of the cheapest path from each state to the end."""
    least = np.full(target.max() + 1, np.inf)
    least[-1] = 0
    for at in range(len(source) - 1, -1, -1):
        least[source[at]] = min(least[source[at]], cost[at] + least[target[at]])
    return least


@allocating
def best_links(source: np.ndarray, target: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """The indices of the links on the cheapest path, in order."""
    least, path, state = costs_to_end(source, target, cost), [0][:0], 0
    for at in range(len(source)):
        if source[at] == state and cost[at] + least[target[at]] == least[state]:
            path.append(at)
            state = target[at]
    return np.array(path)


@allocating
def link_posteriors(source: np.ndarray, target: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """[links] the share of all paths' probability that goes through each."""
    before, after = np.full(target.max() + 1, -np.inf), np.full(target.max() + 1, -np.inf)
    before[0] = after[-1] = 0
    for at in range(len(source)):
        before[target[at]] = np.logaddexp(before[target[at]], before[source[at]] - cost[at])
    shares = np.empty(len(source))
    for at in range(len(source) - 1, -1, -1):
        after[source[at]] = np.logaddexp(after[source[at]], after[target[at]] - cost[at])
        shares[at] = np.exp(before[source[at]] - cost[at] + after[target[at]] - before[-1])
    return shares


@allocating
def closest_links(source: np.ndarray, target: np.ndarray, word: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The indices of the links on a path with the fewest edits from `reference`, in order. Word 0 is epsilon."""
    end, count = target.max(), len(reference)
    # From each state and place in the reference to the ends of both, with the words that may be skipped first.
    edits = np.full((end + 1, count + 1), 1 << 30, np.int32)
    edits[end] = np.arange(count, -1, -1)
    for at in range(len(source) - 1, -1, -1):
        here, there = edits[source[at]], edits[target[at]]
        here[count] = min(here[count], there[count] + (word[at] > 0))
        for place in range(count - 1, -1, -1):
            least = min(there[place] + (word[at] > 0), here[place + 1] + 1)
            here[place] = min(here[place], least, there[place + 1] + (word[at] != reference[place]))
    path, state, place = [0][:0], 0, 0
    while state != end:
        at, left = int(np.searchsorted(source, state)), edits[state, place]
        while at < len(source) and source[at] == state:
            there = edits[target[at]]
            consumes = place < count and there[place + 1] + (word[at] != reference[place]) == left
            if consumes or there[place] + (word[at] > 0) == left:
                path.append(at)
                state, place = target[at], place + consumes
                break
            at += 1
        else:
            place += 1
    return np.array(path)
