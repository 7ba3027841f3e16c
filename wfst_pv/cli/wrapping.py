"""Decorators for commands: options that hold for all of a command's files, and a guard for truncated input."""

import functools
import inspect
import traceback
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Annotated, Any

from typer import Option

from wfst_pv.errors import InputError
from wfst_pv.storage.files import text_encoding
from wfst_pv.storage.ownership import overwriting

Command = Callable[..., None]

_Encoding = Annotated[
    str | None,
    Option(metavar="NAME", help="Of text files that are not UTF-8, such as cp1251 or shift_jis. By default cp1252."),
]
_Overwrite = Annotated[
    bool, Option("--overwrite", help="Also replace files that wfst-pv did not write, or that were edited since.")
]


def with_encoding(command: Command) -> Command:
    """The command with `--encoding`."""
    return _with_option(command, "encoding", _Encoding, None, text_encoding)


def with_overwrite(command: Command) -> Command:
    """The command with `--overwrite`, for one that writes files whose names the user does not give."""
    return _with_option(command, "overwrite", _Overwrite, False, lambda _: overwriting())


def _with_option(
    command: Command, name: str, annotation: Any, default: object, block: Callable[[Any], AbstractContextManager[None]]
) -> Command:
    """The command with one more option. If that is given, the command runs in the `block` made from its value."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        value = arguments.pop(name)
        with nullcontext() if value == default else block(value):
            command(**arguments)

    signature = inspect.signature(command, eval_str=True)
    option = inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
    run.__dict__["__signature__"] = signature.replace(parameters=[*signature.parameters.values(), option])
    return run


def reporting_truncation(command: Command) -> Command:
    """The command, with any `EOFError` as an `InputError`. Typer would take it for Ctrl-D, and say "Aborted"."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        try:
            command(**arguments)
        except EOFError as error:
            *_, (frame, _) = traceback.walk_tb(error.__traceback__)
            cause = f"a file or stream ended too soon ({frame.f_globals.get('__name__')}: {str(error) or 'EOFError'})"
            remedy = "Check that the inputs are whole, and that no other program is still writing them."
            raise InputError(cause, remedy, getattr(error, "filename", None)) from error

    return run
