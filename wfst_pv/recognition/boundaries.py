"""Moving the boundaries of a forced alignment from the edges of frames to where the signal has them.

The search tells which phones were spoken, and roughly when. Three things keep its times from a phonetician's:

1. A frame's analysis window is not centred on the time that the frame stands for, so all boundaries are early.
2. A phone beside a pause takes in breath, reverberation and quiet frames, as it did when the model was trained.
3. Frames are 10 ms apart or more, and their scores depend on a much longer stretch of audio.

So each boundary is delayed by the acoustics' lag, the phones beside pauses lose their faint ends, and each boundary is
then drawn to where the spectrum changes fastest. None of this asks which phone it is, so it serves any language.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from wfst_pv.acoustic.gmm.front_end import FrontEnd
from wfst_pv.acoustic.model import Model
from wfst_pv.search.result import AlignedWord

_DIGITS = 6  # Times that agree in so many decimals are one boundary.

# A wide-band spectrogram, as phoneticians read: its windows are two steps long, or about one period of a low voice.
_STEPS_PER_SECOND, _BANDS = 200, 8
_LOWEST_FREQUENCY, _HIGHEST_FREQUENCY = 100.0, 8000.0

# A phone beside a pause begins and ends this many decibels below its own peak, so that a faint fricative stays whole.
# A sound begins abruptly, but dies away into breath and reverberation.
_ONSET_RANGE, _DECAY_RANGE = 20.0, 15.0
_SHORTEST = 0.03  # seconds that such a phone keeps
_SPILL = 0.01  # seconds at its inner end that may still hold its neighbour's sound, and do not count for its peak

_CHANGE_STEPS = 3  # The spectrum's change is that between the means of this many steps before and after.
_DYNAMIC_RANGE = 40.0  # decibels below the strongest band near a boundary, under which a change counts for little
_SHARPNESS = 3  # The change is raised to this power, so that one abrupt change outweighs a long glide.
_REACH = 0.06  # seconds: a boundary looks this far for a change, but not past the middle of a phone or pause


class _Spectrogram(NamedTuple):
    energies: np.ndarray  # [steps, bands], all positive
    times: np.ndarray  # [steps] the centre of each window
    step: float  # seconds


def refine_boundaries(
    words: Sequence[AlignedWord], samples: np.ndarray | None, model: Model, start: float = 0.0
) -> tuple[AlignedWord, ...]:
    """The same words and phones, with finer times. `samples` are mono at the model's rate, and begin at `start`.

    Order, shared boundaries, pauses and positive durations are kept. No time leaves the samples, and one at or beyond
    their edge stays. Nothing changes without samples, or if the acoustics have no `boundary_lag`.
    """
    lag, rate = model.acoustics.boundary_lag, model.acoustics.sample_rate
    if lag is None or samples is None or not len(samples):
        return tuple(words)
    end = start + len(samples) / rate
    given = {round(time, _DIGITS) for word in words for time in _times_of(word)}
    inner = sorted(time for time in given if round(start, _DIGITS) < time < round(end, _DIGITS))
    if not inner:
        return tuple(words)
    times = np.array([start, *inner, end])
    middles, spoken = (times[:-1] + times[1:]) / 2, np.zeros(len(inner) + 1, bool)
    for first, last in np.searchsorted(middles, [(own.start, own.end) for w in words for own in w.spoken or [w]]):
        spoken[first:last] = True

    spectrogram = _spectrogram(samples, rate, start)
    times += np.clip(lag, (start - times) / 2, (end - times) / 2) * ((start < times) & (times < end))
    times = _drawn_to_changes(_trimmed(times, spoken, spectrogram), spectrogram)
    milliseconds = np.array([start, *times[1:-1].round(3), end])
    times = milliseconds if (np.diff(milliseconds) > 0).all() else times
    moved = dict(zip(inner, times[1:-1].tolist(), strict=True))
    return tuple(_retimed(word, moved) for word in words)


def _trimmed(times: np.ndarray, spoken: np.ndarray, spectrogram: _Spectrogram) -> np.ndarray:
    """The boundaries, once each phone beside a pause has lost its faint end. `spoken[i]` is for the time after `i`."""
    times, energy = times.copy(), spectrogram.energies.sum(axis=1)
    energy = np.convolve(np.pad(energy, 1, "edge"), np.ones(3), "valid")  # over the periods of the voice
    for at in np.flatnonzero(spoken[:-1] != spoken[1:]) + 1:
        inwards, decibels = (1, _ONSET_RANGE) if spoken[at] else (-1, _DECAY_RANGE)
        outer, inner = times[at], times[at + inwards]
        if (spare := abs(inner - outer) - _SHORTEST) > 0:
            own = slice(*np.searchsorted(spectrogram.times, sorted((outer, inner - inwards * _SPILL))))
            levels = energy[own][::inwards]
            faint = np.argmax(levels >= levels.max() / 10 ** (decibels / 10)) if len(levels) else 0
            times[at] += inwards * min(faint * spectrogram.step, spare)
    return times


def _drawn_to_changes(times: np.ndarray, spectrogram: _Spectrogram) -> np.ndarray:
    """Each boundary but the first and last at its expected place, if that is near, and where the spectrum changes."""
    energies, centres, step = spectrogram
    inner, reach = times[1:-1, None], round(_REACH / step)
    nearest = np.rint((inner - centres[0]) / step).astype(int)
    steps = nearest + np.arange(-reach - _CHANGE_STEPS, reach + _CHANGE_STEPS + 1)
    around = energies.astype(np.float32).take(steps, axis=0, mode="clip")  # [boundaries, steps, bands]
    levels = np.log(around + around.max(axis=(1, 2), keepdims=True) / 10 ** (_DYNAMIC_RANGE / 10))
    offsets = np.arange(steps.shape[1]) - np.arange(_CHANGE_STEPS, steps.shape[1] - _CHANGE_STEPS)[:, None]
    differences = (np.sign(offsets) * (abs(offsets) <= _CHANGE_STEPS)).astype(np.float32) @ levels
    change = np.sqrt(np.vecdot(differences, differences)) + 1e-2  # so that a steady sound draws nothing

    moves = centres[0] + step * steps[:, _CHANGE_STEPS:-_CHANGE_STEPS] - inner
    room = np.diff(times)[:, None]
    deviation = np.minimum(np.where(moves < 0, room[:-1], room[1:]) / 2, _REACH) / 3
    weights = change**_SHARPNESS * np.exp(-0.5 * (moves / np.maximum(deviation, step / 2)) ** 2)
    move = (weights * moves).sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
    return np.concatenate([times[:1], (inner + move.clip(-room[:-1] / 3, room[1:] / 3))[:, 0], times[-1:]])


def _times_of(word: AlignedWord) -> list[float]:
    own = [word.start, word.end, *(time for phone in word.phones for time in (phone.start, phone.end))]
    return own + [time for spoken in word.spoken for time in _times_of(spoken)]


def _retimed(word: AlignedWord, moved: Mapping[float, float]) -> AlignedWord:
    """The word with each of its times replaced by what `moved` has for it."""

    def new(time: float) -> float:
        return moved.get(round(time, _DIGITS), time)

    phones = tuple(replace(phone, start=new(phone.start), end=new(phone.end)) for phone in word.phones)
    spoken = tuple(_retimed(own, moved) for own in word.spoken)
    return replace(word, start=new(word.start), end=new(word.end), phones=phones, spoken=spoken)


def _spectrogram(samples: np.ndarray, rate: int, start: float) -> _Spectrogram:
    front_end = _front_end(rate)
    energies, step = front_end.energies(samples)[:, :-1] + 1e-6, 1 / front_end.frame_rate
    return _Spectrogram(energies, start + front_end.window_length / 2 + step * np.arange(len(energies)), step)


@cache
def _front_end(rate: int) -> FrontEnd:
    frame_rate = min(_STEPS_PER_SECOND, rate)
    return FrontEnd(
        sample_rate=int(rate),
        frame_rate=frame_rate,
        window_length=2 / frame_rate,
        pre_emphasis=0,
        remove_dc=True,
        fft_size=max(round(2 * rate / frame_rate + 0.25), 2 * _BANDS),
        num_filters=_BANDS,
        lowest_frequency=min(rate / 4, _LOWEST_FREQUENCY),
        highest_frequency=min(rate / 2, _HIGHEST_FREQUENCY),
        unit_area=False,
        num_cepstra=1,
    )
