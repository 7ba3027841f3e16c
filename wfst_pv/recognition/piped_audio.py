"""Decoding the audio in a pipe as it comes, with a stream for each channel that is wanted."""

import io
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import repeat
from typing import BinaryIO, cast

import numpy as np

from wfst_pv.audio.channels import Choice, channel_number, column_of
from wfst_pv.audio.conversion import MAX_CHANNELS
from wfst_pv.audio.pipe import Pipe
from wfst_pv.errors import Source
from wfst_pv.language.ngram import NGram
from wfst_pv.output.formats import result_format
from wfst_pv.output.placement import Place, Placement
from wfst_pv.output.targets import STANDARD_OUTPUT
from wfst_pv.output.writing import ResultFiles
from wfst_pv.recognition.recognizer import Recognizer
from wfst_pv.recognition.recording_decoder import RecordingDecoder, recognizer_from
from wfst_pv.recognition.streaming import Stream, StreamSettings
from wfst_pv.search.result import Result

_SOURCE, _ID = "standard input", "stdin"


def decode_pipe(
    recognizer: Recognizer | Callable[[], Recognizer],
    pipe: BinaryIO,
    output: Source = STANDARD_OUTPUT,
    format: str = "text",
    *,
    rate: int | None = None,
    channels: int | None = None,
    channel: Choice = None,
    stream_settings: StreamSettings | None = None,
    rescore: Source | NGram | None = None,
    recording_times: bool = False,
    lattices: Source | None = None,
    lattice_format: str = "kaldi",
    watch: Callable[[Iterable[np.ndarray]], Iterable[np.ndarray]] = iter,
    show_partial: Callable[[list[Result]], None] | None = None,
    log: Callable[[str], None] = lambda line: None,
) -> None:
    """Recognise the audio in a `pipe`, such as `sys.stdin.buffer`, and write each utterance as soon as it ends.

    The audio has a header, or is 16-bit PCM with this `rate` and so many `channels`. `channel` is as for `read_corpus`.
    Results have the id `stdin`, or with "each" `stdin-1`, `stdin-2` and so on, and are numbered as parts.

    `watch` is given the chunks of samples and passes them on. If it stops early, the audio ends there.
    `show_partial` is given each stream's `partial` result after every chunk. The rest is as for `decode_corpus`.
    """
    form = result_format(format, recording_times)
    channel = channel if channel is None or channel == "each" else channel_number(channel)
    files = ResultFiles(output, form, _placement(channel, recording_times), True, lattices, lattice_format)
    with files.open() as write:
        recognizer = recognizer_from(recognizer, needs_lattices=bool(lattices or rescore))
        decoder = RecordingDecoder(recognizer, stream_settings, rescore, True, wants_meaning=form.has_details)
        found = listen(recognizer, pipe, rate, channels, channel, decoder.settings, watch, show_partial, log)
        for result in found:
            write(decoder.rescored(result))


def listen(
    recognizer: Recognizer,
    pipe: BinaryIO,
    rate: int | None,
    channels: int | None,
    channel: Choice,
    settings: StreamSettings,
    watch: Callable[[Iterable[np.ndarray]], Iterable[np.ndarray]],
    show_partial: Callable[[list[Result]], None] | None,
    log: Callable[[str], None],
) -> Iterator[Result]:
    """The result of each utterance in a pipe, as soon as it ends. The arguments are those of `decode_pipe`."""
    audio = Pipe(cast(io.BufferedIOBase, pipe), _SOURCE, rate, channels, recognizer.graph.model.acoustics.sample_rate)
    columns = _columns(channel, audio.channels)
    streams = {
        name: Stream(recognizer, audio.rate, settings, channels=len(own), source=_SOURCE)
        for name, own in columns.items()
    }

    def results(chunks: Iterable[np.ndarray]) -> Iterator[tuple[str, Result]]:
        for chunk in chunks:
            for name, stream in streams.items():
                yield from zip(repeat(name), stream.feed(chunk.reshape(-1, audio.channels)[:, columns[name]]))
            if show_partial:
                show_partial([stream.partial for stream in streams.values()])
        for name, stream in streams.items():
            yield from zip(repeat(name), stream.finish())

    count, chunks = 0, watch(audio)
    log(f"Listening at {audio.rate:,} Hz")
    for name, result in results(chunks):
        count += 1
        yield replace(result, id=name)
    duration = max(stream.duration for stream in streams.values())
    log(f"Decoded {duration:,.1f} s of audio: {count:,} utterance{'' if count == 1 else 's'}")


def _placement(channel: Choice, recording_times: bool) -> Placement:
    """A place for every id that results may get, since the number of channels is not yet known."""
    recording = _ID if recording_times else None
    places = {_ID: Place(channel if isinstance(channel, int) else None, recording)}
    if channel == "each":
        places |= {f"{_ID}-{number}": Place(number, recording) for number in range(1, MAX_CHANNELS + 1)}
    return Placement(places, interleaved=channel == "each")


def _columns(channel: Choice, channels: int) -> dict[str, list[int]]:
    """The columns of the samples that each stream is fed, by the id of its results."""
    if channel is None or (channel == "each" and channels == 1):
        return {_ID: list(range(channels))}
    if channel == "each":
        return {f"{_ID}-{column + 1}": [column] for column in range(channels)}
    return {_ID: [column_of(channel, channels, _SOURCE)]}
