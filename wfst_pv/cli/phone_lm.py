"""`wfst-pv phone-lm`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import wfst_pv
from wfst_pv.cli import options
from wfst_pv.cli.checks import check_outputs
from wfst_pv.cli.console import tell, write_ngram
from wfst_pv.cli.ctc import takes_scores
from wfst_pv.cli.inputs import read_inputs
from wfst_pv.cli.phones import reference_alignments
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
    check_outputs([output], lexicon or [])
    utterances = read_inputs(inputs, allow_pipes, [output], channel, takes_scores(model))
    acoustic = wfst_pv.load_model(model or "en-us")
    references = reference_alignments(utterances, acoustic, lexicon, oov, jobs, needed=True)
    write_ngram(ngram := wfst_pv.build_phone_lm(references, order), output)
    tell(f"Wrote {output}: {ngram.sizes}.")
