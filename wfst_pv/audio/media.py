"""Files and pipes that libsndfile cannot read in full, decoded by FFmpeg's libraries through PyAV.

The samples are those of `ffmpeg -i FILE out.wav`. This module is imported only when a file needs it.
"""

import io
import os
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager

import av
import numpy as np

from wfst_pv.audio.chains import links
from wfst_pv.audio.conversion import BLOCK_SAMPLES
from wfst_pv.audio.formats import EXPORT_AGAIN, Format
from wfst_pv.audio.tracks import DAMAGED, FrameConverter, SeekPoint, Track, open_track
from wfst_pv.errors import InputError, Source, warn

_SEEK_POINT_SECONDS = 2  # between seek points; also the time that a decoder gets to settle after a seek


class MediaFile:
    """An open media file, whose `spans` of bytes are decoded one after another.

    Decoding fills in `seek_points`, keyed by time in steps of `_SEEK_POINT_SECONDS`. A caller that keeps them for the
    next reading of the same file need not decode everything that comes before a segment.
    """

    def __init__(
        self, descriptor: int, format: Format, spans: Sequence[range], seek_points: dict[int, SeekPoint], source: Source
    ) -> None:
        self._descriptor, self._format, self._spans, self._seek_points = descriptor, format, spans, seek_points
        self._source = source
        self.faults: dict[str, str] = {}  # causes and remedies, of what was decoded so far
        with self._track(0) as track:
            self._converter = FrameConverter.for_track(track)
            track.warn_of_others()
        self.rate, self.channels = self._converter.rate, self._converter.channels

    def seconds(self) -> float:
        """The duration, from going through the packets without decoding them. A header's may be absent or a guess."""
        total = 0.0
        for link in range(len(self._spans)):
            with self._skipping_damage(link), self._track(link) as track:
                total += track.seconds()
        return total

    def blocks(self, first: int) -> Generator[tuple[int, np.ndarray], None, None]:
        """Yield float32 [samples, channels], each with its first sample's number, from `first` or earlier."""
        parts: list[np.ndarray] = []
        position = size = 0
        with closing(self._frames(first)) as frames:
            for at, samples in frames:
                if not parts:
                    position = at
                parts.append(samples)
                if (size := size + len(samples)) >= BLOCK_SAMPLES:
                    yield position, np.concatenate(parts)
                    parts, size = [], 0
        if parts:
            yield position, np.concatenate(parts)

    def _frames(self, first: int) -> Generator[tuple[int, np.ndarray], None, None]:
        step = _SEEK_POINT_SECONDS * self.rate
        link, position = 0, 0
        for number in range(min(first // step - 1, max(self._seek_points.copy(), default=0)), 1, -1):
            before, point = self._seek_points.get(number - 1), self._seek_points.get(number)
            if before and point and before.link == point.link:
                with self._track(point.link) as track:
                    if packets := track.packets_from(before, point):
                        position = yield from self._decoded(track, packets, point.link, point.position)
                        link = point.link + 1
                break
        for rest in range(link, len(self._spans)):
            with self._skipping_damage(rest), self._track(rest) as track:
                position = yield from self._decoded(track, track.packets(), rest, position)

    def _decoded(
        self, track: Track, packets: Iterable[av.Packet], link: int, position: int
    ) -> Generator[tuple[int, np.ndarray], None, int]:
        """The samples of `packets`, numbered from `position`. Returns the number after the last."""
        converter, step = self._converter.anew(), _SEEK_POINT_SECONDS * self.rate
        for packet in packets:
            if position // step not in self._seek_points and packet.pts is not None and not converter.holds_samples:
                self._seek_points[position // step] = SeekPoint(link, packet.pts, packet.pos, position)
            for samples in converter.convert(track.decode(packet)):
                yield position, samples
                position += len(samples)
        for samples in converter.flush():
            yield position, samples
            position += len(samples)
        track.check_end(position / self.rate)
        return position

    @contextmanager
    def _skipping_damage(self, link: int) -> Iterator[None]:
        """Note a damaged header in any link but the first as a fault, so that the other links are still read."""
        try:
            yield
        except InputError:
            if not link:
                raise
            self.faults[DAMAGED] = EXPORT_AGAIN

    @contextmanager
    def _track(self, link: int) -> Iterator[Track]:
        with open_track(_Span(self._descriptor, self._spans[link]), self._format, self._source) as track:
            try:
                yield track
            finally:
                self.faults |= track.faults


class MediaPipe:
    """Audio that is decoded as its `chunks` of bytes come. Making one waits for the header."""

    def __init__(self, chunks: Iterable[bytes], format: Format, source: Source) -> None:
        self._format, self._source = format, source
        self._converter: FrameConverter | None = None
        self._count = 0
        self._blocks = self._decoded(chunks)
        next(self._blocks)

    def __iter__(self) -> Iterator[np.ndarray]:
        """Yield float32 [samples, channels] as it is decoded."""
        return self._blocks

    def _decoded(self, chunks: Iterable[bytes]) -> Iterator[np.ndarray]:
        """Decode each link. An empty first block signals that `rate` and `channels` are set."""
        for link in links(chunks, self._format):
            try:
                with _Chunks(link) as reader, open_track(reader, self._format, self._source) as track:
                    yield from self._link(track)
            except InputError:
                if self._converter is None:
                    raise
                warn(DAMAGED, EXPORT_AGAIN, self._source)
            else:
                for cause, remedy in track.faults.items():
                    warn(cause, remedy, self._source)

    def _link(self, track: Track) -> Iterator[np.ndarray]:
        if self._converter is None:
            self._converter = FrameConverter.for_track(track)
            self.rate, self.channels = self._converter.rate, self._converter.channels
            track.warn_of_others()
            yield np.empty((0, self.channels), np.float32)
        for packet in track.packets():
            for samples in self._converter.convert(track.decode(packet)):
                self._count += len(samples)
                yield samples
        yield from self._converter.flush()
        track.check_end(self._count / self.rate)


class _Span(io.RawIOBase):
    """Part of an open file, as a file of its own."""

    def __init__(self, descriptor: int, span: range) -> None:
        self._descriptor, self._span, self._at = descriptor, span, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        """A damaged file can lead anywhere. FFmpeg takes -1 for a refusal, where an exception would be printed."""
        if (target := offset + (0, self._at, len(self._span))[whence]) < 0:
            return -1
        self._at = target
        return target

    def read(self, size: int = -1) -> bytes:
        wanted = self._span[self._at :] if size < 0 else self._span[self._at : self._at + size]
        data = os.pread(self._descriptor, len(wanted), wanted.start)
        self._at += len(data)
        return data


class _Chunks(io.RawIOBase):
    """Chunks as a file that cannot seek. Ctrl-C cannot pass through FFmpeg, so it is raised again on closing."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._rest = chunks, b""
        self._raised: BaseException | None = None

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        try:
            data = self._rest or next(self._chunks, b"")
        except (KeyboardInterrupt, OSError) as error:
            self._raised, self._chunks, data = error, iter(()), b""
        self._rest = data[size:] if size >= 0 else b""
        return data[: len(data) - len(self._rest)]

    def __exit__(self, *_: object) -> None:
        if self._raised:
            raise self._raised
