"""A word lattice, and what is read from it: the best sentences, posteriors, confidences, the oracle's choice."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pynini

from wfst_pv.errors import InputError
from wfst_pv.fst.arcs import EPSILON, Arcs
from wfst_pv.fst.arrays import offsets, spans
from wfst_pv.language.grammar import Grammar
from wfst_pv.scoring.transcripts import normalise
from wfst_pv.search.lattices import passes, text_formats
from wfst_pv.search.lattices.word_table import WordTable
from wfst_pv.search.spelt_words import SpeltWord
from wfst_pv.search.words import Hypothesis, Word

LINK = np.dtype(
    [
        ("source", "i4"),
        ("target", "i4"),
        ("word", "i4"),  # `words[word - 1]`; 0 on the links that leave the start
        ("start", "f8"),
        ("end", "f8"),
        ("graph", "f8"),  # G's and L's cost
        ("acoustic", "f8"),  # of scores and transitions, not scaled
        ("pronunciation", "i4"),
        ("part", "i4"),  # which of a multi-word's words
    ],
    align=True,
)
# Frames are not independent, so posteriors are too sure of themselves unless costs are flattened by this factor.
CONFIDENCE_SCALE = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class Lattice:
    """A word lattice: the sentences that came close to the best, each once, with the costs of its best alignment.

    The `graph` and `acoustic` costs along a path are exact in sum. A link's share of them, and its times, are those of
    the best path through it.
    """

    links: np.ndarray
    """The arcs, as a structured array that is sorted by `source`.

    Each has a `source` and a higher `target` state, a `word` label, `start` and `end` in seconds, the `graph` cost of G
    and L, and an unscaled `acoustic` cost. Every path leads from state 0 to the last state.
    """
    lm_scale: float
    """What acoustic costs are divided by in `costs`."""
    word_penalty: float
    """What is added for each word in `costs`."""
    word_table: WordTable
    lm: Grammar | None = None  # whose costs the links hold, if they have been rescored
    spelt: Mapping[int, SpeltWord] = field(default_factory=dict)  # by label, what an open vocabulary has spelt

    def __repr__(self) -> str:
        return f"<Lattice: {self.links['target'].max() + 1:,} states, {len(self.links):,} links>"

    @cached_property
    def words(self) -> Sequence[str]:
        """All the words of the graph, and then any that were spelt. Label `n` is `words[n - 1]`, and 0 is none."""
        known = self.word_table.words
        return known + tuple(self.spelt[label].word for label in sorted(self.spelt) if label > len(known))

    @property
    def costs(self) -> np.ndarray:
        """Each link's total cost as the search counts it: graph cost, word penalty, and acoustic cost / LM scale."""
        links = self.links
        penalty = self.word_penalty * ((links["word"] > 0) & (links["part"] == 0))
        return np.asarray(links["graph"] + penalty + links["acoustic"] / self.lm_scale)

    def weighted(self, lm_scale: float, word_penalty: float) -> "Lattice":
        """The same links with another LM scale and word penalty, which may make another sentence the best."""
        return replace(self, lm_scale=lm_scale, word_penalty=word_penalty)

    def shifted(self, seconds: float) -> "Lattice":
        """A copy in which all times are later by `seconds`."""
        links = self.links.copy()
        links["start"] += seconds
        links["end"] += seconds
        return replace(self, links=links)

    def until(self, seconds: float) -> "Lattice":
        """A copy in which no time is later than `seconds`."""
        links = self.links.copy()
        links["start"], links["end"] = links["start"].clip(max=seconds), links["end"].clip(max=seconds)
        return replace(self, links=links)

    def to_fst(self, costs: str = "total") -> pynini.Fst:
        """The lattice as an acceptor of words, with an arc for each link at its `total`, `graph` or `acoustic` cost."""
        if costs not in ("total", "graph", "acoustic"):
            raise InputError(f"a lattice has no {costs!r} costs", "Choose from total, graph, acoustic.")
        symbols = pynini.SymbolTable("words")
        for label in [0, *np.unique(self.links["word"][self.links["word"] > 0]).tolist()]:
            name = self.words[label - 1] if label else EPSILON
            symbols.add_symbol(f"\\{name}" if symbols.member(name) else name, label)
        fst = self._acceptor(self.costs if costs == "total" else self.links[costs])
        return fst.set_input_symbols(symbols).set_output_symbols(symbols)

    def to_kaldi(self, name: str) -> str:
        """The lattice as the entry `name` of a Kaldi text archive. Word `n` is `words[n - 1]`.

        An archive has one table of words, so a word that only this lattice spells is written as `<unk>`.
        """
        links = self.links.copy()
        links["word"][links["word"] > len(self.word_table.words)] = self.word_table.unknown
        return text_formats.kaldi_text(name, links)

    def to_slf(self, name: str) -> str:
        """The lattice as the text of a file in HTK's Standard Lattice Format, for the utterance `name`."""
        return text_formats.slf_text(name, self.links, self.words, self.lm_scale, self.word_penalty)

    def best(self) -> Hypothesis:
        """The cheapest sentence, as its `text` and its `cost`."""
        path = self._best_links()
        return Hypothesis(self._text(self.links["word"][path].tolist()), float(self.costs[path].sum()))

    def nbest(self, count: int) -> list[Hypothesis]:
        """The `count` cheapest sentences, the best first, or fewer if the lattice has no more."""
        if count < 1:
            raise InputError(f"count is {count}", "It must be at least 1.")
        # Float32 would blur the differences between totals, so costs are counted from the best path's, state by state.
        costs, source, target = self.costs, *self._ends()
        to_go = passes.costs_to_end(source, target, costs)
        fst = self._acceptor(costs + to_go[target] - to_go[source])
        paths, found = pynini.shortestpath(fst.rmepsilon(), nshortest=count, unique=True).paths(), []
        while not paths.done():
            found.append(Hypothesis(self._text(paths.olabels()), float(paths.weight()) + float(to_go[0])))
            paths.next()
        return sorted(found, key=lambda hypothesis: hypothesis.cost)

    def posteriors(self, scale: float = 1.0) -> np.ndarray:
        """Each link's posterior probability, with all costs multiplied by `scale`."""
        return np.asarray(passes.link_posteriors(*self._ends(), scale * self.costs))

    def oracle(self, reference: str) -> str:
        """A sentence of the lattice with the fewest errors against `reference`. Scoring it gives the oracle WER."""
        wanted = normalise(reference)
        numbers = {word: number for number, word in enumerate(set(wanted), 1)}
        used, word = np.unique(self.links["word"], return_inverse=True)
        # Scoring may see no word in a word of G, or several.
        scored = [normalise(self.words[label - 1]) if label else [] for label in used.tolist()]
        counts = np.array([max(len(own), 1) for own in scored])
        parts = np.array([numbers.get(part, len(numbers) + 1) if part else 0 for own in scored for part in own or [""]])
        link, part = spans(offsets(counts), word)
        source, target = split_links(self.links["source"], self.links["target"], link)
        order = np.argsort(source, kind="stable")
        reference_words = np.array([numbers[word] for word in wanted], np.int64)
        path = order[passes.closest_links(source[order], target[order], parts[part[order]], reference_words)]
        return self._text(self.links["word"][np.unique(link[path])].tolist())

    def _ends(self) -> tuple[np.ndarray, np.ndarray]:
        return np.ascontiguousarray(self.links["source"]), np.ascontiguousarray(self.links["target"])

    def _best_links(self) -> np.ndarray:
        return np.asarray(passes.best_links(*self._ends(), self.costs))

    def _word(self, label: int) -> str:
        return self.spelt[label].word if label in self.spelt else self.word_table.words[label - 1]

    def _said(self, link: np.void) -> tuple[tuple[str, ...], tuple[str, ...]]:
        is_spelt = link["pronunciation"] == self.word_table.spelt_words.label
        return (self.spelt[link["word"]].phones, ()) if is_spelt else self.word_table.said(link)

    def _text(self, labels: Sequence[int]) -> str:
        return " ".join(self._word(label) for label in labels if label)

    def _acceptor(self, costs: np.ndarray) -> pynini.Fst:
        source, target = self._ends()
        final = np.append(np.full(target.max(), np.inf), 0)
        return Arcs.build(0, final, source, self.links["word"], self.links["word"], costs, target).to_fst()


def split_links(source: np.ndarray, target: np.ndarray, link: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cut links into chains of pieces, and return each piece's source and target.

    `link` [pieces] tells which link each piece is from. It must be sorted, and so must `source`. The new states follow
    the source of their link, so that pieces too lead from lower states to higher.
    """
    inner = np.append(False, link[1:] == link[:-1])
    renumbered = offsets(np.bincount(source[link[inner]], minlength=target.max() + 1) + 1)
    sources = np.where(inner, source[link] + np.cumsum(inner), renumbered[source[link]]).astype(np.int32)
    return sources, np.where(np.roll(inner, -1), np.roll(sources, -1), renumbered[target[link]])


def best_words(lattice: Lattice) -> tuple[Word, ...]:
    """The words of the lattice's cheapest path, with their times and pronunciations."""
    links = lattice.links[lattice._best_links()]
    return tuple(
        Word(lattice._word(link["word"]), float(link["start"]), float(link["end"]), *lattice._said(link))
        for link in links[links["word"] > 0]
    )


def with_confidences(words: Sequence[Word], lattice: Lattice) -> tuple[Word, ...]:
    """Give each word a confidence: the posterior of all the links that have the same word at its middle.

    After Wessel, Schlüter, Macherey and Ney, "Confidence Measures for Large Vocabulary Continuous Speech Recognition".
    """
    links, middles = lattice.links, np.array([(word.start + word.end) / 2 for word in words])
    first, end = np.searchsorted(middles, links["start"]), np.searchsorted(middles, links["end"])
    link, place = spans(np.column_stack([first, np.maximum(first, end)]).ravel(), 2 * np.arange(len(links)))
    known, spelt = lattice.word_table.labels, {own.word: label for label, own in lattice.spelt.items()}
    labels = np.array([known.get(word.word) or spelt.get(word.word, -1) for word in words], int)
    same = links["word"][link] == labels[place]
    sums = np.bincount(place, lattice.posteriors(CONFIDENCE_SCALE)[link] * same, len(words))
    return tuple(replace(word, confidence=min(share, 1.0)) for word, share in zip(words, sums.tolist(), strict=True))
