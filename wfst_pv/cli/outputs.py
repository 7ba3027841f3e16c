"""Where `decode` writes what it finds."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TextIO

from wfst_pv.cli.console import results_to
from wfst_pv.errors import InputError
from wfst_pv.files import writing
from wfst_pv.search.formats import WRITERS
from wfst_pv.search.lattices.writing import lattice_writer
from wfst_pv.search.result import Result
from wfst_pv.search.subtitles import SUBTITLE_FORMATS, Subtitles


class Output:
    """Writes and flushes each result as it comes. A `file` of None is standard output."""

    def __init__(self, format: str, file: TextIO | None, write_lattice: Callable[[Result], None] | None) -> None:
        self.format, self._file, self._write_lattice = format, file, write_lattice
        self._parts = Counter[str]()
        self._text: Callable[[Result], str]
        if format in SUBTITLE_FORMATS:
            self._text = subtitles = Subtitles(format)
            print(subtitles.header, end="", file=file, flush=True)
        else:
            self._text = WRITERS[format]

    def whole(self, result: Result) -> Result:
        self._write(result, result)
        return result

    def part(self, result: Result) -> Result:
        """Parts are numbered, except in CTM, whose lines name the recording that their times are in."""
        self._parts[result.id] += 1
        numbered = replace(result, id=f"{result.id}-{self._parts[result.id]:04}")
        self._write(result if self.format == "ctm" else numbered, numbered)
        return result

    def _write(self, result: Result, for_lattice: Result) -> None:
        print(self._text(result), end="", file=self._file, flush=True)
        if self._write_lattice:
            self._write_lattice(for_lattice)


class Destination:
    """The results' `file`, or standard output, and the folder of `lattices`, if any, which is made at once."""

    def __init__(self, file: Path | None, format: str, lattices: Path | None, lattice_format: str) -> None:
        self._results, self._format = results_to(file), format
        self.lattices, self._lattice_format = lattices, lattice_format
        # None for what can be written only once, such as a pipe.
        self.ordinary_file = file if file and str(file) != "-" and (file.is_file() or not file.exists()) else None
        if lattices:
            if str(lattices) == "-" or lattices.is_file():
                raise InputError("lattices need a folder", "Give a folder.", lattices)
            with writing(lattices):
                lattices.mkdir(parents=True, exist_ok=True)

    @contextmanager
    def open(self) -> Iterator[Output]:
        """Once. The files take their places only if the block ends well."""
        lattices = lattice_writer(self.lattices, self._lattice_format) if self.lattices else nullcontext()
        with self._results as stream, lattices as write:
            yield Output(self._format, stream, write)
