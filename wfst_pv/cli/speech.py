"""What the commands that take a corpus share: reading it, naming its failures, writing an n-gram from it."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import wfst_pv
from wfst_pv.cli.console import check_beside_recordings, check_outputs
from wfst_pv.cli.options import channel_choice
from wfst_pv.errors import some

if TYPE_CHECKING:
    from wfst_pv.audio.utterance import Utterance
    from wfst_pv.language.ngram import NGram

_KALDI_FILES = ("wav.scp", "text", "segments", "utt2spk")


def read_speech(
    inputs: Sequence[Path], allow_pipes: bool, outputs: Sequence[Path | None] = (), channel: str | None = None
) -> list["Utterance"]:
    """The corpus, unless one of the `outputs` would replace a file of it. `channel` is what `--channel` says."""
    utterances = wfst_pv.read_corpus(inputs, allow_pipes=allow_pipes, channel=channel_choice(channel))
    for output in filter(None, outputs):
        check_beside_recordings(output, utterances)
    check_outputs(outputs, [path for path in (*inputs, *kaldi_tables(inputs)) if path.is_file()])
    return utterances


def check_transcripts_kept(texts: Sequence[Path], output: Path | None) -> None:
    """Refuse an output that would replace a transcript of those `texts` that are corpora."""
    from wfst_pv.audio.corpus import is_corpus

    for corpus in filter(is_corpus, texts) if output and output.is_file() else ():
        read_speech([corpus], True, [output])  # no audio is read, so no pipe is run


def kaldi_tables(inputs: Sequence[Path]) -> list[Path]:
    """The files of those inputs that are Kaldi data folders."""
    folders = [path.parent if path.name == "wav.scp" else path for path in inputs]
    return [folder / name for folder in folders if (folder / "wav.scp").exists() for name in _KALDI_FILES]


def some_failures(reasons: Mapping[str, str]) -> str:
    """A few ids with their reasons, on one line: a remedy, which has a line of its own, is left out."""
    return some((f"{name} ({reason.splitlines()[0]})" for name, reason in reasons.items()), 3)


def write_ngram(ngram: "NGram", output: Path) -> None:
    """As ARPA, to a file or to `-`."""
    from wfst_pv.language.arpa_writing import arpa_blocks, write_arpa

    if str(output) == "-":
        sys.stdout.writelines(block.decode() for block in arpa_blocks(ngram))
    else:
        write_arpa(ngram, output)
