"""`wfst-pv phones`, and what the other commands on phones share with it."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from rich import box
from rich.table import Table
from typer import Exit, Option

import wfst_pv
from wfst_pv.cli import options
from wfst_pv.cli.checks import check_outputs
from wfst_pv.cli.console import err, some_failures, tell, track, track_failures
from wfst_pv.cli.ctc import takes_scores
from wfst_pv.cli.inputs import read_inputs
from wfst_pv.errors import InputError
from wfst_pv.output.formats import result_format
from wfst_pv.search.result import Alignment, Result
from wfst_pv.settings import Oov, SearchSettings

if TYPE_CHECKING:
    from wfst_pv.acoustic.model import Model
    from wfst_pv.audio.utterance import Utterance
    from wfst_pv.variation.phone_comparison import PhoneComparison


def phones(
    inputs: options.Inputs,
    output: options.OutputFile = None,
    format: options.PhoneFormat = "text",
    model: options.Model = None,
    lm: options.PhoneLm = None,
    dictionary: Annotated[Path | None, Option(metavar="F", help="Syllables from `confusions`, for --lm.")] = None,
    analyse: Annotated[bool, Option("--analyse", help="Show where in pseudo-syllables the errors are.")] = False,
    lexicon: options.Lexicons = None,
    oov: options.TranscriptOov = "skip",
    lm_scale: options.PhoneLmScale = None,
    phone_penalty: options.PhonePenalty = 0.0,
    beam: options.Beam = SearchSettings.beam,
    max_active: options.MaxActive = SearchSettings.max_active,
    jobs: options.Jobs = None,
    allow_pipes: options.AllowPipes = False,
    channel: options.Channel = None,
    recording_times: options.RecordingTimes = False,
) -> None:
    """Recognise phones. With transcripts, they are scored against forced alignment."""
    from wfst_pv.output.writing import writing_order

    settings = SearchSettings(lm_scale=lm_scale, word_penalty=phone_penalty, beam=beam, max_active=max_active)
    form = result_format(format, recording_times)
    check_outputs([output], [lm, dictionary, *(lexicon or [])])
    utterances = read_inputs(inputs, allow_pipes, [output], channel, takes_scores(model))
    references, results = list[Alignment](), list[Result]()

    def recognised() -> Generator[Result, None, None]:
        """Nothing is compiled until the first is asked for, by when the output is known to be writable."""
        with err.status("Compiling"):
            acoustic = wfst_pv.load_model(model or "en-us")
            recognizer = wfst_pv.PhoneRecognizer(acoustic, lm, settings, dictionary=dictionary)
        references.extend(reference_alignments(utterances, acoustic, lexicon, oov, jobs, needed=analyse))
        found = recognizer.recognize_all(writing_order(utterances, form, recording_times), jobs)
        for result in track_failures(found, len(utterances), "Recognising"):
            results.append(result)
            yield result

    with closing(recognised()) as found:
        wfst_pv.write_results(found, output or "-", format, utterances=utterances, recording_times=recording_times)
    if references:
        print_scores(wfst_pv.compare_phones(references, results, utterances if analyse else None), analyse)
    if any(result.error for result in results):
        raise Exit(1)


def reference_alignments(
    utterances: Sequence[Utterance],
    model: Model,
    lexicon: list[str] | None,
    oov: Oov,
    jobs: int | None,
    needed: bool = False,
) -> list[Alignment]:
    """Align with a progress bar, and name the utterances left out. If alignments are `needed`, none is an error."""
    from wfst_pv.audio.utterance import require_transcripts

    if needed:
        require_transcripts(utterances)
    transcribed = [utterance for utterance in utterances if utterance.text is not None]
    if not transcribed:
        return []
    with err.status("Compiling"):
        # The recognised phones end with frames, so those that they are compared with must too.
        aligning = wfst_pv.align(transcribed, model, lexicon, oov=oov, jobs=jobs, strict=True, refine=False)
    alignments = list(track(aligning, len(transcribed), "Aligning"))
    failed = {utterance.id: "no transcript" for utterance in utterances if utterance.text is None}
    failed |= {one.id: one.error or "no words" for one in alignments if not one.words}
    if needed and len(failed) == len(utterances):
        cause = f"no transcript can be aligned: {some_failures(failed)}"
        raise InputError(cause, "Check --model, --lexicon and --oov.")
    if failed:
        tell(some_failures(failed), f"no reference phones for {len(failed):,} of {len(utterances):,}", "yellow")
    return [one for one in alignments if one.words]


def print_scores(compared: PhoneComparison, analyse: bool) -> None:
    rows = {name.capitalize(): share for name, share in compared.scores.items()}
    if analyse:
        rows |= {f"Correct, {place}": share for place, share in compared.correctness_by_place.items()}
        places = {"overall": "in all", "at": "at syllable edges", "within": "within syllables"}
        rows |= {f"Boundaries missed, {places[kind]}": share for kind, share in compared.boundary_mismatch.items()}
    table = Table("Against forced alignment", "Of", "% (95% interval)", box=box.SIMPLE_HEAD)
    for name, share in rows.items():
        table.add_row(name, f"{share.total:,}", repr(share))
    err.print(table)
