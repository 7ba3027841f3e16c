"""The audio track of a media file, as FFmpeg's libraries demultiplex and decode it.

FFmpeg is handed bytes and the name of their format, and may open nothing by itself.
"""

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from itertools import chain
from typing import Any, NamedTuple

import av
import numpy as np
from av.stream import Discard, Disposition

from wfst_pv.audio.conversion import check_layout
from wfst_pv.audio.formats import CUT_OFF, EXPORT_AGAIN, MP4, WAV, Format, is_tag_or_padding
from wfst_pv.errors import InputError, Source, warn

DAMAGED = "some of the audio is damaged and was skipped, so later times may be early"

_NOTHING_ELSE = {"protocol_whitelist": "none"}
_AT_ONCE = {"analyzeduration": "100000"}  # microseconds of a pipe to study before decoding starts
# Tags need not be in UTF-8. From version 19, PyAV takes that for granted and lacks the option.
_ANY_TAGS: dict[str, Any] = {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}
_CLOCK_TOLERANCE = 0.3  # seconds


class SeekPoint(NamedTuple):
    """A packet that has been decoded once, so that a later read can seek to it and know its sample number.

    Timestamps alone do not give a sample's number: they may be rounded, start late or have gaps.
    """

    link: int
    timestamp: int
    offset: int | None  # in bytes
    position: int  # the number of its first sample in the recording


@contextmanager
def open_track(reader: io.RawIOBase, format: Format, source: Source) -> Iterator["Track"]:
    """Open the audio track in `reader`. A WAV is read to the end of the bytes, whatever size its header gives."""
    options = _NOTHING_ELSE | ({} if reader.seekable() else _AT_ONCE)
    if format == WAV:
        options["ignore_length"] = "1"
    try:
        with av.open(reader, "r", format.demuxer, container_options=options, **_ANY_TAGS) as container:
            yield Track(container, format, source)
    except av.FFmpegError as error:
        raise InputError(
            f"this {format.name} audio is damaged or cut off ({error.strerror})", EXPORT_AGAIN, source
        ) from None


class Track:
    """The audio track that ffmpeg would choose: one marked as the default, and then the one with most channels."""

    def __init__(self, container: av.container.InputContainer, format: Format, source: Source) -> None:
        self._container, self._format, self.source = container, format, source
        if not container.streams.audio:
            raise InputError(f"this {format.name} file has no audio track", "Give a recording with sound.", source)
        if not (readable := [stream for stream in container.streams.audio if stream.codec_context is not None]):
            cause = f"the audio in this {format.name} file has a codec that cannot be decoded"
            raise InputError(cause, "Export it as WAV or FLAC.", source)
        self.stream = max(
            readable, key=lambda one: (bool(one.disposition & Disposition.default), one.codec_context.channels)
        )
        for stream in container.streams:
            if stream.index != self.stream.index:
                stream.discard = Discard.all
        self.faults: dict[str, str] = {}
        self._clock: float | None = None  # seconds, at the end of the last frame

    def warn_of_others(self) -> None:
        """Warn if the file has further audio tracks, which are not read."""
        if len(tracks := [stream.index for stream in self._container.streams.audio]) > 1:
            cause = f"of {len(tracks)} audio tracks, only number {tracks.index(self.stream.index) + 1} is read"
            warn(cause, "To take out another, counting from 0: `ffmpeg -i FILE -map 0:a:N out.wav`.", self.source)

    def packets(self) -> Iterator[av.Packet]:
        """The track's packets. The last one is empty, and drains the decoder."""
        try:
            yield from self._container.demux(self.stream)
        except IndexError:  # PyAV trips over a track that appears in mid-file, after the last packet of this one
            return
        except av.FFmpegError:
            self.faults[CUT_OFF] = EXPORT_AGAIN

    def packets_from(self, before: SeekPoint, point: SeekPoint) -> Iterator[av.Packet] | None:
        """The packets from `point` on, after priming the decoder from `before`. None if seeking does not get there."""
        try:
            self._container.seek(before.timestamp, stream=self.stream)
        except av.FFmpegError:
            return None
        for packet in (packets := self.packets()):
            if (packet.pts, packet.pos) == (point.timestamp, point.offset):
                self.faults.clear()  # the first packets may rest on those that were skipped
                return chain([packet], packets)
            if packet.pts is not None and packet.pts > point.timestamp:
                break
            self.decode(packet)
        return None

    def decode(self, packet: av.Packet) -> list[av.AudioFrame]:
        """Decode a packet. A damaged one is noted in `faults` and skipped, as ffmpeg would skip it."""
        try:
            frames = self.stream.decode(packet)
        except av.FFmpegError:
            if not is_tag_or_padding(bytes(packet)):
                self.faults[DAMAGED] = EXPORT_AGAIN
            return []
        if frames and frames[-1].time is not None:
            self._clock = frames[-1].time + frames[-1].samples / frames[-1].sample_rate
        return frames

    def seconds(self) -> float:
        """The track's duration, from its packets' durations or else their timestamps, without decoding."""
        total, first, last = 0, None, 0
        for packet in self.packets():
            total += packet.duration or 0
            if packet.pts is not None:
                first, last = packet.pts if first is None else first, packet.pts
        return float(max(total, last - (first or 0)) * (self.stream.time_base or Fraction()))

    def check_end(self, seconds: float) -> None:
        """Note in `faults` if the file's timestamps disagree with the `seconds` that were decoded."""
        if self._clock is None or self._format.demuxer not in ("mov", "matroska", "mpegts"):
            return
        if self._clock + _CLOCK_TOLERANCE < self._declared_end():
            self.faults[CUT_OFF] = EXPORT_AGAIN
        if (lag := self._clock - (self._container.start_time or 0) / av.time_base - seconds) > _CLOCK_TOLERANCE:
            cause = f"the audio starts late or has gaps, so times are up to {lag:.1f} s earlier than a player shows"
            self.faults[cause] = "To fill them: `ffmpeg -i FILE -af aresample=async=1:first_pts=0 out.wav`."

    def _declared_end(self) -> float:
        """The duration in seconds that the header declares, or 0. Matroska declares only its longest track's."""
        if self._format == MP4:
            return float((self.stream.duration or 0) * (self.stream.time_base or Fraction()))
        if self._format.demuxer == "matroska" and len(self._container.streams) == 1 and not self.stream.duration:
            return (self._container.duration or 0) / av.time_base
        return 0


class FrameConverter:
    """Converts decoded frames to float32 [samples, channels], at the recording's first rate and channels."""

    def __init__(self, rate: int, layout: av.AudioLayout) -> None:
        self.rate, self.channels, self._layout = rate, layout.nb_channels, layout
        self._resampler: av.AudioResampler | None = None
        self._kind: tuple[int, str, str] | None = None  # of the frames that the resampler was made for

    @classmethod
    def for_track(cls, track: Track) -> "FrameConverter":
        """A converter to the track's own rate and channels, once those are checked."""
        codec = track.stream.codec_context
        if not codec.sample_rate or not codec.channels:
            raise InputError(
                "the audio is damaged or cut off: it has no rate or no channels", EXPORT_AGAIN, track.source
            )
        check_layout(codec.sample_rate, codec.channels, track.source)
        return cls(codec.sample_rate, codec.layout)

    def anew(self) -> "FrameConverter":
        """A converter to the same rate and channels, with nothing buffered."""
        return FrameConverter(self.rate, self._layout)

    @property
    def holds_samples(self) -> bool:
        """Whether output lags behind input, as it does when the rate is changed."""
        return self._kind is not None and self._kind[0] != self.rate

    def convert(self, frames: Iterable[av.AudioFrame]) -> Iterator[np.ndarray]:
        """Yield the samples of these frames, whose rate and layout may change from one to the next."""
        for frame in frames:
            kind = frame.sample_rate, frame.layout.name, frame.format.name
            if self._resampler is None or kind != self._kind:
                yield from self.flush()
                layout = frame.layout if frame.layout.nb_channels == self.channels else self._layout
                self._resampler, self._kind = av.AudioResampler("flt", layout, self.rate), kind
            frame.pts = None
            yield from self._arrays(self._resampler.resample(frame))

    def flush(self) -> Iterator[np.ndarray]:
        """Yield the samples that the resampler still holds."""
        resampler, self._resampler, self._kind = self._resampler, None, None
        return self._arrays(resampler.resample(None) if resampler else [])

    def _arrays(self, frames: Iterable[av.AudioFrame]) -> Iterator[np.ndarray]:
        for frame in frames:
            if frame.samples:
                yield frame.to_ndarray().reshape(-1, self.channels)
