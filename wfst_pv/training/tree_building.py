"""Building a new decision tree from an alignment: the questions, the statistics, and one or two passes of tying."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from wfst_pv.fst.arrays import distinct_rows
from wfst_pv.hmm.hmm_set import HmmSet
from wfst_pv.hmm.tags import TAGS
from wfst_pv.hmm.tree import LEFT, PHONE, POSITION, RIGHT, STATE, Key, Tree
from wfst_pv.phonology.coding import Place
from wfst_pv.settings import Tags
from wfst_pv.training import tying
from wfst_pv.training.estimation import variance_floor
from wfst_pv.training.multistage import SUBTREE, FirstStage, most_subtrees
from wfst_pv.training.transforms import class_sums

Values = Mapping[Key, np.ndarray]
Sums = tuple[np.ndarray, np.ndarray]  # distinct contexts, and the moments of each
# A pass over the corpus. Given tree keys and a function, it yields what the function makes of each shard: of its
# frames' values for those keys, and of their features.
CorpusPass = Callable[[Sequence[Key], Callable[[Values, np.ndarray], Sums]], Iterable[Sums]]

_ONSET, _CODA = (Place.ONSET_INITIAL, Place.ONSET_OTHER), (Place.CODA_ONLY, Place.CODA_INITIAL, Place.CODA_OTHER)
_PLACE_CLASSES = [
    (*places, *also)
    for places in (_ONSET, _CODA, [Place.ONSET_INITIAL], (Place.CODA_ONLY, Place.CODA_OTHER), _CODA[:2])
    for also in ((), (Place.AMBISYLLABIC,))
]


class TreeEffort(NamedTuple):
    """The time and memory that building a tree took. Memory is that of the largest table of statistics."""

    contexts: tuple[int, ...]  # the number of distinct ones, for each tree of multistage clustering
    megabytes: float
    seconds: float  # of processor time


class BuiltTree(NamedTuple):
    """A new tree, with the statistics from which its pdfs are initialised."""

    tree: Tree
    moments: np.ndarray  # of each pdf
    effort: TreeEffort


def keys_for(tags: Tags, width: int) -> tuple[Key, ...]:
    """The keys that a tree may ask for, besides the phone and the state. Tags are of the phone and its neighbours."""
    phones = [Key("phone", side * distance) for distance in range(1, width + 1) for side in (-1, 1)]
    names = {"none": [], "position": [], "word": ["position"], "syllable": list(TAGS)}[tags]
    return (*phones, *[POSITION] * (tags == "position"), *(Key(name, at) for name in names for at in (0, -1, 1)))


def first_stage_keys(keys: Sequence[Key]) -> list[Key]:
    """The keys for the first tree of multistage clustering: as in the paper, all but those of a plain triphone."""
    return [key for key in keys if key not in (LEFT, RIGHT, POSITION)]


def build_tree(
    corpus: CorpusPass,
    keys: Sequence[Key],
    stages: int,
    leaves: int,
    hmm_set: HmmSet,
    classes: Iterable[frozenset[str]],
) -> BuiltTree:
    """Build a tree of at most `leaves` leaves that asks for `keys`, by multistage clustering if `stages` is 2.

    `classes` are sets of phones to ask about, besides those that sound alike in the data.
    """
    began, sizes = time.process_time(), list[tuple[int, int]]()
    indices = [[hmm_set.phones.index(phone) for phone in group if phone in hmm_set.phones] for group in classes]
    states = [topology.num_pdf_classes for topology in hmm_set.topologies]

    def grow(own: Sequence[Key], first: FirstStage | None = None) -> tuple[Tree, np.ndarray]:
        contexts = _statistics(corpus, own, first)
        sizes.append((len(contexts.moments), contexts.moments.nbytes))
        floor, hidden = variance_floor(contexts.moments), len(hmm_set.phones)
        groups = [*indices, *tying.similar_phone_sets(contexts, floor), [*hmm_set.fillers, hidden]]
        about_phones = tying.as_questions(groups, hidden + 1)
        questions = {key: about_phones if key.attribute == "phone" else _tag_questions(key.attribute) for key in own}
        questions |= {SUBTREE: first.questions} if first else {}
        tree = tying.grow_tree(contexts, questions, states, hmm_set.fillers, leaves, floor, {SUBTREE: most_subtrees})
        pdfs = tree.lookup(contexts.values)
        return tree, class_sums(contexts.moments, pdfs, np.ones(len(pdfs)), tree.num_pdfs)

    if stages == 1:
        tree, moments = grow(keys)
    else:
        first = FirstStage(grow(early := first_stage_keys(keys))[0])
        second, moments = grow([key for key in keys if key not in early], first)
        tree = first.merged_with(second)
    contexts, size = zip(*sizes, strict=True)
    return BuiltTree(tree, moments, TreeEffort(contexts, max(size) / 1e6, time.process_time() - began))


def _tag_questions(name: str) -> np.ndarray:
    """The questions about a tag, as sets of its values."""
    size = len(TAGS[name].values)
    return tying.as_questions(_PLACE_CLASSES if name == "place" else combinations(range(1, size), 2), size)


def _statistics(corpus: CorpusPass, keys: Sequence[Key], first: FirstStage | None) -> tying.Contexts:
    """Sum the moments of each distinct context, like Kaldi's acc-tree-stats."""
    columns = (PHONE, STATE, *keys)

    def of_shard(values: Values, features: np.ndarray) -> Sums:
        table = np.column_stack([*(values[key] for key in columns), *([first.values(values)] if first else [])])
        return _merged(table, np.hstack([features, features**2, np.ones_like(features[:, :1])]))

    parts: list[Sums] = []
    for part in corpus([*columns, *(first.tree.keys if first else ())], of_shard):
        parts.append(part)
        # Wide contexts never stop being new, so merging after every shard would take quadratic time.
        if sum(len(seen) for seen, _ in parts[1:]) >= len(parts[0][0]) / 2:
            parts = [_joined(parts)]
    seen, moments = _joined(parts)
    return tying.Contexts(dict(zip((*columns, SUBTREE), seen.T, strict=False)), moments)


def _joined(parts: Sequence[Sums]) -> Sums:
    return parts[0] if len(parts) == 1 else _merged(*map(np.vstack, zip(*parts, strict=True)))


def _merged(contexts: np.ndarray, moments: np.ndarray) -> Sums:
    where, number = distinct_rows(contexts)
    return contexts[where], class_sums(moments, number, np.ones(len(number)), len(where))
