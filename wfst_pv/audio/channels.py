"""The channels of a recording: choosing one, and mixing them."""

from numbers import Integral
from typing import Literal

import numpy as np

from wfst_pv.errors import InputError, Source

Choice = int | Literal["each"] | None  # one channel, counted from 1; every channel apart; or their mix

_SILENT_CHANNEL = 1e-4  # of the loudest channel's power
_OPPOSITE_PHASE = -0.5  # correlation with the loudest channel


def channel_number(channel: object, source: Source | None = None) -> int:
    """A channel's number as a plain integer. Anything else is refused."""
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
    """An average, float32 [channels], that skips silent channels and turns over those that would cancel.

    `products` [channels, channels] are the sums of their samples' products.
    """
    power = products.diagonal()
    loudest = power.argmax()
    live = power >= _SILENT_CHANNEL * power[loudest]
    opposite = products[loudest] < _OPPOSITE_PHASE * np.sqrt(power * power[loudest])
    return (np.where(opposite, -1, 1) * live / live.sum()).astype(np.float32)
