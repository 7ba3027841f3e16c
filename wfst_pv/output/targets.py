"""The paths that output goes to: checking them, and opening a file or standard output."""

import os
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from wfst_pv.errors import InputError, Source
from wfst_pv.storage.files import write_atomically

if TYPE_CHECKING:  # which brings NumPy, and the command line starts without that
    from wfst_pv.audio.utterance import Utterance

STANDARD_OUTPUT = "-"


def output_path(output: Source) -> Path:
    if not isinstance(output, str | os.PathLike):
        raise InputError(f"the output is a {type(output).__name__}", 'Give a path, or "-" for standard output.')
    return Path(output)


def results_to(path: Source | None) -> AbstractContextManager[TextIO | None]:
    """What to give `print` as its `file`: the open file, or None if `path` is `-` or None."""
    return nullcontext() if path is None or str(path) == STANDARD_OUTPUT else write_atomically(path)


def is_ordinary_file(path: Path) -> bool:
    """Whether an output is a file or will be one, rather than something that is written only once, such as a pipe."""
    return str(path) != STANDARD_OUTPUT and (path.is_file() or not path.exists())


def require_folder(path: Path, contents: str, remedy: str = "Give a folder.") -> None:
    """Refuse standard output or a file as the place for `contents`, such as "lattices"."""
    if str(path) == STANDARD_OUTPUT or path.is_file():
        raise InputError(f"{contents} need a folder", remedy, path)


def check_beside_recordings(output: Path, inputs: Iterable["Utterance"]) -> None:
    """Refuse an output that is a recording, or that would be read as its transcript next time."""
    inputs = list(inputs)
    if os.path.realpath(output) in {os.path.realpath(one.tier.path) for one in inputs if one.tier}:
        raise InputError("the result would replace a file that it is made from", "Give it another name.", output)
    for audio in (utterance.path for utterance in inputs if isinstance(utterance.path, Path)):
        if (
            audio.stem == output.stem
            and output.suffix.lower() in (audio.suffix.lower(), ".txt", ".lab")
            and audio.parent.resolve() == output.parent.resolve()
        ):
            cause = f"the result would replace the recording {audio.name}, or be its transcript"
            raise InputError(cause, "Give it another name.", output)
