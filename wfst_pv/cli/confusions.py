"""`wfst-pv confusions`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import wfst_pv
from wfst_pv.cli import options
from wfst_pv.cli.console import check_outputs, err, results_to, tell
from wfst_pv.cli.phones import LmScale, Penalty, PhoneLm, aligned_phones, compare_phones, print_scores, recognised
from wfst_pv.cli.speech import read_speech
from wfst_pv.errors import InputError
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
    lm: PhoneLm = None,
    lexicon: options.Lexicons = None,
    oov: options.TranscriptOov = "skip",
    lm_scale: LmScale = None,
    phone_penalty: Penalty = 0.0,
    jobs: options.Jobs = None,
    allow_pipes: options.AllowPipes = False,
    channel: options.Channel = None,
) -> None:
    """Learn from transcribed speech what pairs of phones in a pseudo-syllable are taken for, and save that as rules."""
    from wfst_pv.phonology.lexicon import LexiconFile
    from wfst_pv.variation.confusions import Confusions, count_pairs
    from wfst_pv.variation.syllable_dictionary import SyllableDictionary

    if repeat and not dictionary:
        raise InputError("--repeat is about the dictionary; rules always combine", "Add --dictionary, or leave it out.")
    settings = SearchSettings(lm_scale=lm_scale, word_penalty=phone_penalty)
    check_outputs([output, dictionary], [lm, *(lexicon or [])])
    utterances = read_speech(inputs, allow_pipes, [output, dictionary], channel)
    with results_to(output) as stream:
        with err.status("Compiling"):
            recognizer = wfst_pv.PhoneRecognizer(acoustic := wfst_pv.load_model(model or "en-us"), lm, settings)
        references = aligned_phones(utterances, acoustic, lexicon, oov, jobs, needed=True)
        results = recognised(recognizer, [utterance for utterance in utterances if utterance.id in references], jobs)
        compared = compare_phones(utterances, references, {result.id: result for result in results}, parted=True)
        counts = count_pairs(compared)
        found = Confusions(counts, min_count, repeat)
        if not found.patterns:
            most = max((pattern.times for pattern in Confusions(counts, 1).patterns), default=0)
            cause = f"no confusion occurs {min_count:,} times: the commonest has {most:,}"
            raise InputError(cause, "Give more speech, or lower --min-count.", inputs[0])
        print(found.rules(), end="", file=stream)
        if dictionary:
            with results_to(dictionary) as entries:
                lexicon_file = LexiconFile.of(SyllableDictionary.of(compared, found).lexicon)
                print(lexicon_file.content.decode(), end="", file=entries)
    print_scores(compared, analyse=False)
    tell(f"Wrote {output}: {len(found.patterns):,} patterns.")
