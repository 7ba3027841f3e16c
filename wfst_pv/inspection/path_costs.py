"""A path of the decoder, with its cost taken apart: by word, and into G, the lexicon and the acoustics."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wfst_pv.graph.open_vocabulary import token_cost
from wfst_pv.graph.pronunciations import FILLER
from wfst_pv.inspection.sentence_paths import SentencePaths
from wfst_pv.language.grammar import SENTENCE_END
from wfst_pv.search.beam_search import Path
from wfst_pv.search.decoder import BlockDecoder
from wfst_pv.search.forced_alignment import Occupancy, Segments

UNFINISHED = "…"


class Costs(NamedTuple):
    """A cost in its three parts, scaled as the search scales them."""

    lm: float  # G, and the word penalty
    lexicon: float  # the pronunciation or pause, and any rule across the edge before it
    acoustic: float  # transitions less scores, over the LM scale

    @property
    def total(self) -> float:
        """The sum of the three parts."""
        return sum(self)


@dataclass(frozen=True)
class CostedWord:
    """A word of a path, with its times, its pronunciation and its costs.

    A pause has an empty `word`. The last of a path is `</s>`, or `…` if the path is unfinished.
    """

    word: str
    start: float
    end: float
    phones: tuple[str, ...]
    rules: tuple[str, ...]
    costs: Costs

    @property
    def is_word(self) -> bool:
        """Whether this is a spoken word, and not a pause or the end."""
        return bool(self.word and self.phones)


def costed_words(decoder: BlockDecoder, path: Path, scores: np.ndarray) -> tuple[CostedWord, ...]:
    """Split a path that a `detailed` decoder found in `scores` into words with their costs.

    G's costs are those of its cheapest path for the same words.
    """
    graph, segments = decoder.graph, Segments.of(path)
    model, (_, visits, table, _) = graph.model, graph.cascade
    frame, visit, _, stays = Occupancy.of(segments)
    stay, leave = visits.costs(model.hmm_set)
    by_frame = np.where(stays, stay[visit], leave[visit]) - scores[frame, visits.pdf[visit]]
    until = np.append(0, np.cumsum(by_frame)) / decoder.lm_scale
    starts = np.append(segments.first[:-1][visits.starts_word[segments.visit] > 0], path.frames).tolist()

    labels = table.word[segments.labels - 1]
    steps = iter(SentencePaths.of_labels(graph.grammar, labels[labels != FILLER].tolist()).cheapest(path.complete))
    words, at, exit, rate = [], 0, 0, model.frame_rate
    places = np.flatnonzero(path.records["label"]).tolist()
    for place, row, label in zip(places, (segments.labels - 1).tolist(), labels.tolist(), strict=True):
        name = "" if label == FILLER else graph.grammar.spelling(label)
        parts = table.words_of(row + 1, name, model.hmm_set)
        if at + len(parts) >= len(starts):  # an unfinished path may have written a label ahead of its word
            break
        first, end = starts[at], starts[at := at + len(parts)]
        phones, own_cost = sum((part.phones for part in parts), ()), table.cost[row]
        if row + 1 == decoder.spelt_words.label:
            name, phones = decoder.spelt_words.on_path(path.visits[: place + 1])
            own_cost += token_cost(table) * len(phones)
        costs = Costs(
            next(steps).cost + decoder.word_penalty if name else 0.0,
            float(own_cost + table.junctions[exit, table.entry[row]]),
            float(until[end] - until[first]),
        )
        words.append(CostedWord(name, first / rate, end / rate, phones, sum(table.rules[row], ()), costs))
        exit = table.exit[row]

    last = CostedWord(UNFINISHED, starts[at] / rate, path.frames / rate, (), (), Costs(0, 0, 0))
    if path.complete:
        return *words, replace(
            last, word=SENTENCE_END, costs=Costs(next(steps).cost, float(table.junctions[exit, 0]), 0)
        )
    # The rest is what the search has paid ahead for a word that it does not know yet.
    acoustic = float(until[-1] - until[starts[at]])
    return *words, replace(last, costs=Costs(path.cost - sum(w.costs.total for w in words) - acoustic, 0, acoustic))
