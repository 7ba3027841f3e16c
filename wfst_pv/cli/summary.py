"""What `decode` and `demo` print about a batch, on standard error."""

from typing import TYPE_CHECKING

import typer

from wfst_pv.cli.console import err, tell
from wfst_pv.cli.tables import print_report
from wfst_pv.errors import some

if TYPE_CHECKING:
    from wfst_pv.recognition.batch_summary import BatchSummary

_EXPLANATIONS = {
    "partial": "no path reached the grammar's end; the audio may be cut off or outside the grammar",
    "empty": "no words were recognised",
    "rejected": "the speech fits no sentence of the graph well enough; a higher --max-misfit keeps more",
}


def print_summary(summary: "BatchSummary") -> None:
    """Print the statuses and the WER, and exit with status 1 if an utterance failed."""
    tell(f"Decoded {summary.duration:,.1f} s of audio in {summary.elapsed:,.1f} s: {summary.status_counts}")
    for status, explanation in _EXPLANATIONS.items():
        if names := summary.ids_with(status):
            tell(f"{some(names)}: {explanation}", status, "yellow")
    if summary.report:
        print_report(summary.report, err)
    if summary.oracle_report:
        tell(f"Oracle WER {summary.oracle_report.wer:.2f}%: the best that the lattices hold")
    if summary.errors:
        raise typer.Exit(1)
