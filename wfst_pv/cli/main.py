"""The program `wfst-pv`."""

import gc
import io
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated

import typer

from wfst_pv.cli import g2p
from wfst_pv.cli.align import align
from wfst_pv.cli.compile import compile_command
from wfst_pv.cli.confusions import confusions
from wfst_pv.cli.console import show_notices, showing_warnings, tell
from wfst_pv.cli.decode import decode
from wfst_pv.cli.demo import demo
from wfst_pv.cli.inspect import inspect
from wfst_pv.cli.learn import learn
from wfst_pv.cli.lm import lm
from wfst_pv.cli.multiwords import multi_words
from wfst_pv.cli.phone_lm import phone_lm
from wfst_pv.cli.phones import phones
from wfst_pv.cli.pseudo_syllables import pseudo_syllables
from wfst_pv.cli.score import score
from wfst_pv.cli.spot import spot
from wfst_pv.cli.syllabify import syllabify
from wfst_pv.cli.train import train
from wfst_pv.cli.tune import tune
from wfst_pv.cli.variants import variants
from wfst_pv.cli.verbalize import verbalize
from wfst_pv.cli.wrapping import Command, reporting_truncation, with_encoding, with_overwrite
from wfst_pv.errors import InputError

_INTERRUPTED, _BROKEN_PIPE = 130, 141  # as a shell reports these signals
_OBJECTS_BETWEEN_COLLECTIONS = 500_000

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode="markdown"
)


def _add(
    command: Command, *options: Callable[[Command], Command], to: typer.Typer = app, name: str | None = None
) -> None:
    for option in options:
        command = option(command)
    to.command(name)(reporting_truncation(command))


_g2p = typer.Typer(no_args_is_help=True, help="Learn from a lexicon how words are pronounced, and pronounce others.")
_add(demo)
_add(compile_command, with_encoding, with_overwrite, name="compile")
_add(decode, with_encoding, with_overwrite)
_add(spot, with_encoding)
_add(tune, with_encoding, with_overwrite)
_add(score, with_encoding)
_add(inspect, with_encoding, with_overwrite)
_add(lm, with_encoding)
_add(train, with_encoding, with_overwrite)
_add(align, with_encoding, with_overwrite)
app.add_typer(_g2p, name="g2p")
_add(g2p.train, with_encoding, with_overwrite, to=_g2p)
_add(g2p.apply, with_encoding, to=_g2p)
_add(variants, with_encoding)
_add(syllabify, with_encoding)
_add(verbalize, with_encoding, with_overwrite)
_add(learn, with_encoding)
_add(multi_words, with_encoding)
_add(pseudo_syllables, with_encoding, with_overwrite)
_add(phones, with_encoding)
_add(phone_lm, with_encoding)
_add(confusions, with_encoding)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"wfst-pv {version('wfst-pv')}")
        raise typer.Exit


@app.callback()
def _program(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Speech recognition with weighted finite-state transducers. Start with `wfst-pv demo`."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit with 0 when done, 1 if an utterance failed or the answer is no, and 2 on bad input."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # results are UTF-8 in any locale, as they are in a file
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    with showing_warnings():
        try:
            try:
                app(arguments, prog_name="wfst-pv")
            finally:
                sys.stdout.flush()
        except InputError as error:
            tell(str(error), "error", "bold red")
            sys.exit(2)
        except MemoryError:
            tell("out of memory\nUse a smaller input or fewer --jobs.", "error", "bold red")
            _leave_now(2)
        except BrokenPipeError:
            _leave_now(_BROKEN_PIPE)
        except OSError as error:
            tell(f"{error.filename or 'standard output'}: {error.strerror or error}", "error", "bold red")
            _leave_now(2)
        except SystemExit as stop:
            if isinstance(stop.__context__, BrokenPipeError):
                _leave_now(_BROKEN_PIPE)
            if stop.code == _INTERRUPTED:
                _leave_now(_INTERRUPTED)
            raise


def program() -> None:
    """Run `main` as the whole of a process, with the process-wide settings that suit it."""
    # The workers fill the cores, and JAX's threads only make them wait.
    os.environ.setdefault("PJRT_NPROC", "1")
    # Imports leave few cycles, and looking for them takes a fifth of a short job.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    show_notices()
    try:
        main()
    finally:
        gc.freeze()


def _leave_now(status: int) -> None:
    """Exit without waiting for workers, which may be in the middle of long recordings. Outputs are closed by now."""
    with suppress(OSError):
        sys.stdout.flush()
    os._exit(status)
