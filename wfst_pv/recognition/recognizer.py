"""Recognising whole utterances: a model's acoustics and a decoder, joined."""

import dataclasses
import threading
from collections.abc import Callable, Container, Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from wfst_pv.acoustic.scores import Scores
from wfst_pv.audio.utterance import Utterance
from wfst_pv.errors import InputError, Source
from wfst_pv.graph.changes import NewWords
from wfst_pv.graph.compiler import GrammarSource, LmSource
from wfst_pv.graph.graph import Graph, load_graph
from wfst_pv.graph.slot_files import SlotSource, SlotSources
from wfst_pv.language.boost_lists import BoostSource
from wfst_pv.parallel.workers import Jobs
from wfst_pv.recognition import live_changes
from wfst_pv.recognition.inputs import read_input
from wfst_pv.recognition.utterance_scorer import FirstPass, ScoredUtterance, UtteranceScorer, Value, needs_first_pass
from wfst_pv.search.decoder import BlockDecoder
from wfst_pv.search.forced_alignment import Segments
from wfst_pv.search.result import Result
from wfst_pv.settings import SearchSettings

if TYPE_CHECKING:  # which brings JAX and a tokenizer
    from wfst_pv.recognition.whisper_rescoring import WhisperRescorer

# A speaker's transform is robust to errors in the path that it is estimated from.
_FIRST_PASS_ACTIVE = 250


def scorer_for(graph: Graph, settings: SearchSettings, decoder: BlockDecoder) -> UtteranceScorer:
    """An utterance scorer whose first pass, if the model needs one, decodes with this graph."""
    if not needs_first_pass(graph.model):  # then it holds no decoder, and serves the next graph too
        return UtteranceScorer(graph.model)
    rough = dataclasses.replace(settings, max_active=min(settings.max_active, _FIRST_PASS_ACTIVE))
    first = BlockDecoder(graph, rough, detailed=True, tables=decoder.tables)
    return UtteranceScorer(graph.model, FirstPass(graph.cascade.visits, partial(_first_path, first, decoder.pdfs)))


def _first_path(decoder: BlockDecoder, pdfs: np.ndarray | None, _: ScoredUtterance, scores: Scores) -> Segments:
    return Segments.of(decoder.best_path(scores.blocks(pdfs)))


class _Pipeline(NamedTuple):
    """All that one utterance goes through. A change makes new ones, so that those in use stay as they are."""

    scorer: UtteranceScorer
    decoder: BlockDecoder
    rescorer: "WhisperRescorer | None" = None

    def score(self, audio: Source | Utterance | np.ndarray, sample_rate: int | None) -> ScoredUtterance:
        scored = self.scorer.score_samples(read_input(self.decoder.graph.model, audio, sample_rate))
        return scored._replace(id=audio.id) if isinstance(audio, Utterance) else scored

    def finish(self, scored: ScoredUtterance) -> Result:
        result = self.scorer.result(scored, self.decoder.decode, self.decoder.pdfs)
        return self.rescorer(result, scored.source) if self.rescorer and scored.source else result


class Recognizer:
    """Recognises audio with a graph. Threads may share it, and change it while others use it.

    A change that fails leaves it as it was. A call that is under way ends with the graph that it began with.

    With `rescore="whisper"` and a neural model, Whisper's own decoder corrects each result, also those of streams. It
    chooses among the lattice's sentences. With an n-gram it may also bring in other words, if they fit the audio.
    """

    def __init__(
        self,
        graph: Graph | Source,
        settings: SearchSettings = SearchSettings(),
        *,
        rescore: Literal["whisper"] | None = None,
    ) -> None:
        if rescore not in (None, "whisper"):
            raise InputError(f"rescore is {rescore!r}", 'Give "whisper". To rescore with an n-gram, use a Rescorer.')
        graph, rescorer = load_graph(graph), None
        if rescore:
            from wfst_pv.recognition.whisper_rescoring import WhisperRescorer

            settings, rescorer = dataclasses.replace(settings, lattice=True), WhisperRescorer(graph, settings.nbest)
        decoder = BlockDecoder(graph, settings)
        self._pipeline = _Pipeline(scorer_for(graph, settings, decoder), decoder, rescorer)
        self._changing = threading.Lock()

    def __getstate__(self) -> _Pipeline:
        return self._pipeline

    def __setstate__(self, pipeline: _Pipeline) -> None:
        self._pipeline, self._changing = pipeline, threading.Lock()

    @property
    def graph(self) -> Graph:
        """The graph in use, with any live changes."""
        return self.decoder.graph

    @property
    def decoder(self) -> BlockDecoder:
        return self._pipeline.decoder

    def recognize(self, audio: Source | Utterance | np.ndarray, sample_rate: int | None = None) -> Result:
        """Recognise `audio` as one utterance.

        It is a file, an `Utterance`, or samples [n] or [n, channels] with their `sample_rate`. With a `ctc_model`, it
        is the network's scores: an array, or a `.npy` file.
        """
        pipeline = self._pipeline
        return pipeline.finish(pipeline.score(audio, sample_rate))

    def scores(self, audio: Source | Utterance | np.ndarray, sample_rate: int | None = None) -> np.ndarray:
        """[frames, pdfs] the log-likelihoods that `recognize` searches."""
        pipeline = self._pipeline
        return pipeline.scorer.scores(pipeline.score(audio, sample_rate)).matrix()

    def recognize_all(self, utterances: Iterable[Utterance], jobs: Jobs = None) -> Iterator[Result]:
        """Recognise each utterance whole, and yield the results in order. Unreadable audio has the status `failed`.

        `jobs` is a number of threads or a `Cluster`. By default all cores are used.
        """
        pipeline = self._pipeline
        return pipeline.scorer.map(pipeline.finish, utterances, jobs)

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
            self._use(live_changes.filled(self.decoder, {slot: phrases}))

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

    def boost(self, phrases: BoostSource) -> None:
        """Make words and phrases likelier, in place of those of an earlier call. The boosts outlast other changes.

        `phrases` is a list, a mapping from each to its weight, or the Path of a file with a phrase and any weight on
        each line. A weight of `w` makes a phrase `exp(w)` times as likely. An n-gram gains the words that it lacks. A
        grammar accepts no more than before, and a phrase that it lacks gets a warning.
        """
        with self._changing:
            self._use(live_changes.boosted(self.decoder, phrases))

    def _use(self, decoder: BlockDecoder) -> None:
        scorer = self._pipeline.scorer
        if needs_first_pass(decoder.graph.model):  # only a first pass depends on the graph
            scorer = scorer_for(decoder.graph, decoder.settings, decoder)
        self._pipeline = self._pipeline._replace(scorer=scorer, decoder=decoder)


def rescorer_of(recognizer: Recognizer) -> "WhisperRescorer | None":
    """What corrects the recogniser's results, if anything does."""
    return recognizer._pipeline.rescorer


def recognize_samples(recognizer: Recognizer, samples: np.ndarray) -> Result:
    """What `recognize` gives for mono samples at the model's rate, which have been checked as they were read."""
    pipeline = recognizer._pipeline
    return pipeline.finish(pipeline.scorer.score_samples(samples))


def map_results(
    recognizer: Recognizer, function: Callable[[Result], Value], utterances: Iterable[Utterance], jobs: Jobs
) -> Iterator[Value]:
    """What `function` makes of each result of `recognize_all`. It runs on the workers."""
    pipeline = recognizer._pipeline
    return pipeline.scorer.map(lambda scored: function(pipeline.finish(scored)), utterances, jobs)


def recognize_rest(
    recognizer: Recognizer, utterances: Iterable[Utterance], done: Container[str], jobs: Jobs
) -> Iterator[Result]:
    """What `recognize_all` gives for those whose ids are not `done`. The others still count for their speakers."""
    pipeline = recognizer._pipeline
    return pipeline.scorer.map(pipeline.finish, utterances, jobs, done)
