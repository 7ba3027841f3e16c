"""Finding the pauses in audio, so that their length and their hiss have no bearing on a result.

A pause is digital silence, or steady background that is not next to a sound. Whether a sound is speech is for the
search to say. Each front end measures its own levels, and keeps its own margin around the sounds.
"""

import numpy as np

from wfst_pv.storage.kernel_cache import cached_jit

# In seconds
STEADY = 1.0  # the background at a frame is the highest level that the audio stays above for this long
_LAST_PAUSE = 0.1  # of a last pause that is searched, so that a path which takes the margin for a word falls behind
DROPOUT = 0.1  # digital silence between sounds that is shorter than this may lie inside a word

# In decibels
_ABOVE_BACKGROUND = 8.0
# A held vowel is as steady as hiss. It differs in being nearly the loudest sound, far above an earlier one, and not
# much stronger in the high band than in the low, as hiss is after pre-emphasis.
_BELOW_LOUDEST, _ABOVE_EARLIER, _MOST_TILT = 10.0, 25.0, 6.0

BANDS = 3  # a sound need stand out in only one
_ZERO = 1e-7  # of full scale; resampling leaves this much of exact zeros


def without_zeros(samples: np.ndarray, sample_rate: int) -> tuple[np.ndarray, np.ndarray]:
    """The samples without their digital silence, and [runs, 2] the first sample and the end of each run of it.

    It is cut out before framing, so that the frames of the rest are the same wherever and however long it is.
    """
    first, end = (zeros := _zero_runs(samples, round(DROPOUT * sample_rate))).T
    if len(zeros):
        samples = np.concatenate([samples[a:b] for a, b in zip((0, *end), (*first, len(samples)), strict=True)])
    return samples, zeros


def with_zeros_restored(
    kept: np.ndarray, zeros: np.ndarray, sample_rate: int, frame_rate: float
) -> tuple[np.ndarray, int]:
    """The `paused` and `unsearched` of a `ScoreSource`, from the frames that were `kept` of audio `without_zeros`."""
    (first, end), shift = zeros.T, sample_rate / frame_rate
    removed = np.append(0, np.cumsum(end - first))
    places = np.rint((first - removed[:-1]) / shift).astype(int).clip(max=len(kept))
    paused = np.insert(~kept, np.repeat(places, np.diff(np.rint(removed / shift).astype(int))), True)
    fading = min(int(kept[::-1].argmax()), round(_LAST_PAUSE * frame_rate)) if kept.any() else 0
    return paused, (int(paused[::-1].argmin()) if kept.any() else len(paused)) - fading


def find_sound(levels: np.ndarray, frame_rate: float, loudest: float = -np.inf, lasting: bool = False) -> np.ndarray:
    """Bool [frames]: which stand out from the background, given their levels [frames, bands] in decibels, after
    pre-emphasis.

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
