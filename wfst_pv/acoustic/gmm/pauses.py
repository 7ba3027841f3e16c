"""Finding the pauses in audio, so that their length and their hiss have no bearing on a result.

A pause is digital silence, or steady background that is not next to a sound. Its frames get no features, and are left
out of the noise estimate and of the cepstral mean. Whether a sound is speech is for the search to say.
"""

import math
from typing import NamedTuple

import numpy as np

from wfst_pv.acoustic.gmm.front_end import FrontEnd
from wfst_pv.acoustic.gmm.noise import NoiseSuppressor
from wfst_pv.storage.kernel_cache import cached_jit

# In seconds
MARGIN = 0.15  # of background that is kept on each side of a sound, since words begin and end faintly
STEADY = 1.0  # the background at a frame is the highest level that the audio stays above for this long
_LAST_PAUSE = 0.1  # of a last pause that is searched, so that a path which takes the margin for a word falls behind
_DROPOUT = 0.1  # digital silence between sounds that is shorter than this may lie inside a word

# In decibels
_ABOVE_BACKGROUND = 8.0
# A held vowel is as steady as hiss. It differs in being nearly the loudest sound, far above an earlier one, and not
# much stronger in the high band than in the low, as hiss is after pre-emphasis.
_BELOW_LOUDEST, _ABOVE_EARLIER, _MOST_TILT = 10.0, 25.0, 6.0
_SPEECH_RANGE = 25.0  # how far below the loudest speech a frame still counts for the mean

_PEAK_FRAMES = 10  # so many are as loud as the loudest speech; a click is shorter
_BANDS = 3  # a sound need stand out in only one
_ZERO = 1e-7  # of full scale; resampling leaves this much of exact zeros


class SpeechFrames(NamedTuple):
    """A recording's cepstra, without its pauses."""

    cepstra: np.ndarray  # [frames that are not paused, num_cepstra]
    paused: np.ndarray  # bool [frames]
    unsearched: int  # the frames of a last pause, but for the first few if it is background and not digital silence


def speech_frames(samples: np.ndarray, front_end: FrontEnd) -> SpeechFrames:
    """The cepstra of `samples`, float32 [n] at the front end's rate, outside their pauses."""
    shift = front_end.sample_rate / front_end.frame_rate
    first, end = _zero_runs(samples, round(_DROPOUT * front_end.sample_rate)).T
    # Zeros are cut out before framing, so that the frames of the rest are the same wherever and however long they are.
    if len(first):
        samples = np.concatenate([samples[a:b] for a, b in zip((0, *end), (*first, len(samples)), strict=True)])
    energies = front_end.energies(samples)
    kept = near(find_sound(band_levels(energies, front_end), front_end.frame_rate), MARGIN * front_end.frame_rate)
    removed = np.append(0, np.cumsum(end - first))
    places = np.rint((first - removed[:-1]) / shift).astype(int).clip(max=len(kept))
    paused = np.insert(~kept, np.repeat(places, np.diff(np.rint(removed / shift).astype(int))), True)
    fading = min(int(kept[::-1].argmax()), round(_LAST_PAUSE * front_end.frame_rate)) if kept.any() else 0
    unsearched = (int(paused[::-1].argmin()) if kept.any() else len(paused)) - fading
    return SpeechFrames(front_end.cepstra_of(energies[kept], NoiseSuppressor()), paused, unsearched)


def speech_moments(cepstra: np.ndarray, front_end: FrontEnd) -> np.ndarray:
    """The `FrontEnd.moments` of an utterance's speech and its margins, without the breaths and clicks of pauses."""
    loudness = front_end.loudness(cepstra)
    loudest = np.sort(loudness)[-_PEAK_FRAMES:].min(initial=np.inf)
    return front_end.moments(cepstra[near(loudness > loudest - _SPEECH_RANGE, MARGIN * front_end.frame_rate)])


def band_levels(energies: np.ndarray, front_end: FrontEnd) -> np.ndarray:
    """[frames, bands] in decibels: the mean of the log energies in the low, middle and high filters."""
    logs = front_end.log_energies(energies)
    bands = np.array_split(logs, min(_BANDS, front_end.num_filters), axis=1)
    return 10 / math.log(10) * np.column_stack([band.mean(axis=1) for band in bands])


def find_sound(levels: np.ndarray, frame_rate: float, loudest: float = -np.inf, lasting: bool = False) -> np.ndarray:
    """Bool [frames]: which stand out from the background, given their `band_levels`.

    The background is found within a second of each frame, so a pause elsewhere has no bearing on it. For a part of a
    stream, `loudest` is the highest level so far, and `lasting` supposes that the last frame goes on unchanged.
    """
    if not (count := len(levels)):
        return np.zeros(0, bool)
    width = round(STEADY * frame_rate)
    padded = np.concatenate([levels[:1], levels, levels[-1:].repeat(width if lasting else 1, axis=0)])
    levels = (padded[:-2] + padded[1:-1] + padded[2:]) / 3
    stands_out = (levels > _background(levels, min(width, len(levels))) + _ABOVE_BACKGROUND).any(axis=1)
    overall = levels.mean(axis=1)
    least_held = np.maximum(
        max(overall.max(), loudest) - _BELOW_LOUDEST, np.minimum.accumulate(overall) + _ABOVE_EARLIER
    )
    held = (overall > least_held) & (levels[:, -1] - levels[:, 0] < _MOST_TILT)
    return (stands_out | held)[:count]


def near(marked: np.ndarray, reach: float) -> np.ndarray:
    """Bool [frames]: which have a marked frame within `reach` frames of them."""
    frames, counts = np.arange(len(marked)), np.append(0, np.cumsum(marked))
    return counts[np.minimum(frames + round(reach) + 1, len(marked))] > counts[np.maximum(frames - round(reach), 0)]


class RunningPauses:
    """The pauses among the latest frames of a stream. Each `update` judges them anew, knowing more.

    Audio that has just grown louder may be a word or a new background. Until that shows, its frames are `undecided`.
    """

    def __init__(self, front_end: FrontEnd) -> None:
        self._front_end, self._loudest = front_end, -np.inf
        self._levels, self._zero = np.empty((0, min(_BANDS, front_end.num_filters))), np.empty(0, bool)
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
        silent = near(~near(audible, _DROPOUT * rate / 2), _DROPOUT * rate / 2)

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


@cached_jit()
def _zero_runs(samples: np.ndarray, shortest: int) -> np.ndarray:
    """[runs, 2] the first sample and the end of each run of zeros that is at an edge, or at least `shortest` long."""
    runs, count, first = np.empty((len(samples) // max(shortest, 1) + 2, 2), np.int64), 0, 0
    for at in range(len(samples) + 1):
        if at == len(samples) or abs(samples[at]) > _ZERO:
            if at > first and (at - first >= shortest or first == 0 or at == len(samples)):
                runs[count, 0], runs[count, 1] = first, at
                count += 1
            first = at + 1
    return runs[:count]


def _background(levels: np.ndarray, width: int) -> np.ndarray:
    """For each frame and band, the highest minimum of any `width` frames in a row that include it: an opening."""
    beyond = np.full((width - 1, levels.shape[1]), -np.inf)
    return _sliding(np.maximum, np.concatenate([beyond, _sliding(np.minimum, levels, width), beyond]), width)


def _sliding(extreme: np.ufunc, rows: np.ndarray, width: int) -> np.ndarray:
    """The minimum or maximum of each `width` rows in a row, found by doubling the width."""
    covered = 1
    while step := min(covered, width - covered):
        rows, covered = extreme(rows[:-step], rows[step:]), covered + step
    return rows
