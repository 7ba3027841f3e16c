"""Audio from a file, a command or an array, as mono float32 at the rate that a model wants.

`bandwidth` is the highest frequency that the model listens to, in hertz; audio that falls short of it gives a
warning. Without it, a usual value for `sample_rate` is assumed. Every function here is safe in threads.
"""

import math
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, NamedTuple

import numpy as np
import soundfile

from wfst_pv.audio.channels import column_of
from wfst_pv.audio.samples import BLOCK_SAMPLES, conform
from wfst_pv.errors import InputError, Source, warn

UNKNOWN_LENGTH = 0x7E000000  # a header written to a pipe claims this much or more, or else nothing
_LENGTH_TOLERANCE = 0.5  # seconds: a segment's end is rounded, and an MP3's length may be an estimate
_RUN_UP = 1.0  # seconds for a lossy decoder to settle after a seek
_MAX_HEADER_BYTES = 8192
_CONVERT = "Convert it to WAV or FLAC, for example with `ffmpeg -i FILE out.wav`."


class Recording(NamedTuple):
    """Open audio as it was stored. Each call of `blocks` gives it all in order, as float32 [samples > 0, channels]."""

    rate: int
    channels: int
    duration: float  # seconds, going by the header
    blocks: Callable[[], Iterator[np.ndarray]]
    source: Source

    def mono(self, sample_rate: int, bandwidth: float | None = None) -> np.ndarray:
        return conform(self.blocks, self.channels, self.rate, sample_rate, bandwidth, self.source)

    def only(self, channel: int) -> "Recording":
        """One of its channels, counted from 1."""
        column = column_of(channel, self.channels, self.source)
        return self._replace(channels=1, blocks=lambda: (block[:, [column]] for block in self.blocks()))


def read_audio(
    path: Source, sample_rate: int, start: float = 0, end: float | None = None, bandwidth: float | None = None
) -> np.ndarray:
    """Float32 [n] in -1..1 from `start` to `end` seconds. The format is told by content, not by name."""
    with open_audio(path, start, end) as recording:
        return recording.mono(sample_rate, bandwidth)


@contextmanager
def open_audio(path: Source, start: float = 0, end: float | None = None) -> Iterator[Recording]:
    try:
        with open(path, "rb", buffering=0) as stream:
            if stream.seekable():
                yield from _recording(stream, path, start, end)
                return
            with tempfile.TemporaryFile(buffering=0) as copy:
                shutil.copyfileobj(stream, copy)
                yield from _recording(copy, path, start, end)
    except OSError as error:
        cause = f"cannot read the file: {error.strerror}"
        raise InputError(cause, "Check the path and its permissions.", path) from None
    except UnicodeEncodeError:
        raise InputError("the locale cannot spell this file name", "Use a UTF-8 locale.", path) from None


@contextmanager
def open_command(
    command: str, start: float = 0, end: float | None = None, folder: str | None = None
) -> Iterator[Recording]:
    """What a shell command prints. The caller must have reason to trust it."""
    source, remedy = f"{command} |", "Run it in a shell to see what is wrong."
    try:
        with tempfile.TemporaryFile(buffering=0) as output:
            run = subprocess.run(
                command, shell=True, cwd=folder, stdin=subprocess.DEVNULL, stdout=output, stderr=subprocess.PIPE
            )
            if run.returncode:
                complaint = run.stderr.decode(errors="replace").strip().splitlines()[-1:]
                cause = ": ".join([f"the command failed with status {run.returncode}", *complaint])
                raise InputError(cause, remedy, source)
            yield from _recording(output, source, start, end)
    except OSError as error:
        raise InputError(f"cannot run the command: {error.strerror}", remedy, source) from None


def to_mono(samples: np.ndarray, rate: int, sample_rate: int, bandwidth: float | None = None) -> np.ndarray:
    """Like `read_audio`, for integers or floats [n] or [n, channels] that were sampled at `rate`."""
    array = np.asarray(samples)
    if array.ndim not in (1, 2) or not (array.dtype.kind in "if" or array.dtype == np.uint8):
        cause = f"an array of {array.dtype} with shape {array.shape} is not audio"
        raise InputError(cause, "Give int16, int32 or float samples, as [samples] or [samples, channels].")
    columns = array[:, None] if array.ndim == 1 else array
    zero = 128 if array.dtype == np.uint8 else 0
    full_scale = _full_scale(array)

    def blocks() -> Iterator[np.ndarray]:
        for first in range(0, len(columns), BLOCK_SAMPLES):
            yield (columns[first : first + BLOCK_SAMPLES].astype(np.float32) - zero) / full_scale

    return conform(blocks, columns.shape[1], rate, sample_rate, bandwidth, None)


def _full_scale(array: np.ndarray) -> int:
    """Wide integers often hold 16-bit values, which on their own type's scale would be inaudible."""
    if array.dtype.kind == "f":
        return 1
    if array.itemsize == 1:
        return 1 << 7
    return 1 << 15 if array.min(initial=0) >= -(1 << 15) and array.max(initial=0) <= 1 << 15 else 1 << 31


class _Sound(soundfile.SoundFile):
    """A file that is read straight through.

    Where it can, soundfile seeks after every read, and a seek makes an MP3 decoder drop some sound.
    """

    def seekable(self) -> bool:
        return False

    def skip_towards(self, position: int) -> int:
        """Jump to shortly before `position`, if the format allows it, and return where that is."""
        target = position - round(_RUN_UP * self.samplerate)
        return self.seek(target) if target > 0 and super().seekable() else 0


def _recording(stream: IO[bytes], source: Source, start: float, end: float | None) -> Iterator[Recording]:
    """Yields once. Afterwards it warns if the samples were read and fell short."""
    if not 0 <= start <= (start if end is None else end) < math.inf:
        raise InputError(f"{start} to {end} is no stretch of time", "Give 0 <= start <= end.", source)
    stream.seek(0)
    head = stream.read(1024)
    _check_head(head, source)
    with _open(stream, source) as sound:
        rate, channels, length = sound.samplerate, sound.channels, sound.frames
        cut_off = _is_cut_off(sound, head)
    if not length and (size := os.fstat(stream.fileno()).st_size) > _MAX_HEADER_BYTES:
        cause = f"the header says that there are no samples, yet the file has {size:,} bytes"
        raise InputError(cause, f"The recording was not closed properly. {_CONVERT}", source)
    _check_segment(start, end, length / rate, source)
    first, last = round(start * rate), length if end is None else min(round(end * rate), length)

    reached = None

    def blocks() -> Iterator[np.ndarray]:
        nonlocal reached
        with _open(stream, source) as sound:
            position = sound.skip_towards(first)
            while len(block := sound.read(min(BLOCK_SAMPLES, last - position), "float32", always_2d=True)):
                if position + len(block) > first:
                    yield block[max(first - position, 0) :]
                position += len(block)
        reached = position

    yield Recording(rate, channels, (last - first) / rate, blocks, source)
    if reached is not None and (cut_off or reached + _LENGTH_TOLERANCE * rate < last < UNKNOWN_LENGTH):
        warn("the file seems cut off, so only what is there was read", "Copy or export it again.", source)


@contextmanager
def _open(stream: IO[bytes], source: Source) -> Iterator[_Sound]:
    """Open from the start. Given only a descriptor, libsndfile cannot be misled by the file's name."""
    stream.seek(0)
    try:
        sound = _Sound(os.dup(stream.fileno()))
    except soundfile.LibsndfileError:
        cause = "not audio in a format that can be read (WAV, FLAC, Ogg, MP3, SPHERE, AIFF), or damaged"
        raise InputError(cause, _CONVERT, source) from None
    try:
        with sound:
            yield sound
    except soundfile.LibsndfileError as error:
        cause = f"the audio is damaged or cut off ({error.error_string.rstrip('.')})"
        raise InputError(cause, "Copy or export it again.", source) from None


def _check_head(head: bytes, source: Source) -> None:
    if not head:
        raise InputError("the file is empty", "Record or copy it again.", source)
    if head.startswith(b"NIST_1A") and b"embedded-shorten" in head:
        cause = "this NIST SPHERE file is compressed with shorten, which cannot be read"
        raise InputError(cause, "Convert it with `sph2pipe -f wav FILE out.wav` or ffmpeg.", source)


def _is_cut_off(sound: _Sound, head: bytes) -> bool:
    """For these formats libsndfile goes by the file's size, and at most notes the loss in its log."""
    if sound.format == "NIST" and (count := re.search(rb"sample_count -i (\d+)", head)):
        return sound.frames < int(count[1])
    if sizes := re.search(r"(?:data|SSND) : (\d+) \(should be (\d+)\)", sound.extra_info):
        return int(sizes[2]) < int(sizes[1]) < UNKNOWN_LENGTH
    return "lacks an end-of-stream bit" in sound.extra_info


def _check_segment(start: float, end: float | None, duration: float, source: Source) -> None:
    if start > duration:
        cause = f"the segment starts at {start:g} s, but the recording lasts {duration:g} s"
        raise InputError(cause, "Give times in seconds, within the recording.", source)
    if end is not None and end > duration + _LENGTH_TOLERANCE:
        cause = f"the segment ends at {end:g} s, but the recording lasts {duration:g} s"
        warn(cause, "It was read to the end of the recording.", source)
