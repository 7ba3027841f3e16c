"""`wfst-pv score`: the word error rate of recognised text, and whether two systems differ."""

import json
from pathlib import Path
from typing import Annotated

import typer

from wfst_pv.errors import InputError


def score(
    reference: Annotated[
        Path,
        typer.Argument(metavar="REF", help="What was said: a file like HYP, or a corpus with transcripts."),
    ],
    hypothesis: Annotated[
        Path, typer.Argument(metavar="HYP", help="What was recognised, as text, trn, ctm or JSON Lines.")
    ],
    hypothesis2: Annotated[
        Path | None, typer.Argument(metavar="[HYP2]", help="A second system's, to see whether and where they differ.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
    speakers: Annotated[bool, typer.Option("--speakers", help="Show each speaker's figures.")] = False,
    errors: Annotated[bool, typer.Option("--errors", help="Show each wrong utterance, aligned.")] = False,
) -> None:
    """Count word errors against reference transcripts, ignoring case and punctuation."""
    # Imported here so that --help is quick.
    from rich.console import Console
    from rich.text import Text

    from wfst_pv.cli.tables import print_comparison, print_report
    from wfst_pv.scoring import error_rate
    from wfst_pv.scoring.comparison import compare
    from wfst_pv.scoring.transcripts import read_transcripts, read_with_rules

    references, speaker_of = _read_references(reference)
    first = error_rate.score(references, read_transcripts(hypothesis), speaker_of, source=hypothesis)
    if hypothesis2 is None:
        if as_json:
            print(json.dumps(first.to_json(errors)))
        else:
            print_report(first, Console(), speakers, errors)
        return

    texts, rules = read_with_rules(hypothesis2)
    second = error_rate.score(references, texts, speaker_of, source=hypothesis2)
    comparison = compare(first, second, rules=rules)
    if as_json:
        figures = {"second": second.to_json(errors), "comparison": comparison.to_json()}
        print(json.dumps(first.to_json(errors) | figures))
    else:
        console = Console()
        for title, report in ((f"First: {hypothesis}", first), (f"Second: {hypothesis2}", second)):
            console.print(Text(title, "bold"), soft_wrap=True)
            print_report(report, console, speakers, errors)
            console.print()
        print_comparison(comparison, console)


def _read_references(path: Path) -> tuple[dict[str, str], dict[str, str]]:
    """Texts and, where they are known, speakers, both by utterance id."""
    from wfst_pv.audio.corpus import is_corpus, read_corpus
    from wfst_pv.scoring.transcripts import read_transcripts

    if not is_corpus(path):
        return read_transcripts(path), {}
    utterances = read_corpus([path], allow_pipes=True)  # no audio is read, so no pipe is run
    texts = {utterance.id: utterance.text for utterance in utterances if utterance.text is not None}
    if not texts:
        remedy = "Put NAME.txt beside each recording, or give a file of `id word word` lines."
        raise InputError("the audio here has no transcripts", remedy, path)
    return texts, {utterance.id: utterance.speaker for utterance in utterances if utterance.speaker}
