"""Lattices, against our own best path and Kaldi's LatticeFasterDecoder: same bigram, same scores, one core.

For each of Kaldi's settings, dev chooses our fastest whose oracle WER is no worse. Eval gives the figures.
Kaldi's package needs an older kaldifst than the tests do, so the two are installed in the work folder.
"""

import json
import os
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from bigram import small_bigram
from measuring import (
    PEERS,
    Point,
    arguments,
    error_rate,
    fastest_within,
    machine,
    pin_to_one_core,
    seconds,
    speech,
    with_interval,
)

import wfst_pv
from wfst_pv.audio.utterance import Utterance
from wfst_pv.scoring.transcripts import normalise
from wfst_pv.search.lattices.passes import closest_links

PACKAGES = ["kaldi-hmm-gmm==1.1.4", "kaldifst==1.7.17"]
SETTINGS = [(11, 1000, 6), (12, 1500, 8), (14, 4000, 8)]  # beam, max_active, lattice_beam
OUR_SETTINGS = [(14, 250, 8), (14, 500, 8), (14, 500, 12), (14, 1000, 12), (15, 2000, 12), (16, 4000, 14)]


def oracle_of(arcs: np.ndarray, words: Sequence[str], reference: str) -> str:
    source, target, word = arcs[np.argsort(arcs[:, 0], kind="stable")].T.copy()
    if (source >= target).any():
        raise RuntimeError("Kaldi's lattice is not sorted")
    labels = {words[label - 1]: label for label in np.unique(word[word > 0]).tolist()}
    wanted = np.array([labels.get(own, -1) for own in normalise(reference)], np.int64)
    return " ".join(words[label - 1] for label in word[closest_links(source, target, word, wanted)] if label)


def sweep(folder: Path, utterances: Sequence[Utterance]) -> dict[str, list[Point]]:
    """The oracle WER and the time of `ours` and `kaldi`, and the WER and time of our `best` path alone."""
    recognizer = wfst_pv.Recognizer(folder)
    graph, scratch = recognizer.graph, folder.parent / "scores.npy"
    decoders = {
        (name, at): wfst_pv.Decoder(
            graph, wfst_pv.SearchSettings(beam=b, max_active=m, lattice_beam=own, lattice=name == "ours")
        )
        for at, (b, m, own) in enumerate(OUR_SETTINGS)
        for name in ("best", "ours")
    }
    for decoder in decoders.values():
        decoder.decode(recognizer.scores(utterances[0].path)[:50])  # loads the compiled kernels
    texts: dict[tuple[str, int], dict[str, str]] = defaultdict(dict)
    spent: dict[tuple[str, int], float] = defaultdict(float)
    command = [sys.executable, PEERS / "kaldi_lattices.py", folder / "HCLG.fst"]
    environment = os.environ | {"PYTHONPATH": str(folder.parent / "kaldi")}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment) as kaldi:
        for utterance in utterances:
            scores = recognizer.scores(utterance.path)
            for key, decoder in decoders.items():
                began = time.thread_time()
                result = decoder.decode(scores)
                spent[key] += time.thread_time() - began
                texts[key][utterance.id] = result.lattice.oracle(utterance.text) if result.lattice else result.text
            np.save(scratch, scores / np.float32(graph.lm_scale))
            for at, setting in enumerate(SETTINGS):
                job = dict(zip(("beam", "max_active", "lattice_beam"), setting, strict=True), scores=str(scratch))
                print(json.dumps(job), file=kaldi.stdin, flush=True)
                spent["kaldi", at] += json.loads(kaldi.stdout.readline())["seconds"]
                arcs = np.load(scratch.with_suffix(".lattice.npy"))
                texts["kaldi", at][utterance.id] = oracle_of(arcs, graph.grammar.words, utterance.text)
    curves, audio = defaultdict(list), seconds(utterances)
    for key, own in texts.items():
        curves[key[0]].append(Point(error_rate(utterances, own), spent[key] / audio))
    return curves


def main() -> None:
    options = arguments(__doc__, every=16)
    if not (packages := options.work / "kaldi").exists():
        subprocess.check_call(
            [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", packages, *PACKAGES]
        )
    pin_to_one_core()
    if not (folder := options.work / "bigram").exists():
        wfst_pv.compile_graph(lm=small_bigram()).save(folder, static=True)
    print(machine())
    dev = sweep(folder, speech(options.corpora, "dev", max(1, options.every // 2)))
    test = sweep(folder, speech(options.corpora, "eval", options.every))

    print(f"\neval, {test['ours'][0].report.words:,} words\n")
    print("| Setting | WER % | Oracle WER % | Time | Against the best path |\n|---|---|---|---|---|")
    for setting, best, ours in zip(OUR_SETTINGS, test["best"], test["ours"], strict=True):
        times = f"{ours.speed:.4f} | {ours.speed / best.speed:.2f}"
        print(f"| {setting} | {best.report.wer:.1f} | {with_interval(ours.report)} | {times} |")
    print("\n| Kaldi's setting | Oracle WER % | Time | Our setting | Oracle WER % | Time | Ratio |")
    print("|---" * 7 + "|")
    for setting, on_dev, theirs in zip(SETTINGS, dev["kaldi"], test["kaldi"], strict=True):
        ours = test["ours"][chosen := fastest_within(dev["ours"], on_dev.report.wer)]
        cells = [f"{with_interval(point.report)} | {point.speed:.4f}" for point in (theirs, ours)]
        print(f"| {setting} | {cells[0]} | {OUR_SETTINGS[chosen]} | {cells[1]} | {theirs.speed / ours.speed:.1f} |")


if __name__ == "__main__":
    main()
