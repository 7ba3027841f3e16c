"""The short way in from Python: audio in, words out."""

import dataclasses
import os
import threading
from collections.abc import Container, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from wfst_pv.acoustic.scores import Scores
from wfst_pv.audio.reading import read_audio, to_mono
from wfst_pv.audio.utterance import Utterance
from wfst_pv.errors import InputError, Source
from wfst_pv.graph.changes import NewWords, with_slots
from wfst_pv.graph.compiler import GrammarSource, LmSource
from wfst_pv.graph.graph import Graph, load_graph
from wfst_pv.graph.slot_files import SlotSource, SlotSources
from wfst_pv.parallel.workers import Jobs
from wfst_pv.recognition import live_changes
from wfst_pv.recognition.utterance_scorer import FirstPass, Heard, UtteranceScorer
from wfst_pv.search.decoder import BlockDecoder
from wfst_pv.search.forced_alignment import Segments
from wfst_pv.search.result import Result
from wfst_pv.settings import SearchSettings

# A speaker's transform is robust to errors in the path that it is estimated from.
_FIRST_PASS_ACTIVE = 250


def scorer_for(graph: Graph, settings: SearchSettings, decoder: BlockDecoder) -> UtteranceScorer:
    """One whose first pass, if the model needs any, decodes with this graph."""
    if not graph.model.unadapted:  # then it holds no decoder, and serves the next graph too
        return UtteranceScorer(graph.model)
    rough = dataclasses.replace(settings, max_active=min(settings.max_active, _FIRST_PASS_ACTIVE))
    first = BlockDecoder(graph, rough, detailed=True, tables=decoder.tables)
    return UtteranceScorer(graph.model, FirstPass(graph.cascade.visits, partial(_first_path, first, decoder.pdfs)))


def _first_path(decoder: BlockDecoder, pdfs: np.ndarray | None, _: Heard, scores: Scores) -> Segments:
    return Segments.of(decoder.best_path(scores.blocks(pdfs)))


class _Stages(NamedTuple):
    """All that one utterance goes through. A change makes new ones, so that those in use stay as they are."""

    listener: UtteranceScorer
    decoder: BlockDecoder

    def hear(self, audio: Source | np.ndarray, sample_rate: int | None) -> Heard:
        front_end = self.decoder.graph.model.front_end
        if isinstance(audio, str | os.PathLike):
            return self.listener.hear(read_audio(audio, front_end.sample_rate, bandwidth=front_end.highest_frequency))
        if sample_rate is None:
            raise InputError("the samples come without their rate", "Pass sample_rate.")
        return self.listener.hear(to_mono(audio, sample_rate, front_end.sample_rate, front_end.highest_frequency))

    def finish(self, heard: Heard) -> Result:
        return self.listener.result(heard, self.decoder.decode, self.decoder.pdfs)


class Recognizer:
    """A graph's front end, scorer and decoder in a row. Threads may share it, and change it while others use it.

    A change that fails leaves it as it was. A call that is under way ends with the graph that it began with.
    """

    def __init__(self, graph: Graph | Source, settings: SearchSettings = SearchSettings()) -> None:
        decoder = BlockDecoder(load_graph(graph), settings)
        self._stages = _Stages(scorer_for(decoder.graph, settings, decoder), decoder)
        self._changing = threading.Lock()

    def __getstate__(self) -> _Stages:
        return self._stages

    def __setstate__(self, stages: _Stages) -> None:
        self._stages, self._changing = stages, threading.Lock()

    @property
    def graph(self) -> Graph:
        return self.decoder.graph

    @property
    def decoder(self) -> BlockDecoder:
        return self._stages.decoder

    def recognize(self, audio: Source | np.ndarray, sample_rate: int | None = None) -> Result:
        """`audio` is a file, or samples [n] or [n, channels] with their `sample_rate`."""
        stages = self._stages
        return stages.finish(stages.hear(audio, sample_rate))

    def scores(self, audio: Source | np.ndarray, sample_rate: int | None = None) -> np.ndarray:
        """[frames, pdfs] the log-likelihoods that `recognize` searches."""
        stages = self._stages
        return stages.listener.scores(stages.hear(audio, sample_rate)).matrix()

    def recognize_all(self, utterances: Iterable[Utterance], jobs: Jobs = None) -> Iterator[Result]:
        """Results in order, from `jobs` threads, all cores or a Cluster. Unreadable audio has the status `failed`."""
        stages = self._stages
        return stages.listener.map(stages.finish, utterances, jobs)

    def set_grammar(
        self,
        grammar: GrammarSource | Graph | None = None,
        *,
        lm: LmSource | None = None,
        rule: str | None = None,
        slots: SlotSources | None = None,
    ) -> None:
        """Listen for another `grammar` or `lm`, as `compile_graph` takes them.

        The lexicon, added words, rules, settings and weights carry over, unless it is a Graph: that brings its own.
        """
        with self._changing:
            self._use(live_changes.swapped(self.decoder, grammar, lm, rule, slots))

    def fill(self, slot: str, phrases: SlotSource) -> None:
        """Replace what the JSGF rule `slot` accepts. Other slots keep their phrases.

        `phrases` is a list, a mapping from each to the value that it has in a meaning, or the Path of a slot file.
        """
        with self._changing:
            self._use(BlockDecoder(with_slots(self.graph, {slot: phrases}), self.decoder.settings))

    def add_words(self, words: NewWords, *, probability: float | None = None) -> dict[str, list[str]]:
        """Add words or pronunciations, and return all the pronunciations that these words then have.

        `words` is a list, a mapping to one pronunciation or several, or the Path of a lexicon. A word without any is
        looked up, or else guessed. An n-gram gains the words as unigrams with this `probability`; a grammar can use
        them in later changes.
        """
        with self._changing:
            decoder, pronunciations = live_changes.with_more_words(self.decoder, words, probability)
            self._use(decoder)
        return pronunciations

    def _use(self, decoder: BlockDecoder) -> None:
        listener = self._stages.listener
        if decoder.graph.model.unadapted:  # only a first pass depends on the graph
            listener = scorer_for(decoder.graph, decoder.settings, decoder)
        self._stages = _Stages(listener, decoder)


def recognize_rest(
    recognizer: Recognizer, utterances: Iterable[Utterance], done: Container[str], jobs: Jobs
) -> Iterator[Result]:
    """What `recognize_all` gives for those whose ids are not `done`. The others still count for their speakers."""
    stages = recognizer._stages
    return stages.listener.map(stages.finish, utterances, jobs, done)
