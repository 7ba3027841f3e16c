"""Suppression of steady background noise in filter-bank energies.

Noise is what stays when a band's power falls, so it is tracked by an average that rises slowly and falls
quickly. The method, which resembles that of power-normalized cepstral coefficients (PNCC), and its constants
are those that Sphinx models expect.
"""

import numpy as np

from wfst_pv.storage.kernel_cache import cached_jit

# The share of a running value that is kept from one frame to the next.
_KEEP_POWER = 0.7
_KEEP_RISING = 0.995
_KEEP_FALLING = 0.5
_KEEP_PEAK = 0.85

_MASKED_LEVEL = 0.2  # of the last peak
_MAX_GAIN = 20.0
_NEIGHBOURS = 4  # bands on each side over which a gain is averaged


class NoiseSuppressor:
    """Follows the noise through one recording, given in consecutive blocks of frames."""

    def __init__(self) -> None:
        self._state: np.ndarray | None = None

    def apply(self, energies: np.ndarray) -> None:
        """Scale `energies`, float64 [frames > 0, bands] of samples on the 16-bit scale, in place."""
        if self._state is None:
            first = energies[0]
            self._state = np.stack([first, first / _MAX_GAIN, first / _MAX_GAIN, np.zeros_like(first)])
        _suppress(energies, self._state)


@cached_jit(inline="always")
def _lower_envelope(envelope: float, value: float) -> float:
    keep = _KEEP_RISING if value >= envelope else _KEEP_FALLING
    return keep * envelope + (1 - keep) * value


@cached_jit()
def _suppress(energies: np.ndarray, state: np.ndarray) -> None:
    """`state` [4, bands] is each band's smoothed power, noise, speech floor and speech peak."""
    frames, bands = energies.shape
    power, noise, floor, peak = state[0], state[1], state[2], state[3]
    gain = np.empty(bands)
    for frame in range(frames):
        for band in range(bands):
            power[band] = _KEEP_POWER * power[band] + (1 - _KEEP_POWER) * energies[frame, band]
            noise[band] = _lower_envelope(noise[band], power[band])
            speech = max(power[band] - noise[band], 1.0)
            floor[band] = _lower_envelope(floor[band], speech)

            # Just after a peak, a much weaker sound is taken for its echo.
            fading = _KEEP_PEAK * peak[band]
            peak[band] = max(fading, speech)
            if speech < _KEEP_PEAK * fading:
                speech = _MASKED_LEVEL * fading
            speech = max(speech, floor[band])

            ratio = speech / power[band] if speech < _MAX_GAIN * power[band] else _MAX_GAIN
            gain[band] = max(ratio, 1 / _MAX_GAIN)

        for band in range(bands):
            low, high = max(band - _NEIGHBOURS, 0), min(band + _NEIGHBOURS + 1, bands)
            total = 0.0
            for neighbour in range(low, high):
                total += gain[neighbour]
            energies[frame, band] *= total / (high - low)
