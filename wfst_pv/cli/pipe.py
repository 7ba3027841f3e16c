"""`wfst-pv decode -`: audio from standard input, until it ends or somebody says stop."""

import io
import signal
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import cast

import numpy as np
from rich.live import Live
from rich.text import Text

from wfst_pv.audio.channels import Choice, column_of
from wfst_pv.audio.pipe import Pipe
from wfst_pv.cli.console import err, tell
from wfst_pv.cli.outputs import Output
from wfst_pv.cli.recordings import Job
from wfst_pv.recognition.streaming import Stream
from wfst_pv.search.result import Result

_SOURCE, _ID = "standard input", "stdin"


def decode_pipe(job: Job, output: Output, rate: int | None, channels: int | None, channel: Choice = None) -> int:
    """Decodes standard input and returns the exit status. However it ends, the utterance under way is written.

    `channel` is as for `read_corpus`: with "each", results have the ids `stdin-1`, `stdin-2` and so on.
    """
    usual_rate = job.recognizer.graph.model.acoustics.sample_rate
    pipe = Pipe(cast(io.BufferedIOBase, sys.stdin.buffer), _SOURCE, rate, channels, usual_rate)
    columns = _columns(channel, pipe.channels)
    streams = {
        name: Stream(job.recognizer, pipe.rate, job.settings, channels=len(own), source=_SOURCE)
        for name, own in columns.items()
    }
    count, shown = 0, ""

    def write(name: str, results: list[Result]) -> None:
        nonlocal count
        for result in results:
            count += 1
            output.part(job.refine(replace(result, id=name)))

    with _Stop() as stop, _guess_line() as line:
        tell(f"Listening at {pipe.rate:,} Hz")
        for chunk in stop.until(pipe):
            for name, stream in streams.items():
                write(name, stream.feed(chunk.reshape(-1, pipe.channels)[:, columns[name]]))
            if line and (guess := " | ".join(stream.partial.text for stream in streams.values())) != shown:
                line.update(Text(shown := guess, "dim"), refresh=True)
        for name, stream in streams.items():
            write(name, stream.finish())
    duration = max(stream.duration for stream in streams.values())
    tell(f"Decoded {duration:,.1f} s of audio: {count:,} utterance{'' if count == 1 else 's'}")
    return 128 + stop.signal if stop.signal else 0


def _columns(channel: Choice, channels: int) -> dict[str, list[int]]:
    """The columns of the samples that each stream is fed, by the id of its results."""
    if channel is None or (channel == "each" and channels == 1):
        return {_ID: list(range(channels))}
    if channel == "each":
        return {f"{_ID}-{column + 1}": [column] for column in range(channels)}
    return {_ID: [column_of(channel, channels, _SOURCE)]}


@contextmanager
def _guess_line() -> Iterator[Live | None]:
    """On a terminal, a line below the results that is written again and again."""
    if not err.is_terminal:
        yield None
        return
    with Live(console=err, auto_refresh=False, transient=True, redirect_stdout=sys.stdout.isatty()) as line:
        yield line


class _Stop:
    """Holds back Ctrl-C and SIGTERM until the next wait for audio, so that no step is left half done.

    A second one is not held back.
    """

    def __enter__(self) -> "_Stop":
        self.signal, self._waiting = 0, False
        self._before = {number: signal.signal(number, self._note) for number in (signal.SIGINT, signal.SIGTERM)}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler)

    def until(self, pipe: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        chunks = iter(pipe)
        while True:
            chunk = None
            with suppress(KeyboardInterrupt):
                self._waiting = True
                chunk = None if self.signal else next(chunks, None)
                self._waiting = False
            if chunk is None:
                return
            yield chunk

    def _note(self, number: int, _: object) -> None:
        again, self.signal = self.signal, number
        if again or self._waiting:
            raise KeyboardInterrupt
