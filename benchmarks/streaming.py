"""Streaming against decoding whole utterances, with the built-in trigram: errors, and the wait for a final result."""

import time
from bisect import bisect
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from measuring import arguments, error_rate, machine, pin_to_one_core, seconds, speech, with_interval

import wfst_pv
from wfst_pv.audio.utterance import Utterance

RATE, CHUNK = 16000, 1600


class Run(NamedTuple):
    texts: dict[str, str]
    cpu: float
    waits: list[float]  # the CPU seconds of each call that returned a final result


def streamed(recognizer: wfst_pv.Recognizer, groups: Sequence[Sequence[Utterance]]) -> Run:
    """Each group's audio is one stream. A word counts for the utterance that holds its middle."""
    texts, waits, began = {}, [], time.process_time()
    for group in groups:
        pieces = [utterance.read(RATE) for utterance in group]
        samples, edges = np.concatenate(pieces), np.cumsum([len(piece) / RATE for piece in pieces[:-1]])
        stream, words = wfst_pv.Stream(recognizer, RATE), [list[str]() for _ in group]
        for first in range(0, len(samples) + CHUNK, CHUNK):
            called = time.process_time()
            results = stream.feed(samples[first : first + CHUNK]) if first < len(samples) else stream.finish()
            if results:
                waits.append(time.process_time() - called)
            for word in (word for result in results for word in result.words):
                words[bisect(edges, (word.start + word.end) / 2)].append(word.word)
        texts |= {utterance.id: " ".join(own) for utterance, own in zip(group, words, strict=True)}
    return Run(texts, time.process_time() - began, waits)


def main() -> None:
    options = arguments(__doc__, every=1)
    pin_to_one_core()
    utterances, folder = speech(options.corpora, "eval", options.every), options.work / "trigram"
    if not folder.exists():
        wfst_pv.compile_graph(lm="en-us").save(folder)
    plain = wfst_pv.Recognizer(folder)
    with_lattices = wfst_pv.Recognizer(plain.graph, wfst_pv.SearchSettings(lattice=True))
    list(plain.recognize_all(utterances[:1], 1))  # the first use loads the kernels

    began = time.process_time()
    batch = error_rate(utterances, {result.id: result.text for result in plain.recognize_all(utterances, 1)})
    cpu, audio = time.process_time() - began, seconds(utterances)
    print(f"{machine()}\n\n{len(utterances):,} utterances, {audio:,.0f} s, in chunks of {CHUNK / RATE} s\n")
    print("| Decoding | WER % | Against whole, relative % | CPU s per audio s | Finals | Wait ms: median, 99%, most |")
    print(f"|---|---|---|---|---|---|\n| Whole utterances | {with_interval(batch)} | | {cpu / audio:.4f} | | |")
    by_speaker = [list(own) for _, own in groupby(utterances, lambda utterance: utterance.speaker)]
    for name, recognizer, groups in (
        ("A stream for each utterance", plain, [[utterance] for utterance in utterances]),
        ("A stream for each speaker", plain, by_speaker),
        ("The same with lattices", with_lattices, by_speaker),
    ):
        wfst_pv.Stream(recognizer, RATE)
        run = streamed(recognizer, groups)
        paired = wfst_pv.compare(batch, report := error_rate(utterances, run.texts))
        change = "{:+.1f} ({:+.1f} to {:+.1f})".format(paired.relative, *paired.relative_interval)
        waits = ", ".join(f"{1000 * wait:.0f}" for wait in np.percentile(run.waits, [50, 99, 100]))
        print(f"| {name} | {with_interval(report)} | {change} | {run.cpu / audio:.4f} | {len(run.waits):,} | {waits} |")


if __name__ == "__main__":
    main()
