"""Spotting keywords in clips, long recordings and streams."""

import os
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wfst_pv.acoustic.load import load_model
from wfst_pv.acoustic.model import Model
from wfst_pv.audio.utterance import Utterance, as_utterances
from wfst_pv.errors import InputError, Source
from wfst_pv.graph.compiler import LmSource
from wfst_pv.graph.origin import Origin
from wfst_pv.language.boost_lists import read_keywords
from wfst_pv.parallel.workers import Jobs, map_in_order
from wfst_pv.phonology.lexicon import LexiconSource
from wfst_pv.phonology.rules.reading import Rules
from wfst_pv.recognition.long_recordings import Pieces, is_long, threads_for
from wfst_pv.recognition.recognizer import Recognizer, map_results
from wfst_pv.recognition.spotting.background import spotting_graph
from wfst_pv.recognition.spotting.finding import Find, Finder
from wfst_pv.search.result import Result
from wfst_pv.settings import SPOTTING_THRESHOLD, CompileSettings, Oov, SearchSettings

_EARLIER = 4  # results in which a phrase may begin


class Spotted(NamedTuple):
    """What was found in one recording. If it has an `error`, the `finds` are from what could be read."""

    id: str
    finds: list[Find]
    duration: float
    error: str = ""


class Spotter:
    """Finds words and phrases amid any speech. Threads may share it.

    `keywords` is a list, or a file with one on each line. `model`, `lexicon` and `rules` are as for `compile_graph`,
    and `oov` says what to do about a keyword that the lexicon lacks. `lm` is an n-gram of the speech around the
    keywords; English has one built in. A find with a confidence below `threshold` is left out.
    """

    recognizer: Recognizer
    """What decodes the speech. For live audio, give it to a `Stream`, and that one's results to `finds`."""

    def __init__(
        self,
        keywords: Source | Iterable[str],
        model: Source | Model = "en-us",
        *,
        lexicon: LexiconSource | Sequence[LexiconSource] | None = None,
        rules: Rules | None = None,
        lm: LmSource | None = None,
        oov: Oov = "error",
        threshold: float = SPOTTING_THRESHOLD,
    ) -> None:
        if not 0 <= threshold <= 1:
            raise InputError(f"threshold is {threshold!r}", "It must be from 0 to 1.")
        CompileSettings(oov=oov)  # which checks it
        listed, model = read_keywords(keywords), load_model(model)
        # Letters can spell any other word. With phones, those of a whole lexicon would take long to compile.
        settings = CompileSettings(other_words=None if model.hmm_set.ctc and lexicon is None else 0)
        graph, usable = spotting_graph(listed, model, Origin.of(model, lexicon, rules, settings), lm, oov)
        self.recognizer = Recognizer(graph, SearchSettings(lattice=True))
        assert graph.boosted
        self._finder, self._threshold = Finder([keyword.words for keyword in usable], graph.boosted.gains), threshold

    def spot(self, audio: Source | Utterance | np.ndarray, sample_rate: int | None = None) -> list[Find]:
        """The finds in `audio`, in the order of time. It is as for `Recognizer.recognize`, and may have any length."""
        recording = Utterance("", Path(audio)) if isinstance(audio, str | os.PathLike) else audio
        if not (isinstance(recording, Utterance) and is_long(recording)):
            return self.finds(self.recognizer.recognize(audio, sample_rate))
        pieces = Pieces(self.recognizer, recording, threads_for(None, 1))
        found = list(finds_in(self, pieces))
        if pieces.error:
            raise pieces.error
        return found

    def spot_all(self, utterances: Iterable[Utterance], jobs: Jobs = None) -> Iterator[Spotted]:
        """For each recording in turn, its `id`, `finds` and `duration`, and an `error` if it cannot be read.

        `jobs` is a number of threads or a `Cluster`. By default all cores are used.
        """
        for long, group in groupby(as_utterances(utterances), is_long):
            recordings = list(group)
            if long:
                threads = threads_for(jobs, len(recordings))
                yield from map_in_order(self._in_pieces, [(one, threads) for one in recordings], jobs)
            else:
                yield from map_results(self.recognizer, self._spotted, recordings, jobs)

    def finds(self, result: Result, earlier: Iterable[Result] = ()) -> list[Find]:
        """The finds that end in a result of `recognizer`.

        `earlier` has the last few results before it in the same stream. A phrase with a pause may begin in them.
        """
        if not result.lattice:
            return []
        lattices = deque((one.lattice for one in (*earlier, result) if one.lattice), self._finder.longest)
        return self._finder.finds(lattices, result.id, self._threshold)

    def _spotted(self, result: Result) -> Spotted:
        return Spotted(result.id, self.finds(result), result.duration, result.error)

    def _in_pieces(self, task: tuple[Utterance, int]) -> Spotted:
        pieces = Pieces(self.recognizer, *task)
        found = list(finds_in(self, pieces))
        return Spotted(task[0].id, found, pieces.duration, str(pieces.error or ""))


def finds_in(spotter: Spotter, results: Iterable[Result]) -> Iterator[Find]:
    """The finds in results that follow each other. Those with the same id are of one stream."""
    earlier = defaultdict[str, deque[Result]](lambda: deque(maxlen=_EARLIER))
    for result in results:
        yield from spotter.finds(result, earlier[result.id])
        earlier[result.id].append(result)
