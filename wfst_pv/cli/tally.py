"""What `decode` and `demo` say about their results, on standard error."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

import typer

import wfst_pv
from wfst_pv.cli.console import err, tell, track
from wfst_pv.errors import some
from wfst_pv.search.result import Result

if TYPE_CHECKING:
    from wfst_pv.audio.utterance import Utterance

_EXPLANATIONS = {
    "partial": "no path reached the grammar's end; the audio may be cut off or outside the grammar",
    "empty": "no words were recognised",
    "rejected": "the speech fits no sentence of the graph well enough; a higher --max-misfit keeps more",
}


class Tally:
    """Shows progress while results come in, and sums them up afterwards; with `oracle`, their lattices too."""

    def __init__(self, utterances: Sequence["Utterance"], oracle: bool = False) -> None:
        self._utterances = utterances
        self._references = {u.id: u.text for u in utterances if u.text is not None}
        self._oracles: dict[str, str] | None = {} if oracle else None
        self._texts: dict[str, str] = {}
        self._statuses: dict[str, str] = {}
        self._seconds = 0.0
        self._began = time.monotonic()

    def count(self, results: Iterable[Result]) -> Iterator[Result]:
        for result in track(results, len(self._utterances) - len(self._texts), "Decoding"):
            self._seconds += result.duration
            self.add(result)
            yield result

    def add(self, result: Result) -> None:
        """Without `count`, for a result that an earlier run took the time for."""
        self._texts[result.id], self._statuses[result.id] = result.text, result.status
        if self._oracles is not None and (reference := self._references.get(result.id)) is not None:
            self._oracles[result.id] = result.lattice.oracle(reference) if result.lattice else result.text
        if result.error:
            tell(result.error, f"{result.id} failed", "red")

    def report(self) -> None:
        """Exits with status 1 if an utterance failed."""
        from wfst_pv.cli.tables import print_report

        counts = Counter(self._statuses.values())
        tell(
            f"Decoded {self._seconds:,.1f} s of audio in {time.monotonic() - self._began:,.1f} s: "
            + ", ".join(f"{count:,} {status}" for status, count in counts.most_common())
        )
        for status, explanation in _EXPLANATIONS.items():
            if counts[status]:
                names = some(one.id for one in self._utterances if self._statuses[one.id] == status)
                tell(f"{names}: {explanation}", status, "yellow")
        if any((references := self._references).values()):
            speakers = {u.id: u.speaker for u in self._utterances if u.speaker}
            print_report(wfst_pv.score(references, {name: self._texts[name] for name in references}, speakers), err)
            if self._oracles is not None:
                tell(f"Oracle WER {wfst_pv.score(references, self._oracles).wer:.2f}%: the best that the lattices hold")
        if counts["failed"]:
            raise typer.Exit(1)
