"""Audio from a file, a command or an array, as mono float32 at the rate that a model wants.

`bandwidth` is the highest frequency that the model listens to, in hertz; audio that falls short of it gives a
warning. Without it, a usual value for `sample_rate` is assumed. Every function here is safe in threads.

libsndfile reads a file if it can read all of it. The rest goes to FFmpeg's libraries, in `media.py`.
"""

import math
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import IO, TYPE_CHECKING, NamedTuple

import numpy as np

from wfst_pv.audio import formats, sndfile
from wfst_pv.audio.chains import can_be_chained, links
from wfst_pv.audio.channels import column_of
from wfst_pv.audio.conversion import BLOCK_SAMPLES, convert
from wfst_pv.audio.formats import CUT_OFF, EXPORT_AGAIN, UNKNOWN_LENGTH, Format, Peek
from wfst_pv.errors import InputError, Source, warn
from wfst_pv.storage.files import unreadable

if TYPE_CHECKING:
    from wfst_pv.audio.tracks import SeekPoint

_LENGTH_TOLERANCE = 0.5  # seconds: a segment's end is rounded, and an MP3's length may be an estimate
_SCAN_BYTES = 1 << 18


class Recording(NamedTuple):
    """An open recording, at its own rate and with all its channels.

    Each call of `blocks` yields the whole of it in order, as float32 [samples > 0, channels].
    """

    rate: int
    channels: int
    measure: Callable[[], float]  # the duration, for which a file with no length header has to be gone through
    blocks: Callable[[], Iterator[np.ndarray]]
    source: Source

    @property
    def duration(self) -> float:
        """The length in seconds, as far as it can be told without decoding."""
        return self.measure()

    def mono(self, sample_rate: int, bandwidth: float | None = None) -> np.ndarray:
        """Read all of it as mono float32 [n] at `sample_rate`."""
        return convert(self.blocks, self.channels, self.rate, sample_rate, bandwidth, self.source)

    def only(self, channel: int) -> "Recording":
        """The recording with just one of its channels, counted from 1."""
        column = column_of(channel, self.channels, self.source)
        return self._replace(channels=1, blocks=lambda: (block[:, [column]] for block in self.blocks()))


def read_audio(
    path: Source, sample_rate: int, start: float = 0, end: float | None = None, bandwidth: float | None = None
) -> np.ndarray:
    """Read a file from `start` to `end` seconds as mono float32 [n] in -1..1. Its content decides the format."""
    with open_audio(path, start, end) as recording:
        return recording.mono(sample_rate, bandwidth)


@contextmanager
def open_audio(path: Source, start: float = 0, end: float | None = None) -> Iterator[Recording]:
    """Open a file from `start` to `end` seconds. A named pipe is first copied to a temporary file."""
    try:
        with open(path, "rb", buffering=0) as stream:
            if stream.seekable():
                yield from _recording(stream, path, start, end)
                return
            with tempfile.TemporaryFile(buffering=0) as copy:
                shutil.copyfileobj(stream, copy)
                yield from _recording(copy, path, start, end)
    except OSError as error:
        raise unreadable(path, error) from None
    except UnicodeEncodeError:
        raise InputError("the locale cannot spell this file name", "Use a UTF-8 locale.", path) from None


@contextmanager
def open_command(
    command: str, start: float = 0, end: float | None = None, folder: str | None = None
) -> Iterator[Recording]:
    """Run a shell command and open the audio that it prints. The caller must have reason to trust the command."""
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


@contextmanager
def open_chunks(chunks: Iterable[bytes], source: Source) -> Iterator[Recording]:
    """Collect these bytes in a temporary file and open it, for a format that cannot be decoded from the front."""
    try:
        with tempfile.TemporaryFile(buffering=0) as copy:
            copy.writelines(chunks)
            yield from _recording(copy, source, 0, None)
    except OSError as error:
        cause = f"cannot keep the audio in a temporary file: {error.strerror}"
        raise InputError(cause, "Set TMPDIR to a folder with room, or give the audio as a file.", source) from None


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

    return convert(blocks, columns.shape[1], rate, sample_rate, bandwidth, None)


def _full_scale(array: np.ndarray) -> int:
    """The sample value that stands for 1. Wide integers often hold 16-bit values, and are then scaled as those."""
    if array.dtype.kind == "f":
        return 1
    if array.itemsize == 1:
        return 1 << 7
    return 1 << 15 if array.min(initial=0) >= -(1 << 15) and array.max(initial=0) <= 1 << 15 else 1 << 31


def _recording(stream: IO[bytes], source: Source, start: float, end: float | None) -> Iterator[Recording]:
    """Yield one `Recording`, from libsndfile if it can read all of the file and otherwise from FFmpeg."""
    if not 0 <= start <= (start if end is None else end) < math.inf:
        raise InputError(f"{start} to {end} is no stretch of time", "Give 0 <= start <= end.", source)
    status = os.fstat(descriptor := stream.fileno())

    def peek(offset: int, count: int) -> bytes:
        return os.pread(descriptor, count, offset) if offset < status.st_size else b""

    _check_head(head := peek(0, 1024), source)
    format = formats.identify(peek)
    index = _index_of(status.st_dev, status.st_ino, status.st_size, status.st_ctime_ns, head)
    if not index.spans:
        index.spans[:] = _spans(peek, format, status.st_size)
    header = None
    if len(index.spans) == 1 and not _header_is_too_short(peek, format, status.st_size, source):
        header = sndfile.read_header(stream, head, format, source)
    if header:
        yield from _sndfile_recording(stream, header, source, start, end)
    else:
        assert format
        yield from _media_recording(descriptor, format, index, source, start, end)


class _FileIndex(NamedTuple):
    """A file's byte ranges of audio and its seek points, which are kept for reading its other segments."""

    spans: list[range]
    seek_points: dict[int, "SeekPoint"]


@lru_cache(maxsize=16)
def _index_of(*identity: object) -> _FileIndex:
    """The cached index of the file that has this identity. It is empty until the caller fills it."""
    return _FileIndex([], {})


def _spans(peek: Peek, format: Format | None, size: int) -> list[range]:
    """The bytes that hold audio: each link of a chain, or a WAV up to the end of its samples, or else all."""
    if format == formats.WAV and (samples := formats.wav_samples(peek)):
        end = min(sum(samples), size)
        return [range(size if formats.after_wav_samples(peek(end, formats.TRAILING_BYTES)) == "samples" else end)]
    if not format or not can_be_chained(format):
        return [range(size)]
    chunks = (peek(offset, _SCAN_BYTES) for offset in range(0, size, _SCAN_BYTES))
    ends = accumulate((sum(map(len, link)) for link in links(chunks, format)), initial=0)
    return [range(*pair) for pair in pairwise(ends)]


def _header_is_too_short(peek: Peek, format: Format | None, size: int, source: Source) -> bool:
    """Whether libsndfile, which trusts the length in the header, would stop before the end of the audio."""
    if format in (formats.MP3, formats.AAC):  # after an ID3 tag, it would take either for MP3
        return not formats.mp3_states_its_length(peek, size)
    if format != formats.WAV or not (samples := formats.wav_samples(peek)):
        return False
    offset, declared = samples
    following = formats.after_wav_samples(peek(offset + declared, formats.TRAILING_BYTES))
    if following == "another file":
        warn(formats.ANOTHER_WAV, "Join them with `sox A.wav B.wav out.wav`.", source)
    elif following == "samples" and 0 < declared < UNKNOWN_LENGTH:
        warn(formats.MORE_SAMPLES, "The recording may not have been closed properly.", source)
    return following == "samples"


def _media_recording(
    descriptor: int, format: Format, index: _FileIndex, source: Source, start: float, end: float | None
) -> Iterator[Recording]:
    """Yield one `Recording` from FFmpeg. Its length is known only after decoding, so a segment is checked then."""
    from wfst_pv.audio.media import MediaFile  # most runs never need PyAV, which is slow to load

    media = MediaFile(descriptor, format, index.spans, index.seek_points, source)
    first, last = round(start * media.rate), sys.maxsize if end is None else round(end * media.rate)
    length = None

    def blocks() -> Iterator[np.ndarray]:
        nonlocal length
        reached = 0
        with closing(media.blocks(first)) as decoded:
            for position, block in decoded:
                if len(wanted := block[max(first - position, 0) : last - position]):
                    yield wanted
                if (reached := position + len(block)) >= last:
                    return
        length = reached

    def measure() -> float:
        return max(min(media.seconds(), math.inf if end is None else end) - start, 0)

    yield Recording(media.rate, media.channels, measure, blocks, source)
    if length == 0 and media.faults:
        raise InputError(f"this {format.name} audio is damaged: none of it can be decoded", EXPORT_AGAIN, source)
    for cause, remedy in media.faults.items():
        warn(cause, remedy, source)
    if length is not None:
        _check_segment(start, end, length / media.rate, source)


def _sndfile_recording(
    stream: IO[bytes], header: sndfile.Header, source: Source, start: float, end: float | None
) -> Iterator[Recording]:
    """Yield one `Recording` from libsndfile, and afterwards warn if its samples ended early."""
    rate, channels, length, cut_off = header
    _check_segment(start, end, length / rate, source)
    first, last = round(start * rate), length if end is None else min(round(end * rate), length)

    reached = None

    def blocks() -> Iterator[np.ndarray]:
        nonlocal reached
        reached = yield from sndfile.blocks(stream, first, last, source)

    yield Recording(rate, channels, lambda: (last - first) / rate, blocks, source)
    if reached is not None and (cut_off or reached + _LENGTH_TOLERANCE * rate < last < UNKNOWN_LENGTH):
        warn(CUT_OFF, EXPORT_AGAIN, source)


def _check_head(head: bytes, source: Source) -> None:
    if not head:
        raise InputError("the file is empty", "Record or copy it again.", source)
    if head.startswith(b"NIST_1A") and b"embedded-shorten" in head:
        cause = "this NIST SPHERE file is compressed with shorten, which cannot be read"
        raise InputError(cause, "Convert it with `sph2pipe -f wav FILE out.wav` or ffmpeg.", source)


def _check_segment(start: float, end: float | None, duration: float, source: Source) -> None:
    if start > duration:
        cause = f"the segment starts at {start:g} s, but the recording lasts {duration:g} s"
        raise InputError(cause, "Give times in seconds, within the recording.", source)
    if end is not None and end > duration + _LENGTH_TOLERANCE:
        cause = f"the segment ends at {end:g} s, but the recording lasts {duration:g} s"
        warn(cause, "It was read to the end of the recording.", source)
