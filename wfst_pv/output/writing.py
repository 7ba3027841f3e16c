"""Writing results and alignments, in any of the `formats`."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any, TextIO

from wfst_pv.audio.utterance import Utterance, as_utterances
from wfst_pv.errors import InputError, Source
from wfst_pv.output.alignment_tiers import write_textgrids
from wfst_pv.output.formats import ALIGNMENT_FORMATS, LATTICE_FORMATS, Format, check_format, result_format
from wfst_pv.output.kaldi_data import write_kaldi_data
from wfst_pv.output.lattice_files import check_lattice_folder, lattice_writer
from wfst_pv.output.placement import Placement, Timed, in_order
from wfst_pv.output.retiming import write_subtitles
from wfst_pv.output.targets import STANDARD_OUTPUT, check_beside_recordings, output_path, require_folder, results_to
from wfst_pv.search.result import Alignment, Result
from wfst_pv.storage.files import writing

WriteResult = Callable[[Result], None]


def write_results(
    results: Iterable[Result],
    output: Source = STANDARD_OUTPUT,
    format: str = "text",
    *,
    utterances: Iterable[Utterance] | None = None,
    recording_times: bool = False,
    split: bool = False,
    lattices: Source | None = None,
    lattice_format: str = "kaldi",
) -> None:
    """Write results as `text`, `trn`, `ctm`, `json`, `srt` or `vtt`, to a file or to `-`, standard output.

    The suffix of `output` does not choose the `format`. Results are written under their `id`, which they get from an
    `Utterance`. Those of a path or of samples have none, and can be written only as `json` or subtitles.

    Give the `utterances` that the results are of to have their channels written, and each result written as it
    comes. With `recording_times`, segments and channels then get the id and the times of their recording.
    With `split`, the results are parts of recordings, as from `segment`, and are numbered: `ID-0001`.
    `lattices` is a folder for the results' lattices, in the `lattice_format` `kaldi` or `slf`.
    A file is replaced only when it is complete.
    """
    form, output = result_format(format, recording_times), output_path(output)
    results, utterances = _with_utterances(results, utterances, recording_times)
    check_beside_recordings(output, utterances)
    placement = Placement.of_corpus(utterances, recording_times)
    if form.in_time_order:
        results = in_order(results, (one.id for one in placement.by_time(utterances)), several=split)
    with ResultFiles(output, form, placement, split, lattices, lattice_format).open() as write:
        for result in results:
            if not result.id and (form.needs_ids or lattices):
                raise InputError("a result has no id", 'Recognise an utterance, as in Utterance("call", "call.wav").')
            if lattices and result.words and not result.lattice:
                raise InputError("a result has no lattice to write", "Recognise with SearchSettings(lattice=True).")
            write(result)


def write_alignments(
    alignments: Iterable[Alignment],
    output: Source,
    format: str = "textgrid",
    *,
    utterances: Iterable[Utterance] | None = None,
    recording_times: bool = False,
) -> None:
    """Write alignments as a folder of TextGrids, or as `ctm`, `phone-ctm` or `json` to a file or to `-`.

    `utterances` and `recording_times` are as for `write_results`. With `recording_times`, a recording has one TextGrid.

    `srt` and `vtt` are subtitles in the transcript's wording: a file for one recording, and a folder for several.
    `kaldi` is a data folder of the stretches that matched. These three need the `utterances`.
    """
    check_format(format, ALIGNMENT_FORMATS)
    output = output_path(output)
    if utterances is None and format in ("srt", "vtt", "kaldi"):
        raise InputError(f"the format {format} needs to know each utterance's recording", "Pass utterances too.")
    alignments, utterances = _with_utterances(alignments, utterances, recording_times)
    if (form := ALIGNMENT_FORMATS[format]) is None:
        if format == "textgrid":
            require_folder(output, "TextGrids", "Give a folder, or another --format.")
            write_textgrids(alignments, output, utterances, recording_times)
        elif format == "kaldi":
            require_folder(output, "Kaldi's data files", "Give a folder, or another --format.")
            write_kaldi_data(alignments, output, utterances)
        else:
            write_subtitles(alignments, output, utterances, format)
        return
    check_beside_recordings(output, utterances)
    placement, lines = Placement.of_corpus(utterances, recording_times), form.new_writer()
    if form.in_time_order:
        alignments = in_order(alignments, (one.id for one in placement.by_time(utterances)))
    with results_to(output) as stream, _line_writer(stream, form, placement) as write:
        for alignment in alignments:
            place = placement.places[alignment.id]
            write(alignment.id, lines(alignment, place._replace(channel=alignment.channel or place.channel)))


def writing_order(
    utterances: Sequence[Utterance], form: Format[Any] | None, recording_times: bool
) -> Sequence[Utterance]:
    """The order in which a format has these utterances. Results that are made in this order never wait in memory."""
    if form and form.in_time_order:
        return Placement.of_corpus(utterances, recording_times).by_time(utterances)
    return utterances


class ResultFiles:
    """The file that results go to, and the folder for their lattices, which is checked and made at once.

    `placement` has the ids that the results will have. If they are `split`, each is a part of the recording of its id.
    """

    def __init__(
        self,
        output: Source,
        form: Format[Result],
        placement: Placement,
        split: bool,
        lattices: Source | None,
        lattice_format: str,
    ) -> None:
        self._output, self._form, self._placement, self._split = output, form, placement, split
        self._lattices, self._lattice_format = Path(lattices) if lattices else None, lattice_format
        check_format(lattice_format, LATTICE_FORMATS)
        if form.is_subtitles:
            _require_one_track(placement)
        if self._lattices:
            require_folder(self._lattices, "lattices")
            check_lattice_folder(self._lattices, lattice_format, placement.places, numbered=split)
            with writing(self._lattices):
                self._lattices.mkdir(parents=True, exist_ok=True)

    @contextmanager
    def open(self) -> Iterator[WriteResult]:
        """A function that writes a result. The files take their places only if the block ends without an error."""
        lines, parts = self._form.new_writer(), Counter[str]()

        def write(result: Result) -> None:
            named = result
            if self._split:
                parts[result.id] += 1
                named = replace(result, id=f"{result.id}-{parts[result.id]:04}")
            # Lines that are sorted by time name the recording that their times are in, and not its part.
            write_lines(result.id, lines(result if self._form.line_order else named, self._placement.places[result.id]))
            if write_lattice:
                write_lattice(named)

        with (
            results_to(self._output) as stream,
            lattice_writer(self._lattices, self._lattice_format) if self._lattices else nullcontext() as write_lattice,
            _line_writer(stream, self._form, self._placement) as write_lines,
        ):
            yield write


@contextmanager
def _line_writer(file: TextIO | None, form: Format[Any], placement: Placement) -> Iterator[Callable[[str, str], None]]:
    """A function that takes an utterance's id and some of its lines. Utterances must come in their `writing_order`.

    Segments can overlap. So if lines must be sorted, those of a track with several utterances are held until the next
    track begins. All others are written at once.
    """
    held: list[str] = []
    tracks, current = placement.tracks, ("", "")

    def release() -> None:
        print(*sorted(held, key=form.line_order), sep="", end="", file=file, flush=True)
        held.clear()

    def write(name: str, text: str) -> None:
        nonlocal current
        track = placement.track(name)
        if held and track != current and not placement.interleaved:
            release()
        current = track
        if form.line_order and (placement.interleaved or tracks[track] > 1):
            held.extend(f"{line}\n" for line in text.split("\n") if line)
        else:
            print(text, end="", file=file, flush=True)

    if form.header:
        print(form.header, end="", file=file, flush=True)
    yield write
    release()


def _require_one_track(placement: Placement) -> None:
    tracks = placement.tracks
    if len({channel for _, channel in tracks}) > 1:
        raise InputError("subtitles are for one channel, or for the mix of all", "Choose one with --channel N.")
    if len(tracks) > 1:
        remedy = "Decode each by itself. For the segments of one recording, add --recording-times."
        raise InputError(f"subtitles are for one recording, not {len(tracks):,}", remedy)


def _with_utterances(
    results: Iterable[Timed], utterances: Iterable[Utterance] | None, recording_times: bool
) -> tuple[Iterable[Timed], Sequence[Utterance]]:
    """The results and their utterances. If none are given, each id stands for a whole recording without a file."""
    if not isinstance(results, Iterable):
        raise InputError(f"the results are a single {type(results).__name__}", "Put it in a list.")
    if utterances is not None:
        utterances = as_utterances(utterances)
        return _among(results, {one.id for one in utterances}), utterances
    if recording_times:
        raise InputError("recording_times needs to know where each utterance is", "Pass utterances too.")
    results = list(results)
    return results, [Utterance(name, "") for name in dict.fromkeys(result.id for result in results)]


def _among(results: Iterable[Timed], ids: set[str]) -> Iterator[Timed]:
    for result in results:
        if result.id not in ids:
            raise InputError(f"no utterance has the id {result.id!r}", "Pass the utterances that the results are of.")
        yield result
