"""Changing a running recogniser, against PocketSphinx: the time until each is ready to decode, on one core."""

import json
import lzma
import statistics
import time
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from measuring import PEERS, arguments, graph_of, machine, pin_to_one_core, run

import wfst_pv
from wfst_pv.search.decoder import Decoding

ROUNDS, PHRASES, WORDS = 4, 1000, 10
CALLS = "#JSGF V1.0; grammar calls; public <call> = (call | write to) <contact> [at home | at work]; <contact> = {};"


def material(corpora: Path) -> list[dict[str, Any]]:
    """For each round: short sentences from novels, pairs of words as contacts, and words that no lexicon here has."""
    lexicon = wfst_pv.load_model().lexicon
    known = lexicon.entries if lexicon else {}
    with lzma.open(corpora / "text" / "english-novels.txt.xz", "rt") as text:
        lines = [line.split() for line in islice(text, 300_000)]
    short = sorted({" ".join(words) for words in lines if 4 <= len(words) <= 8 and all(w in known for w in words)})
    names = [word for word in known if word.isalpha()]
    unknown = sorted(
        {word for words in lines for word in words if word not in known and word.isalpha() and word.isascii()}
    )
    rng = np.random.default_rng(0)
    rounds = []
    for new in rng.choice(unknown, (ROUNDS, 2, WORDS), replace=False).tolist():
        phrases, contacts = rng.choice(short, PHRASES, replace=False).tolist(), rng.choice(names, (PHRASES, 2)).tolist()
        sounds = (" ".join(known[first][0].phones + known[last][0].phones[:2]) for first, last in contacts)
        words = dict(zip(new[0], sounds, strict=False))
        rounds.append({"phrases": phrases, "contacts": list(map(" ".join, contacts)), "words": words, "bare": new[1]})
    return rounds


def timed(
    graph: Path, rounds: list[dict[str, Any]], change: Callable[[wfst_pv.Recognizer, Any], object]
) -> list[float]:
    """The first round follows loading the graph, so it includes reading the lexicon."""
    recognizer, seconds = wfst_pv.Recognizer(graph), []
    Decoding(recognizer.decoder)
    for own in rounds:
        began = time.process_time()
        change(recognizer, own)
        Decoding(recognizer.decoder)
        seconds.append(time.process_time() - began)
    return seconds


def add_and_use(recognizer: wfst_pv.Recognizer, own: dict[str, Any]) -> None:
    recognizer.add_words(own["words"])
    recognizer.set_grammar([*own["phrases"], *own["words"]])


def main() -> None:
    options = arguments(__doc__)
    pin_to_one_core()
    rounds, calls, trigram = material(options.corpora), options.work / "calls", graph_of("en-us", options.work)
    wfst_pv.compile_graph(CALLS.format("bob")).save(calls)
    wfst_pv.Recognizer(calls).add_words(["zorblat"])  # fills the caches of the G2P and of compiled code
    ours = {
        "Swap 1,000 phrases": timed(calls, rounds, lambda r, own: r.set_grammar(own["phrases"])),
        "Fill a slot with 1,000 names": timed(calls, rounds, lambda r, own: r.fill("contact", own["contacts"])),
        "Add ten words, and swap 1,000 phrases": timed(calls, rounds, add_and_use),
        "Add ten words to the trigram": timed(trigram, rounds, lambda r, own: r.add_words(own["words"])),
        "The same, guessing how to say them": timed(trigram, rounds, lambda r, own: r.add_words(own["bare"])),
    }
    job, times = options.work / "live_job.json", options.work / "live_pocketsphinx.json"
    job.write_text(json.dumps({"calls": CALLS, "rounds": rounds}))
    run(PEERS / "pocketsphinx_live.py", job, times)
    theirs = dict(zip(ours, json.loads(times.read_text()), strict=False))

    distinct = statistics.mean(len({word for phrase in own["phrases"] for word in phrase.split()}) for own in rounds)
    print(f"{machine()}; {ROUNDS} rounds; the phrases have {distinct:,.0f} distinct words. CPU seconds.\n")
    print("| Change | Median | Slowest after the first | First after loading | PocketSphinx, median |")
    print("|---|---|---|---|---|")
    for name, (first, *later) in ours.items():
        peer = f"{statistics.median(theirs[name][1:]):.3f}" if name in theirs else ""
        print(f"| {name} | {statistics.median(later):.3f} | {max(later):.3f} | {first:.3f} | {peer} |")
    (options.work / "live.json").write_text(json.dumps({"wfst-pv": ours, "PocketSphinx": theirs}, indent=1))


if __name__ == "__main__":
    main()
