"""`wfst-pv align`."""

import sys
from collections.abc import Generator
from contextlib import closing, nullcontext
from pathlib import Path
from typing import Annotated

import typer

import wfst_pv
from wfst_pv.cli import options
from wfst_pv.cli.checks import check_outputs
from wfst_pv.cli.console import err, tell, track_failures
from wfst_pv.cli.inputs import read_inputs
from wfst_pv.cli.tables import print_rates
from wfst_pv.output.formats import ALIGNMENT_FORMATS
from wfst_pv.output.targets import results_to
from wfst_pv.search.result import Alignment
from wfst_pv.settings import MAX_VARIANTS
from wfst_pv.variation.counts import VariantCounts


def align(
    inputs: options.Inputs,
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="PATH", help="A folder for TextGrids; otherwise a file, or `-`.")
    ],
    format: options.AlignmentFormat = "textgrid",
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
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
    allow_pipes: options.AllowPipes = False,
    channel: options.Channel = None,
    recording_times: options.RecordingTimes = False,
) -> None:
    """Find when each word and phone of the transcripts is spoken, and in which pronunciation."""
    from wfst_pv.audio.utterance import require_transcripts
    from wfst_pv.output.writing import writing_order

    check_outputs([output, rates], [*(rules or []), *(lexicon or [])])
    utterances = read_inputs(inputs, allow_pipes, [output, rates], channel)
    require_transcripts(utterances, inputs[0])
    failed, counts = list[str](), VariantCounts()

    def aligned() -> Generator[Alignment, None, None]:
        """Nothing is compiled until the first is asked for, by when the output is known to be writable."""
        with err.status("Compiling"):
            alignments = wfst_pv.align(
                writing_order(utterances, ALIGNMENT_FORMATS[format], recording_times),
                model or "en-us",
                lexicon,
                rules=rules,
                resyllabify=resyllabify,
                max_variants=max_variants,
                oov=oov,
                max_misfit=max_misfit,
                jobs=workers,
            )
        for alignment in track_failures(alignments, len(utterances), "Aligning"):
            counts.add(alignment)
            if alignment.error:
                failed.append(alignment.id)
            yield alignment

    with (
        options.workers(jobs, cluster) as workers,
        results_to(rates) if rates else nullcontext() as table,
        closing(aligned()) as alignments,
    ):
        wfst_pv.write_alignments(alignments, output, format, utterances=utterances, recording_times=recording_times)
        if rates:
            counts.write_csv(table or sys.stdout)
    print_rates(counts, err)
    tell(f"Aligned {len(utterances) - len(failed):,} of {len(utterances):,} utterances.")
    if failed:
        raise typer.Exit(1)
