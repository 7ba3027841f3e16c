"""Choosing an excerpt of any stage or transducer, from its start or around one word."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from difflib import get_close_matches
from itertools import islice, zip_longest

import numpy as np
import pynini
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from wfst_pv.errors import InputError, Source, some
from wfst_pv.fst.arcs import Arcs
from wfst_pv.fst.arrays import distinct_rows
from wfst_pv.graph.excerpt import ARCS_SHOWN, EPSILON, Excerpt, LabelledArcs, cheapest, from_start, leaving
from wfst_pv.graph.graph import Graph, load_graph
from wfst_pv.inspection.sentence_paths import history_names

_FEW = 12
_ANOTHER_WORD = 1e4  # in arcs: a detour that writes something is the last resort


def show(
    source: Graph | Source | pynini.Fst,
    stage: str | None = None,
    *,
    around: str | None = None,
    max_arcs: int = ARCS_SHOWN,
) -> Excerpt:
    """An excerpt of a graph's `stage`, by default G, or of any transducer, to draw or to print.

    A transducer of up to `max_arcs` arcs is shown whole. Of a larger one, the excerpt has the arcs near the start, or
    those `around` a word or any other input or output symbol.
    """
    if max_arcs < 1:
        raise InputError(f"max_arcs is {max_arcs}", "It must be positive.")
    if isinstance(source, pynini.Fst):
        if stage is not None:
            raise InputError("a transducer has no stages", "Give a graph, or name a word with around=.")
        return _show(LabelledArcs.of(source, getattr(source, "title", "Transducer")), around, max_arcs)
    graph = load_graph(source)
    grammar = graph.grammar

    def labels_of(word: str) -> list[int]:
        printed = (grammar.spelling(label).casefold() for label in range(1, len(grammar.words) + 1))
        return [label for label, text in enumerate(printed, 1) if word.casefold() in (text, *text.split(" "))]

    def name(label: int) -> str:
        return grammar.words[label - 1] if label else EPSILON

    if stage not in (None, "G"):
        words = labels_of(around) if around and stage in ("L", "HCL") else []
        return _show(LabelledArcs.of(graph.stage(stage), stage), around, max_arcs, words)
    whole, words = LabelledArcs("G", grammar.arcs, name, name), labels_of(around) if around else []
    if grammar.kind != "n-gram":
        return _show(whole, around, max_arcs, words)
    excerpt = _show(whole, around, max_arcs, words, _in_an_ngram)
    return replace(excerpt, names=history_names(grammar, excerpt.final))


Choice = Callable[[LabelledArcs, np.ndarray, int], tuple[list[int], list[int]]]


def _show(
    whole: LabelledArcs, around: str | None, most: int, outputs: Iterable[int] = (), choose: Choice | None = None
) -> Excerpt:
    if around is None:
        return from_start(whole, most)
    arcs = whole.arcs
    focus = np.flatnonzero(np.isin(arcs.olabel, list(outputs))) if outputs else _carrying(whole, around)
    # Where many arcs read without writing, as in L, a word is a path. Elsewhere it is an arc.
    words_are_paths = 4 * np.count_nonzero(arcs.olabel[arcs.ilabel > 0] == 0) > len(arcs.target)
    marked, others = (choose or (_paths if words_are_paths else _neighbours))(whole, focus, most)
    chosen = list(dict.fromkeys(marked + others))[:most]
    titled = whole._replace(title=f"{whole.title} around “{around}”")
    return Excerpt.of(titled, chosen, {*marked, *np.intersect1d(focus, chosen).tolist()})


def _carrying(whole: LabelledArcs, symbol: str) -> np.ndarray:
    """The arcs that read or write a symbol. Case counts only where it tells symbols apart."""
    sides = [
        (labels, {label: name(label) for label in np.unique(labels).tolist()})
        for labels, name in ((whole.arcs.olabel, whole.output), (whole.arcs.ilabel, whole.input))
    ]
    for fold in (str, str.casefold):
        writes, reads = (
            np.isin(labels, [label for label, name in names.items() if fold(name) == fold(symbol)])
            for labels, names in sides
        )
        if (writes | reads).any():
            return np.flatnonzero(writes | reads)
    known = list(dict.fromkeys(name for _, names in sides for label, name in names.items() if label))
    near = get_close_matches(symbol, known, 5)
    remedy = f"Did you mean {some(near)}?" if near else f"Its symbols are {some(known) or 'none'}."
    raise InputError(f"no arc of {whole.title} has “{symbol}”", remedy)


def _in_turn(lists: Iterable[list[int]]) -> list[int]:
    """The first of each, then the second of each, and so on."""
    return [arc for rank in zip_longest(*lists) for arc in rank if arc is not None]


def _neighbours(whole: LabelledArcs, focus: np.ndarray, most: int) -> tuple[list[int], list[int]]:
    """Choose the word's cheapest arcs, those that change it first, and the arcs just before and after them."""
    arcs, ranked = whole.arcs, cheapest(whole.arcs, focus, len(focus))
    ranked.sort(key=lambda arc: whole.input(int(arcs.ilabel[arc])) == whole.output(int(arcs.olabel[arc])))
    marked = ranked[: max(1, most // 8)]
    sources = arcs.source[marked]
    outside = ~np.isin(arcs.source, sources)  # arcs among those states would only tangle the drawing
    before = [cheapest(arcs, np.flatnonzero(outside & (arcs.target == state)), most // 16) for state in sources]
    after = [cheapest(arcs, leaving(arcs, state), most // 8) for state in arcs.target[marked]]
    return marked, _in_turn(before + after)


def _in_an_ngram(whole: LabelledArcs, focus: np.ndarray, most: int) -> tuple[list[int], list[int]]:
    """Choose the word's unigram and its likeliest n-grams, and then its likeliest successors and the back-off arcs."""
    arcs, root = whole.arcs, whole.arcs.start
    while backoff := _backoff(arcs, root):
        root = int(arcs.target[backoff[0]])
    # The cheapest arcs are those of rare histories that nothing else follows, so the history's own cost counts too.
    prior, unigrams = np.full(len(arcs.final), np.inf), leaving(arcs, root)
    prior[arcs.target[unigrams]], prior[root] = arcs.cost[unigrams], -np.inf
    source = np.searchsorted(arcs.first, focus, side="right") - 1
    order = np.lexsort((arcs.cost[focus], prior[source] + arcs.cost[focus]))[: max(1, most // 10)]
    targets = dict.fromkeys(arcs.target[focus[order]].tolist())
    after = [cheapest(arcs, leaving(arcs, state)[len(_backoff(arcs, state)) :], most // 12) for state in targets]
    return focus[order].tolist(), [arc for state in targets for arc in _backoff(arcs, state)] + _in_turn(after)


def _backoff(arcs: Arcs, state: int) -> list[int]:
    return [arc for arc in leaving(arcs, state)[:1].tolist() if not arcs.ilabel[arc]]


def _paths(whole: LabelledArcs, focus: np.ndarray, most: int) -> tuple[list[int], list[int]]:
    """Choose the shortest whole paths through the word's arcs, and their self-loops and branches to other words."""
    arcs, source, marked = whole.arcs, whole.arcs.source, list[int]()
    for path in islice(_paths_through(arcs, focus), most):
        if marked and len({*marked, *path}) > most:
            break
        middle = next(at for at, arc in enumerate(path) if arc in focus)
        marked = list(dict.fromkeys(marked + path[max(0, min(middle - most // 2, len(path) - most)) :][:most]))
    states = dict.fromkeys(arcs.target[marked].tolist())
    loops = [arc for state in states for arc in leaving(arcs, state).tolist() if arcs.target[arc] == state]
    partings = dict.fromkeys(source[np.intersect1d(marked, focus)].tolist())
    partings |= dict.fromkeys(source[[arc for arc in marked if arcs.target[arc] in partings]].tolist())
    branches = [cheapest(arcs, np.setdiff1d(leaving(arcs, state), marked + loops), 3) for state in partings]
    return marked, loops + _in_turn(branches)


def _paths_through(arcs: Arcs, focus: np.ndarray) -> Iterator[list[int]]:
    """Yield for each of these arcs a shortest path from the start through it to a final state, the shortest first.

    HCL has an arc for each neighbour of a word, so few paths are given that need another word.
    """
    source, states, ends = arcs.source, len(arcs.final), np.flatnonzero(np.isfinite(arcs.final))
    length = np.where(arcs.olabel > 0, _ANOTHER_WORD, 1.0)
    order = np.argsort(length, kind="stable")
    kept = order[distinct_rows(np.column_stack([source, arcs.target])[order])[0]]  # or parallel arcs would be summed
    edges = csr_array((length[kept], (source[kept], arcs.target[kept])), shape=(states, states))
    to, previous, _ = dijkstra(edges, indices=[arcs.start] * (arcs.start >= 0), return_predecessors=True, min_only=True)
    onward, following, _ = dijkstra(edges.T, indices=ends, return_predecessors=True, min_only=True)

    def between(state: int, target: int) -> int:
        own = leaving(arcs, state)
        own = own[arcs.target[own] == target]
        return int(own[np.lexsort((arcs.cost[own], length[own]))[0]])

    total = to[source[focus]] + onward[arcs.target[focus]]
    if (alone := total < _ANOTHER_WORD).any():
        wanted = alone | ~np.isin(source[focus], source[focus[alone]]) & (len(focus) <= _FEW)
        focus, total = focus[wanted], total[wanted]
    for arc in focus[np.argsort(total, kind="stable")].tolist():
        before, after, state = [], [], source[arc]
        while previous[state] >= 0:
            before.append(between(previous[state], state))
            state = previous[state]
        state = arcs.target[arc]
        while following[state] >= 0:
            after.append(between(state, following[state]))
            state = following[state]
        yield [*before[::-1], arc, *after]
