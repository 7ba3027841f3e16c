"""`wfst-pv lm`: estimate an n-gram model, or measure, prune or convert one."""

import json
import os
import time
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

import wfst_pv
from wfst_pv.cli import options
from wfst_pv.cli.checks import check_outputs
from wfst_pv.cli.console import err, tell, write_ngram
from wfst_pv.cli.inputs import check_transcripts_kept
from wfst_pv.errors import InputError, some
from wfst_pv.settings import LmSettings, Smoothing

_TEXT = "a sentence on each line, or a corpus with transcripts"


def lm(
    texts: Annotated[
        list[Path] | None, typer.Argument(metavar="TEXT...", help=f"What to learn from: {_TEXT}.", show_default=False)
    ] = None,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="F", help="The ARPA file to write; `F.gz` is compressed.")
    ] = None,
    order: Annotated[
        int | None, Option(min=1, metavar="N", help=f"The longest n-grams. By default {LmSettings.order}.")
    ] = None,
    smoothing: Annotated[
        Smoothing | None, Option(help="By default Kneser-Ney, and Witten-Bell where the counts are too few.")
    ] = None,
    vocabulary: Annotated[
        str | None, Option(metavar="F", help="The model's words: a word list, a lexicon or `en-us`.")
    ] = None,
    max_words: Annotated[int | None, Option(min=1, metavar="N", help="Keep only the N commonest words.")] = None,
    min_count: Annotated[int | None, Option(min=1, metavar="N", help="Keep only words that occur N times.")] = None,
    prune: Annotated[
        float, Option(metavar="THRESHOLD", help="Drop n-grams that matter less than this, such as 1e-7.")
    ] = LmSettings.prune,
    rules: Annotated[
        list[str] | None, Option(metavar="R", help="A rule file, whose multi-words become words of the model.")
    ] = None,
    verbalize: options.Verbalize = None,
    test: Annotated[Path | None, Option(metavar="TEXT", help=f"Print the perplexity of this: {_TEXT}.")] = None,
    existing: Annotated[
        str | None, Option("--lm", metavar="F", help="In place of TEXT: an ARPA or Sphinx n-gram, or `en-us`.")
    ] = None,
    ids: Annotated[
        bool | None,
        Option("--ids/--no-ids", help="Whether lines of text have utterance ids. By default their look decides."),
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print the perplexity as JSON.")] = False,
) -> None:
    """Estimate an n-gram language model from text, or measure or prune an existing one."""
    began, texts = time.monotonic(), texts or []
    settings = LmSettings(
        order=order or LmSettings.order, smoothing=smoothing, max_words=max_words, min_count=min_count, prune=prune
    )
    if bool(texts) == (existing is not None):
        raise InputError("give either TEXT or --lm", "TEXT makes a new model; --lm reads an existing one.")
    if existing is not None and any((order, smoothing, vocabulary, max_words, min_count, rules)):
        cause = (
            "--order, --smoothing, --vocabulary, --max-words, --min-count and --rules cannot change an existing model"
        )
        raise InputError(cause, "Leave them out, or give TEXT in place of --lm.")
    if existing is not None and verbalize and not test:
        raise InputError("--verbalize cannot change an existing model", "Leave it out, or give TEXT or --test.")
    _check_results(output, test, as_json, [*texts, existing, test, vocabulary, *(rules or []), *(verbalize or [])])
    check_transcripts_kept([*texts, *([Path(test)] if test else [])], output)

    verbalizer = wfst_pv.load_verbalizer(verbalize)
    held_out = list(wfst_pv.read_sentences(test, ids)) if test else []  # a wrong name shows before the long work
    with err.status("Estimating" if existing is None else "Reading"):
        if existing is None:
            sentences = wfst_pv.read_sentences(texts, ids)
            model = wfst_pv.build_lm(
                sentences, settings, vocabulary=vocabulary, rules=rules, verbalize=verbalizer, source=some(texts, 3)
            )
        else:
            model = wfst_pv.prune_lm(existing, prune)
    if output and str(output) == "-":
        write_ngram(model, output)
    elif output:
        with err.status("Writing"):
            write_ngram(model, output)
        tell(f"Wrote {output} in {time.monotonic() - began:.1f} s: {model.sizes}.")
    if test:
        result = wfst_pv.perplexity(model, held_out, str(test), verbalize=verbalizer)
        print(json.dumps(result.to_json()) if as_json else result)


def _check_results(output: Path | None, test: Path | None, as_json: bool, inputs: list[Path | str | None]) -> None:
    if not output and not test:
        raise InputError("there is nothing to do", "Give -o F.arpa to write the model, or --test TEXT to measure it.")
    if as_json and not test:
        raise InputError("--json is for the perplexity", "Give --test TEXT too.")
    if test and str(output) == "-":
        raise InputError("the model and its perplexity cannot both go to standard output", "Give -o a file.")
    if output and os.path.isdir(output):
        raise InputError("the output is a folder", "Name a file, such as model.arpa.", output)
    check_outputs([output], inputs)
