"""Altered copies of training speech: another speed, room, noise, microphone, channel and level."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import soxr
from numpy.random import Generator
from scipy import fft

from wfst_pv.acoustic.neural.log_mel import SAMPLE_RATE, SHIFT
from wfst_pv.training.neural.noises import random_noise, smooth_curve

TELEPHONE_BAND = (300.0, 3400.0)  # hertz

# The share of copies that get each change
_FASTER_OR_SLOWER, _ROOM, _NOISE, _NOISE_ALONE, _MICROPHONE, _NARROW_BAND = 0.8, 0.35, 0.65, 0.4, 0.5, 0.3

_SPEEDS = (0.87, 1.15)
_SIGNAL_TO_NOISE = (0.0, 25.0)  # decibels
_PEAKS = (-30.0, 0.0)  # decibels below full scale


class Copy(NamedTuple):
    """Audio in which frame `i` is the original's frame `(i - lead) * speed`."""

    samples: np.ndarray
    speed: float = 1.0
    lead: int = 0


def augmented(samples: np.ndarray, random: Generator, voices: Sequence[np.ndarray]) -> Copy:
    """A random copy of float32 samples at 16 kHz. `voices` are other utterances, for babble."""
    speed, lead = 1.0, 0
    if random.random() < _FASTER_OR_SLOWER:
        speed = round(random.uniform(*_SPEEDS), 2)
        samples = soxr.resample(samples, SAMPLE_RATE * speed, SAMPLE_RATE, "MQ")
    if random.random() < _ROOM:
        samples = _reverberated(samples, random)
    if random.random() < _NOISE:
        level = np.sqrt(np.mean(samples**2)) * 10 ** (-random.uniform(*_SIGNAL_TO_NOISE) / 20)
        if random.random() < _NOISE_ALONE:  # so that the head learns that noise without speech is silence
            lead, tail = random.integers(200, size=2).tolist()
            samples = np.pad(samples, (lead * SHIFT, tail * SHIFT))
        samples = samples + np.float32(level) * random_noise(random, len(samples), voices)
    microphone, narrow = random.random(2) < (_MICROPHONE, _NARROW_BAND)
    if microphone or narrow:
        samples = _filtered(samples, random, microphone, narrow)
    peak = 10 ** (random.uniform(*_PEAKS) / 20)
    return Copy((samples * (peak / (np.abs(samples).max() + 1e-9))).astype(np.float32), speed, lead)


def _reverberated(samples: np.ndarray, random: Generator) -> np.ndarray:
    """The room's response is the direct sound and a tail of noise that dies away, by 60 dB in its length."""
    length = int(SAMPLE_RATE * random.uniform(0.15, 0.9))
    response = random.standard_normal(length, np.float32) * 10 ** np.linspace(0, -3, length, dtype=np.float32)
    response[: random.integers(30, 200)] = 0
    response[0] = np.linalg.norm(response) * 10 ** (random.uniform(-4, 12) / 20)
    size = fft.next_fast_len(len(samples) + length, real=True)
    return np.asarray(fft.irfft(fft.rfft(samples, size) * fft.rfft(response, size), size)[: len(samples)])


def _filtered(samples: np.ndarray, random: Generator, microphone: bool, narrow: bool) -> np.ndarray:
    """A `narrow` band is either all that a rate of 8 kHz holds, or a telephone's."""
    spectrum = fft.rfft(samples, size := fft.next_fast_len(len(samples), real=True))
    if microphone:
        spectrum *= smooth_curve(random, len(spectrum), int(random.integers(3, 12)), 5)
    if narrow:
        low, high = TELEPHONE_BAND if random.random() < 0.6 else (random.uniform(0, 200), random.uniform(3500, 3850))
        spectrum *= np.interp(fft.rfftfreq(size, 1 / SAMPLE_RATE), (low - 100, low, high, high + 150), (0, 1, 1, 0))
    return np.asarray(fft.irfft(spectrum, size)[: len(samples)])
