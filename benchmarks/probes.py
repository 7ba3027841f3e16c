"""Measurements from Python, each in a process of its own: probes.py NAME CORPORA WORK EVERY. It prints JSON."""

import json
import sys
import time
from bisect import bisect
from collections.abc import Callable, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from measuring import as_wav, error_rate, graph_of, seconds, speech

import wfst_pv
from wfst_pv.audio.utterance import Utterance

RATE, CHUNK = 16000, 1600


def cpu_of(work: Callable[[], Any], times: int = 1) -> float:
    """The median of so many runs."""
    spent = []
    for _ in range(times):
        began = time.process_time()
        work()
        spent.append(time.process_time() - began)
    return float(np.median(spent))


def encoder(utterances: Sequence[Utterance], _work: Path) -> dict[str, float]:
    """The operations a second of en-base's encoder, and of one large product in JAX in each type, in billions."""
    import jax

    from wfst_pv.acoustic.jitting import jit
    from wfst_pv.acoustic.neural import log_mel, products

    network, width, layers = wfst_pv.load_model("en-base").acoustics.encoder, 512, 6
    spectra = [log_mel.log_energies(one.read(RATE), 80)[:1536] for one in utterances[:12]]
    rows = np.array([(len(own) + 1) // 2 for own in spectra], float)
    operations = 2 * rows * (3 * width * (2 * 80 + width) + layers * (12 * width**2 + 2 * rows * width))
    rates = {"encoder": operations.sum() / cpu_of(lambda: [network(own) for own in spectra], 3) / 1e9}
    x, matrix = (np.random.default_rng(0).normal(size=size).astype(np.float32) for size in ((1536, 1024), (1024, 2048)))
    for kind in dict.fromkeys(("float32", products.wide_type(), products.product_type())):
        times = jit(jax.numpy.matmul if kind == "float32" else products.product)
        operands = jax.device_put((x, products.operand(matrix, kind)))
        rates[kind] = 2 * x.size * 2048 / cpu_of(lambda f=times, own=operands: f(*own).block_until_ready(), 7) / 1e9
    return rates


def streamed(model: str, utterances: Sequence[Utterance], work: Path) -> dict[str, Any]:
    """Each speaker's utterances as one live stream, against the same as clips.

    The wait is from the end of a result's last word until the result is out, if audio comes in real time.
    """
    recognizer, texts, waits = wfst_pv.Recognizer(graph_of(model, work)), dict[str, str](), list[float]()
    audio = {one.id: one.read(RATE) for one in utterances}

    def whole() -> dict[str, str]:
        return {name: recognizer.recognize(samples, RATE).text for name, samples in audio.items()}

    def live() -> None:
        for _, group in groupby(utterances, lambda one: one.speaker):
            pieces = {one.id: audio[one.id] for one in group}
            edges = np.cumsum([len(own) / RATE for own in pieces.values()])[:-1]
            samples, words = np.concatenate(list(pieces.values())), [list[str]() for _ in pieces]
            stream = wfst_pv.Stream(recognizer, RATE)
            for first in range(0, len(samples) + CHUNK, CHUNK):
                called, goes_on = time.process_time(), first < len(samples)
                for result in stream.feed(samples[first : first + CHUNK]) if goes_on else stream.finish():
                    if goes_on and result.words:
                        waits.append((first + CHUNK) / RATE + time.process_time() - called - result.words[-1].end)
                    for word in result.words:  # which counts for the utterance that holds its middle
                        words[bisect(edges, (word.start + word.end) / 2)].append(word.word)
            texts.update(zip(pieces, map(" ".join, words), strict=True))

    clips = error_rate(utterances, whole())  # which also loads the code
    wfst_pv.Stream(recognizer, RATE)
    speeds = [cpu_of(own) / seconds(utterances) for own in (whole, live)]
    change = wfst_pv.compare(clips, report := error_rate(utterances, texts))
    errors = {"wers": [clips.wer, report.wer], "change": [change.relative, *change.relative_interval]}
    return errors | {"speeds": speeds, "waits": np.percentile(waits, [50, 90]).tolist()}


def clips_on_all_cores(model: str, utterances: Sequence[Utterance], work: Path) -> float:
    """The seconds that `recognize_all` takes, with the code loaded."""
    recognizer, clips = wfst_pv.Recognizer(graph_of(model, work)), wfst_pv.read_corpus(as_wav(utterances, work / "wav"))
    list(recognizer.recognize_all(clips))
    began = time.perf_counter()
    list(recognizer.recognize_all(clips))
    return time.perf_counter() - began


if __name__ == "__main__":
    name, (corpora, work), every = sys.argv[1], map(Path, sys.argv[2:4]), int(sys.argv[4])
    probe, _, model = name.partition(":")
    function = {"encoder": encoder, "streamed": streamed, "clips": clips_on_all_cores}[probe]
    print(json.dumps(function(*filter(None, [model]), speech(corpora, "eval", every), work)))
