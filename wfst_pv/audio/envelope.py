"""Pseudo-syllables: the stretches around the peaks, or hills, in the energy envelope of speech.

The method is that of Ng and Hirose, "Syllable: A Self-Contained Unit to Model Pronunciation Variation". The band in
which vowels are strongest is rectified and smoothed. Each of its peaks gets a score; those that pass are nuclei, and
the minima between them are boundaries. No model and no phone takes part.

Liquids, glides and nasals can be as strong in that band as the vowels beside them. They are weak around the third
formant, so a share of that band is added.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from wfst_pv.audio.reading import read_audio
from wfst_pv.audio.utterance import Utterance
from wfst_pv.errors import Source
from wfst_pv.settings import EnvelopeSettings

SAMPLE_RATE, FRAME_RATE = 8000, 100
SONORANT_BAND, UPPER_BAND = (300, 1000), (2250, 3400)  # Hz

# The frames are those of the usual front ends, 25 ms every 10, so that the times agree with those of phones.
_BLOCK, _BLOCKS_PER_WINDOW, _BLOCKS_PER_STEP = 40, 5, 2
_SMOOTHING = 1.4  # frames, the deviation of a Gaussian
_QUIETEST = 1e-6
_NEIGHBOURHOOD = 2 * FRAME_RATE + 1  # frames, within which a peak's height is measured
_LEAST_RANGE = 30.0  # dB. A neighbourhood with less is taken for steady noise, not for quiet speech.
# A bias, then weights for the features of `peaks`: logistic regression on half an hour of LibriSpeech's development set
_WEIGHTS = (-1.87, 0.14, 1.28, -0.99)
_PAUSE = 20  # frames
_FOOT, _DEEPEST_FOOT = 0.2, 30.0  # A hill's foot is this part of the way up, and at most this many dB from the top.


@dataclass(frozen=True)
class PseudoSyllable:
    """A syllable-like stretch of speech: the times of its `start`, its peak or `nucleus`, and its `end`, in seconds."""

    start: float
    nucleus: float
    end: float


class Envelope(NamedTuple):
    """The smoothed energy of speech, as [frames] arrays in dB relative to full scale."""

    level: np.ndarray
    sonorant: np.ndarray  # that band alone


def pseudo_syllables(audio: Source | Utterance, settings: EnvelopeSettings | None = None) -> list[PseudoSyllable]:
    """Find the syllable-like stretches of an audio file or an utterance from its energy envelope alone.

    No acoustic model or transcript is used. The result is in order of time, and each item has a `start`, a `nucleus`
    and an `end` in seconds. One ends where the next starts, except at a pause.
    """
    settings = settings or EnvelopeSettings()
    return hills(envelope_of(read_samples(audio), settings.upper_weight), settings.threshold)


def read_samples(audio: Source | Utterance) -> np.ndarray:
    """The mono samples of a file or an utterance, at `SAMPLE_RATE`."""
    if isinstance(audio, Utterance):
        return audio.read(SAMPLE_RATE, UPPER_BAND[1])
    return read_audio(audio, SAMPLE_RATE, bandwidth=UPPER_BAND[1])


def envelope_of(samples: np.ndarray, upper_weight: float) -> Envelope:
    """The envelope of `samples` [n] at `SAMPLE_RATE`, in which the upper band has the weight `upper_weight`."""
    if len(samples) < _BLOCK * _BLOCKS_PER_WINDOW:
        return Envelope(np.zeros(0), np.zeros(0))
    sonorant, upper = _intensity(samples, SONORANT_BAND), _intensity(samples, UPPER_BAND)
    return Envelope(sonorant + upper_weight * (upper - sonorant), sonorant)


def _intensity(samples: np.ndarray, band: tuple[int, int]) -> np.ndarray:
    sections = signal.butter(4, band, "bandpass", fs=SAMPLE_RATE, output="sos").astype(np.float32)
    rectified = np.abs(signal.sosfiltfilt(sections, samples))
    blocks = rectified[: len(rectified) // _BLOCK * _BLOCK].reshape(-1, _BLOCK).mean(axis=1, dtype=float)
    frames = np.convolve(blocks, np.full(_BLOCKS_PER_WINDOW, 1 / _BLOCKS_PER_WINDOW), "valid")[::_BLOCKS_PER_STEP]
    return 20 * np.log10(np.maximum(ndimage.gaussian_filter1d(frames, _SMOOTHING), _QUIETEST))


def peaks(envelope: Envelope) -> tuple[np.ndarray, np.ndarray]:
    """The frames of the envelope's peaks, and the three features [peaks, 3] by which each is scored.

    The features are a peak's height in the sonorant band relative to the loudest frame nearby, the log of its
    prominence, and the log of its width in seconds at half its height. None depends on the recording's gain.
    """
    level, sonorant = envelope
    frames, shape = signal.find_peaks(level, prominence=0.1, width=0, wlen=FRAME_RATE + 1)
    loudest = np.maximum(
        ndimage.maximum_filter1d(sonorant, _NEIGHBOURHOOD),
        ndimage.minimum_filter1d(sonorant, _NEIGHBOURHOOD) + _LEAST_RANGE,
    )
    height = (sonorant - loudest)[frames]
    return frames, np.column_stack([height, np.log(shape["prominences"]), np.log(shape["widths"] / FRAME_RATE)])


def hills(envelope: Envelope, threshold: float) -> list[PseudoSyllable]:
    """A pseudo-syllable for each peak of the envelope whose score is above the threshold."""
    frames, criteria = peaks(envelope)
    nuclei, level = frames[_WEIGHTS[0] + criteria @ _WEIGHTS[1:] > threshold].tolist(), envelope.level
    if not nuclei:
        return []
    edges = [_foot(level[: nuclei[0] + 1], level[nuclei[0]])[-1]]
    for before, after in pairwise(nuclei):
        valley = level[before : after + 1]
        first, last = _foot(valley, min(valley[0], valley[-1]))[[0, -1]]
        edges += [before + first, before + last] if last - first >= _PAUSE else [before + valley.argmin()] * 2
    edges.append(nuclei[-1] + _foot(level[nuclei[-1] :], level[nuclei[-1]])[0])
    times = (np.column_stack([edges[::2], nuclei, edges[1::2]]) + 0.5) / FRAME_RATE
    return [PseudoSyllable(*row) for row in times.tolist()]


def _foot(valley: np.ndarray, top: float) -> np.ndarray:
    """The frames that are too low to be part of a hill of this height; at least one."""
    bottom = valley.min()
    return np.flatnonzero(valley <= max(bottom + _FOOT * (top - bottom), top - _DEEPEST_FOOT))
