"""A path of the decoder, with its cost taken apart: by word, and into G, the lexicon and the acoustics."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wfst_pv.graph.pronunciations import FILLER
from wfst_pv.inspection.sentences import Walk
from wfst_pv.language.grammar import SENTENCE_END
from wfst_pv.search.decoder import BlockDecoder
from wfst_pv.search.forced_alignment import Occupancy, Segments
from wfst_pv.search.search import Path

UNFINISHED = "…"


class Costs(NamedTuple):
    """In the units of the beam."""

    lm: float  # G, and the word penalty
    lexicon: float  # the pronunciation or pause, and any rule across the edge before it
    acoustic: float  # transitions less scores, over the LM scale

    @property
    def total(self) -> float:
        return sum(self)


@dataclass(frozen=True)
class CostedWord:
    """A word of G. A pause has no `word`, and the last is `</s>`, or `…` if the path is unfinished."""

    word: str
    start: float
    end: float
    phones: tuple[str, ...]
    rules: tuple[str, ...]
    costs: Costs

    @property
    def is_word(self) -> bool:
        return bool(self.word and self.phones)


def costed_words(decoder: BlockDecoder, path: Path, scores: np.ndarray) -> tuple[CostedWord, ...]:
    """`path` is one that a detailed decoder has found in `scores`. G's costs are those of its cheapest way."""
    graph, segments = decoder.graph, Segments.of(path)
    model, (_, visits, table, _) = graph.model, graph.cascade
    frame, visit, _, stays = Occupancy.of(segments)
    stay, leave = visits.costs(model.hmm_set)
    by_frame = np.where(stays, stay[visit], leave[visit]) - scores[frame, visits.pdf[visit]]
    until = np.append(0, np.cumsum(by_frame)) / decoder.lm_scale
    starts = np.append(segments.first[:-1][visits.starts_word[segments.visit] > 0], path.frames).tolist()

    labels = table.word[segments.labels - 1]
    steps = iter(Walk.of_labels(graph.grammar, labels[labels != FILLER].tolist()).cheapest(path.complete))
    words, at, exit, rate = [], 0, 0, model.frame_rate
    for row, label in zip((segments.labels - 1).tolist(), labels.tolist(), strict=True):
        name = "" if label == FILLER else graph.grammar.spelling(label)
        parts = table.words_of(row + 1, name, model.hmm_set)
        if at + len(parts) >= len(starts):  # an unfinished path may have written a label ahead of its word
            break
        first, end = starts[at], starts[at := at + len(parts)]
        costs = Costs(
            next(steps).cost + decoder.word_penalty if name else 0.0,
            float(table.cost[row] + table.junctions[exit, table.entry[row]]),
            float(until[end] - until[first]),
        )
        phones = sum((part.phones for part in parts), ())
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
