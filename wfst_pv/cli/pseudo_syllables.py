"""`wfst-pv pseudo-syllables`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Exit, Option

import wfst_pv
from wfst_pv.cli import options
from wfst_pv.cli.console import err, tell, track
from wfst_pv.cli.inputs import read_inputs
from wfst_pv.cli.phones import reference_alignments
from wfst_pv.errors import InputError
from wfst_pv.search.result import Alignment, Result
from wfst_pv.settings import EnvelopeSettings
from wfst_pv.text.spreadsheets import text_cell

if TYPE_CHECKING:
    from wfst_pv.variation.syllable_files import UtteranceSyllables


def pseudo_syllables(
    inputs: options.Inputs,
    output: Annotated[Path, Option("-o", "--output", metavar="DIR", help="The folder for TextGrids and plots.")],
    plot: Annotated[bool, Option("--plot", help="Also draw the first 20 seconds of each utterance.")] = False,
    snap: Annotated[
        Literal["transcript", "recognised", "none"], Option(help="The phones whose boundaries the syllables take.")
    ] = "transcript",
    threshold: Annotated[
        float, Option(metavar="X", help="The least score of a nucleus. Higher gives fewer.")
    ] = EnvelopeSettings.threshold,
    upper_weight: Annotated[
        float, Option(metavar="X", help="The share of 2250-3400 Hz in the envelope. With 0 it is 300-1000 Hz alone.")
    ] = EnvelopeSettings.upper_weight,
    model: options.Model = None,
    lexicon: options.Lexicons = None,
    lm: options.PhoneLm = None,
    oov: options.TranscriptOov = "skip",
    jobs: options.Jobs = None,
    allow_pipes: options.AllowPipes = False,
    channel: options.Channel = None,
) -> None:
    """Find syllables in the envelope of speech, write them as TextGrids, and print the speech rate."""
    settings = EnvelopeSettings(threshold=threshold, upper_weight=upper_weight)
    if lm and snap != "recognised":
        raise InputError("--lm is for recognising phones", "Add --snap recognised, or leave it out.")
    utterances = read_inputs(inputs, allow_pipes, channel=channel)

    def phones() -> Iterator[Alignment | Result]:
        """Nothing is compiled until the first is asked for, by when the folder is known to be writable."""
        if snap == "recognised":
            with err.status("Compiling"):
                results = wfst_pv.PhoneRecognizer(model or "en-us", lm).recognize_all(utterances, jobs)
            yield from track(results, len(utterances), "Recognising")
        elif snap == "transcript" and any(utterance.text is not None for utterance in utterances):
            yield from reference_alignments(utterances, wfst_pv.load_model(model or "en-us"), lexicon, oov, jobs)

    found = wfst_pv.write_pseudo_syllables(utterances, output, settings, snap_to=phones(), plot=plot, progress=_printed)
    count, seconds = sum(len(one.syllables) for one in found), sum(one.duration for one in found)
    tell(f"Found {count:,} pseudo-syllables in {seconds:,.1f} s: {count / (seconds or 1):.2f} a second.")
    if any(one.error for one in found):
        raise Exit(1)


def _printed(found: Iterable[UtteranceSyllables], total: int) -> Iterator[UtteranceSyllables]:
    """Pass the utterances on, and print a row of the table for each."""
    print("id\tsyllables\tseconds\tspeech_rate\tarticulation_rate")
    for one in track(found, total, "Finding syllables"):
        if one.error:
            tell(one.error, f"{one.id} failed", "red")
        else:
            figures = (f"{figure:.2f}" for figure in (one.duration, one.speech_rate, one.articulation_rate))
            print(text_cell(one.id), len(one.syllables), *figures, sep="\t")
        yield one
