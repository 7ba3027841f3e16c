"""Recordings of any length, read a block at a time.

A stream parts them into utterances. Where only the words of an n-gram are wanted, they are cut at quiet moments
instead. The pieces are then recognised as clips are: with their own normalisation, in large blocks, and on all cores.
"""

import math
import os
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from wfst_pv.audio.score_files import is_score_file
from wfst_pv.audio.utterance import Utterance
from wfst_pv.errors import InputError, InputWarning, Source
from wfst_pv.parallel.cluster import Cluster
from wfst_pv.parallel.workers import Jobs, cores, map_in_order
from wfst_pv.recognition.cutting import Span, cut_audio
from wfst_pv.recognition.inputs import open_input
from wfst_pv.recognition.recognizer import Recognizer, recognize_samples
from wfst_pv.recognition.streaming import Stream, StreamSettings, placed
from wfst_pv.search.result import Result, Status
from wfst_pv.search.words import Word

# In seconds
LONG = 60.0
_SHORTEST_PIECE, _LONGEST_PIECE, _QUIET = 3.0, 14.0, 0.5  # a cut is in the middle of the quietest so long

_PRECEDENCE: tuple[Status, ...] = ("partial", "ok", "rejected")  # of its utterances' statuses, for a recording


def segment(
    recognizer: Recognizer, audio: Source | Utterance, settings: StreamSettings = StreamSettings()
) -> Iterator[Result]:
    """The utterances in a recording, as they are found, with times from its start. Memory stays level."""
    if not isinstance(audio, str | os.PathLike | Utterance):
        raise InputError(f"a {type(audio).__name__} is not a recording", "Give a file. Feed samples to a Stream.")
    parts = Parts(recognizer, audio if isinstance(audio, Utterance) else Utterance("", Path(audio)), settings)
    yield from parts
    if parts.error:
        raise parts.error


class _RecordedStream(Stream):
    _live = False


class Parts:
    """A recording's utterances, to go through once. Audio that cannot be read ends them, and sets `error`."""

    def __init__(self, recognizer: Recognizer, recording: Utterance, settings: StreamSettings) -> None:
        self._recognizer, self._recording, self._settings = recognizer, recording, settings
        self.duration = 0.0
        self.error: InputError | None = None

    def __iter__(self) -> Iterator[Result]:
        return (replace(part, id=self._recording.id) for part in self._found())

    def joined(self, each: Callable[[Result], Result]) -> Result:
        """One result, from what `each` makes of the utterances. What only a single one can have is left out."""
        words: list[Word] = []
        statuses, cost = set[Status](), 0.0
        for part in map(each, self):
            words += part.words
            statuses.add(part.status)
            cost += part.cost
        status: Status = "failed" if self.error else next((one for one in _PRECEDENCE if one in statuses), "empty")
        name, error = self._recording.id, str(self.error or "")
        return Result(tuple(words), status, cost if statuses else math.inf, self.duration, name, error)

    def _found(self) -> Iterator[Result]:
        stream, samples = None, 0
        try:
            with open_input(self._recognizer.graph.model, self._recording) as audio:
                stream = _RecordedStream(
                    self._recognizer, audio.rate, self._settings, channels=audio.channels, source=audio.source
                )
                for block in audio.blocks():
                    samples += len(block)
                    self.duration = samples / audio.rate
                    yield from stream.feed(block)
        except InputError as error:
            self.error = error
        if stream:
            yield from stream.finish()


class Pieces(Parts):
    """The same for a recording that is cut at quiet moments, with so many `threads`. They do not change a result."""

    def __init__(self, recognizer: Recognizer, recording: Utterance, threads: int) -> None:
        super().__init__(recognizer, recording, StreamSettings())
        self._threads = threads

    def _found(self) -> Iterator[Result]:
        recognizer, acoustics = self._recognizer, self._recognizer.graph.model.acoustics

        def recognised(piece: tuple[float, np.ndarray]) -> Result:
            return placed(result := recognize_samples(recognizer, piece[1]), piece[0], piece[0] + result.duration)

        def pieces() -> Iterator[tuple[float, np.ndarray]]:
            try:
                with open_input(recognizer.graph.model, self._recording) as audio:
                    yield from cut_audio(audio, acoustics, _piece_span)
            except InputError as error:
                self.error = error

        for result in map_in_order(recognised, pieces(), self._threads, backlog=4):
            self.duration = result.duration
            if result.status != "empty":
                yield result


def _piece_span(_cuts: int, last: float) -> Span:
    return Span(last + _SHORTEST_PIECE, last + _LONGEST_PIECE, last + _LONGEST_PIECE + _SHORTEST_PIECE, _QUIET)


def threads_for(jobs: Jobs, recordings: int) -> int:
    """The threads that each of so many long recordings gets."""
    return 1 if isinstance(jobs, Cluster) else -(-(jobs or cores()) // max(recordings, 1))


def is_long(recording: Utterance) -> bool:
    """Whether the recording lasts more than `LONG` seconds, going by its `start` and `end` or else by its header.

    A pipe or a command can be read only once, so without an `end` it counts as short. So do scores, which take no more
    memory when they are searched whole.
    """
    if is_score_file(recording.path):
        return False
    if recording.end is not None:
        return recording.end - recording.start > LONG
    if not isinstance(recording.path, Path) or not os.path.isfile(recording.path):
        return False
    try:  # Whatever is wrong with it is told when it is read.
        with warnings.catch_warnings(action="ignore", category=InputWarning), recording.open() as audio:
            return audio.duration > LONG
    except InputError:
        return False
