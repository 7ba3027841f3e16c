"""Rescoring: taking one n-gram's costs out of a lattice, and putting another's in."""

from dataclasses import replace

import numpy as np

from wfst_pv.errors import InputError, Source, some, warn
from wfst_pv.fst.arcs import Arcs
from wfst_pv.graph.splicing import added_unigrams, with_unigrams
from wfst_pv.language.grammar import Grammar
from wfst_pv.language.load import load_lm
from wfst_pv.language.ngram import NGram
from wfst_pv.search.jit import allocating
from wfst_pv.search.lattices.lattice import best_words, with_confidences
from wfst_pv.search.lattices.passes import costs_to_end
from wfst_pv.search.lattices.word_table import WordTable
from wfst_pv.search.result import Result, Status
from wfst_pv.text.orthography import match_key

_UNKNOWN = -1


class Rescorer:
    """A function that rescores the lattice of a `Result` with another n-gram. Threads may share it.

    `lm` is an ARPA or Sphinx file, `en-us`, or what `build_lm` returns. Words that were added to the graph's
    n-gram, and that this one lacks, keep their probability.
    """

    def __init__(self, lm: Source | NGram | Grammar) -> None:
        self._lm = load_lm(lm)
        self._known: tuple[WordTable | None, Grammar, np.ndarray] = None, self._lm, np.zeros(0)

    def __call__(self, result: Result) -> Result:
        """The result that this n-gram gives, with a new lattice, confidences and n-best list.

        The result must come from a graph of an n-gram, with `lattice=True`. A rejected one stays as it is.
        """
        if result.status == "rejected" or not (result.words or result.lattice):
            return result
        if not (lattice := result.lattice):
            raise InputError("the result has no lattice to rescore", "Decode with SearchSettings(lattice=True).")
        word_table, links = lattice.word_table, lattice.links
        old = lattice.lm or word_table.graph.grammar
        check_rescorable(old)
        if lattice.lm:
            before = _of_links(_labels_in(old, word_table), links, word_table)
        else:
            before = np.where(links["part"] == 0, word_table.word[links["pronunciation"]], 0)
        if (bare := _composed(links, before, old, -1)) is None:
            raise InputError("the lattice has sentences that its own n-gram lacks", "Decode again.", old.source)
        lm, labels = self._fitted(word_table)
        if (new := _composed(bare, _of_links(labels, bare, word_table), lm, 1)) is None:
            cause = f"every sentence of {result.id or 'the lattice'} has a word that this lacks, so it is not rescored"
            warn(cause, "Give an n-gram that has all the graph's words, or <unk>.", self._lm.source)
            return result
        lattice = replace(lattice, links=new, lm=lm)
        words = with_confidences(best_words(lattice), lattice)
        nbest = tuple(lattice.nbest(len(result.nbest))) if result.nbest else ()
        status: Status = "empty" if not words else "partial" if result.status == "partial" else "ok"
        return replace(result, words=words, status=status, cost=lattice.best().cost, nbest=nbest, lattice=lattice)

    def _fitted(self, word_table: WordTable) -> tuple[Grammar, np.ndarray]:
        """The n-gram with the graph's added words, and its label for each label of a lattice."""
        known, lm, labels = self._known
        if known is not word_table:
            lm = _with_added_words(self._lm, word_table)
            self._known = word_table, lm, (labels := _labels_in(lm, word_table))
            if missing := [word for word in word_table.words if not lm.has(word)]:
                fate = "count as <unk>" if lm.has("<unk>") else "are dropped"
                warn(
                    f"{len(missing):,} of the graph's words are not in it, and {fate}: {some(missing)}",
                    file=self._lm.source,
                )
        return lm, labels


def check_rescorable(grammar: Grammar) -> None:
    """Raise an `InputError` unless G is an n-gram, whose costs can be taken out of a lattice exactly."""
    if not grammar.exact_backoff:
        raise InputError("only lattices from an n-gram can be rescored", "Compile the graph with --lm.", grammar.source)


def _with_added_words(lm: Grammar, word_table: WordTable) -> Grammar:
    grammar = word_table.graph.grammar
    arcs = grammar.arcs
    added = {grammar.words[arcs.ilabel[arc] - 1]: arcs.cost[arc] for arc in added_unigrams(arcs)}
    if unknown := word_table.unknown:  # which an open vocabulary cannot do without
        word, (_, unigrams, _) = word_table.words[unknown - 1], list(grammar.backing_off(arcs.start))[-1]
        added.setdefault(word, arcs.cost[unigrams].max())
    words = [word for word in added if not lm.has(word)]
    return with_unigrams(lm, words, np.array([added[word] for word in words])) if words else lm


def _labels_in(lm: Grammar, word_table: WordTable) -> np.ndarray:
    """The n-gram's label for each label of a lattice. Case matters only where the n-gram tells words apart by it."""
    exact = {word: label for label, word in enumerate(lm.words, 1)}
    folded = {match_key(word): label for word, label in exact.items()}
    unknown = folded.get("<unk>", _UNKNOWN)
    return np.array([0, *(exact.get(word) or folded.get(match_key(word), unknown) for word in word_table.words)])


def _of_links(labels: np.ndarray, links: np.ndarray, word_table: WordTable) -> np.ndarray:
    """The entry of `labels` for each link's word. One that was spelt, and that the graph lacks, counts as `<unk>`."""
    return np.asarray(labels[np.where(links["word"] < len(labels), links["word"], word_table.unknown)])


def _composed(links: np.ndarray, labels: np.ndarray, lm: Grammar, sign: int) -> np.ndarray | None:
    """Compose the links with an n-gram, and add `sign` times its costs. Returns None if no path is left."""
    pairs = _pair_up(links["source"].copy(), links["target"].copy(), labels.astype(np.int64), lm.arcs)
    link, source, target, cost = (pairs[name].copy() for name in ("link", "source", "target", "cost"))
    if not (links["target"][link] == links["target"].max()).any():
        return None
    alive = np.isfinite(costs_to_end(source, target, cost)[target])
    new = links[link[alive]]
    new["source"], new["target"] = np.unique([source[alive], target[alive]], return_inverse=True)[1].reshape(2, -1)
    new["graph"] += sign * cost[alive]
    return new


_PAIR = np.dtype([("link", "i4"), ("source", "i4"), ("target", "i4"), ("cost", "f8")], align=True)


@allocating
def _step(arcs: Arcs, state: int, label: int) -> tuple[int, float]:
    """The next history and the word's cost, backing off as needed. Label 0 ends the sentence."""
    backoff_cost = 0.0
    while True:
        first, end = arcs.first[state], arcs.first[state + 1]
        at = first + np.searchsorted(arcs.ilabel[first:end], label)
        if not label and arcs.final[state] < np.inf:
            return state, backoff_cost + arcs.final[state]
        if label and at < end and arcs.ilabel[at] == label:
            return int(arcs.target[at]), backoff_cost + arcs.cost[at]
        if first == end or arcs.ilabel[first]:
            return state, np.inf
        state, backoff_cost = int(arcs.target[first]), backoff_cost + arcs.cost[first]


@allocating
def _pair_up(source: np.ndarray, target: np.ndarray, labels: np.ndarray, arcs: Arcs) -> np.ndarray:
    """A _PAIR for each link and each history that reaches it, sorted by source. Label 0 leaves the history as it is."""
    last = target.max()
    histories = [[arcs.start][: state == 0] for state in range(last + 1)]
    places = {(np.int64(0), arcs.start): 0}  # in a state's list of histories
    found = [(0, 0, 0, 0.0)][:0]
    for state in range(last):
        first, end = np.searchsorted(source, state), np.searchsorted(source, state + 1)
        for place, history in enumerate(histories[state]):
            for link in range(first, end):
                after, cost = _step(arcs, history, labels[link]) if labels[link] else (history, 0.0)
                if target[link] == last:
                    after, cost = 0, cost + _step(arcs, after, 0)[1]
                if cost == np.inf:
                    continue
                key = (np.int64(target[link]), after)
                if key not in places:
                    places[key] = len(histories[key[0]])
                    histories[key[0]].append(after)
                found.append((link, place, places[key], cost))
    base = np.cumsum(np.array([0] + [len(own) for own in histories]))
    pairs = np.empty(len(found), _PAIR)
    for at, (link, place, after, cost) in enumerate(found):
        pairs[at].link, pairs[at].cost = link, cost
        pairs[at].source, pairs[at].target = base[source[link]] + place, base[target[link]] + after
    return pairs
