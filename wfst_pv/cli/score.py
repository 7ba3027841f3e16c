"""`wfst-pv score`: the word or character error rate of recognised text, and whether two systems differ."""

from __future__ import annotations

import json
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console
from rich.text import Text

import wfst_pv
from wfst_pv.cli import options
from wfst_pv.cli.checks import check_outputs, kaldi_tables
from wfst_pv.cli.console import err, tell
from wfst_pv.cli.tables import print_comparison, print_report
from wfst_pv.errors import InputError
from wfst_pv.output.targets import check_beside_recordings
from wfst_pv.settings import AUDIO_BUDGET, check_audio_budget

if TYPE_CHECKING:
    from wfst_pv.scoring.comparison import Comparison
    from wfst_pv.scoring.error_rate import Report


def score(
    reference: Annotated[
        Path,
        typer.Argument(metavar="REF", help="What was said: a file like HYP, an stm, or a corpus with transcripts."),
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
    html: Annotated[
        Path | None, typer.Option(metavar="F", help="Also write a page on which errors can be filtered and played.")
    ] = None,
    audio: Annotated[
        list[Path] | None, typer.Option(metavar="INPUT", help="The page's audio. By default REF's, if it is a corpus.")
    ] = None,
    audio_budget: Annotated[
        float,
        typer.Option(metavar="MB", help="The most that audio may add to the page. The worst utterances go first."),
    ] = AUDIO_BUDGET,
    jobs: options.Jobs = None,
    allow_pipes: options.AllowPipes = False,
    characters: Annotated[
        bool, typer.Option("--characters", help="Count characters, without spaces: the character error rate.")
    ] = False,
    ids: Annotated[
        bool | None,
        typer.Option("--ids/--no-ids", help="Whether plain lines start with an id. By default their look decides."),
    ] = None,
    nist: Annotated[
        bool | None,
        typer.Option(
            "--nist/--no-nist",
            help="Read { a / b }, (uh) and th-, and count as sclite does. By default, if REF is trn, stm or ctm.",
        ),
    ] = None,
) -> None:
    """Count word errors against reference transcripts, ignoring case and punctuation."""
    # Imported here so that --help is quick.
    from wfst_pv.audio.corpus import is_corpus, read_for_transcripts
    from wfst_pv.audio.utterance import require_transcripts

    _check_page_options(html, audio, audio_budget)
    check_outputs(
        [html], [reference, hypothesis, hypothesis2, *(audio or []), *kaldi_tables([reference, *(audio or [])])]
    )
    corpus = read_for_transcripts(reference) if is_corpus(reference) else []
    if corpus:
        require_transcripts(corpus, reference)
    note = partial(tell, label="note", style="yellow")
    scored = wfst_pv.score_files(
        corpus or reference, hypothesis, hypothesis2, characters=characters, ids=ids, nist=nist, log=note
    )
    if as_json:
        print(json.dumps(scored.to_json(errors)))
    else:
        _print_tables([str(hypothesis), str(hypothesis2)], scored.reports, scored.comparison, speakers, errors)
    if html:
        recordings = wfst_pv.read_corpus(audio, allow_pipes=True) if audio else corpus
        check_beside_recordings(html, corpus)
        with err.status("Writing the page"):
            wfst_pv.write_html_report(
                scored,
                html,
                recordings,
                audio_budget=audio_budget,
                title=str(reference),
                allow_pipes=allow_pipes,
                jobs=jobs,
                log=tell,
            )


def _check_page_options(html: Path | None, audio: list[Path] | None, budget: float) -> None:
    if not html and (audio or budget != AUDIO_BUDGET):
        raise InputError("audio is only for the page", "Add --html F, or leave out --audio and --audio-budget.")
    if str(html) == "-":
        raise InputError("the page needs a file, since the figures go to standard output", "Give --html a name.")
    check_audio_budget(budget)


def _print_tables(
    names: list[str], reports: list[Report], comparison: Comparison | None, speakers: bool, errors: bool
) -> None:
    console = Console()
    if comparison is None:
        print_report(reports[0], console, speakers, errors)
        return
    for title, name, report in zip(("First", "Second"), names, reports, strict=True):
        console.print(Text(f"{title}: {name}", "bold"), soft_wrap=True)
        print_report(report, console, speakers, errors)
        console.print()
    print_comparison(comparison, reports[0], console)
