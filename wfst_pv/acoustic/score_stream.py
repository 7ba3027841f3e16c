"""The scores of audio that is still coming. Frames are numbered from the start of the stream."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wfst_pv.acoustic.scores import MatrixScores, ScoreSource

_SEARCH_STEP = 0.16  # the most seconds between two looks for an endpoint
LONG_STRIDE = 3  # steps that the search takes at once where no endpoint is near


class ScoreStream(ABC):
    """Takes in samples as they come, and works through them in steps that do not depend on how they were cut up.

    The search may go back and ask for frames again, but never for any before the `oldest` of the last step.
    """

    step_frames: int  # how many frames the search takes between two looks for an endpoint
    settled = 0  # how many frames, from the start, are known to be either sound or pause
    sound_end = 0  # the frame after the last that has sound; between utterances the search waits for this to move

    @abstractmethod
    def feed(self, samples: np.ndarray) -> None:
        """Add mono float32 samples at the acoustics' rate."""

    @abstractmethod
    def close(self) -> None:
        """Say that no more samples will come, so that steps can take the rest."""

    @abstractmethod
    def step(self, oldest: int) -> bool:
        """Take one step, and forget the frames before `oldest`. False if that needs more samples."""

    @abstractmethod
    def frames(self, first: int, last: int) -> ScoreSource:
        """The scores from frame `first` up to `last`, which is at most the `limit`."""

    def limit(self, searched: int) -> int:
        """The frame up to which a search that stands at `searched` may go."""
        return self.settled

    def prepare(self, searched: int) -> bool:
        """Bring any running statistics up to date for the utterance under way. False if the search should wait."""
        return True

    def end_utterance(self, was_speech: bool) -> None:  # noqa: B027 - most streams have no statistics
        """Keep the running statistics of the utterance if it was speech, and otherwise forget them."""

    def warm_up(self, needed: np.ndarray | None) -> None:  # noqa: B027
        """Load any code that scoring these pdfs takes, so that the first result need not wait for it."""


class RecentSamples:
    """The latest samples of a stream, addressed by its frames."""

    def __init__(self, sample_rate: int, frame_rate: float) -> None:
        self._shift = sample_rate / frame_rate
        self._samples, self._dropped = np.empty(0, np.float32), 0  # the latest, and how many came before them

    def add(self, samples: np.ndarray) -> None:
        self._samples = np.concatenate([self._samples.reshape(-1, *samples.shape[1:]), samples])

    def reaches(self, frame: int) -> bool:
        """Whether all the samples before this frame have come."""
        return self._place(frame) <= len(self._samples)

    def between(self, first: int, end: int) -> np.ndarray:
        return self._samples[self._place(first) : self._place(end)]

    def forget_before(self, frame: int) -> None:
        spent = max(self._place(frame), 0)
        self._samples, self._dropped = self._samples[spent:], self._dropped + spent

    def _place(self, frame: int) -> int:
        """Where a frame starts among the samples that are kept."""
        return round(frame * self._shift) - self._dropped


class Windows(NamedTuple):
    """The seconds of new audio that a stream scores at a time, and of the audio that it adds before and after them."""

    step: float
    before: float
    after: float


class WindowedScores(ScoreStream):
    """Streams any function that gives a row for each frame of some samples. Each frame's row is kept from one window.

    The rows are scores, unless `source_of` makes scores of them. Every frame counts as sound, so it is the search alone
    that finds the endpoints.
    """

    def __init__(
        self,
        rows_of: Callable[[np.ndarray], np.ndarray],
        sample_rate: int,
        frame_rate: float,
        windows: Windows,
        source_of: Callable[[np.ndarray], ScoreSource] = MatrixScores,
    ) -> None:
        self._rows_of, self._source_of, self._samples = rows_of, source_of, RecentSamples(sample_rate, frame_rate)
        self._advance = max(round(windows.step * frame_rate), 1)
        self._before, self._after = (math.ceil(round(seconds * frame_rate, 6)) for seconds in windows[1:])
        self.step_frames = min(self._advance, max(round(_SEARCH_STEP * frame_rate), 1))
        self._rows, self._computed = np.empty((0, 0), np.float32), 0  # the latest, and the frame after them
        self._aim = 0  # the frame that the last window should have reached; it may leave its last few to the next
        self._closed = self._done = False

    def feed(self, samples: np.ndarray) -> None:
        self._samples.add(samples)

    def close(self) -> None:
        self._closed = True

    def step(self, oldest: int) -> bool:
        """A long window is let out a little at a time, because the search waits for a step after each endpoint."""
        if self.settled == self._computed and not self._next_window(oldest):
            return False
        self.settled = self.sound_end = min(self.settled + self.step_frames, self._computed)
        return True

    def frames(self, first: int, last: int) -> ScoreSource:
        forgotten = self._computed - len(self._rows)
        return self._source_of(self._rows[first - forgotten : last - forgotten])

    def _next_window(self, oldest: int) -> bool:
        aim, first = self._aim + self._advance, max(self._computed - self._before, 0)
        whole = self._samples.reaches(end := aim + self._after)
        if self._done or not (whole or self._closed):
            return False
        self._aim, self._done = aim, not whole
        rows = self._rows_of(self._samples.between(first, end))
        new = rows[self._computed - first : None if self._done else aim - first]
        kept = self._rows[max(len(self._rows) - (self._computed - oldest), 0) :]
        self._rows, self._computed = np.concatenate([kept, new]) if len(kept) else new, self._computed + len(new)
        self._samples.forget_before(self._computed - self._before)
        return True
