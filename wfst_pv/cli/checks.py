"""What several commands check before they start their work."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from wfst_pv.errors import InputError

if TYPE_CHECKING:
    from wfst_pv.audio.utterance import Utterance


def require_textgrid_folder(output: Path, remedy: str = "Give a folder.") -> None:
    if str(output) == "-" or output.is_file():
        raise InputError("TextGrids need a folder", remedy, output)


def require_times(format: str, recording_times: bool) -> None:
    """`--recording-times` needs a format that has times."""
    if recording_times and format in ("text", "trn"):
        raise InputError(f"the format {format} has no place for --recording-times", "Add --format ctm or json.")


def require_transcripts(utterances: Iterable["Utterance"], source: Path | None = None) -> None:
    """At least one utterance must have a transcript."""
    if all(utterance.text is None for utterance in utterances):
        remedy = (
            "Put NAME.txt or NAME.lab beside each recording, or a file `text` in a Kaldi data folder. "
            "TextGrids are not read as transcripts."
        )
        raise InputError("the audio has no transcripts", remedy, source)
