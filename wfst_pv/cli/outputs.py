"""Where `decode` writes what it finds."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path

from wfst_pv.cli.console import results_to
from wfst_pv.errors import InputError
from wfst_pv.output.formats import WRITERS, Place, Writer
from wfst_pv.output.lattice_files import check_lattice_folder, lattice_writer
from wfst_pv.output.placement import Placement
from wfst_pv.output.subtitles import SUBTITLE_FORMATS, Subtitles
from wfst_pv.search.result import Result
from wfst_pv.storage.files import writing


class Output:
    """Writes each result as it comes. `write` takes an utterance's id and some of its lines."""

    def __init__(
        self,
        format: str,
        places: Mapping[str, Place],
        write: Callable[[str, str], None],
        write_lattice: Callable[[Result], None] | None,
        subtitles: Subtitles | None,
    ) -> None:
        self.format, self._places, self._write_lines, self._write_lattice = format, places, write, write_lattice
        self._parts = Counter[str]()
        self._text: Writer[Result] = subtitles or WRITERS[format]

    def whole(self, result: Result) -> Result:
        self._write(result.id, result, result)
        return result

    def part(self, result: Result) -> Result:
        """Parts are numbered, except in CTM, whose lines name the recording that their times are in."""
        self._parts[result.id] += 1
        numbered = replace(result, id=f"{result.id}-{self._parts[result.id]:04}")
        self._write(result.id, result if self.format == "ctm" else numbered, numbered)
        return result

    def _write(self, name: str, result: Result, for_lattice: Result) -> None:
        self._write_lines(name, self._text(result, self._places[name]))
        if self._write_lattice:
            self._write_lattice(for_lattice)


class Destination:
    """The results' `file`, or standard output, and the folder of `lattices`, if any, which is made at once.

    `placement` has the ids that results will have, and with `split` their parts are numbered.
    """

    def __init__(
        self,
        file: Path | None,
        format: str,
        placement: Placement,
        lattices: Path | None,
        lattice_format: str,
        split: bool,
    ) -> None:
        self._results, self._format, self._placement = results_to(file), format, placement
        self.lattices, self._lattice_format = lattices, lattice_format
        # None for what can be written only once, such as a pipe.
        self.ordinary_file = file if file and str(file) != "-" and (file.is_file() or not file.exists()) else None
        if lattices:
            if str(lattices) == "-" or lattices.is_file():
                raise InputError("lattices need a folder", "Give a folder.", lattices)
            check_lattice_folder(lattices, lattice_format, placement.places, numbered=split)
            with writing(lattices):
                lattices.mkdir(parents=True, exist_ok=True)

    @contextmanager
    def open(self) -> Iterator[Output]:
        """Once. The files take their places only if the block ends well."""
        lattices = lattice_writer(self.lattices, self._lattice_format) if self.lattices else nullcontext()
        subtitles = Subtitles(self._format) if self._format in SUBTITLE_FORMATS else None
        with self._results as stream, lattices as write_lattice, self._placement.writer(self._format, stream) as write:
            if subtitles:
                print(subtitles.header, end="", file=stream, flush=True)
            yield Output(self._format, self._placement.places, write, write_lattice, subtitles)
