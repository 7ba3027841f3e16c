"""Adding words to a compiled graph, at a cost that hardly depends on its size.

The new words get a small HCL of their own, which accepts any one of them as a whole utterance. It is entered wherever
the large one may end, and leads back to the large one's start. So a new word and its neighbours see each other as
they see the edge of an utterance: as a silence, though none need be there.

All labels, states and words keep their numbers, and the new ones come after them.
"""

from dataclasses import replace

import numpy as np

from wfst_pv.acoustic.model import Model
from wfst_pv.arcs import Arcs
from wfst_pv.graph.cascade import Cascade, build_cascade
from wfst_pv.graph.hmm import Visits
from wfst_pv.graph.pronunciations import Pronunciations
from wfst_pv.language.grammar import Grammar

# Class 0, the edge, meets only class 1, the words, and they meet only it.
_ONE_WORD = np.array([[np.inf, 0], [0, np.inf]], np.float32)


def splice(cascade: Cascade, new: Pronunciations, model: Model, max_states: int) -> Cascade:
    """`new` has no fillers, and only rows that may stand beside a pause."""
    ones = np.ones_like(new.word)
    small = build_cascade(
        new._replace(entry=ones, exit=ones, junctions=_ONE_WORD), model, cascade.cross_word, max_states
    )
    old = cascade.pronunciations
    arcs = small.arcs._replace(
        ilabel=small.arcs.ilabel + len(cascade.visits.pdf),
        olabel=np.where(small.arcs.olabel > 0, small.arcs.olabel + len(old.word), 0),
    )
    table = Pronunciations(
        np.append(old.word, new.word),
        np.append(old.cost, new.cost),
        np.append(old.first, old.first[-1] + new.first[1:]),
        np.append(old.phones, new.phones),
        np.append(old.tags, new.tags),
        np.pad(old.entry, (0, len(ones))),
        np.pad(old.exit, (0, len(ones))),
        old.junctions,
        [*old.rules, *new.rules],
    )
    visits = Visits(*map(np.append, cascade.visits, small.visits))
    return Cascade(_detour(cascade.arcs, arcs), visits, table, cascade.cross_word)


def _detour(large: Arcs, small: Arcs) -> Arcs:
    """`small` has no cycle, and no arc leaves its final states. So neither they nor its start need a copy."""
    ends, inner = np.isfinite(small.final), np.isinf(small.final)
    inner[small.start] = False
    number = np.where(inner, len(large.final) + np.cumsum(inner) - 1, large.start)
    cost = small.cost + np.where(ends, small.final, 0)[small.target]

    finals, ways_in = np.flatnonzero(np.isfinite(large.final)), np.flatnonzero(small.source == small.start)
    rest = np.flatnonzero(inner[small.source])
    arc = np.append(np.tile(ways_in, len(finals)), rest)
    paid = np.pad(np.repeat(large.final[finals], len(ways_in)), (0, len(rest)))
    source = np.append(np.repeat(finals, len(ways_in)), number[small.source[rest]])
    added = (small.ilabel[arc], small.olabel[arc], cost[arc] + paid, number[small.target[arc]])
    return _with_arcs(large, int(inner.sum()), source, *added)


def with_unigrams(grammar: Grammar, words: list[str], cost: float) -> Grammar:
    """An n-gram in which these new words have this cost, after backing off all the way.

    Their arcs leave the last state, to which the unigrams' state backs off for free, and lead back to that.
    """
    arcs, chain = grammar.arcs, [grammar.arcs.start]
    while arcs.first[chain[-1]] < arcs.first[chain[-1] + 1] and arcs.ilabel[arcs.first[chain[-1]]] == 0:
        chain.append(int(arcs.target[arcs.first[chain[-1]]]))
    labels, costs = len(grammar.words) + 1 + np.arange(len(words)), np.full(len(words), cost)
    if len(chain) > 1 and chain[-1] == len(arcs.final) - 1 and np.isinf(arcs.final[-1]):  # an earlier addition's
        source, target = np.full(len(words), chain[-1]), np.full(len(words), chain[-2])
        arcs = _with_arcs(arcs, 0, source, labels, None, costs, target)
    else:
        ends = [chain[-1], len(arcs.final)]
        source, target = np.repeat(ends, [1, len(words)]), np.repeat(ends[::-1], [1, len(words)])
        arcs = _with_arcs(arcs, 1, source, np.append(0, labels), None, np.append(0, costs), target)
    return replace(grammar, words=(*grammar.words, *words), arcs=arcs)


def _with_arcs(
    arcs: Arcs,
    states: int,
    source: np.ndarray,
    ilabel: np.ndarray,
    olabel: np.ndarray | None,
    cost: np.ndarray,
    target: np.ndarray,
) -> Arcs:
    """With more `states`, and more arcs, sorted by their source. An acceptor has no `olabel`.

    An arc with no label comes first in its state, and any other last.
    """
    first = np.pad(arcs.first, (0, states), mode="edge")
    places = first[source + (ilabel > 0)]
    cuts, heads = np.unique(places, return_index=True)

    def merged(old: np.ndarray, new: np.ndarray) -> np.ndarray:  # `np.insert` is several times slower
        kept, added = np.split(old, cuts), np.split(new.astype(old.dtype), heads)
        return np.concatenate([part for pair in zip(added, kept, strict=True) for part in pair])

    first[1:] += np.cumsum(np.bincount(source, minlength=len(first) - 1), dtype=np.int32)
    final, inputs = np.pad(arcs.final, (0, states), constant_values=np.inf), merged(arcs.ilabel, ilabel)
    outputs = inputs if olabel is None else merged(arcs.olabel, olabel)
    return Arcs(arcs.start, first, final, inputs, outputs, merged(arcs.cost, cost), merged(arcs.target, target))
