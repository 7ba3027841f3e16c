"""The garbage word, which stands for any speech that a transcript lacks.

It is the on-line garbage model of keyword spotting: one state, whose score is made from the frame's other scores. It
has a fixed misfit, so it fits speech better than wrong words do and worse than the right ones. It needs no training,
and costs the search far less than a loop of phones in context.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from wfst_pv.acoustic.scores import Scores
from wfst_pv.fst.arcs import Arcs
from wfst_pv.graph.cascade import Cascade
from wfst_pv.graph.hmm import Visits
from wfst_pv.graph.pronunciations import FILLER
from wfst_pv.hmm.hmm_set import HmmSet
from wfst_pv.hmm.tags import FILLER_TAGS
from wfst_pv.phonology.variant import Variant
from wfst_pv.search.beam_kernel import Pruning
from wfst_pv.search.beam_search import BeamSearch
from wfst_pv.search.forced_alignment import Segments, TranscriptAligner
from wfst_pv.search.grammar_tables import GrammarTables, lay_out_grammar
from wfst_pv.search.misfit import Misfit, PathFit, landmarks
from wfst_pv.search.unfolding import unfold

GARBAGE = "\t"  # which no word of a transcript can be

_BACKGROUND_PDFS = 256  # are scored besides a transcript's own, to tell how well other words would fit
_BELOW_FILLERS = 0.02  # as a misfit: garbage runs on through a pause, but does a little worse there than a filler


class Beam(NamedTuple):
    """The width of a beam in the unit of the scores, and about how many hypotheses it may hold."""

    width: float
    max_active: int

    @property
    def pruning(self) -> Pruning:
        return Pruning(np.float32(1), np.float32(self.width), self.max_active)


class GarbagePath(NamedTuple):
    """The best path of a search that may take the garbage word, which counts as a filler in `fit`."""

    segments: Segments
    cost: float
    fit: PathFit


def with_garbage(cascade: Cascade, hmm_set: HmmSet, word: int) -> Cascade:
    """The cascade with a last pronunciation, for this `word` of G: one visit, whose pdf comes after the model's last.

    It is entered wherever an utterance may end, and leads back to the start, so its neighbours have silence as their
    context. Its phone and its transitions are those of the last state of silence.
    """
    arcs, visits, table = cascade.arcs, cascade.visits, cascade.pronunciations
    silence = hmm_set.phones.index(hmm_set.silence)
    states = hmm_set.topologies[silence].num_states
    visit = (silence, states - 1, states, hmm_set.num_pdfs, 1)
    visits = Visits(*(_appended(column, value) for column, value in zip(visits, visit, strict=True)))
    row = {"word": word, "cost": 0, "first": table.first[-1] + 1, "phones": silence, "tags": FILLER_TAGS}
    columns = {name: _appended(getattr(table, name), value) for name, value in (row | {"entry": 0, "exit": 0}).items()}
    table = table._replace(**columns, rules=[*table.rules, ()])

    final = arcs.final.copy()
    final[arcs.start] = min(final[arcs.start], 0)
    ends = np.flatnonzero(np.isfinite(final))
    added = np.broadcast_arrays(ends, len(visits.pdf), len(table.word), final[ends], arcs.start)
    arcs = Arcs.build(arcs.start, final, *map(np.append, (arcs.source, *arcs[3:]), added))
    return cascade._replace(arcs=arcs, visits=visits, pronunciations=table)


def _appended(column: np.ndarray, value: float) -> np.ndarray:
    return np.append(column, value).astype(column.dtype)


class GarbageAligner(TranscriptAligner):
    """A forced aligner whose last word is `GARBAGE`. A G without that word is aligned as if it were not there."""

    def _extended(self, cascade: Cascade, hmm_set: HmmSet) -> Cascade:
        self.words, self.variants = (*self.words, GARBAGE), [*self.variants, Variant((hmm_set.silence,))]
        self.labels[GARBAGE], self._num_pdfs = len(self.words), hmm_set.num_pdfs
        self._filler_pdfs = np.unique(cascade.visits.pdf[np.isin(cascade.visits.phone, hmm_set.fillers)])
        return with_garbage(cascade, hmm_set, len(self.words))

    def words_of(self, labels: np.ndarray) -> list[str]:
        """The words of G that these pronunciations stand for, without the fillers."""
        return [self.words[word - 1] for word in self.cascade.pronunciations.word[labels - 1] if word != FILLER]

    def lay_out(self, grammar: Arcs) -> GrammarTables:
        """The tables of a G whose back-off arcs are epsilons."""
        return lay_out_grammar(grammar, False, self.cascade.pronunciations)

    def align_with_garbage(
        self, grammar: Arcs, plain: Arcs, scores: Scores, misfit: float, beams: Iterable[Beam]
    ) -> Iterator[GarbagePath]:
        """Align scores with a G that is too dense to unfold, and in which garbage has this `misfit`.

        This yields a path for each of the `beams` with which one reaches the end, until the caller is content.

        Only the pdfs of the `plain` G, which has no skips, are scored. Any other is needed just for a phone beside a
        skip, and gets the same `misfit`.
        """
        background = np.linspace(0, self._num_pdfs - 1, _BACKGROUND_PDFS).astype(np.int64)
        pdfs = np.union1d(unfold(self._network, self.lay_out(plain)).pdfs, np.append(background, self._filler_pdfs))
        search = BeamSearch(self._network, self.lay_out(grammar), 1 << 16, lattice_beam=0)
        fit = Misfit(self.cascade.visits, self._fillers, pdfs)
        blocks = [(block, fit.add(block)) for block in scores.columns(pdfs)]
        for beam in beams:
            search.start()
            for block, marks in blocks:
                search.advance(self._widened(block, pdfs, marks, misfit), beam.pruning)
            if (path := search.best_path()).complete:
                yield GarbagePath(Segments.of(path), path.cost, fit.by_word(path, 1.0))

    def decode(self, grammar: GrammarTables, scores: Scores, misfit: float, beam: Beam) -> Iterator[Segments]:
        """Search through any G, and yield the leading path after each block of scores. The caller may stop early."""
        pdfs, search = np.arange(self._num_pdfs), BeamSearch(self._network, grammar, 1 << 16)
        search.start()
        for block in scores.blocks():
            widened = self._widened(block, pdfs, landmarks(block[:, : len(pdfs)], self._filler_pdfs), misfit)
            search.advance(widened, beam.pruning)
            yield Segments.of(search.leading_path()[0])

    def _widened(self, block: np.ndarray, pdfs: np.ndarray, marks: np.ndarray, misfit: float) -> np.ndarray:
        """A block with a column for every pdf and for garbage, from one for `pdfs` and its `landmarks`."""
        best, average, filler = marks.T
        spread = best - average
        unscored = best - misfit * spread
        garbage = np.maximum(unscored, filler - _BELOW_FILLERS * spread)
        columns = np.append(np.full(self._num_pdfs, len(pdfs)), len(pdfs) + 1)
        columns[pdfs] = np.arange(len(pdfs))
        return np.column_stack([block[:, : len(pdfs)], unscored, garbage]).take(columns, axis=1, mode="wrap")
