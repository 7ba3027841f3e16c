"""Recognition while the audio is still coming.

    chunks -> samples -> scores, a step at a time -> search -> a result at each endpoint

Every decision is taken at the end of a step, so none depends on the size of the chunks. Between utterances the
search waits for sound. Frames are numbered from the start of the stream.
"""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wfst_pv.acoustic.score_stream import LONG_STRIDE, RecentSamples
from wfst_pv.acoustic.scores import Scores
from wfst_pv.audio.chunks import Chunk
from wfst_pv.errors import InputError, Source
from wfst_pv.recognition.inputs import chunk_reader
from wfst_pv.recognition.recognizer import Recognizer, rescorer_of
from wfst_pv.search.decoder import Decoding, PartialResult
from wfst_pv.search.result import Result
from wfst_pv.settings import use_plain_numbers

# In seconds
_RUN_UP = 0.3  # that an utterance takes in from before its first sound, or from the pause that ended the last one
_RETREAT = 1.5  # the furthest that the end of an utterance that is too long is moved back, to fall between words

_LIKELY_END = 3.0  # the most that ending a sentence may cost for the short pause to be enough
_NOTHING = PartialResult((), 0.0, math.inf)


@dataclass(frozen=True, kw_only=True)
class StreamSettings:
    """When an utterance ends, and how soon its words show. All are in seconds."""

    pause: float = 0.5
    """After this much silence, if the sentence is likely to end there."""
    long_pause: float = 1.5
    """After this much in any case, though never sooner than after `pause`."""
    max_length: float = 30.0
    """At this length. In its last third both pauses shrink, so that the cut is likely to fall between words."""
    refresh: float = 0.5
    """How long `partial` may go without an update, to save time. Updates come no faster than the model's steps."""

    def __post_init__(self) -> None:
        use_plain_numbers(self)
        for name, least in (("pause", 0.05), ("long_pause", 0.05), ("max_length", 1), ("refresh", 0)):
            if not least <= getattr(self, name) < math.inf:
                raise InputError(f"{name} is {getattr(self, name)!r}", f"It must be at least {least} s, and finite.")


def placed(result: Result, start: float, end: float) -> Result:
    """The result of an utterance that lasted from `start` to `end`, with the times of the whole recording."""
    words = tuple(
        dataclasses.replace(word, start=round(word.start + start, 6), end=round(word.end + start, 6))
        for word in result.words
    )
    lattice = result.lattice.shifted(start) if result.lattice else None
    return dataclasses.replace(result, words=words, lattice=lattice, duration=end)


class Stream:
    """One source of audio, for one thread at a time. Many streams may share a recogniser.

    `channels` is needed for interleaved samples. `source` names the audio in messages. With a `ctc_model`, the stream
    is fed the network's scores [frames, tokens] in place of audio, and needs no `sample_rate`.
    Results have times from the start of the stream, and their `duration` is the time at which they ended.
    Each utterance is searched with the graph that the recogniser has when its first word begins.
    """

    _live = True  # somebody waits for each result

    def __init__(
        self,
        recognizer: Recognizer,
        sample_rate: int | None = None,
        settings: StreamSettings = StreamSettings(),
        *,
        channels: int | None = None,
        source: Source | None = None,
    ) -> None:
        self._recognizer, self._settings = recognizer, settings
        self._decoding = Decoding(recognizer.decoder)
        self._model = model = self._decoding.graph.model
        self._frame_rate, acoustics = model.frame_rate, model.acoustics
        self._reader = chunk_reader(model, sample_rate, channels, source)
        self._scores = acoustics.score_stream(source, self._live)
        self._rescorer = rescorer_of(recognizer)
        self._samples = RecentSamples(acoustics.sample_rate, self._frame_rate)  # kept only for the rescorer

        self._searched = self._ended = 0  # the frame after the last that was searched, and after the last utterance
        self._began: int | None = None  # the first frame of the utterance under way
        self._so_far = _NOTHING
        self._earlier: list[Result] = []  # what the utterance would have been, had it ended at each of its last steps
        self._finished = False

        # Kernels are loaded on first use, which must not be while somebody waits for an answer.
        self._scores.warm_up(self._decoding.decoder.pdfs)
        self._decoding.advance(np.tile(model.pause_scores, (self._scores.step_frames, 1)))
        self._decoding.partial_result()
        self._decoding.result()

    def feed(self, chunk: Chunk) -> list[Result]:
        """The utterances that end in `chunk`: floats in -1..1, int16, or bytes of 16-bit little-endian PCM.

        An array is [samples, channels], or flat. Flat arrays and bytes may be cut anywhere.
        """
        if self._finished:
            raise InputError("the stream is finished", "Make a new one.")
        results: list[Result] = []
        for samples in self._reader.feed(chunk):
            self._take(samples)
            results += self._steps()
        return results

    def finish(self) -> list[Result]:
        """The audio ends here: the utterances that were still to come."""
        if self._finished:
            return []
        self._finished = True
        self._take(self._reader.finish())
        self._scores.close()
        results = list(self._steps())
        return results if self._began is None else [*results, *self._end_utterance()]

    @property
    def partial(self) -> Result:
        """The best guess at the utterance under way, which may yet change. Its status is `partial` or `empty`."""
        words, began = self._so_far.words, self._searched if self._began is None else self._began
        return self._placed(Result(words, "partial" if words else "empty", math.inf, 0), began)

    @property
    def duration(self) -> float:
        """The seconds of audio that have been taken in. Until `finish`, the last few hundredths may be missing."""
        return self._reader.seconds

    def _take(self, samples: np.ndarray) -> None:
        self._scores.feed(samples)
        if self._rescorer:
            oldest = self._searched - self._frames(_RETREAT) if self._began is None else self._began
            self._samples.forget_before(oldest)
            self._samples.add(samples)

    def _final(self, result: Result, began: int) -> Result:
        """The result of the utterance that ends here, rescored if that is wanted, at the stream's times."""
        if self._rescorer and result.words:  # Whisper's decoder needs the utterance encoded as a whole
            samples = self._samples.between(began, self._searched)
            result = self._rescorer(result, self._model.acoustics.score_source(samples))
        return self._placed(result, began)

    def _placed(self, result: Result, began: int) -> Result:
        """From the times of an utterance that began at this frame to those of the stream."""
        return placed(result, began / self._frame_rate, self._searched / self._frame_rate)

    def _steps(self) -> Iterator[Result]:
        """Search all that the samples so far allow."""
        while self._scores.step(oldest=self._searched - self._frames(max(_RUN_UP, _RETREAT))):
            yield from self._search(self._scores.limit(self._searched))

    def _search(self, limit: int) -> Iterator[Result]:
        """Go on as far as the frame `limit`."""
        while self._searched < limit:
            if self._began is None and self._scores.sound_end <= self._ended:
                self._searched = max(self._searched, self._scores.settled - self._frames(_RUN_UP))
                return
            if self._began is None or (self._recognizer.decoder is not self._decoding.decoder and self._only_silence):
                self._begin_utterance()
            steps = LONG_STRIDE if self._may_stride else 1
            last = self._searched + steps * self._scores.step_frames
            if (steps > 1 and last > limit and not self._finished) or not self._scores.prepare(self._searched):
                return
            self._advance(min(last, limit))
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
            self._decoding = Decoding(decoder)
        self._began, self._so_far, self._earlier = self._searched, _NOTHING, []

    def _advance(self, last: int) -> None:
        scores = Scores(self._scores.frames(self._searched, last), self._model.pause_scores)
        self._decoding.advance(scores.matrix(self._decoding.decoder.pdfs))
        self._searched, self._so_far = last, self._decoding.partial_result()

    def _end_utterance(self) -> Iterator[Result]:
        """End the utterance here. Silence and noise give no result."""
        began, free = self._began or 0, self._searched - self._frames(self._so_far.pause)
        result = None if self._only_silence else self._final(self._decoding.result(), began)
        self._scores.end_utterance(was_speech=bool(result and result.status != "empty"))
        if result and result.status != "empty":
            free = max([free, *(self._frames(word.end) for word in result.words[-1:])])
            yield result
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
                self._began, self._so_far = None, _NOTHING
                self._scores.end_utterance(was_speech=True)
                lattice = result.lattice.until(words[-1].end) if result.lattice else None
                return [self._final(dataclasses.replace(result, words=words, lattice=lattice), began)]
        return []

    @property
    def _length(self) -> float:
        """The seconds of the utterance under way that have been searched."""
        return (self._searched - (self._began or 0)) / self._frame_rate

    @property
    def _only_silence(self) -> bool:
        return self._so_far.pause >= self._length

    @property
    def _may_stride(self) -> bool:
        """Whether the search may take several steps at once, which costs less. No endpoint can fall within them."""
        settings, seconds = self._settings, LONG_STRIDE * self._scores.step_frames / self._frame_rate
        if not self._so_far.words or seconds > settings.refresh or self._length + seconds > settings.max_length * 2 / 3:
            return False
        quiet = (self._searched - self._scores.sound_end) / self._frame_rate
        return max(self._so_far.pause, quiet) + seconds <= settings.pause

    @property
    def _at_endpoint(self) -> bool:
        settings, (_, pause, ending) = self._settings, self._so_far
        if self._only_silence:
            return self._length > 3 * _RUN_UP
        patience = min(3 * (1 - self._length / settings.max_length), 1)
        # A path that is stuck in a word never comes to a pause, so quiet counts too.
        quiet = (self._searched - self._scores.sound_end) / self._frame_rate
        if max(pause, quiet) >= patience * max(settings.long_pause, settings.pause):
            return True
        return ending <= _LIKELY_END and pause >= patience * settings.pause

    def _frames(self, seconds: float) -> int:
        return round(seconds * self._frame_rate)
