"""The scores of audio that is still coming. Frames are numbered from the start of the stream."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from wfst_pv.acoustic.scores import MatrixScores, ScoreSource

_SEARCH_STEP = 0.16  # the most seconds between two looks for an endpoint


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


class WindowedScores(ScoreStream):
    """Streams any function that scores a stretch of samples. Each frame's scores are computed once, and kept.

    A window has `step` seconds of new audio, and `context` seconds on each side. Every frame counts as sound, so it
    is the search alone that finds the pauses.
    """

    def __init__(
        self,
        score: Callable[[np.ndarray], np.ndarray],
        sample_rate: int,
        frame_rate: float,
        step: float,
        context: float,
    ) -> None:
        self._score, self._shift = score, sample_rate / frame_rate
        self._advance, self._context = max(round(step * frame_rate), 1), math.ceil(context * frame_rate)
        self.step_frames = min(self._advance, max(round(_SEARCH_STEP * frame_rate), 1))
        self._samples, self._dropped = np.empty(0, np.float32), 0  # the latest, and how many came before them
        self._scores: np.ndarray | None = None  # of the latest frames, up to `settled`
        self._aim = 0  # the frame that the last step should have reached; a function may leave its last few to the next
        self._closed = self._done = False

    def feed(self, samples: np.ndarray) -> None:
        self._samples = np.concatenate([self._samples, samples])

    def close(self) -> None:
        self._closed = True

    def step(self, oldest: int) -> bool:
        aim, first = self._aim + self._advance, max(self.settled - self._context, 0)
        end = self._place(aim + self._context)
        if self._done or (end > len(self._samples) and not self._closed):
            return False
        self._aim, self._done = aim, end > len(self._samples)
        scores = self._score(self._samples[self._place(first) : end])
        new = scores[self.settled - first : None if self._done else aim - first]
        kept = new[:0] if self._scores is None else self._scores[max(len(self._scores) - (self.settled - oldest), 0) :]
        self._scores = np.concatenate([kept, new])
        self.settled = self.sound_end = self.settled + len(new)
        spent = self._place(max(self.settled - self._context, 0))
        self._samples, self._dropped = self._samples[spent:], self._dropped + spent
        return True

    def frames(self, first: int, last: int) -> ScoreSource:
        assert self._scores is not None
        forgotten = self.settled - len(self._scores)
        return MatrixScores(self._scores[first - forgotten : last - forgotten])

    def _place(self, frame: int) -> int:
        """Where a frame starts among the samples that are kept."""
        return round(frame * self._shift) - self._dropped
