"""Keyword spotting on LibriSpeech, beside PocketSphinx's keyword search.

The keywords are 300 of the test set's words of seven letters or more, and 300 such words of the training set that the
test set lacks, all drawn at random. A find is right if its utterance has the keyword, as often as it has it.
"""

import json
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from measuring import PEERS, arguments, as_wav, machine, run, seconds, speech

import wfst_pv
from wfst_pv.audio.utterance import Utterance
from wfst_pv.scoring.error_rate import bootstrap_interval
from wfst_pv.scoring.transcripts import normalise
from wfst_pv.settings import SPOTTING_THRESHOLD

SPOKEN = UNSPOKEN = 300
LETTERS = 7
HEADER = "| System | Recall % | Precision % | False alarms an hour | CPU s per audio s |\n|---|---|---|---|---|"

Finds = Sequence[dict[str, Any]]


def keywords_for(test: Sequence[Utterance], train: Sequence[Utterance]) -> list[str]:
    spoken, others = (
        {word for one in part for word in normalise(one.text) if word.isalpha() and len(word) >= LETTERS}
        for part in (test, train)
    )
    random, pools = np.random.default_rng(0), ((spoken, SPOKEN), (others - spoken, UNSPOKEN))
    return [word for pool, count in pools for word in random.choice(sorted(pool), count, replace=False).tolist()]


def counts(finds: Finds, least: float, utterances: Sequence[Utterance], keywords: set[str]) -> np.ndarray:
    """[utterances, 3] the finds that are right, all finds, and the keywords that were spoken."""
    found = {one.id: Counter[str]() for one in utterances}
    for find in finds:
        if find["id"] in found and find["confidence"] >= least:
            found[find["id"]][find["keyword"]] += 1
    said = (Counter(word for word in normalise(one.text) if word in keywords) for one in utterances)
    return np.array([((a & b).total(), a.total(), b.total()) for a, b in zip(found.values(), said, strict=True)])


def print_row(name: str, table: np.ndarray, audio: float, speed: float | None) -> None:
    right, found, said = table.sum(axis=0)
    recall, precision = (
        "{:.1f} ({:.1f} to {:.1f})".format(100 * right / max(total, 1), *bootstrap_interval(table[:, [0, column]]))
        for column, total in ((2, said), (1, found))
    )
    cpu = f"{speed:.4f}" if speed else ""
    print(f"| {name} | {recall} | {precision} | {3600 * (found - right) / audio:,.0f} | {cpu} |", flush=True)


def spotted(file: Path, *command: object) -> tuple[Finds, float]:
    """The finds that a command writes to `file`, and its CPU time. A second run of the benchmark reads both."""
    if not (timed := file.with_suffix(".cpu")).exists():
        timed.write_text(str(run(*command, quiet=True, one_core=True).cpu_seconds))
    return list(map(json.loads, file.read_text().splitlines())), float(timed.read_text())


def main() -> None:
    options = arguments(__doc__, every=8)
    test, work = speech(options.corpora, "eval", 1), options.work
    keywords, some = keywords_for(test, speech(options.corpora, "train", 1)), test[:: options.every]
    paths, lexicon = as_wav(test, work / "wav"), wfst_pv.load_model().lexicon
    known = [word for word in keywords if lexicon.lookup(word)]  # PocketSphinx cannot guess the others
    print(f"{machine()}; {len(keywords) - len(known)} of the {len(keywords)} keywords are not in the lexicon")

    def ours(model: str, words: list[str], audio: Sequence[Path], name: str) -> tuple[Finds, float]:
        (listed := work / f"keywords-{name}.txt").write_text("\n".join(words) + "\n")
        command = ("-m", "wfst_pv", "spot", "--keywords", listed, "--model", model, "--oov", "guess", "--jobs", 1)
        file = work / f"finds-{model}-{name}.json"
        return spotted(file, *command, "--threshold", 0.05, "--format", "json", "-o", file, *audio)

    finds, cpu = ours("en-base", keywords, paths, "all")
    print(f"\nAll of the test set: {counts([], 0, test, set(keywords)).sum():,} occurrences\n\n{HEADER}")
    for least in (SPOTTING_THRESHOLD, 0.1, 0.9):
        table = counts(finds, least, test, set(keywords))
        print_row(f"`en-base --threshold {least}`", table, seconds(test), cpu / seconds(test))

    audio, paths = seconds(some), paths[:: options.every]
    print(
        f"\n{audio:,.0f} s, and the lexicon's words: {counts([], 0, some, set(known)).sum():,} occurrences\n\n{HEADER}"
    )
    print_row(
        "`en-base`",
        counts([f for f in finds if f["keyword"] in known], SPOTTING_THRESHOLD, some, set(known)),
        audio,
        None,
    )
    finds, cpu = ours("en-us", known, paths, "known")
    print_row("`en-us`", counts(finds, SPOTTING_THRESHOLD, some, set(known)), audio, cpu / audio)
    file = work / "finds-pocketsphinx.json"
    finds, cpu = spotted(file, PEERS / "pocketsphinx_spot.py", work / "keywords-known.txt", file, *paths)
    tables = (counts(finds, least, some, set(known)) for least in {find["confidence"] for find in finds})
    best = max(tables, key=lambda table: table[:, 0].sum() / table[:, 1:].sum())
    print_row("PocketSphinx, at its best F-measure on these", best, audio, cpu / audio)


if __name__ == "__main__":
    main()
