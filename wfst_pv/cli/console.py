"""Where the commands' output goes: results to standard output or a file, all else to standard error."""

import logging
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.text import Text

from wfst_pv.errors import InputWarning, some
from wfst_pv.storage.cache import drop_damaged_entry

if TYPE_CHECKING:
    from wfst_pv.language.ngram import NGram
    from wfst_pv.search.result import Alignment, Result

Item = TypeVar("Item")
Outcome = TypeVar("Outcome", "Result", "Alignment")

MAX_WARNINGS = 20

# Users' words and paths pass through these, so nothing is read as markup.
out = Console(markup=False, emoji=False, highlight=False)
err = Console(markup=False, emoji=False, highlight=False, stderr=True, soft_wrap=True)


def tell(message: str, label: str = "", style: str = "") -> None:
    """Print a message on standard error. It is not wrapped, so that paths stay whole."""
    err.print(Text.assemble((f"{label}: " if label else "", style), message))


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(record.getMessage())


def show_notices() -> None:
    """From now on, print what the package logs, such as that it is compiling."""
    logger = logging.getLogger("wfst_pv")
    logger.setLevel(logging.INFO)
    logger.addHandler(_Notices())
    logger.propagate = False


@contextmanager
def showing_warnings() -> Iterator[None]:
    """Print warnings as plain lines. A corpus can cause one for each file, so the later ones are only counted."""
    count = 0

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        nonlocal count
        count += 1
        drop_damaged_entry(str(message))
        if count <= MAX_WARNINGS:
            tell(str(message), "warning", "yellow")

    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = show
        try:
            yield
        finally:
            if count > MAX_WARNINGS:
                tell(f"{count - MAX_WARNINGS:,} more warnings were not shown", "warning", "yellow")


def track(items: Iterable[Item], total: int, description: str) -> Iterator[Item]:
    """Show a progress bar on a terminal. Results printed meanwhile appear above it."""
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(
        *columns,
        console=err,
        transient=True,
        disable=not err.is_terminal,
        redirect_stdout=sys.stdout.isatty(),
    ) as progress:
        yield from progress.track(items, total, description=description)


def track_failures(outcomes: Iterable[Outcome], total: int, description: str) -> Iterator[Outcome]:
    """Like `track`, and print the error of each result or alignment that has one."""
    for outcome in track(outcomes, total, description):
        if outcome.error:
            tell(outcome.error, f"{outcome.id} failed", "red")
        yield outcome


def some_failures(reasons: Mapping[str, str]) -> str:
    """A few ids with their reasons, on one line: a remedy, which has a line of its own, is left out."""
    return some((f"{name} ({reason.splitlines()[0]})" for name, reason in reasons.items()), 3)


def write_ngram(ngram: "NGram", output: Path) -> None:
    """Write an n-gram as ARPA, to a file or to `-`."""
    from wfst_pv.language.arpa_writing import arpa_blocks, write_arpa

    if str(output) == "-":
        sys.stdout.writelines(block.decode() for block in arpa_blocks(ngram))
    else:
        write_arpa(ngram, output)
