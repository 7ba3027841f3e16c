"""`wfst-pv confusions`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import wfst_pv
from wfst_pv.cli import options
from wfst_pv.cli.checks import check_outputs
from wfst_pv.cli.console import err, tell, track_failures
from wfst_pv.cli.inputs import read_inputs
from wfst_pv.cli.phones import print_scores, reference_alignments
from wfst_pv.errors import InputError
from wfst_pv.output.targets import results_to
from wfst_pv.settings import SearchSettings


def confusions(
    inputs: options.Inputs,
    output: Annotated[Path, Option("-o", "--output", metavar="F", help="The rule file to write.")],
    min_count: Annotated[int, Option(min=1, metavar="N", help="Keep the patterns that occur this often.")] = 20,
    dictionary: Annotated[
        Path | None, Option(metavar="F", help="Also write the syllables and their alternatives, for `phones`.")
    ] = None,
    repeat: Annotated[bool, Option("--repeat", help="Let an alternative there have several patterns.")] = False,
    model: options.Model = None,
    lm: options.PhoneLm = None,
    lexicon: options.Lexicons = None,
    oov: options.TranscriptOov = "skip",
    lm_scale: options.PhoneLmScale = None,
    phone_penalty: options.PhonePenalty = 0.0,
    jobs: options.Jobs = None,
    allow_pipes: options.AllowPipes = False,
    channel: options.Channel = None,
) -> None:
    """Learn from transcribed speech what pairs of phones in a pseudo-syllable are taken for, and save that as rules."""
    if repeat and not dictionary:
        raise InputError("--repeat is about the dictionary; rules always combine", "Add --dictionary, or leave it out.")
    settings = SearchSettings(lm_scale=lm_scale, word_penalty=phone_penalty)
    check_outputs([output, dictionary], [lm, *(lexicon or [])])
    utterances = read_inputs(inputs, allow_pipes, [output, dictionary], channel)
    with results_to(output) as stream:
        with err.status("Compiling"):
            recognizer = wfst_pv.PhoneRecognizer(acoustic := wfst_pv.load_model(model or "en-us"), lm, settings)
        references = reference_alignments(utterances, acoustic, lexicon, oov, jobs, needed=True)
        aligned = {alignment.id for alignment in references}
        results = recognizer.recognize_all([one for one in utterances if one.id in aligned], jobs)
        compared = wfst_pv.compare_phones(references, track_failures(results, len(aligned), "Recognising"), utterances)
        try:
            found = compared.confusions(min_count)
        except InputError as error:
            raise InputError(error.cause, error.remedy, inputs[0]) from None
        print(found.rules(), end="", file=stream)
        if dictionary:
            with results_to(dictionary) as entries:
                print(compared.dictionary(min_count, repeat), end="", file=entries)
    print_scores(compared, analyse=False)
    tell(f"Wrote {output}: {len(found.patterns):,} patterns.")
