"""Audio from a pipe, as it comes: raw PCM, or WAV whose header was written before its length was known."""

import io
import math
import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import soundfile

from wfst_pv.audio.reading import UNKNOWN_LENGTH
from wfst_pv.audio.samples import check_layout
from wfst_pv.errors import InputError, Source, warn

_READ_BYTES = 1 << 14
_MOST_TRAILING_BYTES = 1 << 13  # of tags after the samples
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
_OTHER_FORMATS = {
    b"fLaC": "FLAC",
    b"OggS": "Ogg",
    b"ID3\x03": "MP3",
    b"ID3\x04": "MP3",
    b"NIST_1A": "NIST SPHERE",
    b"FORM": "AIFF",
    b".snd": "Sun audio",
    b"RIFX": "big-endian WAV",
    b"\x1a\x45\xdf\xa3": "WebM",
}
_CONVERT = "Convert it on the way: `ffmpeg -i FILE -f wav - | wfst-pv decode - ...`."


class _Layout(NamedTuple):
    rate: int
    channels: int
    subtype: str = "PCM_16"
    width: int = 2  # bytes of a sample


class Pipe:
    """Waits for the header, if there is one. Audio without is 16-bit little-endian, at `rate` or else `usual_rate`."""

    def __init__(
        self, reader: io.BufferedIOBase, source: Source, rate: int | None, channels: int | None, usual_rate: int
    ) -> None:
        self._reader, self._source = reader, source
        self._first, self._size = reader.read(12), math.inf
        if not self._first:
            raise InputError("no audio came", "Check the program that writes to the pipe.", source)
        if self._first.startswith((b"RIFF", b"RF64")) and self._first.endswith(b"WAVE"):
            self._first, (layout, self._size) = b"", self._header()
            if rate not in (None, layout.rate) or channels not in (None, layout.channels):
                cause = f"the WAV header was followed: {layout.rate:,} Hz, {layout.channels} channel(s)"
                warn(cause, "--rate and --channels are for audio with no header.", source)
        else:
            self._refuse_other_formats()
            layout = _Layout(usual_rate if rate is None else rate, 1 if channels is None else channels)
            if rate is None:
                warn(f"no WAV header, so this is taken for 16-bit PCM at {usual_rate:,} Hz", "Give --rate.", source)
        check_layout(layout.rate, layout.channels, source)
        self.rate, self.channels, self._subtype, self._width = layout

    def __iter__(self) -> Iterator[np.ndarray]:
        """Interleaved float32 [n], with as many samples of every channel, each as soon as it has come."""
        data, left = self._first, self._size
        while True:
            if whole := len(data) - len(data) % (self._width * self.channels):
                raw = io.BytesIO(data[:whole])
                yield soundfile.read(
                    raw, dtype="float32", samplerate=1, channels=1, format="RAW", subtype=self._subtype, endian="LITTLE"
                )[0]
            if not left or not (more := self._reader.read1(int(min(_READ_BYTES, left)))):
                break
            data, left = data[whole:] + more, left - len(more)
        if 0 < left < math.inf:
            warn("the audio ended sooner than its header says", "Check the program that writes it.", self._source)
        elif not left and len(self._reader.read(_MOST_TRAILING_BYTES)) == _MOST_TRAILING_BYTES:
            cause = "more came than the WAV header announced, and was not decoded"
            warn(cause, "Send one recording, or raw PCM.", self._source)

    def _refuse_other_formats(self) -> None:
        names = [name for magic, name in _OTHER_FORMATS.items() if self._first.startswith(magic)]
        if names or self._first[4:8] == b"ftyp":
            cause = f"this is {names[0] if names else 'MP4'}, but a pipe must carry WAV or raw PCM"
            raise InputError(cause, _CONVERT, self._source)

    def _header(self) -> tuple[_Layout, float]:
        """Reads up to the first sample. Also gives the bytes of samples, which may be infinite."""
        layout = None
        while True:
            name, size = struct.unpack("<4sI", self._exactly(8))
            if name == b"data":
                break
            body = self._exactly(min(size, _READ_BYTES))
            for skipped in range(len(body), size + size % 2, _READ_BYTES):
                self._exactly(min(size + size % 2 - skipped, _READ_BYTES))
            if name == b"fmt " and size >= 16:
                layout = self._layout(body)
        if layout is None:
            raise InputError("the WAV header does not describe its samples", _CONVERT, self._source)
        return layout, size if 0 < size < UNKNOWN_LENGTH else math.inf

    def _layout(self, description: bytes) -> _Layout:
        tag, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", description)
        if tag == _EXTENSIBLE:
            tag = int.from_bytes(description[24:26], "little")
        if (tag, width := -(-bits // 8)) not in _SUBTYPES:
            cause = f"WAV of format {tag:#x} with {bits} bits cannot be read from a pipe"
            raise InputError(cause, _CONVERT, self._source)
        return _Layout(rate, channels, _SUBTYPES[tag, width], width)

    def _exactly(self, count: int) -> bytes:
        if len(data := self._reader.read(count)) < count:
            raise InputError("the WAV header is cut off", "Check the program that writes to the pipe.", self._source)
        return data
