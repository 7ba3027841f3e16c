"""`wfst-pv align`."""

import sys
import textwrap
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, nullcontext
from dataclasses import astuple
from pathlib import Path
from typing import Annotated

import typer
from rich.markup import escape
from rich.progress import Progress, TaskID

import wfst_pv
from wfst_pv.audio.timed.tiers import Tier
from wfst_pv.cli import options
from wfst_pv.cli.checks import check_outputs
from wfst_pv.cli.console import err, tell
from wfst_pv.cli.inputs import read_inputs
from wfst_pv.cli.tables import print_rates
from wfst_pv.errors import InputError, warn
from wfst_pv.output.formats import ALIGNMENT_FORMATS
from wfst_pv.output.targets import results_to
from wfst_pv.search.result import Alignment
from wfst_pv.settings import AUDIO_BUDGET, MAX_VARIANTS
from wfst_pv.text.orthography import visible
from wfst_pv.variation.counts import VariantCounts


def align(
    inputs: options.Inputs,
    output: Annotated[
        Path,
        typer.Option("-o", "--output", metavar="PATH", help="A folder for TextGrids or Kaldi data; a file, or `-`."),
    ],
    format: options.AlignmentFormat = "textgrid",
    transcript: Annotated[
        Path | None,
        typer.Option(metavar="F", help="The transcript of a single recording: text, a TextGrid, SRT or WebVTT."),
    ] = None,
    tier: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A tier or voice to align; repeatable. By default all.")
    ] = None,
    model: options.Model = None,
    lexicon: options.Lexicons = None,
    rules: options.Rules = None,
    rates: Annotated[
        Path | None, typer.Option(metavar="F", help="Write as CSV how often each rule applied, by speaker and word.")
    ] = None,
    max_variants: options.MaxVariants = MAX_VARIANTS,
    resyllabify: options.Resyllabify = False,
    oov: options.TranscriptOov = "skip",
    max_misfit: Annotated[
        float | None,
        typer.Option(
            min=0,
            metavar="X",
            help="Refuse a transcript that fits worse. By default the model's. Raise it for poor audio.",
        ),
    ] = None,
    strict: Annotated[
        bool, typer.Option("--strict", help="Give every word a time or fail, and report no differences from the audio.")
    ] = False,
    verbalize: Annotated[
        list[str] | None,
        typer.Option(
            metavar="en|nl|none|F",
            help="How to spell out figures and signs; repeatable. By default the model's language.",
        ),
    ] = None,
    assess: Annotated[
        bool, typer.Option("--assess", help="Score each phone from 0 to 1, and tell what was heard in its place.")
    ] = False,
    audio_budget: Annotated[
        float, typer.Option(metavar="MB", help="The most audio that --format html puts in the page.")
    ] = AUDIO_BUDGET,
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
    allow_pipes: options.AllowPipes = False,
    channel: options.Channel = None,
    recording_times: options.RecordingTimes = False,
) -> None:
    """Find when each word and phone of the transcripts is spoken, and in which pronunciation."""
    from wfst_pv.audio.utterance import require_transcripts
    from wfst_pv.output.writing import writing_order

    _check_assessment(assess, format, rates)
    check_outputs([output, rates], [*(rules or []), *(lexicon or []), transcript])
    utterances = wfst_pv.read_timed_text(read_inputs(inputs, allow_pipes, [output, rates], channel), transcript, tier)
    check_outputs([output, rates], {one.tier.path for one in utterances if one.tier})
    require_transcripts(utterances, inputs[0])
    failed, differing, counts, bars = list[str](), list[str](), VariantCounts(), _Bars(len(utterances))
    tiers = {one.id: one.tier for one in utterances}

    def aligned() -> Generator[Alignment, None, None]:
        """Nothing is compiled until the first is asked for, by when the output is known to be writable."""
        with err.status("Compiling"):
            alignments = wfst_pv.align_timed(
                writing_order(utterances, ALIGNMENT_FORMATS.get(format), recording_times),
                model or "en-us",
                lexicon,
                rules=rules,
                resyllabify=resyllabify,
                max_variants=max_variants,
                oov=oov,
                max_misfit=max_misfit,
                jobs=workers,
                strict=strict,
                assess=assess,
                verbalize=verbalize or None,
                progress=bars.show_share,
            )
        for alignment in bars.track(alignments):
            counts.add(alignment)
            if alignment.error:
                tell(alignment.error, f"{alignment.id} failed", "red")
                failed.append(alignment.id)
            if alignment.unspoken or alignment.untranscribed:
                _warn_of_differences(alignment, tiers[alignment.id])
                differing.append(alignment.id)
            yield alignment

    with (
        options.workers(jobs, cluster) as workers,
        results_to(rates) if rates else nullcontext() as table,
        closing(aligned()) as alignments,
    ):
        if format == "html":
            wfst_pv.write_assessment_page(
                alignments, output, utterances, audio_budget=audio_budget, allow_pipes=allow_pipes, jobs=jobs
            )
        else:
            wfst_pv.write_alignments(alignments, output, format, utterances=utterances, recording_times=recording_times)
        if rates:
            counts.write_csv(table or sys.stdout)
    if not assess:
        print_rates(counts, err)
    tell(f"Aligned {len(utterances) - len(failed):,} of {len(utterances):,} utterances.")
    if differing:
        tell(f"The transcript differs from the audio in {len(differing):,} of them. --format json lists each place.")
    if failed:
        raise typer.Exit(1)


def _check_assessment(assess: bool, format: str, rates: Path | None) -> None:
    if format == "html" and not assess:
        raise InputError("the format html shows an assessment of pronunciation", "Add --assess.")
    if assess and format not in ("textgrid", "json", "html"):
        raise InputError(f"the format {format} has no place for --assess", "Give --format textgrid, json or html.")
    if assess and rates:
        raise InputError("--assess applies no optional rule, so there are no --rates", "Run the command once for each.")


class _Bars:
    """A progress bar for the corpus, and one for each long recording that is under way."""

    def __init__(self, total: int) -> None:
        self._total, self._tasks = total, dict[str, TaskID]()
        self._progress = Progress(
            console=err, transient=True, disable=not err.is_terminal, redirect_stdout=sys.stdout.isatty()
        )

    def show_share(self, name: str, share: float) -> None:
        if name not in self._tasks:
            self._tasks[name] = self._progress.add_task(escape(name), total=1)
        self._progress.update(self._tasks[name], completed=share, visible=share < 1)

    def track(self, alignments: Iterable[Alignment]) -> Iterator[Alignment]:
        with self._progress:
            task = self._progress.add_task("Aligning", total=self._total)
            for done, alignment in enumerate(alignments, 1):
                if alignment.id in self._tasks:
                    self.show_share(alignment.id, 1)
                self._progress.update(task, completed=done, description=f"Aligning {done:,}/{self._total:,}")
                yield alignment


def _warn_of_differences(alignment: Alignment, tier: Tier | None) -> None:
    for text, offset in map(astuple, alignment.unspoken):
        shown = visible(textwrap.shorten(text, 60, placeholder=" ..."))
        if tier:
            warn(f"'{shown}' was not spoken", "", tier.place_of(offset))
        else:
            warn(f"'{shown}' at offset {offset} of the transcript was not spoken", "", alignment.id)
    for start, end in map(astuple, alignment.untranscribed):
        warn(f"the speech from {start:.2f} to {end:.2f} s is not in the transcript", "", alignment.id)
