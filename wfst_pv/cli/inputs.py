"""Reading the corpus that a command's arguments name."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import wfst_pv
from wfst_pv.cli.checks import check_outputs, kaldi_tables
from wfst_pv.cli.options import channel_choice
from wfst_pv.output.targets import check_beside_recordings

if TYPE_CHECKING:
    from wfst_pv.audio.utterance import Utterance


def read_inputs(
    inputs: Sequence[Path],
    allow_pipes: bool,
    outputs: Sequence[Path | None] = (),
    channel: str | None = None,
    scores: bool = False,
) -> list["Utterance"]:
    """Read the corpus, and refuse `outputs` that would replace a file of it. `channel` is the text of `--channel`."""
    utterances = wfst_pv.read_corpus(inputs, allow_pipes=allow_pipes, channel=channel_choice(channel), scores=scores)
    _check_kept(inputs, utterances, outputs)
    return utterances


def _check_kept(inputs: Sequence[Path], utterances: list["Utterance"], outputs: Sequence[Path | None]) -> None:
    for output in filter(None, outputs):
        check_beside_recordings(output, utterances)
    check_outputs(outputs, [path for path in (*inputs, *kaldi_tables(inputs)) if path.is_file()])


def check_transcripts_kept(texts: Sequence[Path], output: Path | None) -> None:
    """Refuse an output that would replace a transcript of those `texts` that are corpora."""
    from wfst_pv.audio.corpus import is_corpus, read_for_transcripts

    for corpus in filter(is_corpus, texts) if output and output.is_file() else ():
        _check_kept([corpus], read_for_transcripts(corpus), [output])
