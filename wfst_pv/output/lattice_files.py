"""The lattices of many utterances, written to a folder."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from wfst_pv.output.textgrid import file_for
from wfst_pv.search.lattices.text_formats import kaldi_words
from wfst_pv.search.result import Result
from wfst_pv.storage.files import write_atomically
from wfst_pv.storage.ownership import OutputFolder

KALDI_FILES = ("lattices.txt", "words.txt")


def check_lattice_folder(folder: Path, format: str, ids: Iterable[str], numbered: bool) -> None:
    """Refuse if the lattices of these ids would replace a file of the user's. Parts are `numbered`: `ID-0001`."""
    if format != "slf":
        files = [folder / name for name in KALDI_FILES]
    elif numbered:
        names = {file_for(name, folder, "").name for name in ids}
        parts = ((file, re.fullmatch(r"(.*)-\d{4,}", file.stem)) for file in sorted(folder.glob("*.slf")))
        files = [file for file, part in parts if part and part[1] in names]
    else:
        files = [file_for(name, folder, ".slf") for name in ids]
    OutputFolder(folder).check(files)


@contextmanager
def lattice_writer(folder: Path, format: str) -> Iterator[Callable[[Result], None]]:
    """A function that writes a result's lattice.

    For `slf`, each has a file `ID.slf`. For `kaldi`, all go to the archive `lattices.txt`, with labels in `words.txt`.
    """
    words: Sequence[str] = ()
    output = OutputFolder(folder)

    @contextmanager
    def opened(file: Path) -> Iterator[TextIO]:
        with output.replacing(file) as scratch, write_atomically(scratch) as stream:
            yield stream

    def write_slf(result: Result) -> None:
        if result.lattice:
            with opened(file_for(result.id, folder, ".slf")) as stream:
                stream.write(result.lattice.to_slf(result.id))

    def write_kaldi(result: Result) -> None:
        nonlocal words
        if result.lattice:
            archive.write(result.lattice.to_kaldi(result.id))
            words = result.lattice.word_table.words

    if format == "slf":
        yield write_slf
        return
    with opened(folder / "words.txt") as table, opened(folder / "lattices.txt") as archive:
        yield write_kaldi
        table.write(kaldi_words(words))
        table.flush()  # so that a full disk shows before either file is replaced
        output.check(folder / name for name in KALDI_FILES)  # and so does an edit
