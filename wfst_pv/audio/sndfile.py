"""Reading with libsndfile, which is quick and seeks exactly, but believes what a header says."""

import os
import re
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import IO, NamedTuple

import numpy as np
import soundfile

from wfst_pv.audio import formats
from wfst_pv.audio.conversion import BLOCK_SAMPLES
from wfst_pv.audio.formats import EXPORT_AGAIN, UNKNOWN_LENGTH, Format
from wfst_pv.errors import InputError, Source

_PRE_ROLL = 1.0  # seconds for a lossy decoder to settle after a seek
_MAX_HEADER_BYTES = 8192
_NO_LENGTH = 2**63 - 1  # as libsndfile gives it
_CONVERT = "Convert it to WAV or FLAC, for example with `ffmpeg -i FILE out.wav`."


class _SequentialFile(soundfile.SoundFile):
    """A sound file that is read straight through.

    Where it can, soundfile seeks after every read, and a seek makes an MP3 decoder drop some sound.
    """

    def seekable(self) -> bool:
        return False

    def skip_towards(self, position: int) -> int:
        """Jump to shortly before `position`, if the format allows it, and return where that is."""
        target = position - round(_PRE_ROLL * self.samplerate)
        return self.seek(target) if target > 0 and super().seekable() else 0


class Header(NamedTuple):
    """What a file's header says about its samples, and whether the file holds fewer than that."""

    rate: int
    channels: int
    length: int  # in samples
    cut_off: bool


def read_header(stream: IO[bytes], head: bytes, format: Format | None, source: Source) -> Header | None:
    """The file's header as libsndfile reads it, or None if the file is better left to FFmpeg."""
    other_reader = bool(format and format.demuxer)
    try:
        with _open(stream, source) as sound:
            header = Header(sound.samplerate, sound.channels, sound.frames, _is_cut_off(sound, head))
            guessed = format == formats.WAV and sound.subtype.startswith("MPEG")
    except InputError:
        if other_reader:
            return None
        raise
    if guessed or (format == formats.FLAC and header.length == _NO_LENGTH):
        return None
    if not header.length and (size := os.fstat(stream.fileno()).st_size) > _MAX_HEADER_BYTES:
        cause = f"the header says that there are no samples, yet the file has {size:,} bytes"
        raise InputError(cause, f"The recording was not closed properly. {_CONVERT}", source)
    return header


def blocks(stream: IO[bytes], first: int, last: int, source: Source) -> Generator[np.ndarray, None, int]:
    """Yield float32 [samples, channels] from sample `first` up to `last`, and return the sample that was reached."""
    with _open(stream, source) as sound:
        position = sound.skip_towards(first)
        while len(block := sound.read(min(BLOCK_SAMPLES, last - position), "float32", always_2d=True)):
            if position + len(block) > first:
                yield block[max(first - position, 0) :]
            position += len(block)
    return position


@contextmanager
def _open(stream: IO[bytes], source: Source) -> Iterator[_SequentialFile]:
    """Open from the start. Given only a descriptor, libsndfile cannot be misled by the file's name."""
    stream.seek(0)
    try:
        sound = _SequentialFile(os.dup(stream.fileno()))
    except soundfile.LibsndfileError:
        cause = "not audio in a format that can be read (such as WAV, FLAC, Ogg, MP3, M4A or WebM), or damaged"
        raise InputError(cause, _CONVERT, source) from None
    try:
        with sound:
            yield sound
    except soundfile.LibsndfileError as error:
        cause = f"the audio is damaged or cut off ({error.error_string.rstrip('.')})"
        raise InputError(cause, EXPORT_AGAIN, source) from None


def _is_cut_off(sound: _SequentialFile, head: bytes) -> bool:
    """For these formats libsndfile goes by the file's size, and at most notes the loss in its log."""
    if sound.format == "NIST" and (count := re.search(rb"sample_count -i (\d+)", head)):
        return sound.frames < int(count[1])
    if sizes := re.search(r"(?:data|SSND) : (\d+) \(should be (\d+)\)", sound.extra_info):
        return int(sizes[2]) < int(sizes[1]) < UNKNOWN_LENGTH
    return "lacks an end-of-stream bit" in sound.extra_info
