"""`wfst-pv demo`."""

from pathlib import Path

from rich.table import Table

import wfst_pv
from wfst_pv.cli.console import err, out, tell
from wfst_pv.cli.tally import Tally
from wfst_pv.storage.files import shipped

CLIPS = Path(__file__).parent.parent / "data" / "demo"


def demo() -> None:
    """Compile a grammar of home commands and decode a dozen synthetic clips."""
    grammar = shipped("grammars") / "home.gram"
    tell(f"Compiling {grammar} with CMU's en-us model.")
    with err.status("Compiling"):
        recognizer = wfst_pv.Recognizer(wfst_pv.compile_graph(grammar))
    clips = wfst_pv.read_corpus([CLIPS])
    tally = Tally(clips)
    table = Table("Clip", "Said", "Recognised", title="Synthetic speech, made with flite", box=None)
    for result, clip in zip(tally.count(recognizer.recognize_all(clips)), clips, strict=True):
        table.add_row(clip.id, clip.text, result.text)
    out.print(table)
    tally.report()
    tell("Now a recording of your own: wfst-pv decode --grammar home clip.wav (or --lm en-us for any English)")
