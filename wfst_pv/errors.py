"""The one error and the one warning that bad input raises."""

import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Source = str | os.PathLike[str]

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def _located(cause: str, remedy: str, file: Source | None, line: int | None, column: int | None) -> str:
    place = ":".join(str(part) for part in (file, line, column) if part is not None)
    return "".join([f"{place}: " if place else "", cause, f"\n{remedy}" if remedy else ""])


class InputError(Exception):
    """The error that is raised for input that cannot be used.

    It prints as `file:line:column: cause`, with the remedy on the next line. Each of those five parts is an attribute.
    `cause` says what is wrong and `remedy` what to do about it. `file`, `line` and `column` are None where they are not
    known, and lines and columns count from 1.
    """

    def __init__(
        self,
        cause: str,
        remedy: str,
        file: Source | None = None,
        line: int | None = None,
        column: int | None = None,
    ) -> None:
        super().__init__(cause, remedy, file, line, column)
        self.cause, self.remedy, self.file, self.line, self.column = cause, remedy, file, line, column

    def __str__(self) -> str:
        return _located(self.cause, self.remedy, self.file, self.line, self.column)


class InputWarning(UserWarning):
    """The warning that is issued for input that was used, though perhaps not as its author meant."""


def warn(cause: str, remedy: str = "", file: Source | None = None, line: int | None = None) -> None:
    """Issue an `InputWarning`, worded like an `InputError`."""
    message, collected = _located(cause, remedy, file, line, None), _collected.get()
    if collected is None:
        warnings.warn(message, InputWarning, stacklevel=3)
    else:
        collected.append(message)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Within the block, append this thread's input warnings to the list that it yields, and do not issue them.

    Python's own `catch_warnings` would take the warnings of every thread.
    """
    messages: list[str] = []
    previous = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(previous)


def some(items: Iterable[object], most: int = 8) -> str:
    """List items for a message: `a, b, c and 12 more`."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
