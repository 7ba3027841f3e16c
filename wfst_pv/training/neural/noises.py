"""Synthetic background noise and music, so that training needs no recordings of them."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.random import Generator
from scipy import fft

from wfst_pv.acoustic.neural.log_mel import SAMPLE_RATE

_LOOP = 1 << 17  # samples; longer noise repeats


def random_noise(random: Generator, length: int, voices: Sequence[np.ndarray]) -> np.ndarray:
    """Float32 [length] of one or two kinds of noise, with a power of 1. Babble is made of other speakers' `voices`."""
    kinds: list[Callable[[Generator], np.ndarray]] = [_hiss, _hiss, _gusts, _clatter, _clatter, _music, _music, _hum]
    kinds += [lambda random: _babble(random, voices)] * (2 if len(voices) > 3 else 0)
    parts = (_unit(kinds[kind](random)) for kind in random.choice(len(kinds), random.integers(1, 3)))
    return np.resize(_unit(sum(random.uniform(0.3, 1) * part for part in parts)), length)


def smooth_curve(random: Generator, length: int, knots: int, decibels: float) -> np.ndarray:
    """Float32 [length] gains that wander through so many `knots`, with this standard deviation."""
    gains = 10 ** (random.normal(0, decibels / 20, knots))
    return np.interp(np.linspace(0, knots - 1, length), np.arange(knots), gains).astype(np.float32)


def _unit(samples: np.ndarray | float) -> np.ndarray:
    return np.asarray(samples / (np.sqrt(np.mean(np.square(samples))) + 1e-9), np.float32)


def _hiss(random: Generator) -> np.ndarray:
    """From a little bluer than white to brown, with an uneven spectrum."""
    bins = _LOOP // 2 + 1
    slope = (np.linspace(60, SAMPLE_RATE / 2, bins, dtype=np.float32) / 1000) ** np.float32(random.uniform(-1.1, 0.2))
    spectrum = random.standard_normal(2 * bins, np.float32).view(np.complex64)
    return np.asarray(fft.irfft(spectrum * slope * smooth_curve(random, bins, 12, 5)))


def _gusts(random: Generator) -> np.ndarray:
    return _hiss(random) * smooth_curve(random, _LOOP, int(random.integers(6, 80)), random.uniform(4, 12))


def _clatter(random: Generator) -> np.ndarray:
    """Knocks, clicks and clinks: bursts of noise and of resonances that die away."""
    total, hiss = np.zeros(_LOOP, np.float32), _unit(_hiss(random))
    for start in random.integers(_LOOP, size=random.integers(3, 40)):
        decay = np.exp(random.uniform(np.log(0.003), np.log(0.15)))
        time = np.arange(min(int(5 * decay * SAMPLE_RATE), _LOOP - start), dtype=np.float32) / SAMPLE_RATE
        rings = _tones(np.exp(random.uniform(np.log(80), np.log(7500), 4)), random.random(4), time)
        share, level = random.random(), 10 ** random.normal(0, 0.4)
        burst = share * rings + (1 - share) * hiss[start : start + len(time)]
        total[start : start + len(time)] += level * burst * np.exp(-time / decay)
    return total


def _music(random: Generator) -> np.ndarray:
    """A few voices of harmonic notes on a beat, plucked or held, and sometimes drums."""
    total, beat = np.zeros(_LOOP, np.float32), int(SAMPLE_RATE * random.uniform(0.12, 0.4))
    for _ in range(random.integers(2, 5)):
        timbre = random.random(8) * np.arange(1, 9) ** -random.uniform(0.3, 2)
        lowest, decay, start = random.uniform(55, 500), np.exp(random.uniform(np.log(0.1), np.log(5))), 0
        vibrato = np.float32(random.choice([0, 0.0004]))
        while start < _LOOP:
            time = np.arange(min(beat * random.choice([1, 1, 2, 4]), _LOOP - start), dtype=np.float32) / SAMPLE_RATE
            pitches = lowest * 2 ** (random.choice([0, 2, 4, 5, 7, 9, 11, 12]) / 12) * np.arange(1, 9)
            note = _tones(pitches, timbre * (pitches < SAMPLE_RATE / 2), time + vibrato * np.sin(35 * time))
            edges = np.minimum(np.minimum(time, time[::-1]) / 0.01, 1)
            total[start : start + len(time)] += note * edges * np.exp(-time / np.float32(decay))
            start += len(time)
    drums = _unit(_hiss(random)) * np.exp(-(np.arange(_LOOP, dtype=np.float32) % (2 * beat)) / 600)
    return _unit(total) + drums * random.choice([0, 2])


def _hum(random: Generator) -> np.ndarray:
    """Mains or a motor."""
    pitches = random.choice([50, 60, random.uniform(30, 400)]) * np.arange(1, 11)
    return _tones(pitches, random.random(10) ** 3, np.arange(_LOOP, dtype=np.float32) / SAMPLE_RATE)


def _babble(random: Generator, voices: Sequence[np.ndarray]) -> np.ndarray:
    chosen = (voices[at] for at in random.choice(len(voices), random.integers(4, 9)))
    return np.sum([_unit(np.resize(np.roll(own, random.integers(len(own))), _LOOP)) for own in chosen], axis=0)


def _tones(pitches: np.ndarray, amplitudes: np.ndarray, time: np.ndarray) -> np.ndarray:
    return np.asarray(amplitudes.astype(np.float32) @ np.sin(np.outer((2 * np.pi * pitches).astype(np.float32), time)))
