"""The tables of output formats.

To add a format, write a function that turns one result and its `Place` into lines, in a module beside `ctm`. Give it a
row in `RESULT_FORMATS` for decoding, or in `ALIGNMENT_FORMATS` for forced alignment. The commands' `--format` and the
functions' `format` then offer it.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, Generic

from wfst_pv.errors import InputError
from wfst_pv.output import ctm, json_lines, plain_text
from wfst_pv.output.placement import Place, Timed
from wfst_pv.output.subtitles import VTT_HEADER, Subtitles
from wfst_pv.search.result import Alignment, Result


@dataclass(frozen=True)
class Format(Generic[Timed]):
    """A format of text files: how it is written, and what it has room for.

    `new_writer` is called once for each file, so a writer may keep count. The writer gives the lines of one result,
    with their line ends.
    """

    new_writer: Callable[[], Callable[[Timed, Place], str]]
    header: str = ""
    needs_ids: bool = True  # A line could not be read without one.
    has_times: bool = True
    has_confidences: bool = False
    has_details: bool = False  # It holds n-best lists and meanings, and `decode` gives it confidences by default.
    line_order: Callable[[str], Any] | None = None  # the key by which a file's lines must be sorted
    is_subtitles: bool = False  # so a file is for one channel of one recording, which is split into utterances

    @property
    def in_time_order(self) -> bool:
        """Whether utterances are written by recording, channel and time, instead of in the corpus's order."""
        return self.is_subtitles or self.line_order is not None


RESULT_FORMATS: dict[str, Format[Result]] = {
    "text": Format(lambda: plain_text.text_line, has_times=False),
    "trn": Format(lambda: plain_text.trn_line, has_times=False),
    "ctm": Format(lambda: ctm.word_lines, has_confidences=True, line_order=ctm.line_order),
    "json": Format(lambda: json_lines.result_line, needs_ids=False, has_confidences=True, has_details=True),
    "srt": Format(lambda: Subtitles("srt"), needs_ids=False, is_subtitles=True),
    "vtt": Format(lambda: Subtitles("vtt"), VTT_HEADER, needs_ids=False, is_subtitles=True),
}

ALIGNMENT_FORMATS: dict[str, Format[Alignment] | None] = {
    "textgrid": None,  # a folder of files, which `alignment_tiers` writes
    "ctm": Format(lambda: ctm.aligned_word_lines, line_order=ctm.line_order),
    "phone-ctm": Format(lambda: ctm.phone_lines, line_order=ctm.line_order),
    "json": Format(lambda: json_lines.alignment_line, needs_ids=False),
    "srt": None,  # a file for each recording, which `retiming` writes
    "vtt": None,
    "kaldi": None,  # a data folder, which `kaldi_data` writes
}

LATTICE_FORMATS = ("kaldi", "slf")  # which `lattice_files` writes


def check_format(name: str, known: Collection[str]) -> None:
    if name not in known:
        raise InputError(f"there is no format {name!r}", f"Give one of {', '.join(known)}.")


def result_format(name: str, recording_times: bool = False) -> Format[Result]:
    """The format of this name. With `recording_times`, it must have times."""
    check_format(name, RESULT_FORMATS)
    if recording_times and not RESULT_FORMATS[name].has_times:
        raise InputError(f"the format {name} has no place for --recording-times", "Add --format ctm or json.")
    return RESULT_FORMATS[name]
