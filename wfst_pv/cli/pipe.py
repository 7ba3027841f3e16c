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

from wfst_pv.audio.pipe import Pipe
from wfst_pv.cli.console import err, tell
from wfst_pv.cli.outputs import Output
from wfst_pv.cli.recordings import Job
from wfst_pv.search.result import Result
from wfst_pv.streaming import Stream

_SOURCE, _ID = "standard input", "stdin"


def decode_pipe(job: Job, output: Output, rate: int | None, channels: int | None) -> int:
    """Returns the exit status. However it ends, the utterance under way is finished and written."""
    usual_rate = job.recognizer.graph.model.front_end.sample_rate
    pipe = Pipe(cast(io.BufferedIOBase, sys.stdin.buffer), _SOURCE, rate, channels, usual_rate)
    stream = Stream(job.recognizer, pipe.rate, job.settings, channels=pipe.channels, source=_SOURCE)
    count, shown = 0, ""

    def write(results: list[Result]) -> None:
        nonlocal count
        for result in results:
            count += 1
            output.part(job.refine(replace(result, id=_ID)))

    with _Stop() as stop, _guess_line() as line:
        tell(f"Listening at {pipe.rate:,} Hz")
        for chunk in stop.until(pipe):
            write(stream.feed(chunk))
            if line and (guess := stream.partial.text) != shown:
                line.update(Text(shown := guess, "dim"), refresh=True)
        write(stream.finish())
    tell(f"Decoded {stream.duration:,.1f} s of audio: {count:,} utterance{'' if count == 1 else 's'}")
    return 128 + stop.signal if stop.signal else 0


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
