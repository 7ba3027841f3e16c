"""Moving the boundaries of a forced alignment from the edges of frames to where the signal has them.

The search tells which phones were spoken, and roughly when. Three things keep its times from a phonetician's:

1. A frame's analysis window is not centred on the time that the frame stands for, so all boundaries are early.
2. A phone beside a pause takes in breath, reverberation and quiet frames, as it did when the model was trained.
3. Frames are 10 ms apart or more, and their scores depend on a much longer stretch of audio.

So each boundary is delayed by the acoustics' lag, the phones beside pauses lose their faint ends, and each boundary is
then drawn to where the spectrum changes fastest. Of a phone this asks only its sonority, and does without that too.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from wfst_pv.acoustic.acoustics import Acoustics
from wfst_pv.acoustic.model import Model
from wfst_pv.phonology.phoneset import PhoneSet, phone_set_for
from wfst_pv.search.result import AlignedWord

_DIGITS = 6  # Times that agree in so many decimals are one boundary.
_PAUSE = -np.inf  # the sonority of a pause

# A wide-band spectrogram, as phoneticians read: its windows are two steps long, or about one period of a low voice.
_STEPS_PER_SECOND, _BANDS = 200, 8
_LOWEST_FREQUENCY, _HIGHEST_FREQUENCY = 100.0, 8000.0
_BLOCK = 1024  # windows that are transformed at a time, to bound the memory
_SILENCE = 1e-15  # the energy of digital silence, far below that of any recorded sound

# A phone beside a pause begins and ends this many decibels below its own peak, so that a faint fricative stays whole.
# A sound begins abruptly, but dies away into breath and reverberation.
_ONSET_RANGE, _DECAY_RANGE = 20.0, 12.0
_SHORTEST = 0.03  # seconds that such a phone keeps
_SPILL = 0.01  # seconds at its inner end that may still hold its neighbour's sound, and do not count for its peak

_CHANGE_STEPS = 3  # The spectrum's change is that between the means of this many steps before and after.
_DYNAMIC_RANGE = 35.0  # decibels below the strongest band near a boundary, under which a change counts for little
_SHARPNESS = 4  # The change is raised to this power, so that one abrupt change outweighs a long glide.
_CONTRARY = 0.4  # the share of a change that counts if the level falls where sonority rises, or the reverse
_REACH = 0.09  # seconds: a boundary looks this far for a change, but not past the middle of a phone or pause


class Spectrogram(NamedTuple):
    """All that refinement needs of a stretch of audio, in a tenth of the memory. Times are in seconds."""

    energies: np.ndarray  # float32 [steps, bands], all positive
    first: float  # the centre of the first window
    step: float
    duration: float  # of the stretch

    def part(self, start: float, duration: float) -> "Spectrogram":
        """That of a part of the stretch, with times from the part's start."""
        skipped = min(max(int((start - self.first) / self.step), 0), len(self.energies) - 1)
        energies = self.energies[skipped : skipped + round(duration / self.step) + 2]
        return Spectrogram(energies, self.first + skipped * self.step - start, self.step, duration)


def spectrogram_of(samples: np.ndarray, acoustics: Acoustics) -> Spectrogram | None:
    """That of mono samples at the rate of the acoustics, or None if these have no `boundary_lag` and so need none."""
    if acoustics.boundary_lag is None:
        return None
    rate = acoustics.sample_rate
    shift, duration = max(round(rate / _STEPS_PER_SECOND), 1), len(samples) / rate
    samples = np.pad(samples, (0, 2 * shift - len(samples))) if len(samples) < 2 * shift else samples
    frames, (window, filters) = sliding_window_view(samples, 2 * shift)[::shift], _window_and_filters(2 * shift, rate)
    energies = np.empty((len(frames), _BANDS), np.float32)
    for first in range(0, len(frames), _BLOCK):
        block = frames[first : first + _BLOCK]
        spectra = scipy.fft.rfft((block - block.mean(axis=1, keepdims=True)) * window)
        energies[first : first + _BLOCK] = (spectra.real**2 + spectra.imag**2) @ filters + _SILENCE
    return Spectrogram(energies, shift / rate, shift / rate, duration)


def refine_boundaries(
    words: Sequence[AlignedWord], spectrogram: Spectrogram | None, model: Model
) -> tuple[AlignedWord, ...]:
    """The words of a stretch of audio, and their phones, with finer times.

    Order, shared boundaries, pauses and positive durations are kept. No time leaves the stretch, and one outside it
    stays. Nothing changes without a spectrogram, or if the acoustics have no `boundary_lag`.
    """
    if spectrogram is None or (lag := model.acoustics.boundary_lag) is None:
        return tuple(words)
    end = spectrogram.duration
    given = np.unique([_key(time) for word in words for time in _times_of(word)])
    given = given[(given >= 0) & (given <= _key(end))]
    if not len(given):
        return tuple(words)
    # The edges of the stretch count as pauses, even if these have no length.
    times, sonority = np.array([0, *given.clip(max=end), end]), np.full(len(given) + 1, _PAUSE)
    phones, known = [phone for word in words for phone in word.phones], _sonority(model.phones, model.hmm_set.phone_set)
    firsts = given.searchsorted([_key(phone.start) for phone in phones], "right")
    for phone, first, last in zip(phones, firsts, given.searchsorted([_key(p.end) for p in phones]), strict=True):
        sonority[first : last + 1] = known.get(phone.phone, np.nan)

    def inside(times: np.ndarray) -> np.ndarray:
        return np.asarray(np.minimum(times, end - times) > 10**-_DIGITS)

    times += np.clip(lag, -times / 2, (end - times) / 2) * inside(times)
    times = _trimmed(times, sonority != _PAUSE, spectrogram)
    times = np.where(inside(times), _drawn_to_changes(times, sonority, spectrogram), times)
    milliseconds = np.where(inside(times), times.round(3), times)
    if np.array_equal(np.sign(np.diff(milliseconds)), np.sign(np.diff(times))):
        times = milliseconds
    moved = dict(zip(given.tolist(), times[1:-1].tolist(), strict=True))
    return tuple(_retimed(word, moved) for word in words)


def _trimmed(times: np.ndarray, spoken: np.ndarray, spectrogram: Spectrogram) -> np.ndarray:
    """The boundaries, once each phone beside a pause has lost its faint end. `spoken[i]` is for the time after `i`."""
    times, energy = times.copy(), spectrogram.energies.sum(axis=1)
    energy = np.convolve(np.pad(energy, 1, "edge"), np.ones(3), "valid")  # over the periods of the voice
    centres = spectrogram.first + spectrogram.step * np.arange(len(energy))
    for at in np.flatnonzero(spoken[:-1] != spoken[1:]) + 1:
        inwards, decibels = (1, _ONSET_RANGE) if spoken[at] else (-1, _DECAY_RANGE)
        outer, inner = times[at], times[at + inwards]
        if (spare := abs(inner - outer) - _SHORTEST) > 0:
            own = slice(*centres.searchsorted(sorted((outer, inner - inwards * _SPILL))))
            levels = energy[own][::inwards]
            faint = np.argmax(levels >= levels.max() / 10 ** (decibels / 10)) if len(levels) else 0
            times[at] += inwards * min(faint * spectrogram.step, spare)
    return times


def _drawn_to_changes(times: np.ndarray, sonority: np.ndarray, spectrogram: Spectrogram) -> np.ndarray:
    """Each boundary but the first and last at the mean of the times around it, weighted by nearness and by change.

    `sonority[i]` is that of the time after boundary `i`, or NaN if it is not known.
    """
    energies, first, step, _ = spectrogram
    inner, reach = times[1:-1, None], round(_REACH / step)
    nearest = np.rint((inner - first) / step).astype(int)
    steps = nearest + np.arange(-reach - _CHANGE_STEPS, reach + _CHANGE_STEPS + 1)
    around = energies.take(steps, axis=0, mode="clip")  # [boundaries, steps, bands]
    levels = np.log(around + around.max(axis=(1, 2), keepdims=True) / 10 ** (_DYNAMIC_RANGE / 10))
    offsets = np.arange(steps.shape[1]) - np.arange(_CHANGE_STEPS, steps.shape[1] - _CHANGE_STEPS)[:, None]
    differences = (np.sign(offsets) * (abs(offsets) <= _CHANGE_STEPS)).astype(np.float32) @ levels
    change = np.sqrt(np.vecdot(differences, differences)) + 1e-2  # so that a steady sound draws nothing
    rises = np.subtract(sonority[1:] > sonority[:-1], sonority[1:] < sonority[:-1], dtype=int)
    change[rises[:, None] * differences.sum(axis=2) < 0] *= _CONTRARY

    moves = first + step * steps[:, _CHANGE_STEPS:-_CHANGE_STEPS] - inner
    room = np.diff(times)[:, None]
    deviation = np.minimum(np.where(moves < 0, room[:-1], room[1:]) / 2, _REACH) / 3
    weights = change**_SHARPNESS * np.exp(-0.5 * (moves / np.maximum(deviation, step / 2)) ** 2)
    move = (weights * moves).sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
    return np.concatenate([times[:1], (inner + move.clip(-room[:-1] / 3, room[1:] / 3))[:, 0], times[-1:]])


@lru_cache(maxsize=8)
def _sonority(phones: tuple[str, ...], phone_set: PhoneSet | None) -> dict[str, float]:
    """That of each phone for which it is known. Stops and affricates get less, as they begin with a silent closure."""
    phone_set = phone_set or phone_set_for(phones)
    return {
        phone: phone_set.sonority[name] - 0.5 * bool(phone_set.features.get(name, set()) & {"stop", "affricate"})
        for phone in phones
        if (name := phone_set.read(phone)[0]) in phone_set.sonority
    }


def _key(time: float) -> float:
    return round(float(time), _DIGITS)


def _times_of(word: AlignedWord) -> list[float]:
    own = [word.start, word.end, *(time for phone in word.phones for time in (phone.start, phone.end))]
    return own + [time for spoken in word.spoken for time in _times_of(spoken)]


def _retimed(word: AlignedWord, moved: Mapping[float, float]) -> AlignedWord:
    """The word with each of its times replaced by what `moved` has for it."""

    def new(time: float) -> float:
        return moved.get(_key(time), time)

    phones = tuple(replace(phone, start=new(phone.start), end=new(phone.end)) for phone in word.phones)
    spoken = tuple(_retimed(own, moved) for own in word.spoken)
    return replace(word, start=new(word.start), end=new(word.end), phones=phones, spoken=spoken)


@lru_cache(maxsize=8)
def _window_and_filters(size: int, rate: int) -> tuple[np.ndarray, np.ndarray]:
    """A Hann window [size], and triangles [bins, bands] that are evenly spaced in mels."""
    highest = min(rate / 2, _HIGHEST_FREQUENCY)
    corners = np.geomspace(700 + min(highest / 2, _LOWEST_FREQUENCY), 700 + highest, _BANDS + 2) - 700
    filters = [np.interp(np.fft.rfftfreq(size, 1 / rate), own, (0, 1, 0)) for own in sliding_window_view(corners, 3)]
    return np.hanning(size + 2)[1:-1].astype(np.float32), np.column_stack(filters).astype(np.float32)
