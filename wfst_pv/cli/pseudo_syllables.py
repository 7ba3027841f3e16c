"""`wfst-pv pseudo-syllables`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Exit, Option

import wfst_pv
from wfst_pv.cli import options
from wfst_pv.cli.checks import require_textgrid_folder
from wfst_pv.cli.console import err, tell, track
from wfst_pv.cli.phones import PhoneLm, aligned_phones
from wfst_pv.cli.speech import read_speech
from wfst_pv.errors import InputError
from wfst_pv.search.result import Phone
from wfst_pv.settings import EnvelopeSettings
from wfst_pv.storage.ownership import OutputFolder
from wfst_pv.text.spreadsheets import text_cell

if TYPE_CHECKING:
    from wfst_pv.audio.envelope import PseudoSyllable
    from wfst_pv.audio.utterance import Utterance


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
    lm: PhoneLm = None,
    oov: options.TranscriptOov = "skip",
    jobs: options.Jobs = None,
    allow_pipes: options.AllowPipes = False,
    channel: options.Channel = None,
) -> None:
    """Find syllables in the envelope of speech, write them as TextGrids, and print the speech rate."""
    from wfst_pv.output.textgrid import file_for
    from wfst_pv.variation.syllable_plot import require_matplotlib

    settings = EnvelopeSettings(threshold=threshold, upper_weight=upper_weight)
    require_textgrid_folder(output)
    if lm and snap != "recognised":
        raise InputError("--lm is for recognising phones", "Add --snap recognised, or leave it out.")
    if plot:
        require_matplotlib()
    utterances = read_speech(inputs, allow_pipes, channel=channel)
    folder, suffixes = OutputFolder(output), (".TextGrid", ".png") if plot else (".TextGrid",)
    folder.check(file_for(utterance.id, output, suffix) for utterance in utterances for suffix in suffixes)
    phones: dict[str, list[Phone]] = {}
    if snap == "recognised":
        phones = _recognised_phones(utterances, model or "en-us", lm, jobs)
    elif snap == "transcript" and any(utterance.text is not None for utterance in utterances):
        phones = aligned_phones(utterances, wfst_pv.load_model(model or "en-us"), lexicon, oov, jobs)

    print("id\tsyllables\tseconds\tspeech_rate\tarticulation_rate")
    done, count, seconds = 0, 0, 0.0
    for utterance in track(utterances, len(utterances), "Finding syllables"):
        if found := _write(utterance, phones.get(utterance.id, []), settings, folder, plot):
            syllables, duration = found
            spoken = sum(syllable.end - syllable.start for syllable in syllables)
            rates = (f"{len(syllables) / (span or 1):.2f}" for span in (duration, spoken))
            print(text_cell(utterance.id), len(syllables), f"{duration:.2f}", *rates, sep="\t")
            done, count, seconds = done + 1, count + len(syllables), seconds + duration
    tell(f"Found {count:,} pseudo-syllables in {seconds:,.1f} s: {count / (seconds or 1):.2f} a second.")
    if done < len(utterances):
        raise Exit(1)


def _recognised_phones(
    utterances: Sequence[Utterance], model: str, lm: str | None, jobs: int | None
) -> dict[str, list[Phone]]:
    from wfst_pv.variation.phones import phones_of

    with err.status("Compiling"):
        results = wfst_pv.PhoneRecognizer(model, lm).recognize_all(utterances, jobs)
    return {result.id: phones_of(result) for result in track(results, len(utterances), "Recognising")}


def _write(
    utterance: Utterance, phones: Sequence[Phone], settings: EnvelopeSettings, folder: OutputFolder, plot: bool
) -> tuple[list[PseudoSyllable], float] | None:
    """One utterance's files. Gives its syllables and duration, unless it has no audio to read."""
    from wfst_pv.audio.envelope import SAMPLE_RATE, envelope_of, hills, read_samples
    from wfst_pv.output.textgrid import file_for, write_tiers
    from wfst_pv.variation.snapping import members, snapped
    from wfst_pv.variation.syllable_plot import write_plot

    try:
        if not len(samples := read_samples(utterance)):
            raise InputError("the audio is empty", "Record or copy it again.", str(utterance.path))
    except InputError as error:
        tell(str(error), f"{utterance.id} failed", "red")
        return None
    envelope, duration = envelope_of(samples, settings.upper_weight), len(samples) / SAMPLE_RATE
    syllables = hills(envelope, settings.threshold)
    labels, tiers = [str(number) for number in range(1, len(syllables) + 1)], {}
    if phones:
        syllables, duration = snapped(syllables, phones), max(duration, phones[-1].end)
        labels = [" ".join(phones[at].phone for at in own) for own in members(syllables, phones)]
        tiers["phones"] = [(phone.start, phone.end, phone.phone) for phone in phones]
    tiers["syllables"] = [(one.start, one.end, label) for one, label in zip(syllables, labels, strict=True)]
    nuclei = [(one.nucleus, str(number)) for number, one in enumerate(syllables, 1)]
    with folder.replacing(file_for(utterance.id, folder.path, ".TextGrid")) as scratch:
        write_tiers(scratch, duration, tiers, {"nuclei": nuclei})
    if plot:
        with folder.replacing(file_for(utterance.id, folder.path, ".png")) as scratch:
            write_plot(scratch, samples, envelope, syllables, phones)
    return syllables, duration
