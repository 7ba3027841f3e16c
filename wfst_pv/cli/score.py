"""`wfst-pv score`: the word or character error rate of recognised text, and whether two systems differ."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wfst_pv.cli import options
from wfst_pv.cli.checks import require_transcripts
from wfst_pv.cli.console import check_beside_recordings, check_outputs, err, results_to, tell
from wfst_pv.cli.speech import kaldi_tables
from wfst_pv.errors import InputError

if TYPE_CHECKING:
    from wfst_pv.audio.utterance import Utterance
    from wfst_pv.scoring.comparison import Comparison
    from wfst_pv.scoring.error_rate import Report
    from wfst_pv.scoring.pairing import References
    from wfst_pv.scoring.transcripts import TranscriptFile

_AUDIO_MEGABYTES = 10
_MOST_MEGABYTES = 400  # a string in Chromium holds 512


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
    ] = _AUDIO_MEGABYTES,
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
    from wfst_pv.audio.corpus import read_corpus
    from wfst_pv.scoring.comparison import compare
    from wfst_pv.scoring.pairing import pair
    from wfst_pv.scoring.transcripts import TranscriptFile

    _check_page_options(html, audio, audio_budget)
    check_outputs(
        [html], [reference, hypothesis, hypothesis2, *(audio or []), *kaldi_tables([reference, *(audio or [])])]
    )
    said, utterances = _read_references(reference)
    files = [TranscriptFile(path) for path in (hypothesis, hypothesis2) if path]
    pairing = pair(said, files, ids, nist)
    if pairing.note:
        tell(pairing.note, "note", "yellow")
    reports = pairing.reports(characters)
    comparison = compare(*reports, rules=pairing.systems[1].rules()) if hypothesis2 else None

    if as_json:
        second = {"second": reports[1].to_json(errors), "comparison": comparison.to_json()} if comparison else {}
        print(json.dumps(reports[0].to_json(errors) | second))
    else:
        _print_tables([str(file.path) for file in files], reports, comparison, speakers, errors)

    if html:
        from wfst_pv.inspection.report.clips import choose_clips
        from wfst_pv.inspection.report.content import System, content, worst_first
        from wfst_pv.inspection.report.document import document
        from wfst_pv.inspection.report.stretches import stretches

        references = pairing.references
        systems = [
            System(str(one.file.path), report, one.details(references))
            for one, report in zip(pairing.systems, reports, strict=True)
        ]
        recordings = read_corpus(audio, allow_pipes=True) if audio else utterances  # `choose_clips` guards the pipes
        check_beside_recordings(html, [*utterances, *recordings])
        with results_to(html) as stream, err.status("Writing the page"):
            clips = choose_clips(
                worst_first(reports), stretches(recordings, references), audio_budget, allow_pipes, jobs
            )
            shown = content(str(reference), references.texts, references.speakers, systems, comparison, clips)
            print(document(shown), file=stream)
        tell(f"Wrote {html}. {clips.summary}")


def _check_page_options(html: Path | None, audio: list[Path] | None, budget: float) -> None:
    if not html and (audio or budget != _AUDIO_MEGABYTES):
        raise InputError("audio is only for the page", "Add --html F, or leave out --audio and --audio-budget.")
    if str(html) == "-":
        raise InputError("the page needs a file, since the figures go to standard output", "Give --html a name.")
    if not 0 <= budget <= _MOST_MEGABYTES:
        raise InputError(f"the audio budget is {budget:g} MB", f"Give 0 to {_MOST_MEGABYTES}: browsers open no more.")


def _read_references(path: Path) -> tuple[TranscriptFile | References, list[Utterance]]:
    """The references and, if they are a corpus's, its utterances."""
    from wfst_pv.audio.corpus import is_corpus, read_corpus
    from wfst_pv.scoring.pairing import References
    from wfst_pv.scoring.transcripts import TranscriptFile

    if not is_corpus(path):
        return TranscriptFile(path), []
    utterances = read_corpus([path], allow_pipes=True)  # no audio is read here, so no pipe is run
    require_transcripts(utterances, path)
    texts = {utterance.id: utterance.text for utterance in utterances if utterance.text is not None}
    return References(texts, {one.id: one.speaker for one in utterances if one.speaker}), utterances


def _print_tables(
    names: list[str], reports: list[Report], comparison: Comparison | None, speakers: bool, errors: bool
) -> None:
    from rich.console import Console
    from rich.text import Text

    from wfst_pv.cli.tables import print_comparison, print_report

    console = Console()
    if comparison is None:
        print_report(reports[0], console, speakers, errors)
        return
    for title, name, report in zip(("First", "Second"), names, reports, strict=True):
        console.print(Text(f"{title}: {name}", "bold"), soft_wrap=True)
        print_report(report, console, speakers, errors)
        console.print()
    print_comparison(comparison, reports[0], console)
