"""The lattices of many utterances, written to a folder."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from wfst_pv.files import write_atomically
from wfst_pv.search.lattices.texts import kaldi_words
from wfst_pv.search.result import Result
from wfst_pv.search.textgrid import file_for

Writer = Callable[[Result], None]


@contextmanager
def lattice_writer(folder: Path, format: str) -> Iterator[Writer]:
    """For `slf`, a file `ID.slf` each. For `kaldi`, the archive `lattices.txt`, and `words.txt` for its labels."""
    words: Sequence[str] = ()

    def write_slf(result: Result) -> None:
        if result.lattice:
            with write_atomically(file_for(result.id, folder, ".slf")) as stream:
                stream.write(result.lattice.to_slf(result.id))

    def write_kaldi(result: Result) -> None:
        nonlocal words
        if result.lattice:
            archive.write(result.lattice.to_kaldi(result.id))
            words = result.lattice.words

    if format == "slf":
        yield write_slf
        return
    with write_atomically(folder / "words.txt") as table, write_atomically(folder / "lattices.txt") as archive:
        yield write_kaldi
        table.write(kaldi_words(words))
        table.flush()  # so that a full disk shows before either file is replaced
