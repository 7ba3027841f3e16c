"""Recognition while the audio is still coming.

    chunks -> cepstra, a step at a time -> running mean -> scores -> search -> a result at each endpoint

Every decision is taken at the end of a step, so none depends on the size of the chunks. Between utterances nothing is
scored or searched. Frames are numbered from the start of the stream.
"""

import dataclasses
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from wfst_pv.acoustic.gmm.derivatives import REACH
from wfst_pv.acoustic.gmm.mixtures import Mixtures, TiedMixtures
from wfst_pv.acoustic.gmm.pauses import STEADY, RunningPauses
from wfst_pv.acoustic.gmm.running_cepstra import STEP_FRAMES, Chunk, RunningCepstra, Step
from wfst_pv.acoustic.gmm.scorer import Scorer
from wfst_pv.acoustic.scores import Scores
from wfst_pv.errors import InputError, Source, warn
from wfst_pv.recognition.recognizer import Recognizer
from wfst_pv.search.decoder import Decoding, SoFar
from wfst_pv.search.result import Result
from wfst_pv.settings import use_plain_numbers

# In seconds
_RUN_UP = 0.3  # that an utterance takes in from before its first sound, or from the pause that ended the last one
_WARM_UP = 1.5  # of audio that the mean should rest on; until then the search waits, unless the sound stops
_LULL = 0.4  # without sound, after which it has stopped
_MEMORY = 10.0  # of utterances, after which a frame's weight in the mean has fallen to 1/e
_RETREAT = 1.5  # the furthest that the end of an utterance that is too long is moved back, to fall between words

_LIKELY_END = 3.0  # the most that ending a sentence may cost for the short pause to be enough
_NOTHING = SoFar((), 0.0, math.inf)


@dataclass(frozen=True, kw_only=True)
class StreamSettings:
    """When an utterance ends. All are in seconds."""

    pause: float = 0.5
    """After this much silence, if the sentence is likely to end there."""
    long_pause: float = 1.5
    """After this much in any case, though never sooner than after `pause`."""
    max_length: float = 30.0
    """At this length. In its last third both pauses shrink, so that the cut is likely to fall between words."""

    def __post_init__(self) -> None:
        use_plain_numbers(self)
        for name, least in (("pause", 0.05), ("long_pause", 0.05), ("max_length", 1)):
            if not least <= getattr(self, name) < math.inf:
                raise InputError(f"{name} is {getattr(self, name)!r}", f"It must be at least {least} s, and finite.")


class Stream:
    """One source of audio, for one thread at a time. Many streams may share a recogniser.

    `channels` is needed for interleaved samples. `source` names the audio in messages.
    Results have times from the start of the stream, and their `duration` is the time at which they ended.
    Each utterance is searched with the graph that the recogniser has when its first word begins.
    """

    def __init__(
        self,
        recognizer: Recognizer,
        sample_rate: int,
        settings: StreamSettings = StreamSettings(),
        *,
        channels: int | None = None,
        source: Source | None = None,
    ) -> None:
        self._recognizer, self._settings = recognizer, settings
        self._decoding = Decoding(recognizer.decoder)
        self._model = model = self._decoding.graph.model
        self._front_end, self._frame_rate = model.front_end, model.front_end.frame_rate
        self._running = RunningCepstra(model.front_end, sample_rate, channels, source)
        self._pauses = RunningPauses(model.front_end)
        if model.unadapted:
            cause = "a stream is not adapted to its speaker, so it is decoded with the model's unadapted mixtures"
            warn(cause, "Expect more errors than from a recording that is decoded whole (--whole).", source)
        self._whole_scorer = _scorer(model.unadapted or model.mixtures)
        self._scorer = self._whole_scorer.only(self._decoding.decoder.pdfs)

        self._cepstra = np.empty((0, model.front_end.num_cepstra), np.float32)  # the latest frames, up to `_heard`
        self._heard = self._sounded = self._counted = self._searched = self._ended = 0  # each the frame after the last
        self._began: int | None = None  # the first frame of the utterance under way
        self._moments = self._spoken_moments = model.front_end.moments(self._cepstra)  # with and without that one
        self._so_far = _NOTHING
        self._earlier: list[Result] = []  # what the utterance would have been, had it ended at each of its last steps
        self._finished = False

        # Kernels are loaded on first use, which must not be while somebody waits for an answer.
        self._decoding.advance(self._scorer(np.zeros((STEP_FRAMES, self._scorer.dimension))))
        self._decoding.so_far()
        self._decoding.result()

    def feed(self, chunk: Chunk) -> list[Result]:
        """The utterances that end in `chunk`: floats in -1..1, int16, or bytes of 16-bit little-endian PCM.

        An array is [samples, channels], or flat. Flat arrays and bytes may be cut anywhere.
        """
        if self._finished:
            raise InputError("the stream is finished", "Make a new one.")
        return list(self._through(self._running.feed(chunk)))

    def finish(self) -> list[Result]:
        """The audio ends here: the utterances that were still to come."""
        if self._finished:
            return []
        self._finished = True
        results = list(self._through(self._running.finish()))
        self._pauses.finish()
        results += self._search(self._heard)
        return results if self._began is None else [*results, *self._end_utterance()]

    @property
    def partial(self) -> Result:
        """The best guess at the utterance under way, which may yet change. Its status is `partial` or `empty`."""
        words, began = self._so_far.words, self._searched if self._began is None else self._began
        return self._placed(Result(words, "partial" if words else "empty", math.inf, 0), began)

    @property
    def duration(self) -> float:
        """The seconds of audio that have been taken in. Until `finish`, the last few hundredths may be missing."""
        return self._running.seconds

    def _placed(self, result: Result, began: int) -> Result:
        """From the times of an utterance that began at this frame to those of the stream."""
        offset = began / self._frame_rate
        words = tuple(
            dataclasses.replace(word, start=round(word.start + offset, 6), end=round(word.end + offset, 6))
            for word in result.words
        )
        lattice = result.lattice.shifted(offset) if result.lattice else None
        return dataclasses.replace(result, words=words, lattice=lattice, duration=self._searched / self._frame_rate)

    def _through(self, steps: Iterable[Step]) -> Iterator[Result]:
        for cepstra, energies in steps:
            needed = self._heard - self._searched + self._frames(max(_RUN_UP, _RETREAT) + STEADY)
            self._cepstra = np.concatenate([self._cepstra[-needed:], cepstra])
            self._pauses.update(energies, needed)
            self._heard += len(cepstra)
            limit = self._heard - REACH
            if self._decided < limit:  # A shorter step would cost as much as a whole one.
                limit = self._decided - (self._decided - self._searched) % STEP_FRAMES
            yield from self._search(limit)

    def _search(self, limit: int) -> Iterator[Result]:
        """Go on as far as the frame `limit`."""
        if (sound := self._pauses.sound).any():
            self._sounded = max(self._sounded, self._heard - int(sound[::-1].argmax()))
        while self._searched < limit:
            if self._began is None and self._sounded <= self._ended:
                self._searched = max(self._searched, self._decided - self._frames(_RUN_UP))
                return
            if self._began is None or (self._recognizer.decoder is not self._decoding.decoder and self._only_silence):
                self._begin_utterance()
            self._update_mean()
            if self._warming_up:
                return
            self._advance(min(self._searched + STEP_FRAMES, limit))
            if self._at_endpoint:
                yield from self._cut_between_words() or self._end_utterance()
                if not self._finished:  # its successor can wait, and the caller cannot
                    return
            elif self._length > self._settings.max_length - _RETREAT:
                self._earlier.append(self._decoding.result())

    def _begin_utterance(self) -> None:
        if self._began is not None:
            self._searched = max(self._began, self._searched - self._frames(_RUN_UP))
        if (decoder := self._recognizer.decoder) is self._decoding.decoder:
            self._decoding.restart()
        else:
            self._decoding, self._scorer = Decoding(decoder), self._whole_scorer.only(decoder.pdfs)
        self._began, self._so_far, self._earlier = self._searched, _NOTHING, []

    def _update_mean(self) -> None:
        if (first := max(self._counted, self._searched)) < self._decided:
            moments = self._front_end.moments(self._speech(first, self._decided))
            self._moments = self._moments * np.exp(-moments[:, :1] / self._frames(_MEMORY)) + moments
            self._counted = self._decided

    def _advance(self, last: int) -> None:
        first = max(self._searched - REACH, 0)
        moments = self._moments if self._moments[1, 0, 0] else None
        features = self._model.features_from(self._speech(first, last + REACH), moments)
        paused, before = self._pauses.paused[self._span(self._searched, last)], len(self._speech(first, self._searched))
        own = features[before : before + np.count_nonzero(~paused)]
        self._decoding.advance(Scores(self._scorer, own, self._model.pause_scores, paused).matrix())
        self._searched, self._so_far = last, self._decoding.so_far()

    def _end_utterance(self) -> Iterator[Result]:
        """Silence and noise give no result, and are taken out of the mean again."""
        began, free = self._began or 0, self._searched - self._frames(self._so_far.pause)
        result = None if self._only_silence else self._placed(self._decoding.result(), began)
        if result and result.status != "empty":
            self._spoken_moments = self._moments
            free = max([free, *(self._frames(word.end) for word in result.words[-1:])])
            yield result
        else:
            self._moments, self._counted = self._spoken_moments, 0
        self._began, self._so_far, self._ended = None, _NOTHING, self._searched
        # A word's first frames can pass for silence, so the end of the pause is searched again.
        self._searched = max(free, self._searched - self._frames(_RUN_UP))

    def _cut_between_words(self) -> list[Result]:
        """If time ran out in a word: the latest earlier result that what followed bears out. The rest is redone."""
        if self._so_far.pause or self._length < self._settings.max_length:
            return []
        began, known = self._began or 0, self._so_far.words
        for result in reversed(self._earlier):
            count = len(result.words)
            if not 0 < count < len(known) or known[count - 1].end < self._length - _RETREAT:
                continue
            if [word.word for word in result.words] == [word.word for word in known[:count]]:
                words = tuple(
                    dataclasses.replace(word, start=later.start, end=later.end)
                    for word, later in zip(result.words, known, strict=False)
                )
                self._searched = self._ended = began + self._frames(words[-1].end)
                self._began, self._so_far, self._spoken_moments = None, _NOTHING, self._moments
                lattice = result.lattice.until(words[-1].end) if result.lattice else None
                return [self._placed(dataclasses.replace(result, words=words, lattice=lattice), began)]
        return []

    @property
    def _decided(self) -> int:
        """The frame up to which pauses are known."""
        return self._heard - self._pauses.undecided

    @property
    def _length(self) -> float:
        """The seconds of the utterance under way that have been searched."""
        return (self._searched - (self._began or 0)) / self._frame_rate

    @property
    def _only_silence(self) -> bool:
        return self._so_far.pause >= self._length

    @property
    def _warming_up(self) -> bool:
        if self._finished or self._front_end.normalisation == "none":
            return False
        return self._moments[0, 0, 0] < self._frames(_WARM_UP) and self._decided - self._sounded < self._frames(_LULL)

    @property
    def _at_endpoint(self) -> bool:
        settings, (_, pause, ending) = self._settings, self._so_far
        if self._only_silence:
            return self._length > 3 * _RUN_UP
        patience = min(3 * (1 - self._length / settings.max_length), 1)
        # A path that is stuck in a word never comes to a pause, so quiet counts too.
        quiet = (self._searched - self._sounded) / self._frame_rate
        if max(pause, quiet) >= patience * max(settings.long_pause, settings.pause):
            return True
        return ending <= _LIKELY_END and pause >= patience * settings.pause

    def _speech(self, first: int, last: int) -> np.ndarray:
        """The cepstra of those of these frames that are not paused."""
        return self._cepstra[span := self._span(first, last)][~self._pauses.paused[span]]

    def _span(self, first: int, last: int) -> slice:
        dropped = self._heard - len(self._cepstra)
        return slice(first - dropped, last - dropped)

    def _frames(self, seconds: float) -> int:
        return round(seconds * self._frame_rate)


@lru_cache(maxsize=2)
def _scorer(mixtures: Mixtures | TiedMixtures) -> Scorer:
    """Streams share it, since laying out the mixtures takes time and memory."""
    return Scorer(mixtures, STEP_FRAMES)
