"""Live audio in chunks of any size and layout, made into mono samples at the rate that a model wants."""

from collections.abc import Iterator
from numbers import Integral

import numpy as np

from wfst_pv.audio.conversion import BLOCK_SAMPLES, StreamingConverter, check_layout
from wfst_pv.errors import InputError, Source
from wfst_pv.settings import plain_number

Chunk = np.ndarray | bytes | bytearray | memoryview


class ChunkReader:
    """Converts chunks from `rate` to `target_rate`, and warns if `rate` is too low for the model's `bandwidth`.

    Without `channels`, the first chunk decides: as many as it has columns, or else one.
    """

    def __init__(
        self, rate: int, channels: int | None, target_rate: int, bandwidth: float, source: Source | None
    ) -> None:
        if not isinstance(channels, Integral | None) or not isinstance(rate, int | float | np.number):
            raise InputError(f"the sample rate is {rate!r} and channels is {channels!r}", "Give whole numbers.", source)
        rate, channels = plain_number(rate), plain_number(channels)
        check_layout(rate, 1 if channels is None else channels, source)
        self._rate, self._target_rate, self._bandwidth, self._source = rate, target_rate, bandwidth, source
        self._channels: int | None = channels
        self._converter: StreamingConverter | None = None
        self._odd_byte, self._given = b"", 0

    def feed(self, chunk: Chunk) -> Iterator[np.ndarray]:
        """Blocks of the float32 samples that `chunk` completes. A chunk that is refused has no effect."""
        array = self._as_array(chunk)
        if array.size:
            converter, flat = self._converter_for(array), array.reshape(-1)
            full_scale = np.float32(1 if array.dtype.kind == "f" else 1 << 15)
            for first in range(0, len(flat), BLOCK_SAMPLES):
                block = flat[first : first + BLOCK_SAMPLES].astype("f4") / full_scale
                yield from map(self._counted, converter.feed(block))

    def finish(self) -> np.ndarray:
        """The samples that the resampler still held."""
        return self._counted(self._converter.finish()) if self._converter else np.empty(0, np.float32)

    @property
    def seconds(self) -> float:
        """The length of the samples that have been given out."""
        return self._given / self._target_rate

    def _counted(self, samples: np.ndarray) -> np.ndarray:
        self._given += len(samples)
        return samples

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

    def _converter_for(self, array: np.ndarray) -> StreamingConverter:
        channels = array.shape[1] if array.ndim == 2 else self._channels or 1
        if self._channels not in (None, channels):
            cause = f"a chunk has {channels:,} channels, but the stream has {self._channels}"
            raise InputError(cause, "An array is [samples, channels].", self._source)
        if not self._converter:
            rates = self._rate, self._target_rate
            self._converter = StreamingConverter(channels, *rates, self._bandwidth, self._source)
            self._channels = channels
        return self._converter
