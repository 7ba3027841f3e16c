"""Converting any samples to what a front end takes: one channel, at its sample rate, between -1 and 1."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np
import soxr

from wfst_pv.audio.channels import ChannelComparison, mixing_weights
from wfst_pv.errors import InputError, Source, warn

BLOCK_SAMPLES = 1 << 16
MAX_CHANNELS = 64
MIN_RATE, MAX_RATE = 1_000, 768_000

_HEADROOM = 16  # floats may overshoot full scale by this factor before they are taken for integers
_EMPTY_BAND = 1e-6  # of the power in all bands
_USUAL_BANDWIDTH = 0.425  # of the sample rate: 6,800 Hz at 16 kHz, the telephone's 3,400 Hz at 8 kHz
_STREAMING_BLOCK = 0.02  # seconds
_COMPARISON_BLOCKS = 250  # of running audio, between comparisons of its channels
_BANDWIDTH_SECONDS = 3  # of running audio, by which its bandwidth is judged


def convert(
    blocks: Callable[[], Iterable[np.ndarray]],
    channels: int,
    rate: int,
    sample_rate: int,
    bandwidth: float | None,
    source: Source | None,
) -> np.ndarray:
    """Mix and resample a whole recording to mono float32 [n] at `sample_rate`, and warn of faults in it.

    `blocks()` gives the recording in order, as float32 [samples > 0, channels] at `rate`. With several
    channels it is called twice, so that only the result is ever held in memory.
    """
    check_layout(rate, channels, source)
    weights = None
    if channels > 1:
        products, comparison = np.zeros((channels, channels)), ChannelComparison(channels, rate, source)
        for block in map(_FloatRepair(source).mended, blocks()):
            products += block.T @ block
            comparison.add(block)
        comparison.report()
        weights = mixing_weights(products)
    repair = _FloatRepair(source)
    mono = (block[:, 0] if weights is None else block @ weights for block in map(repair.mended, blocks()))
    buffer = bytearray()  # grows in place, where joining a list of blocks would need twice the memory
    for block in mono if rate == sample_rate else _resample(mono, rate, sample_rate):
        buffer += block.tobytes()
    samples = np.frombuffer(buffer, np.float32)
    samples /= repair.full_scale
    repair.report()
    _check_bandwidth(samples, rate, sample_rate, bandwidth or _USUAL_BANDWIDTH * sample_rate, source)
    return samples


class StreamingConverter:
    """Does what `convert` does for live audio, using the statistics of the audio so far instead of the whole.

    It works in blocks of a fixed size, so the result is bit for bit the same however the audio is cut into chunks.
    """

    def __init__(self, channels: int, rate: int, sample_rate: int, bandwidth: float, source: Source | None) -> None:
        check_layout(rate, channels, source)
        self.channels, self._block_size = channels, round(rate * _STREAMING_BLOCK) * channels
        self._waiting = np.empty(0, np.float32)
        self._repair = _FloatRepair(source)
        self._products, self._weights = np.zeros((channels, channels)), np.ones(channels, np.float32)
        self._comparison, self._blocks = ChannelComparison(channels, rate, source), 0
        self._resampler = soxr.ResampleStream(rate, sample_rate, 1, "float32") if rate != sample_rate else None
        self._beginning: list[np.ndarray] | None = []
        self._check = partial(_check_bandwidth, rate=rate, sample_rate=sample_rate, bandwidth=bandwidth, source=source)

    def feed(self, interleaved: np.ndarray) -> Iterator[np.ndarray]:
        """Convert interleaved float32 [n], which may end between two channels, to mono blocks at `sample_rate`."""
        waiting = np.concatenate([self._waiting, interleaved])
        whole = len(waiting) - len(waiting) % self._block_size
        self._waiting = waiting[whole:].copy()
        return (self._converted(block, False) for block in waiting[:whole].reshape(-1, self._block_size))

    def finish(self) -> np.ndarray:
        """Convert and return the samples that are still buffered."""
        return self._converted(self._waiting[: len(self._waiting) // self.channels * self.channels], True)

    def _converted(self, interleaved: np.ndarray, last: bool) -> np.ndarray:
        block = self._repair.mended(interleaved) / np.float32(self._repair.full_scale)
        self._repair.report()
        if self.channels > 1:
            block = self._mixed(block.reshape(-1, self.channels), last)
        if self._resampler:
            block = self._resampler.resample_chunk(block, last=last)
        if self._beginning is not None and (last or interleaved.any()):
            self._beginning.append(block)
            if last or len(self._beginning) * _STREAMING_BLOCK >= _BANDWIDTH_SECONDS:
                beginning, self._beginning = np.concatenate(self._beginning), None
                self._check(beginning)
        return block

    def _mixed(self, block: np.ndarray, last: bool) -> np.ndarray:
        self._comparison.add(block)
        self._blocks += 1
        if last or self._blocks % _COMPARISON_BLOCKS == 0:
            self._comparison.report()
        self._products += block.T @ block
        weights = mixing_weights(self._products)
        # Keep the sign, or the signal would be inverted, with a click, whenever another channel became the loudest.
        self._weights = -weights if weights @ self._weights < 0 else weights
        return block @ self._weights


def check_layout(rate: int, channels: int, source: Source | None) -> None:
    """Raise an `InputError` if the sample rate or the number of channels is implausible."""
    if not MIN_RATE <= rate <= MAX_RATE:
        cause = f"the sample rate is {rate:,} Hz, outside {MIN_RATE:,} to {MAX_RATE:,}"
        raise InputError(cause, "Check the rate that the audio declares.", source)
    if not 1 <= channels <= MAX_CHANNELS:
        cause = f"the audio has {channels:,} channels, outside 1 to {MAX_CHANNELS}"
        raise InputError(cause, "Keep the channel with speech. An array is [samples, channels].", source)


class _FloatRepair:
    """Repairs the faults that only floating-point audio can have: NaN or infinite samples, and an integer scale."""

    def __init__(self, source: Source | None) -> None:
        self.source, self.peak, self.replaced = source, 0.0, 0
        self._told_replaced, self._told_scale = False, 1

    def mended(self, block: np.ndarray) -> np.ndarray:
        finite = np.isfinite(block)
        if not finite.all():
            self.replaced += block.size - int(finite.sum())
            block = np.where(finite, block, np.float32(0))
        if (peak := float(np.abs(block).max(initial=0))) > 2**32:
            cause = f"the samples reach {peak:.3g}, which is on no audio scale"
            raise InputError(cause, "The audio is damaged: export it again.", self.source)
        self.peak = max(self.peak, peak)
        return block

    @property
    def full_scale(self) -> int:
        return next(2 ** (bits - 1) for bits in (16, 24, 32) if self.peak <= 2**bits) if self.peak > _HEADROOM else 1

    def report(self) -> None:
        """Warn of each fault that has been found, once."""
        if self.replaced and not self._told_replaced:
            self._told_replaced = True
            cause = f"{self.replaced:,} samples are NaN or infinite, and were set to zero"
            warn(cause, "Check the program that made the audio.", self.source)
        if self.full_scale != self._told_scale:
            self._told_scale = scale = self.full_scale
            cause = f"the samples reach {self.peak:,.0f}, so they were taken for {scale.bit_length()}-bit values"
            warn(cause, "Scale floating-point audio to lie between -1 and 1.", self.source)


def _resample(blocks: Iterable[np.ndarray], rate: int, sample_rate: int) -> Iterator[np.ndarray]:
    resampler = soxr.ResampleStream(rate, sample_rate, 1, "float32")
    for block in blocks:
        yield resampler.resample_chunk(block)
    yield resampler.resample_chunk(np.empty(0, np.float32), last=True)


def _check_bandwidth(samples: np.ndarray, rate: int, sample_rate: int, bandwidth: float, source: Source | None) -> None:
    """Warn if the audio has less bandwidth than the model, because its rate is low or it was upsampled."""
    edge = 2 / 3 * bandwidth
    if rate / 2 < min(bandwidth, sample_rate / 2):
        found = f"audio at {rate:,} Hz has no sound above {rate // 2:,} Hz"
    elif _is_empty_above(samples, edge / sample_rate):
        found = f"the audio has next to no sound above {edge:,.0f} Hz"
    else:
        return
    cause = f"{found}, which is less bandwidth than the model's {bandwidth:,.0f} Hz"
    warn(cause, f"Expect more errors. Record at {sample_rate:,} Hz or more if you can.", source)


def _is_empty_above(samples: np.ndarray, frequency: float) -> bool:
    """Whether a few hundred windows have almost no power above `frequency`, which is in cycles per sample."""
    size = 256
    stretches = samples[: len(samples) // size * size].reshape(-1, size)
    stretches = stretches[:: len(stretches) // 256 + 1]
    centred = stretches - stretches.mean(axis=1, keepdims=True)
    power = np.square(np.abs(np.fft.rfft(centred * np.blackman(size)))).sum(axis=0)
    return bool(power[int(frequency * size) :].sum() < _EMPTY_BAND * power.sum())
