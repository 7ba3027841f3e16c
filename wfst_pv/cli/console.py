"""Where the commands' output goes: results to standard output or a file, all else to standard error."""

import logging
import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO, TypeVar

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.text import Text

from wfst_pv.errors import InputError, InputWarning
from wfst_pv.storage.cache import drop_damaged_entry
from wfst_pv.storage.files import write_atomically

if TYPE_CHECKING:
    from wfst_pv.audio.utterance import Utterance

Item = TypeVar("Item")

MAX_WARNINGS = 20

# Users' words and paths pass through these, so nothing is read as markup.
out = Console(markup=False, emoji=False, highlight=False)
err = Console(markup=False, emoji=False, highlight=False, stderr=True, soft_wrap=True)


def tell(message: str, label: str = "", style: str = "") -> None:
    """A message on standard error, not wrapped, so that paths stay whole."""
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


def results_to(path: Path | None) -> AbstractContextManager[TextIO | None]:
    """What to `print(file=...)` to: the file, written atomically, or None for standard output."""
    return nullcontext() if path is None or str(path) == "-" else write_atomically(path)


def check_beside_recordings(output: Path, inputs: Iterable["Utterance"]) -> None:
    """Refuse the place of a transcript even if there is none, since the result would be taken for it next time."""
    for audio in (utterance.path for utterance in inputs if isinstance(utterance.path, Path)):
        if (
            audio.stem == output.stem
            and output.suffix.lower() in (audio.suffix.lower(), ".txt", ".lab")
            and audio.parent.resolve() == output.parent.resolve()
        ):
            cause = f"the result would replace the recording {audio.name}, or be its transcript"
            raise InputError(cause, "Give it another name.", output)


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | str | None]) -> None:
    """Refuse a result that would replace an input, a file of a stored graph or model, or another result."""
    sources, taken = {os.path.realpath(path) for path in inputs if path}, set[str]()
    for path in (path for path in outputs if path and not path.is_char_device()):
        if os.path.realpath(path) in sources:
            raise InputError("the result would replace a file that it is made from", "Give it another name.", path)
        if path.is_file() and _is_stored(Path(os.path.realpath(path))):
            raise InputError("the result would replace a file of a graph or model", "Give it another name.", path)
        if os.path.realpath(path) in taken:
            raise InputError("two results would go to this place", "Give one of them another name.", path)
        taken.add(os.path.realpath(path))


def _is_stored(file: Path) -> bool:
    from wfst_pv.storage.folders import stored_files

    return file.name in stored_files(file.parent)
