"""The terminal's side of audio from `-`: its options, a line with the partial result, and a clean stop at Ctrl-C."""

import signal
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated, TypeVar

import typer
from rich.live import Live
from rich.text import Text

from wfst_pv.cli.console import err
from wfst_pv.errors import InputError
from wfst_pv.search.result import Result

Chunk = TypeVar("Chunk")

PARTS = "Long recordings, and - for standard input"

Rate = Annotated[
    int | None,
    typer.Option(metavar="HZ", help="Of raw 16-bit PCM from -. By default the model's.", rich_help_panel=PARTS),
]
Channels = Annotated[
    int | None, typer.Option(metavar="N", help="How many it has. By default 1.", rich_help_panel=PARTS)
]


def is_piped(inputs: list[Path], split: bool | None, rate: int | None, channels: int | None) -> bool:
    """Whether the audio comes from standard input. Options that do not suit the answer are refused."""
    if Path("-") not in inputs:
        if rate is not None or channels is not None:
            remedy = "Write `- < FILE`. To choose a channel of a file, give --channel."
            raise InputError("--rate and --channels are for raw PCM on standard input", remedy)
        return False
    if len(inputs) > 1:
        raise InputError("- cannot be decoded together with other inputs", "Decode it by itself.")
    if split is False:
        raise InputError("audio from - is always split", "For --whole, give a file, or /dev/stdin.")
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("no audio is piped in", "Try `arecord -f S16_LE -r 16000 | wfst-pv decode - ...`.")
    return True


class Listening(ExitStack):
    """The hooks for `decode_pipe`. Leaving its block clears the line and restores the signals' handlers."""

    def __init__(self) -> None:
        super().__init__()
        self._signal, self._waiting, self._shown = 0, False, ""
        self._line = Live(console=err, auto_refresh=False, transient=True, redirect_stdout=sys.stdout.isatty())

    @property
    def exit_status(self) -> int:
        return 128 + self._signal if self._signal else 0

    def until_stopped(self, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        """The chunks that come before Ctrl-C or SIGTERM.

        From this call on, a first signal is held back until the next wait for audio, so that no step is left half done.
        """
        for number in (signal.SIGINT, signal.SIGTERM):
            self.callback(signal.signal, number, signal.signal(number, self._note))
        if err.is_terminal:
            self.enter_context(self._line)
        return self._until_signal(iter(chunks))

    def show_partial(self, results: list[Result]) -> None:
        if (text := " | ".join(result.text for result in results)) != self._shown:
            self._shown = text
            self._line.update(Text(text, "dim"), refresh=True)

    def _until_signal(self, chunks: Iterator[Chunk]) -> Iterator[Chunk]:
        while True:
            chunk = None
            with suppress(KeyboardInterrupt):
                self._waiting = True
                chunk = None if self._signal else next(chunks, None)
                self._waiting = False
            if chunk is None:
                self._line.update("")
                return
            yield chunk

    def _note(self, number: int, _: object) -> None:
        again, self._signal = self._signal, number
        if again or self._waiting:
            raise KeyboardInterrupt
