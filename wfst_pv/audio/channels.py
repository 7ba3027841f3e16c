"""The channels of a recording: choosing one, and mixing them."""

from numbers import Integral
from typing import Literal

import numpy as np

from wfst_pv.errors import InputError, Source, warn

Choice = int | Literal["each"] | None  # one channel, counted from 1; every channel apart; or their mix

_SILENT_CHANNEL = 1e-4  # of the loudest channel's power
_OPPOSITE_PHASE = -0.5  # correlation with the loudest channel
_ENVELOPE_STEP = 0.05  # seconds; long beside the delay between two microphones
_ALIKE = 0.6  # correlation of two channels' envelopes
_FEWEST_STEPS = 20  # by which channels can be compared
_VARYING = 0.7  # an envelope's deviation over its mean: speech has more, and steady noise far less
_FAINT = 1e-3  # of the greatest power in any step
_INAUDIBLE = 1e-5  # of full scale's power
_LOUD = 0.25  # of the loudest channel's power


def channel_number(channel: object, source: Source | None = None) -> int:
    """Check that a value is a channel number, counted from 1, and return it as a plain integer."""
    if isinstance(channel, bool) or not isinstance(channel, Integral) or int(channel) < 1:
        raise InputError(f"{channel!r} is not a channel", "Channels count from 1: left is 1 and right is 2.", source)
    return int(channel)


def column_of(channel: int, channels: int, source: Source | None) -> int:
    """The index of a channel in samples of shape [n, channels]."""
    if channel_number(channel, source) > channels:
        cause = f"there is no channel {channel}: the audio has {'only one' if channels == 1 else channels}"
        raise InputError(
            cause, "Channels count from 1, except in a Kaldi segments file, where they count from 0.", source
        )
    return channel - 1


def mixing_weights(products: np.ndarray) -> np.ndarray:
    """The weights, float32 [channels], of an average that skips silent channels and inverts any that would cancel.

    `products` [channels, channels] are the sums of their samples' products.
    """
    power = products.diagonal()
    loudest = power.argmax()
    live = power >= _SILENT_CHANNEL * power[loudest]
    opposite = products[loudest] < _OPPOSITE_PHASE * np.sqrt(power * power[loudest])
    return (np.where(opposite, -1, 1) * live / live.sum()).astype(np.float32)


class ChannelComparison:
    """Tells channels that carry different sounds, as in a call, from several microphones on one source.

    It compares their power envelopes, because their samples would differ in either case.
    """

    def __init__(self, channels: int, rate: int, source: Source | None) -> None:
        self._source, self._step, self._told = source, round(rate * _ENVELOPE_STEP), False
        self._waiting = np.empty((channels, 0), np.float32)
        self._steps, self._peaks = 0, np.zeros(channels)
        self._sums, self._products = np.zeros(channels), np.zeros((channels, channels))

    def add(self, block: np.ndarray) -> None:
        """Take in the next samples, [n, channels]."""
        waiting = np.concatenate([self._waiting, np.ascontiguousarray(block.T)], axis=1)
        steps = waiting.shape[1] // self._step
        self._waiting = waiting[:, steps * self._step :]
        if steps:
            envelopes = waiting[:, : steps * self._step].reshape(len(waiting), steps, -1).var(axis=2).astype(float)
            self._steps += steps
            self._peaks = np.maximum(self._peaks, envelopes.max(axis=1))
            self._sums += envelopes.sum(axis=1)
            self._products += envelopes @ envelopes.T

    def report(self) -> None:
        """Warn, once, if the channels so far are unlike."""
        if not self._told and (pair := self._unlike_pair()):
            self._told = True
            cause = f"channels {pair[0] + 1} and {pair[1] + 1} carry different sounds, and were mixed"
            remedy = "If each has its own speaker, choose one with --channel N, or take all apart with --channel each."
            warn(cause, remedy if self._source else "If each has its own speaker, give one at a time.", self._source)

    def _unlike_pair(self) -> tuple[int, int] | None:
        """Two channels with unlike envelopes, of which one varies as speech does. Faint sound and hiss do not count."""
        if self._steps < _FEWEST_STEPS:
            return None
        power = self._sums / self._steps
        covariance = self._products / self._steps - np.outer(power, power)
        deviation = np.sqrt(covariance.diagonal().clip(0))
        varying = (deviation > _VARYING * power) & (self._peaks > max(_FAINT * self._peaks.max(), _INAUDIBLE))
        heard = varying | (power > _LOUD * power.max())
        unlike = np.outer(varying, heard) & (covariance < _ALIKE * np.outer(deviation, deviation))
        pairs = np.argwhere(unlike | unlike.T)
        return (int(pairs[0, 0]), int(pairs[0, 1])) if len(pairs) else None
