"""`wfst-pv phones`, and what the other commands on phones share with it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from rich import box
from rich.table import Table
from typer import Exit, Option

import wfst_pv
from wfst_pv.cli import options
from wfst_pv.cli.checks import require_times, require_transcripts
from wfst_pv.cli.console import check_outputs, err, results_to, tell, track
from wfst_pv.cli.speech import read_speech, some_failures
from wfst_pv.errors import InputError
from wfst_pv.output.formats import WRITERS
from wfst_pv.output.placement import Placement
from wfst_pv.search.result import Phone, Result
from wfst_pv.settings import Oov, SearchSettings

if TYPE_CHECKING:
    from wfst_pv.acoustic.model import Model
    from wfst_pv.audio.utterance import Utterance
    from wfst_pv.variation.phone_errors import Recognition
    from wfst_pv.variation.phones import PhoneRecognizer

PhoneLm = Annotated[str | None, Option(metavar="F", help="An n-gram over phones. By default all are equally likely.")]
LmScale = Annotated[float | None, Option(metavar="X", help="Weight of the n-gram. By default half the model's.")]
Penalty = Annotated[float, Option(metavar="X", help="Added cost of a phone. Higher gives fewer.")]


def phones(
    inputs: options.Inputs,
    output: Annotated[Path | None, Option("-o", "--output", metavar="F", help="In place of standard output.")] = None,
    format: Annotated[Literal["text", "trn", "ctm", "json"], Option(help="Of the results.")] = "text",
    model: options.Model = None,
    lm: PhoneLm = None,
    dictionary: Annotated[Path | None, Option(metavar="F", help="Syllables from `confusions`, for --lm.")] = None,
    analyse: Annotated[bool, Option("--analyse", help="Show where in pseudo-syllables the errors are.")] = False,
    lexicon: options.Lexicons = None,
    oov: options.TranscriptOov = "skip",
    lm_scale: LmScale = None,
    phone_penalty: Penalty = 0.0,
    beam: options.Beam = SearchSettings.beam,
    max_active: options.MaxActive = SearchSettings.max_active,
    jobs: options.Jobs = None,
    allow_pipes: options.AllowPipes = False,
    channel: options.Channel = None,
    recording_times: options.RecordingTimes = False,
) -> None:
    """Recognise phones. With transcripts, they are scored against forced alignment."""
    from wfst_pv.variation.syllable_dictionary import SyllableDictionary

    if lm and dictionary:
        raise InputError("a dictionary takes the place of the n-gram", "Give one of --lm and --dictionary.")
    settings = SearchSettings(lm_scale=lm_scale, word_penalty=phone_penalty, beam=beam, max_active=max_active)
    require_times(format, recording_times)
    check_outputs([output], [lm, dictionary, *(lexicon or [])])
    utterances = read_speech(inputs, allow_pipes, [output], channel)
    results, placement = {}, Placement.of_corpus(utterances, recording_times)
    with results_to(output) as stream, placement.writer(format, stream) as write:
        with err.status("Compiling"):
            acoustic = wfst_pv.load_model(model or "en-us")
            recognizer = wfst_pv.PhoneRecognizer(
                acoustic, SyllableDictionary(dictionary) if dictionary else lm, settings
            )
        references = aligned_phones(utterances, acoustic, lexicon, oov, jobs, needed=analyse)
        for result in recognised(recognizer, placement.ordered(utterances, format), jobs):
            results[result.id] = result
            write(result.id, WRITERS[format](result, placement.places[result.id]))
    if references:
        print_scores(compare_phones(utterances, references, results, analyse), analyse)
    if any(result.error for result in results.values()):
        raise Exit(1)


def aligned_phones(
    utterances: Sequence[Utterance],
    model: Model,
    lexicon: list[str] | None,
    oov: Oov,
    jobs: int | None,
    needed: bool = False,
) -> dict[str, list[Phone]]:
    """By id, of the utterances whose transcripts can be aligned. If they are `needed`, having none is an error."""
    from wfst_pv.variation.phones import phones_of

    if needed:
        require_transcripts(utterances)
    transcribed = [utterance for utterance in utterances if utterance.text is not None]
    if not transcribed:
        return {}
    with err.status("Compiling"):
        aligning = wfst_pv.align(transcribed, model, lexicon, oov=oov, jobs=jobs)
    found, failed = {}, {utterance.id: "no transcript" for utterance in utterances if utterance.text is None}
    for alignment in track(aligning, len(transcribed), "Aligning"):
        if own := phones_of(alignment):
            found[alignment.id] = own
        else:
            failed[alignment.id] = alignment.error or "no words"
    if needed and not found:
        cause = f"no transcript can be aligned: {some_failures(failed)}"
        raise InputError(cause, "Check --model, --lexicon and --oov.")
    if failed:
        tell(some_failures(failed), f"no reference phones for {len(failed):,} of {len(utterances):,}", "yellow")
    return found


def recognised(recognizer: PhoneRecognizer, utterances: Sequence[Utterance], jobs: int | None) -> Iterator[Result]:
    for result in track(recognizer.recognize_all(utterances, jobs), len(utterances), "Recognising"):
        if result.error:
            tell(result.error, f"{result.id} failed", "red")
        yield result


def compare_phones(
    utterances: Sequence[Utterance], references: dict[str, list[Phone]], results: dict[str, Result], parted: bool
) -> list[Recognition]:
    from wfst_pv.variation.phone_errors import Recognition
    from wfst_pv.variation.phones import phones_of

    return [
        Recognition(references[one.id], phones_of(results[one.id])).parted(
            wfst_pv.pseudo_syllables(one) if parted else []
        )
        for one in utterances
        if one.id in references
    ]


def print_scores(compared: Sequence[Recognition], analyse: bool) -> None:
    from wfst_pv.variation.phone_errors import boundary_mismatch, correctness_by_place, names, phone_scores

    scores = phone_scores((names(one.reference), names(one.recognised)) for one in compared)
    rows = {name.capitalize(): share for name, share in scores.items()}
    if analyse:
        rows |= {f"Correct, {place}": share for place, share in correctness_by_place(compared).items()}
        places = {"overall": "in all", "at": "at syllable edges", "within": "within syllables"}
        rows |= {f"Boundaries missed, {places[kind]}": share for kind, share in boundary_mismatch(compared).items()}
    table = Table("Against forced alignment", "Of", "% (95% interval)", box=box.SIMPLE_HEAD)
    for name, share in rows.items():
        table.add_row(name, f"{share.total:,}", repr(share))
    err.print(table)
