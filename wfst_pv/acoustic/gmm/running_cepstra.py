"""The front end for audio that is still coming: from chunks of any size to cepstra, a fixed step at a time."""

from collections.abc import Iterator
from numbers import Integral
from typing import NamedTuple

import numpy as np

from wfst_pv.acoustic.gmm.front_end import FrontEnd
from wfst_pv.acoustic.gmm.noise import NoiseSuppressor
from wfst_pv.acoustic.gmm.pauses import is_digital_silence
from wfst_pv.audio.samples import BLOCK_SAMPLES, RunningConformer, check_layout
from wfst_pv.errors import InputError, Source
from wfst_pv.settings import plain_number

Chunk = np.ndarray | bytes | bytearray | memoryview

STEP_FRAMES = 16  # with fewer, the scorer's products are too small to be quick


class Step(NamedTuple):
    """The next frames of a stream."""

    cepstra: np.ndarray
    energies: np.ndarray


class RunningCepstra:
    """Gives what `FrontEnd.cepstra` would for the whole, in the same steps however the audio is cut up.

    Without `channels`, the first chunk decides: as many as it has columns, or else one.
    """

    def __init__(self, front_end: FrontEnd, rate: int, channels: int | None, source: Source | None) -> None:
        if not isinstance(channels, Integral | None) or not isinstance(rate, int | float | np.number):
            raise InputError(f"the sample rate is {rate!r} and channels is {channels!r}", "Give whole numbers.", source)
        rate, channels = plain_number(rate), plain_number(channels)
        check_layout(rate, 1 if channels is None else channels, source)
        self._front_end, self._rate, self._source = front_end, rate, source
        self._channels: int | None = channels
        self._conformer: RunningConformer | None = None
        self._suppressor = NoiseSuppressor()
        self._odd_byte = b""
        self._samples, self._dropped, self._frames = np.empty(0, np.float32), 0, 0

    def feed(self, chunk: Chunk) -> Iterator[Step]:
        """The steps that `chunk` completes, of STEP_FRAMES each. A chunk that is refused has no effect."""
        array = self._as_array(chunk)
        if array.size:
            conformer, flat = self._conformer_for(array), array.reshape(-1)
            full_scale = np.float32(1 if array.dtype.kind == "f" else 1 << 15)
            for first in range(0, len(flat), BLOCK_SAMPLES):
                yield from self._steps(*conformer.feed(flat[first : first + BLOCK_SAMPLES].astype("f4") / full_scale))

    def finish(self) -> Iterator[Step]:
        """The rest. The last step may have any length."""
        if self._conformer:
            yield from self._steps(self._conformer.finish())
        if (frames := self._front_end.num_frames(self._dropped + len(self._samples))) > self._frames:
            yield self._up_to(frames)

    @property
    def seconds(self) -> float:
        return (self._dropped + len(self._samples)) / self._front_end.sample_rate

    def _as_array(self, chunk: Chunk) -> np.ndarray:
        if not isinstance(chunk, np.ndarray):
            try:
                view = memoryview(chunk)
            except TypeError:
                raise InputError(f"a {type(chunk).__name__} is not audio", "Give an array or PCM bytes.") from None
            if view.itemsize == 1:
                data = self._odd_byte + view.tobytes()
                self._odd_byte = data[len(data) // 2 * 2 :]
                return np.frombuffer(data, "<i2", len(data) // 2)
            chunk = np.asarray(view)
        if chunk.ndim not in (1, 2) or not (chunk.dtype.kind == "f" or chunk.dtype.name == "int16"):
            cause = f"an array of {chunk.dtype} with shape {chunk.shape} is not audio for a stream"
            raise InputError(cause, "Give int16 or float samples, as [samples] or [samples, channels].")
        if self._odd_byte:
            raise InputError("the bytes before this array ended in the middle of a sample", "Feed the missing byte.")
        return chunk

    def _conformer_for(self, array: np.ndarray) -> RunningConformer:
        channels = array.shape[1] if array.ndim == 2 else self._channels or 1
        if self._channels not in (None, channels):
            cause = f"a chunk has {channels:,} channels, but the stream has {self._channels}"
            raise InputError(cause, "An array is [samples, channels].", self._source)
        if not self._conformer:
            rates = self._rate, self._front_end.sample_rate
            self._conformer = RunningConformer(channels, *rates, self._front_end.highest_frequency, self._source)
            self._channels = channels
        return self._conformer

    def _steps(self, *blocks: np.ndarray) -> Iterator[Step]:
        self._samples = np.concatenate([self._samples, *blocks])
        while self._front_end.span(0, self._frames + STEP_FRAMES).stop <= self._dropped + len(self._samples):
            yield self._up_to(self._frames + STEP_FRAMES)

    def _up_to(self, last: int) -> Step:
        energies = self._front_end.block_energies(self._samples, self._frames, last, self._dropped)
        cepstra = np.empty((len(energies), self._front_end.num_cepstra), np.float32)
        silent = is_digital_silence(energies)  # which must not make the suppressor forget the noise
        cepstra[silent] = self._front_end.cepstra_of(energies[silent], NoiseSuppressor())
        cepstra[~silent] = self._front_end.cepstra_of(energies[~silent], self._suppressor)
        spent = min(self._front_end.span(last, last + 1).start - self._dropped, len(self._samples))
        self._samples, self._dropped, self._frames = self._samples[spent:], self._dropped + spent, last
        return Step(cepstra, energies)
