"""`wfst-pv spot`."""

import json
import sys
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal, TextIO

from typer import Exit, Option

import wfst_pv
from wfst_pv.cli import options
from wfst_pv.cli.checks import check_outputs
from wfst_pv.cli.console import err, tell, track
from wfst_pv.cli.ctc import takes_scores
from wfst_pv.cli.inputs import read_inputs
from wfst_pv.cli.listening import Channels, Listening, Rate, is_piped
from wfst_pv.errors import InputError
from wfst_pv.output.targets import results_to
from wfst_pv.settings import SPOTTING_THRESHOLD, Oov

# A find comes out when its utterance ends, so live utterances are kept short.
_LIVE = {"pause": 0.3, "long_pause": 0.5, "max_length": 12.0}


def spot(
    inputs: options.Inputs,
    keywords: Annotated[Path, Option(metavar="F", help="A word or a phrase on each line.")],
    output: options.OutputFile = None,
    format: Annotated[Literal["text", "json"], Option(help="Of the finds, which have a line each.")] = "text",
    threshold: Annotated[
        float, Option(metavar="P", help="The least confidence. Lower finds more, with more false alarms.")
    ] = SPOTTING_THRESHOLD,
    model: options.Model = None,
    lexicon: options.Lexicons = None,
    rules: options.Rules = None,
    lm: Annotated[
        str | None, Option(metavar="F", help="An n-gram of the speech around the keywords. English has one built in.")
    ] = None,
    oov: Annotated[Oov, Option(help="Keywords that the lexicon lacks: stop, skip them, or guess them.")] = "error",
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
    allow_pipes: options.AllowPipes = False,
    channel: options.Channel = None,
    rate: Rate = None,
    channels: Channels = None,
) -> None:
    """Find words and phrases amid any speech. Each find has an id, a start, an end, a confidence and its keyword."""
    check_outputs([output], [keywords, lm, *(lexicon or []), *(rules or [])])
    if (piped := is_piped(inputs, None, rate, channels)) and cluster is not None:
        raise InputError("audio from - cannot go to a cluster", "Leave out --cluster.")
    chosen = options.channel_choice(channel)
    utterances = [] if piped else read_inputs(inputs, allow_pipes, [output], channel, takes_scores(model))
    with results_to(output) as stream:
        with err.status("Compiling"):
            spotter = wfst_pv.Spotter(
                keywords, model or "en-us", lexicon=lexicon, rules=rules, lm=lm, oov=oov, threshold=threshold
            )
        if piped:
            from wfst_pv.recognition.piped_audio import listen
            from wfst_pv.recognition.spotting.spotter import finds_in

            with Listening() as listening:
                how = rate, channels, chosen, wfst_pv.StreamSettings(**_LIVE), listening.until_stopped, None, tell
                _write(finds_in(spotter, listen(spotter.recognizer, sys.stdin.buffer, *how)), format, stream)
            status = listening.exit_status
        else:
            finds, seconds, status = 0, 0.0, 0
            with options.workers(jobs, cluster) as workers:
                for found in track(spotter.spot_all(utterances, workers), len(utterances), "Spotting"):
                    _write(found.finds, format, stream)
                    finds, seconds = finds + len(found.finds), seconds + found.duration
                    if found.error:
                        tell(found.error, f"{found.id} failed", "red")
                        status = 1
            tell(f"{finds:,} find{'' if finds == 1 else 's'} in {seconds:,.1f} s of audio")
    raise Exit(status)


def _write(finds: Iterable["wfst_pv.Find"], format: str, stream: TextIO | None) -> None:
    for find in finds:
        record = asdict(find) | {"confidence": round(find.confidence, 4)}
        text = f"{find.id} {find.start:.2f} {find.end:.2f} {find.confidence:.2f} {find.keyword}"
        print(json.dumps(record, ensure_ascii=False) if format == "json" else text, file=stream, flush=True)
