"""Growing the decision tree that ties HMM states.

After Young, Odell and Woodland, "Tree-Based State Tying for High Accuracy Acoustic Modelling". Each state of each
phone starts as one leaf, modelled by one Gaussian. The leaf whose best question gains most likelihood is split,
until there are enough leaves.
"""

import heapq
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from wfst_pv.hmm.tree import PHONE, STATE, Key, Tree
from wfst_pv.training.estimation import means_and_variances
from wfst_pv.training.transforms import class_sums

LEAST_LEAF_FRAMES = 60.0


class Contexts(NamedTuple):
    """The statistics for a tree: the distinct contexts that were seen, and the moments of each one's frames."""

    values: Mapping[Key, np.ndarray]  # [contexts] each
    moments: np.ndarray  # [contexts, 2 * dimension + 1] the sums of x, of x² and of 1


def log_likelihood(moments: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """The log-likelihood of each row's frames under their own Gaussian, less a constant for each frame."""
    _, variances = means_and_variances(moments, 0.0)
    floored = np.maximum(variances, floor)
    return np.asarray(-0.5 * moments[..., -1] * (np.log(floored) + variances / floored).sum(axis=-1))


def similar_phone_sets(contexts: Contexts, floor: np.ndarray) -> list[frozenset[int]]:
    """Sets of phones that sound alike in their first state, or in their second, and so on, to be used as questions."""
    phone, state = contexts.values[PHONE], contexts.values[STATE]
    by_state = (class_sums(contexts.moments, phone, state == own, phone.max() + 1) for own in np.unique(state))
    return [found for moments in by_state for found in _merge_bottom_up(moments, floor)]


def _merge_bottom_up(moments: np.ndarray, floor: np.ndarray) -> list[frozenset[int]]:
    """Merge the rows bottom-up, the closest pair first, and return every set of rows that is formed on the way."""
    groups = {frozenset([phone]): row for phone, row in enumerate(moments) if row[-1] > 0}
    found = []
    while len(groups) > 2:
        names, rows = list(groups), np.array(list(groups.values()))
        left, right = np.triu_indices(len(names), 1)
        alone = log_likelihood(rows, floor)
        closest = np.argmin(alone[left] + alone[right] - log_likelihood(rows[left] + rows[right], floor))
        a, b = names[left[closest]], names[right[closest]]
        groups[a | b] = groups.pop(a) + groups.pop(b)
        found.append(a | b)
    return found


def as_questions(classes: Iterable[Iterable[int]], size: int) -> np.ndarray:
    """[questions, size] whether each value is in each class. Every value is also a class of its own."""
    return np.unique([*np.eye(size, dtype=bool), *(np.isin(np.arange(size), list(c)) for c in classes)], axis=0)


def _best_split(
    contexts: Contexts, rows: np.ndarray, questions: Mapping[Key, np.ndarray], floor: np.ndarray
) -> tuple[float, Key, np.ndarray]:
    """Find the best question for a leaf with these rows of the contexts: its gain, its key, and the values for yes.

    The gain is 0 if no question leaves enough frames on both sides.
    """
    moments, best = contexts.moments[rows], (0.0, STATE, np.empty(0, bool))
    whole = moments.sum(axis=0)
    if whole[-1] < 2 * LEAST_LEAF_FRAMES:
        return best
    before = log_likelihood(whole, floor)
    for key, sets in questions.items():
        yes = sets @ class_sums(moments, contexts.values[key][rows], np.ones(len(rows)), sets.shape[1])
        valid = np.flatnonzero(np.minimum(yes[:, -1], whole[-1] - yes[:, -1]) >= LEAST_LEAF_FRAMES)
        gains = log_likelihood(yes[valid], floor) + log_likelihood(whole - yes[valid], floor) - before
        if len(valid) and gains.max() > best[0]:
            best = (float(gains.max()), key, sets[valid[gains.argmax()]])
    return best


def _first_that_divide(sets: np.ndarray, values: np.ndarray, most: int) -> np.ndarray:
    """The first `most` of the questions to which these values do not all give the same answer."""
    answers = sets[:, np.unique(values)]
    return sets[np.flatnonzero(answers.any(axis=1) & ~answers.all(axis=1))[:most]]


def grow_tree(
    contexts: Contexts,
    questions: Mapping[Key, np.ndarray],
    classes: Sequence[int],
    fillers: Sequence[int],
    leaves: int,
    floor: np.ndarray,
    limits: Mapping[Key, Callable[[int], int]],
) -> Tree:
    """Grow a tree by greedy splitting until it has `leaves` leaves, or no split gains anything.

    `classes` is each phone's number of pdf classes. Each of those is a root, even if that makes more than `leaves`. The
    phones in `fillers` are not split. `limits` tells for some keys how many questions to try at each depth.
    """
    keys, sizes = (PHONE, STATE, *questions), (len(classes), max(classes), *(q.shape[1] for q in questions.values()))
    node_key, tables = [0], [1 + np.arange(len(classes))]
    queue: list[tuple[float, int, int, int, np.ndarray, Key, np.ndarray]] = []
    pdfs = itertools.count()

    def offer(node: int, pdf: int, depth: int, rows: np.ndarray) -> None:
        tried = {
            key: _first_that_divide(sets, contexts.values[key][rows], limits[key](depth)) if key in limits else sets
            for key, sets in questions.items()
        }
        gain, key, yes = _best_split(contexts, rows, tried, floor)
        if gain > 0:
            heapq.heappush(queue, (-gain, pdf, node, depth, rows, key, yes))

    for phone, count in enumerate(classes):
        own = np.array([next(pdfs) for _ in range(count)])
        node_key.append(1)
        tables.append(~own[np.arange(sizes[1]).clip(max=count - 1)])
        rows = np.flatnonzero(contexts.values[PHONE] == phone)
        for state in range(0 if phone in fillers else count):
            offer(1 + phone, own[state], 0, rows[contexts.values[STATE][rows] == state])

    while queue and (new := next(pdfs)) < leaves:
        _, pdf, parent, depth, rows, key, yes = heapq.heappop(queue)
        node, answers = len(tables), yes[contexts.values[key][rows]]
        tables[parent][tables[parent] == ~pdf] = node
        node_key.append(keys.index(key))
        tables.append(np.where(yes, ~new, ~pdf))
        offer(node, new, depth + 1, rows[answers])
        offer(node, pdf, depth + 1, rows[~answers])
    return Tree.from_nodes(keys, sizes, node_key, tables)
