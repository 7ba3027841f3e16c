"""Adding words to a compiled graph, at a cost that hardly depends on its size.

The new words get a small HCL of their own, which accepts any one of them as a whole utterance. It is entered wherever
the large one may end, and leads back to the large one's start. That way a new word and its neighbours see each other as
they see the edge of an utterance: as a silence.

With triphones, the small HCL also has a *stand-in* for each phone that may come before or after the word. Where a
stand-in meets the word, it is joined to the states of the large HCL at which the same two phones meet.

In the large HCL a rare word shares its first phones with common ones, so look-ahead charges its cost little by little.
The small HCL has only new words, and their whole cost would fall on the first frame, where pruning drops them. So the
arcs into a new word lend it a *credit*, which the arcs through it take back. No path's cost changes.

All labels, states and words keep their numbers, and the new ones come after them.
"""

from dataclasses import replace

import numpy as np
import scipy

from wfst_pv.fst.acceptors import adjacency, reachable
from wfst_pv.fst.arcs import Arcs
from wfst_pv.fst.arrays import offsets, spans
from wfst_pv.graph.cascade import Cascade, build_cascade
from wfst_pv.graph.ctc import WORD_ENTRY, word_exit
from wfst_pv.graph.hmm import Visits
from wfst_pv.graph.pronunciations import Pronunciations
from wfst_pv.hmm.hmm_set import HmmSet
from wfst_pv.hmm.tags import starts_word
from wfst_pv.language.grammar import Grammar
from wfst_pv.phonology.coding import Position

_EDGE, _WORD, _BEFORE, _AFTER = range(4)  # the classes of rows in the small HCL
_MEETINGS = ((_EDGE, _WORD), (_WORD, _EDGE), (_EDGE, _BEFORE), (_BEFORE, _WORD), (_WORD, _AFTER), (_AFTER, _EDGE))

Pairs = tuple[np.ndarray, np.ndarray]


def splice(cascade: Cascade, new: Pronunciations, hmm_set: HmmSet, max_states: int, credit: float = 0.0) -> Cascade:
    """Add the pronunciations in `new` to a cascade. They must not be fillers, and must be allowed beside a pause.

    `credit` is how much of their cost in G the search should meet in the course of the word, and not at its start.
    """
    old = cascade.pronunciations
    # The words in a multi-word meet as any others do, and nothing may come between them.
    in_context = cascade.cross_word and hmm_set.tree.width == 1 and starts_word(old.tags).sum() == len(old.word)
    neighbours = np.setdiff1d(np.arange(len(hmm_set.phones)), hmm_set.fillers) if in_context else np.zeros(0, int)
    small = build_cascade(_with_stand_ins(new, neighbours), hmm_set, cascade.cross_word, max_states)
    entry, exit = (WORD_ENTRY, word_exit(hmm_set.ctc)) if hmm_set.ctc else (0, 0)
    table = Pronunciations(
        np.append(old.word, new.word),
        np.append(old.cost, new.cost),
        np.append(old.first, old.first[-1] + new.first[1:]),
        np.append(old.phones, new.phones),
        np.append(old.tags, new.tags),
        np.pad(old.entry, (0, len(new.word)), constant_values=entry),
        np.pad(old.exit, (0, len(new.word)), constant_values=exit),
        old.junctions,
        [*old.rules, *new.rules],
    )
    visits = Visits(*map(np.append, cascade.visits, small.visits))
    arcs = _join_cascades(cascade, small, len(new.word), hmm_set)
    arcs = _with_credit(arcs, len(cascade.arcs.final), credit) if credit else arcs
    return Cascade(arcs, visits, table, cascade.cross_word)


def _with_credit(arcs: Arcs, old: int, credit: float) -> Arcs:
    """Reweight the states from `old` on, so that a path through them owes a share of `credit` that falls to nothing."""
    touching = np.append(np.flatnonzero(arcs.target[: arcs.first[old]] >= old), range(arcs.first[old], arcs.first[-1]))
    touching = touching.astype(int)
    source, target = np.searchsorted(arcs.first, touching, "right") - 1, arcs.target[touching]
    source, target = (source - old + 1).clip(0), (target - old + 1).clip(0)  # 0 stands for all old states
    edges = adjacency(source, target, len(arcs.final) - old + 1)
    behind, ahead = (scipy.sparse.csgraph.dijkstra(own, indices=0, unweighted=True)[1:] for own in (edges, edges.T))
    owed, cost = np.append(0, credit * ahead / (behind + ahead - 1)), arcs.cost.copy()
    cost[touching] += owed[source] - owed[target]
    return arcs._replace(cost=cost)


def _with_stand_ins(words: Pronunciations, phones: np.ndarray) -> Pronunciations:
    """The table of new words, then a stand-in for each phone as the end of a word, and another as the start of one."""
    junctions, count = np.full((4, 4), np.inf, np.float32), 2 * len(phones)
    junctions[tuple(np.transpose(_MEETINGS))] = 0
    classes = np.repeat([_WORD, _BEFORE, _AFTER], [len(words.word), len(phones), len(phones)]).astype(np.int32)
    return Pronunciations(
        np.pad(words.word, (0, count), mode="edge"),
        np.pad(words.cost, (0, count)),
        np.append(words.first, words.first[-1] + 1 + np.arange(count)).astype(np.int32),
        np.concatenate([words.phones, phones, phones]).astype(np.int32),
        np.append(words.tags, np.repeat([Position.LAST, Position.FIRST], len(phones))).astype(np.int32),
        classes,
        classes,
        junctions,
        [*words.rules, *[((),)] * count],
    )


def _join_cascades(large: Cascade, small: Cascade, words: int, hmm_set: HmmSet) -> Arcs:
    """Join the small HCL into the large one, and return the arcs of the result.

    The small HCL has no cycle, and its first `words` labels are the new words. Only the states inside those words are
    copied, and not those of the stand-ins.
    """
    arcs, source, states = small.arcs, small.arcs.source, len(small.arcs.final)
    marked, own = small.visits.starts_word[arcs.ilabel - 1] > 0, arcs.olabel <= words
    before = reachable(np.array([arcs.start]), source[~marked], arcs.target[~marked], states)
    ways_in = np.flatnonzero(marked & before[source])
    inner = reachable(arcs.target[ways_in], source[own], arcs.target[own], states)
    inner &= np.bincount(source[own], minlength=states) > 0
    number = len(large.arcs.final) + np.cumsum(inner) - 1
    rest = np.flatnonzero(inner[source])

    # Find the source of each copied arc. One that leaves a final state of the large HCL also pays its final cost.
    first_in, phones = ways_in[source[ways_in] == arcs.start], len(hmm_set.phones)
    finals, after_word = _edges(large, hmm_set)
    boundaries, left, right = _word_boundaries(large, phones)
    small_boundaries, small_left, small_right = _word_boundaries(small, phones)
    same_left = small_left.astype(np.float32) @ left.T.astype(np.float32) > 0  # [small seams, seams]
    later_in = ways_in[source[ways_in] != arcs.start]
    keys = np.searchsorted(small_boundaries, source[later_in]) * phones + small.visits.phone[arcs.ilabel[later_in] - 1]
    kinds, kind = np.unique(keys, return_inverse=True)
    way, boundary = _matches(same_left[kinds // phones] & right.T[kinds % phones], kind)
    arc = np.concatenate([np.tile(first_in, len(finals)), later_in[way], rest])
    origin = np.concatenate([np.repeat(finals, len(first_in)), boundaries[boundary], number[source[rest]]])
    paid = np.pad(np.repeat(large.arcs.final[finals], len(first_in)), (0, len(way) + len(rest)))

    # Find the targets: a copied state, the large HCL's start, or each of its word boundaries with the same context.
    after = arcs.target[arc]
    staying, ending = np.flatnonzero(inner[after]), np.flatnonzero(np.isfinite(arcs.final[after]))
    leaving = np.flatnonzero(~inner[after])
    same_right = small_right.astype(np.float32) @ right.T.astype(np.float32) > 0
    way, boundary = _matches(same_left & same_right, np.searchsorted(small_boundaries, after[leaving]))
    taken = np.concatenate([staying, ending, leaving[way]])
    target = np.concatenate([number[after[staying]], np.full(len(ending), after_word), boundaries[boundary]])
    cost = (arcs.cost[arc] + paid)[taken] + np.pad(arcs.final[after[ending]], (len(staying), len(way)))

    arc, label = arc[taken], arcs.olabel[arc[taken]]
    ilabel, olabel = arcs.ilabel[arc] + len(large.visits.pdf), (label + len(large.pronunciations.word)) * (label > 0)
    return _with_live_arcs(large.arcs, int(inner.sum()), origin[taken], target, ilabel, olabel, cost)


def _edges(cascade: Cascade, hmm_set: HmmSet) -> tuple[np.ndarray, int]:
    """The states at which a word may begin as it does after a pause, and the state to which such a word leads.

    Those are the final states and the start, unless a CTC model's separator must come between two words.
    """
    arcs, finals = cascade.arcs, np.flatnonzero(np.isfinite(cascade.arcs.final))
    if not hmm_set.ctc or hmm_set.ctc.separator is None:
        return finals, arcs.start
    owner, arc = spans(arcs.first, finals)
    separated = np.isin(finals, finals[owner[~np.isin(cascade.visits.phone[arcs.ilabel[arc] - 1], hmm_set.fillers)]])
    return finals[separated], int(min(finals[~separated], key=lambda state: arcs.final[state]))


def _with_live_arcs(arcs: Arcs, states: int, source: np.ndarray, target: np.ndarray, *values: np.ndarray) -> Arcs:
    """Add arcs and states, but not new states that never lead back to an old one, as no old word fits their context."""
    old = len(arcs.final)
    own_source, own_target = (source - old + 1).clip(0), (target - old + 1).clip(0)  # 0 stands for all old states
    alive = reachable(np.zeros(1, int), own_target, own_source, states + 1)
    lost = np.cumsum(~alive)
    kept = np.flatnonzero(alive[own_target])
    kept = kept[np.argsort(source[kept], kind="stable")]
    source, target = (source - lost[own_source])[kept], (target - lost[own_target])[kept]
    ilabel, olabel, cost = (column[kept] for column in values)
    return _with_arcs(arcs, states - int(lost[-1]), source, ilabel, olabel, cost, target)


def _word_boundaries(cascade: Cascade, phones: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The states between words, and two tables [states, phones] of the phones that can come before each, and after."""
    arcs, phone = cascade.arcs, cascade.visits.phone
    marked = np.flatnonzero(cascade.visits.starts_word[arcs.ilabel - 1])
    sources, is_boundary = np.searchsorted(arcs.first, marked, "right") - 1, np.isfinite(arcs.final)
    is_boundary[sources] = True
    boundaries, entering = np.flatnonzero(is_boundary), np.flatnonzero(is_boundary[arcs.target])
    left, right = np.zeros((2, len(boundaries), phones), bool)
    left[np.searchsorted(boundaries, arcs.target[entering]), phone[arcs.ilabel[entering] - 1]] = True
    right[np.searchsorted(boundaries, sources), phone[arcs.ilabel[marked] - 1]] = True
    return boundaries, left, right


def _matches(table: np.ndarray, rows: np.ndarray) -> Pairs:
    """All pairs of an index into `rows` and a column in which that row of the Boolean table is true."""
    place, at = spans(offsets(table.sum(axis=1)), rows)
    return place, np.nonzero(table)[1][at]


def with_unigrams(grammar: Grammar, words: list[str], cost: float | np.ndarray) -> Grammar:
    """Add new words to an n-gram, as unigrams with this cost, or each with its own.

    Their arcs leave an added last state, to which the unigram state backs off at no cost, and lead to the unigram
    state.
    """
    arcs, chain = grammar.arcs, _backoff_chain(grammar.arcs)
    labels, costs = len(grammar.words) + 1 + np.arange(len(words)), np.full(len(words), cost)
    if len(added_unigrams(arcs)):
        source, target = np.full(len(words), chain[-1]), np.full(len(words), chain[-2])
        arcs = _with_arcs(arcs, 0, source, labels, None, costs, target)
    else:
        ends = [chain[-1], len(arcs.final)]
        source, target = np.repeat(ends, [1, len(words)]), np.repeat(ends[::-1], [1, len(words)])
        arcs = _with_arcs(arcs, 1, source, np.append(0, labels), None, np.append(0, costs), target)
    return replace(grammar, words=(*grammar.words, *words), arcs=arcs)


def added_unigrams(arcs: Arcs) -> range:
    """The arcs that `with_unigrams` has given to words."""
    chain = _backoff_chain(arcs)
    is_added = len(chain) > 1 and chain[-1] == len(arcs.final) - 1 and np.isinf(arcs.final[-1])
    return range(*arcs.first[-2:]) if is_added else range(0)


def unigram_state(arcs: Arcs) -> int:
    """The state of an n-gram that has no history."""
    return _backoff_chain(arcs)[-2 if len(added_unigrams(arcs)) else -1]


def _backoff_chain(arcs: Arcs) -> list[int]:
    chain = [arcs.start]
    while arcs.first[chain[-1]] < arcs.first[chain[-1] + 1] and arcs.ilabel[arcs.first[chain[-1]]] == 0:
        chain.append(int(arcs.target[arcs.first[chain[-1]]]))
    return chain


def _with_arcs(
    arcs: Arcs,
    states: int,
    source: np.ndarray,
    ilabel: np.ndarray,
    olabel: np.ndarray | None,
    cost: np.ndarray,
    target: np.ndarray,
) -> Arcs:
    """Add `states` states and some arcs, which must be sorted by their source. For an acceptor, `olabel` is None.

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
