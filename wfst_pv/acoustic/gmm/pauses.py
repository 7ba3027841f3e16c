"""Pauses as the cepstral front end treats them: they get no features, and are left out of the noise and the mean."""

import math
from typing import NamedTuple

import numpy as np

from wfst_pv.acoustic.gmm.front_end import FrontEnd
from wfst_pv.acoustic.gmm.noise import NoiseSuppressor
from wfst_pv.acoustic.pauses import BANDS, DROPOUT, STEADY, find_sound, near, with_zeros_restored, without_zeros

MARGIN = 0.15  # seconds of background that is kept on each side of a sound, since words begin and end faintly
_SPEECH_RANGE = 25.0  # how many decibels below the loudest speech a frame still counts for the mean

_PEAK_FRAMES = 10  # so many are as loud as the loudest speech; a click is shorter


class SpeechFrames(NamedTuple):
    """A recording's cepstra, without its pauses."""

    cepstra: np.ndarray  # [frames that are not paused, num_cepstra]
    paused: np.ndarray  # bool [frames]
    unsearched: int  # the frames of a last pause, but for the first few if it is background and not digital silence


def speech_frames(samples: np.ndarray, front_end: FrontEnd) -> SpeechFrames:
    """The cepstra of `samples`, float32 [n] at the front end's rate, outside their pauses."""
    samples, zeros = without_zeros(samples, front_end.sample_rate)
    energies = front_end.energies(samples)
    kept = near(find_sound(band_levels(energies, front_end), front_end.frame_rate), MARGIN * front_end.frame_rate)
    paused, unsearched = with_zeros_restored(kept, zeros, front_end.sample_rate, front_end.frame_rate)
    return SpeechFrames(front_end.cepstra_of(energies[kept], NoiseSuppressor()), paused, unsearched)


def speech_moments(cepstra: np.ndarray, front_end: FrontEnd) -> np.ndarray:
    """The `FrontEnd.moments` of an utterance's speech and its margins, without the breaths and clicks of pauses."""
    loudness = front_end.loudness(cepstra)
    loudest = np.sort(loudness)[-_PEAK_FRAMES:].min(initial=np.inf)
    return front_end.moments(cepstra[near(loudness > loudest - _SPEECH_RANGE, MARGIN * front_end.frame_rate)])


def band_levels(energies: np.ndarray, front_end: FrontEnd) -> np.ndarray:
    """[frames, bands] in decibels: the mean of the log energies in the low, middle and high filters."""
    logs = front_end.log_energies(energies)
    bands = np.array_split(logs, min(BANDS, front_end.num_filters), axis=1)
    return 10 / math.log(10) * np.column_stack([band.mean(axis=1) for band in bands])


class RunningPauses:
    """The pauses among the latest frames of a stream. Each `update` judges them anew, knowing more.

    Audio that has just grown louder may be a word or a new background. Until that shows, its frames are `undecided`.
    """

    def __init__(self, front_end: FrontEnd) -> None:
        self._front_end, self._loudest = front_end, -np.inf
        self._levels, self._zero = np.empty((0, min(BANDS, front_end.num_filters))), np.empty(0, bool)
        self.sound = self.paused = self._zero  # bool [frames], up to the last that came
        self.undecided = 0  # frames at the end
        self._at_the_end = self.sound, self.paused  # what they are if the stream ends here

    def update(self, energies: np.ndarray, keep: int) -> None:
        """Take in the next frames, and forget all but `keep` of those before them."""
        rate, levels = self._front_end.frame_rate, band_levels(energies, self._front_end)
        self._levels = np.concatenate([self._levels[-keep:], levels])
        self._zero = np.append(self._zero[-keep:], is_digital_silence(energies))
        self._loudest = max(self._loudest, levels.mean(axis=1).max())
        # Frames whose windows reach into digital silence are partly silent, and would pass for a faint background.
        audible = ~near(self._zero, math.ceil(self._front_end.window_length * rate) - 1)
        silent = near(~near(audible, DROPOUT * rate / 2), DROPOUT * rate / 2)

        def judged(lasting: bool) -> tuple[np.ndarray, np.ndarray]:
            sound = np.zeros(len(audible), bool)
            sound[audible] = find_sound(self._levels[audible], rate, self._loudest, lasting)
            return sound, silent | ~near(sound, MARGIN * rate)

        self._at_the_end = judged(lasting=False)
        self.sound, self.paused = self._at_the_end if silent[-1] else judged(lasting=True)
        doubtful = np.flatnonzero((self.paused != self._at_the_end[1])[::-1][: round(STEADY * rate)])
        self.undecided = int(doubtful.max(initial=-1)) + 1

    def finish(self) -> None:
        """No more frames will come, so all are decided."""
        (self.sound, self.paused), self.undecided = self._at_the_end, 0


def is_digital_silence(energies: np.ndarray) -> np.ndarray:
    """Bool [frames], for `FrontEnd.energies`."""
    return np.asarray(energies.max(axis=1) < 1e-4)
