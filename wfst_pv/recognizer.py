"""The short way in from Python: audio in, words out."""

import dataclasses
import math
import os
from collections.abc import Iterable, Iterator

import numpy as np

from wfst_pv.audio.corpus import Utterance
from wfst_pv.audio.reading import read_audio, to_mono
from wfst_pv.errors import InputError, Source
from wfst_pv.graph.graph import Graph, load_graph
from wfst_pv.listening import Heard, Listener
from wfst_pv.search.decoder import BlockDecoder
from wfst_pv.search.forcing import Segments
from wfst_pv.search.result import Result
from wfst_pv.settings import SearchSettings

# A speaker's transform is robust to errors in the path that it is estimated from.
_FIRST_PASS_ACTIVE = 1000


def listener_for(graph: Graph, settings: SearchSettings, decoder: BlockDecoder) -> Listener:
    """One whose first pass, if the model needs any, decodes with this graph."""
    rough = dataclasses.replace(settings, max_active=min(settings.max_active, _FIRST_PASS_ACTIVE))
    first = BlockDecoder(graph, rough, detailed=True, tables=decoder.tables) if graph.model.unadapted else decoder

    def first_pass(heard: Heard) -> Segments:
        return Segments.of(first.best_path(heard.scorer.blocks(listener.features(heard))))

    listener = Listener(graph.model, graph.cascade.visits, first_pass)
    return listener


class Recognizer:
    """A graph's front end, scorer and decoder in a row. Threads may share it."""

    def __init__(self, graph: Graph | Source, settings: SearchSettings = SearchSettings()) -> None:
        self.graph = load_graph(graph)
        self.decoder = BlockDecoder(self.graph, settings)
        self._listener = listener_for(self.graph, settings, self.decoder)

    def recognize(self, audio: Source | np.ndarray, sample_rate: int | None = None) -> Result:
        """`audio` is a file, or samples [n] or [n, channels] with their `sample_rate`."""
        return self._finish(self._hear(audio, sample_rate))

    def scores(self, audio: Source | np.ndarray, sample_rate: int | None = None) -> np.ndarray:
        """[frames, pdfs] the log-likelihoods that `recognize` searches."""
        heard = self._hear(audio, sample_rate)
        return heard.scorer(self._listener.features(heard))

    def recognize_all(self, utterances: Iterable[Utterance], jobs: int | None = None) -> Iterator[Result]:
        """Results in order, from `jobs` workers or all cores. Audio that cannot be read has the status `failed`."""
        return self._listener.map(self._finish, utterances, jobs)

    def _hear(self, audio: Source | np.ndarray, sample_rate: int | None) -> Heard:
        front_end = self.graph.model.front_end
        if isinstance(audio, str | os.PathLike):
            return self._listener.hear(read_audio(audio, front_end.sample_rate, bandwidth=front_end.highest_frequency))
        if sample_rate is None:
            raise InputError("the samples come without their rate", "Pass sample_rate.")
        return self._listener.hear(to_mono(audio, sample_rate, front_end.sample_rate, front_end.highest_frequency))

    def _finish(self, heard: Heard) -> Result:
        if not len(heard.cepstra):
            return Result((), "failed" if heard.error else "empty", math.inf, heard.duration, heard.id, heard.error)
        result = self.decoder.decode(heard.scorer.blocks(self._listener.features(heard)))
        return dataclasses.replace(result, duration=heard.duration, id=heard.id)
