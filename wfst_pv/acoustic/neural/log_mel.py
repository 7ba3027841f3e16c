"""Whisper's front end: the log energies of Slaney's mel filters, at 100 frames a second."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wfst_pv.acoustic.pauses import BANDS, find_sound, near, with_zeros_restored, without_zeros

SAMPLE_RATE, FRAME_RATE = 16000, 100
SHIFT = SAMPLE_RATE // FRAME_RATE
_WINDOW = 400  # samples
_BLOCK = 2048  # frames that are transformed at a time, to bound the memory
_DYNAMIC_RANGE = 8.0  # in powers of ten, below the strongest energy
_MARGIN = 0.3  # seconds of background on each side of a sound; the head hears fainter speech than `find_sound` does
_PRE_EMPHASIS = (-16.0, -4.0, 4.0)  # decibels in the low, middle and high band, which `find_sound` expects


class SpeechSpectrum(NamedTuple):
    """A recording's log-mel spectrogram, without its pauses."""

    energies: np.ndarray  # [frames that are not paused, filters], as `log_energies` gives them
    paused: np.ndarray  # bool [frames]
    unsearched: int  # see `ScoreSource`


def log_energies(samples: np.ndarray, filters: int) -> np.ndarray:
    """Float32 [len(samples) // 160, filters], to the base 10. Frame `i` is centred on sample `160 * i`."""
    energies = np.empty((len(samples) // SHIFT, filters), np.float32)
    if len(energies):
        frames = sliding_window_view(np.pad(samples, _WINDOW // 2, "reflect"), _WINDOW)[::SHIFT][: len(energies)]
        window = np.hanning(_WINDOW + 1)[:-1].astype(np.float32)
        for first in range(0, len(energies), _BLOCK):
            spectra = np.fft.rfft(frames[first : first + _BLOCK] * window)
            energies[first : first + _BLOCK] = (spectra.real**2 + spectra.imag**2) @ _mel_filters(filters)
    return np.log10(np.maximum(energies, 1e-10))


def scaled(energies: np.ndarray) -> np.ndarray:
    """The `log_energies` of one window, floored and scaled as the encoder takes them."""
    return np.asarray((np.maximum(energies, energies.max() - _DYNAMIC_RANGE) + 4) / 4)


def speech_spectrum(samples: np.ndarray, filters: int) -> SpeechSpectrum:
    """The log energies of `samples`, float32 [n] at 16 kHz, outside their pauses."""
    samples, zeros = without_zeros(samples, SAMPLE_RATE)
    energies = log_energies(samples, filters)
    levels = 10 * np.column_stack([band.mean(axis=1) for band in np.array_split(energies, BANDS, axis=1)])
    kept = near(find_sound(levels + _PRE_EMPHASIS, FRAME_RATE), _MARGIN * FRAME_RATE)
    return SpeechSpectrum(energies[kept], *with_zeros_restored(kept, zeros, SAMPLE_RATE, FRAME_RATE))


@cache
def _mel_filters(count: int) -> np.ndarray:
    """[bins, count] triangles of unit area. The scale is linear up to 1 kHz, which is 15 mels, and then logarithmic."""
    step = np.log(6.4) / 27
    mels = np.linspace(0, 15 + np.log(SAMPLE_RATE / 2000) / step, count + 2)
    corners = np.where(mels < 15, mels * 1000 / 15, 1000 * np.exp(step * (mels - 15)))
    bins = np.fft.rfftfreq(_WINDOW, 1 / SAMPLE_RATE)
    triangles = (np.interp(bins, three, (0, 2 / (three[2] - three[0]), 0)) for three in sliding_window_view(corners, 3))
    return np.column_stack(list(triangles)).astype(np.float32)
