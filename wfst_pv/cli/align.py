"""`wfst-pv align`."""

import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Literal

import typer

import wfst_pv
from wfst_pv.cli import options
from wfst_pv.cli.checks import require_textgrid_folder, require_transcripts
from wfst_pv.cli.console import check_outputs, err, results_to, tell, track
from wfst_pv.cli.speech import read_speech
from wfst_pv.output.formats import ALIGNMENT_WRITERS
from wfst_pv.output.placement import Placement
from wfst_pv.settings import MAX_VARIANTS
from wfst_pv.variation.counts import VariantCounts


def align(
    inputs: options.Inputs,
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="PATH", help="A folder for TextGrids; otherwise a file, or `-`.")
    ],
    format: Annotated[
        Literal["textgrid", "ctm", "phone-ctm", "json"], typer.Option(help="Of the results.")
    ] = "textgrid",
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
    from wfst_pv.cli.tables import print_rates
    from wfst_pv.output.alignment_tiers import TextGrids

    if format == "textgrid":
        require_textgrid_folder(output, "Give a folder, or another --format.")
    check_outputs([output, rates], [*(rules or []), *(lexicon or [])])
    utterances = read_speech(inputs, allow_pipes, [output, rates], channel)
    require_transcripts(utterances, inputs[0])
    grids = TextGrids(output, utterances, recording_times) if format == "textgrid" else None
    placement = Placement.of_corpus(utterances, recording_times)
    failed, counts = 0, VariantCounts()
    with (
        options.workers(jobs, cluster) as workers,
        nullcontext() if grids else results_to(output) as stream,
        results_to(rates) if rates else nullcontext() as table,
    ):
        with err.status("Compiling"):
            alignments = wfst_pv.align(
                placement.ordered(utterances, format),
                model or "en-us",
                lexicon,
                rules=rules,
                resyllabify=resyllabify,
                max_variants=max_variants,
                oov=oov,
                max_misfit=max_misfit,
                jobs=workers,
            )
        with placement.writer(format, stream) as write:
            for alignment in track(alignments, len(utterances), "Aligning"):
                counts.add(alignment)
                if alignment.error:
                    failed += 1
                    tell(alignment.error, f"{alignment.id} failed", "red")
                if grids:
                    grids.add(alignment)
                else:
                    write(alignment.id, ALIGNMENT_WRITERS[format](alignment, placement.places[alignment.id]))
        if rates:
            counts.write_csv(table or sys.stdout)
    print_rates(counts, err)
    tell(f"Aligned {len(utterances) - failed:,} of {len(utterances):,} utterances.")
    if failed:
        raise typer.Exit(1)
