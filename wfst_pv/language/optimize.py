"""Making an acceptor small and quick to search, in bounded time, with every sentence's cost kept.

OpenFst can bound neither the arcs that epsilon removal makes nor the work in one determinized state, and
either can take all memory. So those two steps are written out here, each counting its work.
"""

import math
from collections import deque

import numpy as np
import pywrapfst
import scipy

from wfst_pv.errors import InputError
from wfst_pv.fst.acceptors import acceptor, trim
from wfst_pv.fst.arcs import Arcs
from wfst_pv.fst.arrays import spans

_SUBSET_GRID = 1e-5  # subsets whose leftover costs agree this closely are one state
_ROUNDING_NOISE = 2e-6


def too_large(source: str, max_states: int, cause: str) -> InputError:
    """The error for a G that outgrows its budget."""
    return InputError(
        f"stage G is too large: {cause} needs more than {max_states:,} states or arcs",
        "Use * or + in place of long runs of optional or repeated parts, or raise compile's --max-states.",
        source,
    )


def optimize(arcs: Arcs, source: str, max_states: int) -> Arcs:
    """Remove epsilons, push costs, and then determinize and minimize, unless determinizing takes too much work.

    Costs are pushed in the log semiring, so the sentences' probabilities must have a finite sum.
    """
    arcs = remove_epsilons(arcs, source, max_states)
    if arcs.start < 0:
        return arcs
    deterministic = determinize(arcs, min(max_states, 300_000 + 20 * len(arcs.target)))
    return push_costs(arcs) if deterministic is None else minimize(push_costs(deterministic))


def remove_epsilons(arcs: Arcs, source: str, max_states: int) -> Arcs:
    """Remove epsilons by giving each state the word arcs and final costs of its epsilon closure, and trim."""
    arcs = trim(arcs)
    silent, leaves = arcs.ilabel == 0, arcs.source
    if not silent.any():
        return arcs
    spoken = acceptor(0, arcs.final, *(part[~silent] for part in (leaves, arcs.ilabel, arcs.cost, arcs.target)))
    epsilons: dict[int, list[tuple[int, float]]] = {}
    for state, target, cost in zip(*(a[silent].tolist() for a in (leaves, arcs.target, arcs.cost)), strict=True):
        epsilons.setdefault(state, []).append((target, cost))

    entered = np.union1d(spoken.target, [arcs.start])  # the other states are only ever passed through
    sizes, work = np.diff(spoken.first).tolist(), 0
    owners, members, distances = [entered], [entered], [np.zeros(len(entered))]
    for state in np.intersect1d(entered, leaves[silent]).tolist():
        closure, steps = _closure(state, epsilons, source, max_states - work)
        work += steps + sum(sizes[member] for member in closure)
        if work > max_states:
            raise too_large(source, max_states, "removing its epsilons")
        owners.append(np.full(len(closure), state))
        members.append(np.fromiter(closure, int))
        distances.append(np.fromiter(closure.values(), float))
    owner, member, distance = map(np.concatenate, (owners, members, distances))

    final = np.full(len(arcs.final), np.inf)
    np.minimum.at(final, owner, distance + arcs.final[member])
    row, arc = spans(spoken.first, member)
    costs = distance[row] + spoken.cost[arc]
    return trim(acceptor(arcs.start, final, owner[row], spoken.ilabel[arc], costs, spoken.target[arc]))


def _closure(
    state: int, epsilons: dict[int, list[tuple[int, float]]], source: str, budget: int
) -> tuple[dict[int, float], int]:
    """The cheapest way by epsilons to each other state (Bellman-Ford), and the steps spent finding them."""
    best, steps = {state: 0.0}, 0
    queue = deque([(state, 0.0, 0)])
    while queue and steps <= budget:
        at, so_far, length = queue.popleft()
        if length >= len(best):  # so the path repeats a state, and gained by it
            cause = "a cycle of epsilon arcs has a negative cost, so no path is the cheapest"
            raise InputError(cause, "Costs are negative log probabilities: check their sign.", source)
        if so_far > best[at]:
            continue
        for target, cost in epsilons.get(at, ()):
            steps += 1
            if so_far + cost < best.get(target, math.inf) - _ROUNDING_NOISE:
                best[target] = so_far + cost
                queue.append((target, so_far + cost, length + 1))
    del best[state]
    return best, steps


def determinize(arcs: Arcs, budget: int) -> Arcs | None:
    """Mohri's weighted subset construction on sorted, epsilon-free arcs; None after visiting `budget` arcs.

    Some weighted acceptors have no deterministic equivalent, and on those it would never end.
    """
    if not ((np.diff(arcs.ilabel) == 0) & (np.diff(arcs.source) == 0)).any():
        return arcs
    if len(arcs.target) > budget:
        return None
    first, old_final = arcs.first.tolist(), arcs.final.tolist()
    old_arcs = list(zip(arcs.ilabel.tolist(), arcs.cost.tolist(), arcs.target.tolist(), strict=True))
    subsets = [[(arcs.start, 0.0)]]  # old states, each with the cost that it still owes
    numbers: dict[tuple[tuple[int, int], ...], int] = {((arcs.start, 0),): 0}
    final, new_arcs = [], []
    key: tuple[tuple[int, int], ...]
    for number, subset in enumerate(subsets):
        final.append(min(owed + old_final[state] for state, owed in subset))
        by_label: dict[int, dict[int, float]] = {}
        for state, owed in subset:
            budget -= 1 + first[state + 1] - first[state]
            for label, cost, target in old_arcs[first[state] : first[state + 1]]:
                reached = by_label.setdefault(label, {})
                if owed + cost < reached.get(target, math.inf):
                    reached[target] = owed + cost
        if budget < 0:
            return None
        for label, reached in by_label.items():
            if len(reached) == 1:  # as it mostly is in a long list of phrases
                ((target, least),) = reached.items()
                following, key = [(target, 0.0)], ((target, 0),)
            else:
                least = min(reached.values())
                following = [(state, cost - least) for state, cost in sorted(reached.items())]
                key = tuple([(state, round(owed / _SUBSET_GRID)) for state, owed in following])
            if key not in numbers:
                numbers[key] = len(subsets)
                subsets.append(following)
            new_arcs.append((number, label, least, numbers[key]))
    return acceptor(0, final, *np.array(new_arcs).T)


def push_costs(arcs: Arcs) -> Arcs:
    """Push costs in the log semiring, so that each word costs its probability given the words before it.

    What the sentences' probabilities lack of 1 is charged at the end. The iteration below may stop short
    at no risk: any positive `mass` leaves the cost of every whole sentence as it was.
    """
    states, source, cost = len(arcs.final), arcs.source, arcs.cost.astype(float)
    step = scipy.sparse.csr_array((np.exp(-cost), arcs.target, arcs.first), shape=(states, states))
    stop = np.exp(-arcs.final.astype(float))
    mass = np.ones(states)  # the summed probability of all ways to finish from each state
    for _ in range(min(2000, 1 + 200_000_000 // (states + len(cost)))):
        previous, mass = mass, np.clip(stop + step @ mass, 1e-100, 1e100)
        if np.abs(mass / previous - 1).max() < 1e-9:
            break
    ahead = -np.log(mass)
    return arcs._replace(
        cost=(cost + ahead[arcs.target] - ahead[source]).astype(np.float32),
        final=(arcs.final - ahead + ahead[arcs.start]).astype(np.float32),
    )


def minimize(arcs: Arcs) -> Arcs:
    """Minimize a deterministic acceptor by merging equivalent states, without pushing its costs."""
    ends = np.isfinite(arcs.final)
    costs = _without_noise(np.concatenate([arcs.cost, arcs.final[ends]]))
    final = arcs.final.copy()
    final[ends] = costs[len(arcs.cost) :]
    fst = arcs._replace(cost=costs[: len(arcs.cost)], final=final).to_fst()
    # With costs hidden in the labels, OpenFst neither pushes them to the start nor rounds them to its delta.
    mapper = pywrapfst.EncodeMapper("standard", encode_labels=True, encode_weights=True)
    return Arcs.from_fst(fst.encode(mapper).minimize().decode(mapper))


def _without_noise(costs: np.ndarray) -> np.ndarray:
    """Make equal the costs that differ only by rounding."""
    values, index = np.unique(np.where(np.abs(costs) < _ROUNDING_NOISE, 0, costs), return_inverse=True)
    leaders = values.tolist()
    for i in range(1, len(leaders)):
        if leaders[i] - leaders[i - 1] < _ROUNDING_NOISE:
            leaders[i] = leaders[i - 1]
    return np.array(leaders, np.float32)[index]
