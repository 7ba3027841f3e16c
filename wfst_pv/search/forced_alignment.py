"""Forced alignment: decoding with the transcript as G."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from wfst_pv.acoustic.scores import Scores
from wfst_pv.errors import InputError
from wfst_pv.fst.arcs import Arcs
from wfst_pv.graph.cascade import Cascade, build_cascade
from wfst_pv.graph.pronunciations import filler_probabilities, number_pronunciations
from wfst_pv.graph.vocabulary import Vocabulary
from wfst_pv.hmm.hmm_set import HmmSet
from wfst_pv.phonology.variant import Variant
from wfst_pv.search.beam_kernel import Pruning
from wfst_pv.search.beam_search import BeamSearch, Path
from wfst_pv.search.forward_backward import forward_backward
from wfst_pv.search.grammar_tables import GrammarTables, lay_out_grammar
from wfst_pv.search.misfit import Misfit, PathFit
from wfst_pv.search.network import lay_out_network
from wfst_pv.search.unfolding import Unfolded, unfold
from wfst_pv.settings import CompileSettings

_WIDER = 5  # the factor by which the beam grows for a second try, if no path reaches the end
LEAST_WEIGHT = 1e-3  # forward-backward drops posteriors below this
SILENCE_PROBABILITY, NOISE_PROBABILITY = 0.5, 1e-4
NO_PATH = "no path reaches the end of the transcript, even with a wider beam"
_CHECK = "Check that the transcript belongs to this audio."


class Segments(NamedTuple):
    """A path as a sequence of visits. Visit `i` lasts from frame `first[i]` up to `first[i + 1]`."""

    visit: np.ndarray  # rows of the cascade's visits
    first: np.ndarray
    labels: np.ndarray  # the pronunciations taken, fillers included

    @classmethod
    def of(cls, path: Path) -> "Segments":
        """The segments of a path from a `detailed` search, which records every visit."""
        labels = path.records["label"].astype(np.int32)
        return cls(path.visits, np.append(path.records["frame"], path.frames).astype(np.int32), labels[labels > 0])


class Occupancy(NamedTuple):
    """The posteriors of visits at frames, as a sparse list. A single path has one entry for each frame.

    `weight` is the probability of being in the visit at the frame, and `stay` that of then taking its self-loop too.
    """

    frame: np.ndarray
    visit: np.ndarray
    weight: np.ndarray
    stay: np.ndarray

    @classmethod
    def of(cls, segments: Segments) -> "Occupancy":
        """The occupancy of a single path, in which every weight is 1."""
        frames = segments.first[-1]
        stay = np.ones(frames, np.float32)
        stay[segments.first[1:] - 1] = 0
        visit = np.repeat(segments.visit, np.diff(segments.first))
        return cls(np.arange(frames), visit, np.ones(frames, np.float32), stay)


class FrameAlignment(NamedTuple):
    """The alignment of one utterance's frames: its best path, and the posteriors that training accumulates."""

    segments: Segments
    occupancy: Occupancy
    cost: float
    misfit: float
    uses: tuple[np.ndarray, np.ndarray]  # pronunciations, and how many times each is expected to have been spoken
    fit: PathFit | None = None  # of each word and filler, if the path was searched for


def misfit_message(misfit: float, limit: float) -> str:
    """The reason to give for an utterance whose misfit is over the limit."""
    return f"the transcript does not fit the audio (misfit {misfit:.2f}, over the limit of {limit:.2f})"


class ForcedAligner:
    """A forced aligner for any number of utterances that share one cascade. Threads may share it.

    Its costs and its `beam` are in the unit of the scores, without any LM scale.
    """

    def __init__(self, cascade: Cascade, hmm_set: HmmSet, beam: float) -> None:
        self.cascade, self._beams = cascade, (beam, _WIDER * beam)
        self._network = lay_out_network(cascade, hmm_set, 1.0, 0.0, detailed=True)
        self._frame_rate, self._fillers = hmm_set.frame_rate, hmm_set.fillers
        # A few words have too few pdfs to tell how well a frame could be matched, so these are always scored.
        self._background = np.linspace(0, hmm_set.num_pdfs - 1, 48).astype(np.int64)

    def align(
        self,
        grammar: Arcs,
        scores: Scores,
        all_paths: bool = False,
        exact_backoff: bool = False,
    ) -> FrameAlignment:
        """Align scores with any acceptor of words as G. An `InputError` says why that failed.

        With `all_paths`, the `occupancy`, `cost` and `uses` are summed over every path by forward-backward.
        """
        tables = lay_out_grammar(grammar, exact_backoff, self.cascade.pronunciations)
        return self._align(tables, scores, all_paths)

    def _align(self, tables: GrammarTables, scores: Scores, all_paths: bool) -> FrameAlignment:
        graph = unfold(self._network, tables)
        if len(scores) < max(graph.fewest_frames, 1):
            seconds, needed = (frames / self._frame_rate for frames in (len(scores), graph.fewest_frames))
            raise InputError(
                f"the audio is too short for its text: {seconds:.2f} s, where {needed:.2f} s is the least", _CHECK
            )
        pdfs = np.concatenate([graph.pdfs, np.setdiff1d(self._background, graph.pdfs)])
        search = BeamSearch(self._network, tables, 1 << 14, graph.cache, lattice_beam=0)  # for the costs of the words
        fit = Misfit(self.cascade.visits, self._fillers, pdfs)
        for beam in self._beams:
            blocks: Iterable[np.ndarray] = scores.columns(pdfs)
            blocks = list(blocks) if all_paths else blocks
            fit.restart()
            search.start()
            for block in blocks:
                search.advance(block, Pruning(np.float32(1), np.float32(beam), 1 << 30))
                fit.add(block)
            path = search.best_path()
            if not path.complete:
                continue
            segments, misfit, by_word = Segments.of(path), fit.of(path, 1.0), fit.by_word(path, 1.0)
            if not all_paths:
                once = segments.labels, np.ones(len(segments.labels))
                return FrameAlignment(segments, Occupancy.of(segments), path.cost, misfit, once, by_word)
            occupancy, cost, uses = self._sum_over_paths(
                graph, np.concatenate([block[:, : len(pdfs)] for block in blocks]), beam
            )
            if cost < np.inf:
                used = np.flatnonzero(uses > 1e-6)
                return FrameAlignment(segments, occupancy, cost, misfit, (used, uses[used]), by_word)
        raise InputError(NO_PATH, _CHECK)

    def _sum_over_paths(self, graph: Unfolded, scores: np.ndarray, beam: float) -> tuple[Occupancy, float, np.ndarray]:
        labels = len(self.cascade.pronunciations.word)
        cost, frame, state, weight, stay, uses = forward_backward(graph, scores, beam, LEAST_WEIGHT, labels)
        visit = self._network.nodes["visit"][graph.cache.states["node"][state]]
        return Occupancy(frame, visit, weight.astype(np.float32), stay.astype(np.float32)), cost, uses


class TranscriptAligner(ForcedAligner):
    """A forced aligner for transcripts over one vocabulary, for which it builds the cascade.

    It reuses the cascade of a `previous` aligner that had the same tree and syllable models. If `syllable_tags`, the
    pronunciations have syllable tags, whether or not the tree asks for them.
    """

    def __init__(
        self,
        vocabulary: Vocabulary,
        hmm_set: HmmSet,
        beam: float,
        previous: "TranscriptAligner | None" = None,
        syllable_tags: bool = False,
    ) -> None:
        self.words, self._made_from = tuple(vocabulary.variants), (hmm_set.tree, hmm_set.syllables)
        self.labels = {word: label for label, word in enumerate(self.words, 1)}
        self.variants: list[Variant]  # of each pronunciation
        if previous and previous._made_from == self._made_from and not syllable_tags:
            cascade, self.variants = previous.cascade, previous.variants
        else:
            fillers = filler_probabilities(hmm_set, SILENCE_PROBABILITY, NOISE_PROBABILITY)
            pronunciations, self.variants = number_pronunciations(
                self.words, vocabulary, fillers, hmm_set, syllable_tags
            )
            cascade = build_cascade(pronunciations, hmm_set, hmm_set.cross_word, CompileSettings.max_states)
        super().__init__(self._extended(cascade, hmm_set), hmm_set, beam)
        table, varied = self.cascade.pronunciations, np.array([variant.changes > 0 for variant in self.variants])
        no_word = np.where(varied, len(self.words) + 1, table.word)
        self._canonical = table._replace(word=no_word) if varied.any() else None

    def _extended(self, cascade: Cascade, hmm_set: HmmSet) -> Cascade:
        """The cascade to search. A subclass may add to it, and to `words` and `variants`."""
        return cascade

    def align_words(self, words: Sequence[str], scores: Scores, all_paths: bool = False) -> FrameAlignment:
        """Align scores with a transcript, as `align_acceptor` does."""
        labels, states = [self.labels[word] for word in words], np.arange(len(words) + 1)
        grammar = Arcs.build(0, np.where(states == len(words), 0, np.inf), states[:-1], labels, labels, 0, states[1:])
        return self.align_acceptor(grammar, scores, all_paths)

    def align_acceptor(self, grammar: Arcs, scores: Scores, all_paths: bool = False) -> FrameAlignment:
        """Align scores with G. If that fails with all variants, try again with the canonical forms alone."""
        try:
            return self.align(grammar, scores, all_paths)
        except InputError as error:
            if self._canonical:
                with suppress(InputError):
                    return self._align(lay_out_grammar(grammar, False, self._canonical), scores, all_paths)
            raise error from None
