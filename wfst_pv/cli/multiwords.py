"""`wfst-pv multi-words`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import wfst_pv
from wfst_pv.cli import options
from wfst_pv.cli.checks import check_outputs
from wfst_pv.cli.console import tell
from wfst_pv.cli.inputs import check_transcripts_kept
from wfst_pv.output.targets import results_to
from wfst_pv.variation.quoting import quoted_field


def multi_words(
    texts: Annotated[list[Path], Argument(metavar="TEXT...", help="A sentence on each line, or a corpus.")],
    top: Annotated[int, Option(min=1, metavar="N", help="How many of the most frequent sequences to look at.")] = 50,
    longest: Annotated[int, Option(min=2, metavar="N", help="Words in a sequence.")] = 3,
    containing: Annotated[
        list[str] | None, Option("--with", metavar="WORD", help="Keep only sequences with this word. Repeat it.")
    ] = None,
    output: options.OutputFile = None,
) -> None:
    """Choose multi-words from the most frequent sequences. The output is a rule file, for `lm` and the others."""
    check_outputs([output], texts)
    check_transcripts_kept(texts, output)
    chosen = wfst_pv.choose_multi_words(wfst_pv.read_sentences(texts), top, longest=longest, containing=containing)
    with results_to(output) as stream:
        for name, count in chosen.items():
            print(f"multi-words {quoted_field(name)}  // {count:,} times", file=stream)
    tell(f"Chose {len(chosen):,} multi-words.")
