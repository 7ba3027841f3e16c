"""Audio from a pipe, as it comes: raw PCM, WAV whose length may be unknown, or any format that a file can have."""

import io
import math
import struct
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
import soundfile

from wfst_pv.audio import formats
from wfst_pv.audio.conversion import check_layout
from wfst_pv.audio.reading import open_chunks
from wfst_pv.errors import InputError, Source, warn

_READ_BYTES = 1 << 14
_EXTENSIBLE = 0xFFFE
# libsndfile's names, by WAV's format tag and the bytes in a sample
_SUBTYPES = {
    (1, 1): "PCM_U8",
    (1, 2): "PCM_16",
    (1, 3): "PCM_24",
    (1, 4): "PCM_32",
    (3, 4): "FLOAT",
    (3, 8): "DOUBLE",
    (6, 1): "ALAW",
    (7, 1): "ULAW",
}
_CONVERT = "Convert it on the way: `ffmpeg -i FILE -f wav - | wfst-pv decode - ...`."


class _PcmLayout(NamedTuple):
    rate: int
    channels: int
    subtype: str = "PCM_16"
    width: int = 2  # bytes of a sample


class Pipe:
    """Audio that is read from a pipe as it arrives. Making one waits for the header, if there is one.

    Audio without a header is 16-bit little-endian PCM, at `rate` or else `usual_rate`. A format that cannot be decoded
    from the front, such as M4A with its index last, is decoded only once the pipe has closed.
    """

    def __init__(
        self, reader: io.BufferedIOBase, source: Source, rate: int | None, channels: int | None, usual_rate: int
    ) -> None:
        self._input, self._source = _PeekableInput(reader), source
        if not self._input.peek(0, 1):
            raise InputError("no audio came", "Check the program that writes to the pipe.", source)
        format = formats.identify(self._input.peek, search=rate is None)
        if format is None:
            layout = _PcmLayout(usual_rate if rate is None else rate, 1 if channels is None else channels)
            self._read_pcm(layout, self._input.chunks())
            if rate is None:
                warn(f"no WAV header, so this is taken for 16-bit PCM at {usual_rate:,} Hz", "Give --rate.", source)
            return
        if format == formats.WAV and self._input.peek(0, 4) in formats.LITTLE_ENDIAN_WAV:
            self._read_wav()
        elif _can_be_streamed(format, self._input.peek):
            self._read_media(format, self._input.chunks())
        else:
            self._blocks = self._read_to_end()
            next(self._blocks)
        if rate not in (None, self.rate) or channels not in (None, self.channels):
            cause = f"the {format.name} header was followed: {self.rate:,} Hz, {self.channels} channel(s)"
            warn(cause, "--rate and --channels are for audio with no header.", source)

    def __iter__(self) -> Iterator[np.ndarray]:
        """Yield interleaved float32 [n] as soon as it arrives, with equally many samples of every channel."""
        return (block.reshape(-1) for block in self._blocks)

    def _read_pcm(self, layout: _PcmLayout, chunks: Iterable[bytes]) -> None:
        check_layout(layout.rate, layout.channels, self._source)
        self.rate, self.channels, self._blocks = layout.rate, layout.channels, _samples(layout, chunks)

    def _read_media(self, format: formats.Format, chunks: Iterable[bytes]) -> None:
        from wfst_pv.audio.media import MediaPipe  # most runs never need PyAV, which is slow to load

        media = MediaPipe(chunks, format, self._source)
        self.rate, self.channels, self._blocks = media.rate, media.channels, iter(media)

    def _read_to_end(self) -> Iterator[np.ndarray]:
        """Wait for all the bytes, and decode them. An empty first block signals that `rate` and `channels` are set."""
        with open_chunks(self._input.chunks(), self._source) as recording:
            check_layout(recording.rate, recording.channels, self._source)
            self.rate, self.channels = recording.rate, recording.channels
            yield np.empty(0, np.float32)
            yield from recording.blocks()

    def _read_wav(self) -> None:
        description, size = self._wav_header()
        tag, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", description)
        if tag == _EXTENSIBLE:
            tag = int.from_bytes(description[24:26], "little")
        if (tag, width := -(-bits // 8)) in _SUBTYPES:
            self._read_pcm(_PcmLayout(rate, channels, _SUBTYPES[tag, width], width), self._wav_chunks(size))
        else:
            padded = description + bytes(len(description) % 2)
            header = b"RIFF\0\0\0\0WAVEfmt " + struct.pack("<I", len(description)) + padded + b"data\0\0\0\0"
            self._read_media(formats.WAV, chain([header], self._wav_chunks(size)))

    def _wav_header(self) -> tuple[bytes, float]:
        """Read up to the first sample. Returns the `fmt` chunk, and the size of the samples, which may be infinite."""
        self._exactly(12)
        description, long_size = None, 0
        while True:
            name, size = struct.unpack("<4sI", self._exactly(8))
            if name == b"data":
                break
            body = self._exactly(min(size, _READ_BYTES))
            for skipped in range(len(body), size + size % 2, _READ_BYTES):
                self._exactly(min(size + size % 2 - skipped, _READ_BYTES))
            if name == b"fmt " and size >= 16:
                description = body
            elif name == b"ds64":
                long_size = int.from_bytes(body[8:16], "little")
        if description is None:
            raise InputError("the WAV header does not describe its samples", _CONVERT, self._source)
        size = long_size or size
        return description, size if 0 < size < formats.UNKNOWN_LENGTH else math.inf

    def _wav_chunks(self, size: float) -> Iterator[bytes]:
        """The bytes of the samples, which may go on after the `size` that the header gives."""
        left = size
        for chunk in self._input.chunks(size):
            left -= len(chunk)
            yield chunk
        if 0 < left < math.inf:
            warn("the audio ended sooner than its header says", "Check the program that writes it.", self._source)
        if left:
            return
        following = formats.after_wav_samples(self._input.peek(0, formats.TRAILING_BYTES))
        if following == "another file":
            warn(formats.ANOTHER_WAV, "Send one recording, or raw PCM.", self._source)
        elif following == "samples":
            warn(formats.MORE_SAMPLES, "Check the program that writes it.", self._source)
            yield from self._input.chunks()

    def _exactly(self, count: int) -> bytes:
        if len(data := b"".join(self._input.chunks(count))) < count:
            raise InputError("the WAV header is cut off", "Check the program that writes to the pipe.", self._source)
        return data


class _PeekableInput:
    """Bytes that can be looked at before they are taken."""

    def __init__(self, reader: io.BufferedIOBase) -> None:
        self._reader, self._ahead = reader, bytearray()

    def peek(self, offset: int, count: int) -> bytes:
        while (missing := offset + count - len(self._ahead)) > 0:
            if not (more := self._reader.read(min(missing, _READ_BYTES))):
                break
            self._ahead += more
        return bytes(self._ahead[offset : offset + count])

    def chunks(self, most: float = math.inf) -> Iterator[bytes]:
        """Takes bytes as they come, up to `most` in all."""
        while count := int(min(most, _READ_BYTES)):
            if not (chunk := bytes(self._ahead[:count]) or self._reader.read1(count)):
                return
            del self._ahead[:count]
            most -= len(chunk)
            yield chunk


def _can_be_streamed(format: formats.Format, peek: formats.Peek) -> bool:
    if format == formats.MP4:
        return formats.mp4_can_be_streamed(peek)
    return format.demuxer not in (None, "wav", "caf", "wv")


def _samples(layout: _PcmLayout, chunks: Iterable[bytes]) -> Iterator[np.ndarray]:
    rest = b""
    for chunk in chunks:
        data = rest + chunk
        whole = len(data) - len(data) % (layout.width * layout.channels)
        raw, rest = io.BytesIO(data[:whole]), data[whole:]
        if whole:
            yield soundfile.read(
                raw, dtype="float32", samplerate=1, channels=1, format="RAW", subtype=layout.subtype, endian="LITTLE"
            )[0]
