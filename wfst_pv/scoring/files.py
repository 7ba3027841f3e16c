"""Scoring files of hypotheses against a file of references or a corpus."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Protocol

from wfst_pv.errors import InputError, Source, warn
from wfst_pv.scoring.comparison import Comparison, compare
from wfst_pv.scoring.error_rate import Report
from wfst_pv.scoring.pairing import Pairing, References, pair
from wfst_pv.scoring.transcripts import TranscriptFile


class Transcribed(Protocol):
    """What scoring needs of an `Utterance`."""

    @property
    def id(self) -> str: ...
    @property
    def speaker(self) -> str | None: ...
    @property
    def text(self) -> str | None: ...


@dataclass(frozen=True, repr=False)
class ScoredFiles:
    """A report for each file of hypotheses, and their comparison if there are two."""

    reports: list[Report]
    comparison: Comparison | None
    pairing: Pairing
    reference_name: str

    def to_json(self, alignments: bool = False) -> dict[str, Any]:
        """The first report's figures, with any `second` and `comparison`. With `alignments`, the errors too."""
        figures = self.reports[0].to_json(alignments)
        if self.comparison:
            figures |= {"second": self.reports[1].to_json(alignments), "comparison": self.comparison.to_json()}
        return figures

    def __repr__(self) -> str:
        return f"<ScoredFiles: {' and '.join(f'{one.measure} {one.wer:.2f}%' for one in self.reports)}>"


def score_files(
    reference: Source | Iterable[Transcribed],
    hypothesis: Source,
    hypothesis2: Source | None = None,
    *,
    characters: bool = False,
    ids: bool | None = None,
    nist: bool | None = None,
    log: Callable[[str], None] = warn,
) -> ScoredFiles:
    """Score a file of hypotheses, or compare two. They may be text, trn, ctm or JSON Lines.

    `reference` is such a file, an stm, or utterances from `read_corpus`. `ids` says whether plain lines start with an
    id. By default their look decides, and if that leaves doubt `log` is told, which by default is a warning.
    `characters` and `nist` are as for `score`, and `nist` is also the default for references in trn, stm or ctm.

    The result has `reports`, one for each file, a `comparison` if there are two, and `to_json`.
    """
    is_file = isinstance(reference, str | os.PathLike)
    references = _read_references(reference)
    pairing = pair(references, [TranscriptFile(path) for path in (hypothesis, hypothesis2) if path], ids, nist)
    if pairing.note:
        log(pairing.note)
    reports = pairing.reports(characters)
    comparison = compare(*reports, rules=pairing.systems[1].rules()) if hypothesis2 else None
    return ScoredFiles(reports, comparison, pairing, str(reference) if is_file else "the corpus")


def _read_references(reference: Source | Iterable[Transcribed]) -> TranscriptFile | References:
    if isinstance(reference, str | os.PathLike):
        if os.path.isdir(reference):
            raise InputError("the reference is a folder", "Give its utterances, from read_corpus.", reference)
        return TranscriptFile(reference)
    utterances = list(reference)
    if not all(hasattr(one, "text") for one in utterances):
        raise InputError("the references are no utterances", "Give one file, or the utterances from read_corpus.")
    texts = {one.id: one.text for one in utterances if one.text is not None}
    return References(texts, {one.id: one.speaker for one in utterances if one.speaker})
