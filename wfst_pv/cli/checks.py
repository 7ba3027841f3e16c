"""Checking a command's paths against each other, so that no output replaces an input."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from wfst_pv.errors import InputError

_KALDI_FILES = ("wav.scp", "text", "segments", "utt2spk")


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


def kaldi_tables(inputs: Sequence[Path]) -> list[Path]:
    """The files of those inputs that are Kaldi data folders."""
    folders = [path.parent if path.name == "wav.scp" else path for path in inputs]
    return [folder / name for folder in folders if (folder / "wav.scp").exists() for name in _KALDI_FILES]
