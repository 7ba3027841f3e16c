"""What is remembered of a batch's results once they are written."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property

from wfst_pv.audio.utterance import Utterance
from wfst_pv.scoring.error_rate import Report, score
from wfst_pv.search.result import Result, Status


class BatchSummary:
    """The outcome of `decode_corpus`. The mappings are by id, and include what an earlier run had finished."""

    def __init__(self, utterances: Sequence[Utterance], oracle: bool) -> None:
        self.texts: dict[str, str] = {}
        self.statuses: dict[str, Status] = {}
        self.errors: dict[str, str] = {}  # why each that failed did so
        self.duration = 0.0  # the seconds of audio that this run decoded
        self.elapsed = 0.0  # the seconds that it took
        self._ids = [one.id for one in utterances]
        self._references = {one.id: one.text for one in utterances if one.text is not None}
        self._speakers = {one.id: one.speaker for one in utterances if one.speaker}
        self._oracle_texts: dict[str, str] | None = {} if oracle else None

    def add(self, result: Result) -> None:
        self.texts[result.id], self.statuses[result.id] = result.text, result.status
        if result.error:
            self.errors[result.id] = result.error
        if self._oracle_texts is not None and (reference := self._references.get(result.id)) is not None:
            self._oracle_texts[result.id] = result.lattice.oracle(reference) if result.lattice else result.text

    def ids_with(self, status: str) -> list[str]:
        """The ids of the results with this status, in the order in which they are written."""
        return [name for name in self._ids if self.statuses[name] == status]

    @cached_property
    def report(self) -> Report | None:
        """The word errors of the utterances that have transcripts, if any have."""
        if not any(self._references.values()):
            return None
        return score(self._references, {name: self.texts[name] for name in self._references}, self._speakers)

    @cached_property
    def oracle_report(self) -> Report | None:
        """Likewise for the best sentence in each lattice, if lattices of whole utterances were written."""
        if self._oracle_texts is None or not any(self._references.values()):
            return None
        return score(self._references, self._oracle_texts, self._speakers)

    @property
    def status_counts(self) -> str:
        """How many results have each status, as in `10 ok, 2 partial`."""
        return ", ".join(f"{count:,} {status}" for status, count in Counter(self.statuses.values()).most_common())

    def __repr__(self) -> str:
        return f"<BatchSummary: {self.status_counts or 'no utterances'}>"
