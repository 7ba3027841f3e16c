"""`wfst-pv demo`."""

import os
from functools import partial
from pathlib import Path

from rich.table import Table

import wfst_pv
from wfst_pv.cli.console import err, out, tell, track_failures
from wfst_pv.cli.summary import print_summary
from wfst_pv.storage.files import shipped

CLIPS = Path(__file__).parent.parent / "data" / "demo"


def demo() -> None:
    """Compile a grammar of home commands and decode a dozen synthetic clips."""
    grammar = shipped("grammars") / "home.gram"
    tell(f"Compiling {grammar} with CMU's en-us model.")
    with err.status("Compiling"):
        recognizer = wfst_pv.Recognizer(wfst_pv.compile_graph(grammar))
    clips = wfst_pv.read_corpus([CLIPS])
    summary = wfst_pv.decode_corpus(
        recognizer, clips, os.devnull, progress=partial(track_failures, description="Decoding")
    )
    table = Table("Clip", "Said", "Recognised", title="Synthetic speech, made with flite", box=None)
    for clip in clips:
        table.add_row(clip.id, clip.text, summary.texts[clip.id])
    out.print(table)
    print_summary(summary)
    tell("Now a recording of your own: wfst-pv decode --grammar home clip.wav (or --lm en-us for any English)")
