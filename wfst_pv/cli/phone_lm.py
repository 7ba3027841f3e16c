"""`wfst-pv phone-lm`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import wfst_pv
from wfst_pv.cli import options
from wfst_pv.cli.console import check_outputs, tell
from wfst_pv.cli.phones import aligned_phones
from wfst_pv.cli.speech import read_speech, write_ngram
from wfst_pv.settings import LmSettings


def phone_lm(
    inputs: options.Inputs,
    output: Annotated[Path, Option("-o", "--output", metavar="F", help="The ARPA file to write.")],
    order: Annotated[int, Option(min=1, metavar="N", help="The length of the longest n-grams.")] = LmSettings.order,
    model: options.Model = None,
    lexicon: options.Lexicons = None,
    oov: options.TranscriptOov = "skip",
    jobs: options.Jobs = None,
    allow_pipes: options.AllowPipes = False,
    channel: options.Channel = None,
) -> None:
    """Estimate an n-gram over phones, from the forced alignment of transcribed speech."""
    from wfst_pv.variation.phones import phone_lm

    check_outputs([output], lexicon or [])
    utterances = read_speech(inputs, allow_pipes, [output], channel)
    references = aligned_phones(utterances, wfst_pv.load_model(model or "en-us"), lexicon, oov, jobs, needed=True)
    write_ngram(ngram := phone_lm(references.values(), order), output)
    tell(f"Wrote {output}: {ngram.sizes}.")
