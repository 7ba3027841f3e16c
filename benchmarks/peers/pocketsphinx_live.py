"""Time changes to a running PocketSphinx: pocketsphinx_live.py JOB TIMES. It has no slots, so those are grammars."""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pocketsphinx import Decoder

job = json.loads(Path(sys.argv[1]).read_text())
LIST = "#JSGF V1.0; grammar list; public <phrase> = {};"


def swap(decoder: Decoder, template: str, phrases: list[str]) -> None:
    decoder.add_jsgf_string("live", template.format(" | ".join(phrases)))
    decoder.activate_search("live")


def add(decoder: Decoder, words: dict[str, str], update: bool) -> None:
    """Only the last word updates the search, which is the slow part."""
    for count, (word, phones) in enumerate(words.items(), 1):
        decoder.add_word(word, phones, update and count == len(words))


def add_and_use(decoder: Decoder, own: dict[str, Any]) -> None:
    add(decoder, own["words"], False)
    swap(decoder, LIST, [*own["phrases"], *own["words"]])


def timed(change: Callable[[Decoder, dict[str, Any]], None], **options: None) -> list[float]:
    decoder, seconds = Decoder(loglevel="FATAL", **options), []
    for own in job["rounds"]:
        began = time.process_time()
        change(decoder, own)
        decoder.start_utt()
        seconds.append(time.process_time() - began)
        decoder.end_utt()
    return seconds


times = [
    timed(lambda decoder, own: swap(decoder, LIST, own["phrases"]), lm=None),
    timed(lambda decoder, own: swap(decoder, job["calls"], own["contacts"]), lm=None),
    timed(add_and_use, lm=None),
    timed(lambda decoder, own: add(decoder, own["words"], True)),
]
Path(sys.argv[2]).write_text(json.dumps(times))
