"""Gaussian mixtures on live audio: cepstra a step at a time, normalised by a running mean of the speech so far."""

from collections.abc import Callable

import numpy as np

from wfst_pv.acoustic.gmm.derivatives import REACH
from wfst_pv.acoustic.gmm.front_end import FrontEnd
from wfst_pv.acoustic.gmm.pauses import RunningPauses
from wfst_pv.acoustic.gmm.running_cepstra import STEP_FRAMES, RunningCepstra
from wfst_pv.acoustic.gmm.scorer import FeatureScores, Scorer
from wfst_pv.acoustic.pauses import STEADY
from wfst_pv.acoustic.score_stream import ScoreStream

# In seconds
_WARM_UP = 1.5  # of audio that the mean should rest on; until then the search waits, unless the sound stops
_LULL = 0.4  # without sound, after which it has stopped
_MEMORY = 10.0  # of utterances, after which a frame's weight in the mean has fallen to 1/e


class GaussianStream(ScoreStream):
    """Keeps cepstra, and scores them only when asked, with the mean as it then stands.

    `features_from` makes features of cepstra and the moments to normalise them by. `scorers` have blocks of a step,
    and of a long stride.
    """

    step_frames = STEP_FRAMES

    def __init__(
        self,
        front_end: FrontEnd,
        features_from: Callable[[np.ndarray, np.ndarray | None], np.ndarray],
        scorers: tuple[Scorer, Scorer],
    ) -> None:
        self._front_end, self._features_from, self._scorers = front_end, features_from, scorers
        self._running, self._pauses = RunningCepstra(front_end), RunningPauses(front_end)
        self._cepstra = np.empty((0, front_end.num_cepstra), np.float32)  # the latest frames, up to `_heard`
        self._heard = self._counted = 0  # the frame after the last that has cepstra, and after the last in the mean
        self._moments = self._spoken_moments = front_end.moments(self._cepstra)  # with and without this utterance
        self._closed = self._done = False

    def feed(self, samples: np.ndarray) -> None:
        self._running.feed(samples)

    def close(self) -> None:
        self._closed = True

    def step(self, oldest: int) -> bool:
        if step := self._running.step(self._closed):
            needed = self._heard - oldest + self._count(STEADY)
            self._cepstra = np.concatenate([self._cepstra[-needed:], step.cepstra])
            self._pauses.update(step.energies, needed)
            self._heard += len(step.cepstra)
        elif self._closed and not self._done:
            self._pauses.finish()
            self._done = True
        else:
            return False
        self.settled = self._heard - self._pauses.undecided
        if (sound := self._pauses.sound).any():
            self.sound_end = max(self.sound_end, self._heard - int(sound[::-1].argmax()))
        return True

    def limit(self, searched: int) -> int:
        limit = self._heard if self._done else self._heard - REACH
        if self.settled < limit:  # A shorter step would cost as much as a whole one.
            return self.settled - (self.settled - searched) % STEP_FRAMES
        return limit

    def prepare(self, searched: int) -> bool:
        if (first := max(self._counted, searched)) < self.settled:
            moments = self._front_end.moments(self._speech(first, self.settled))
            self._moments = self._moments * np.exp(-moments[:, :1] / self._count(_MEMORY)) + moments
            self._counted = self.settled
        if self._closed or self._front_end.normalisation == "none":
            return True
        return self._moments[0, 0, 0] >= self._count(_WARM_UP) or self.settled - self.sound_end >= self._count(_LULL)

    def frames(self, first: int, last: int) -> FeatureScores:
        reached = max(first - REACH, 0)
        moments = self._moments if self._moments[1, 0, 0] else None
        features = self._features_from(self._speech(reached, last + REACH), moments)
        paused, before = self._pauses.paused[self._span(first, last)], len(self._speech(reached, first))
        features = features[before : before + np.count_nonzero(~paused)]
        return FeatureScores(self._scorers[len(features) > STEP_FRAMES], features, paused)

    def end_utterance(self, was_speech: bool) -> None:
        if was_speech:
            self._spoken_moments = self._moments
        else:
            self._moments, self._counted = self._spoken_moments, 0

    def warm_up(self, needed: np.ndarray | None) -> None:
        for scorer in self._scorers:
            scorer.only(needed)(np.zeros((STEP_FRAMES, scorer.dimension)))

    def _speech(self, first: int, last: int) -> np.ndarray:
        """The cepstra of those of these frames that are not paused."""
        return self._cepstra[span := self._span(first, last)][~self._pauses.paused[span]]

    def _span(self, first: int, last: int) -> slice:
        dropped = self._heard - len(self._cepstra)
        return slice(first - dropped, last - dropped)

    def _count(self, seconds: float) -> int:
        return round(seconds * self._front_end.frame_rate)
