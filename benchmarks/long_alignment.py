"""Alignment of a long recording with an imperfect transcript, against aligning its utterances one by one.

    python benchmarks/long_alignment.py --corpora DIR [--model en-base] [--part eval] [--minutes 60]

Utterances of LibriSpeech are joined into one file. From its text 5% of the sentences are deleted, as many are inserted
from other speakers, and 2% of the words are changed. An utterance counts as a sentence, and the text has no punctuation
to show where one ends. Both runs read FLAC, use one thread, and are timed in a process of their own, after a warm-up.
"""

import argparse
import multiprocessing
import random
import resource
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

import wfst_pv
from wfst_pv import Alignment, Utterance

RATE = 16000
SENTENCES, WORDS = 0.05, 0.02  # the shares that are deleted or inserted, and changed
TOLERANCE = 0.1  # seconds, at both ends of a word


class Piece(NamedTuple):
    """A word of the imperfect text."""

    word: str
    kind: str  # kept, changed or inserted
    sentence: int  # the utterance's number, or the foreign sentence's
    place: int


def write_audio(utterances: list[Utterance], folder: Path, seconds: float) -> tuple[list[Utterance], list[float]]:
    """Copy the first utterances to files of their own and to `joined.flac`. Also returns their edges in that."""
    copies, edges = [], [0.0]
    with soundfile.SoundFile(folder / "joined.flac", "w", RATE, 1) as joined:
        for one in utterances:
            if edges[-1] >= seconds:
                break
            joined.write(samples := one.read(RATE).clip(-1, 1))
            soundfile.write(path := folder / f"{one.id}.flac", samples, RATE)
            copies.append(Utterance(one.id, path, text=one.text))
            edges.append(edges[-1] + len(samples) / RATE)
    return copies, edges


def imperfect_text(spoken: list[list[str]], foreign: list[list[str]], seed: int) -> tuple[list[Piece], set[int]]:
    """The text's words, and the numbers of the sentences that were deleted."""
    rng, count = random.Random(seed), round(SENTENCES * len(spoken))
    deleted, before = (set(rng.sample(range(len(spoken)), count)) for _ in range(2))
    others, vocabulary = iter(rng.sample(foreign, count)), [word for own in foreign for word in own]
    pieces = []
    for number, words in enumerate(spoken):
        if number in before:
            pieces += [Piece(word, "inserted", number, at) for at, word in enumerate(next(others))]
        for at, word in enumerate(() if number in deleted else words):
            new = rng.choice(vocabulary) if rng.random() < WORDS else word
            pieces.append(Piece(new, "kept" if new == word else "changed", number, at))
    return pieces, deleted


def timed(utterances: list[Utterance], warm_up: list[Utterance], name: str, strict: bool) -> tuple[list, float, float]:
    """The alignments, the CPU seconds that they took, and the process's peak memory in megabytes."""
    warnings.simplefilter("ignore", wfst_pv.InputWarning)
    model = wfst_pv.load_model(name)
    list(wfst_pv.align(warm_up, model, oov="guess", jobs=1))
    began = time.process_time()
    alignments = list(wfst_pv.align(utterances, model, oov="guess", jobs=1, strict=strict))
    return alignments, time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def in_own_process(*arguments: object) -> tuple[list[Alignment], float, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(timed, *arguments).result()


def share(hits: list[bool], groups: list[int]) -> str:
    """A percentage with its 95% interval, from a bootstrap over the groups."""
    right, total = np.bincount(groups, hits), np.bincount(groups)
    draws = np.random.default_rng(0).choice(np.flatnonzero(total), (2000, np.count_nonzero(total)))
    low, high = np.percentile(100 * right[draws].sum(axis=1) / total[draws].sum(axis=1), [2.5, 97.5])
    return f"{100 * np.mean(hits):.2f}% of {len(hits):,} ({low:.2f} to {high:.2f})"


def report(whole: Alignment, alone: list[Alignment], edges: list[float], pieces: list[Piece], deleted: set) -> None:
    offsets = list(accumulate((len(piece.word) + 1 for piece in pieces), initial=0))
    found = {word.offset: word for word in whole.words}
    close, sentences, untimed = [], [], {"kept": [], "changed": [], "inserted": []}
    for piece, offset in zip(pieces, offsets, strict=False):
        untimed[piece.kind].append((piece.sentence, offset not in found))
        if piece.kind == "kept" and (words := alone[piece.sentence].words):
            word, wanted, shift = found.get(offset), words[piece.place], edges[piece.sentence]
            gaps = (word.start - wanted.start - shift, word.end - wanted.end - shift) if word else (np.inf,)
            close.append(max(map(abs, gaps)) <= TOLERANCE + 1e-6)
            sentences.append(piece.sentence)
    print(f"Words within {1000 * TOLERANCE:.0f} ms at both ends: {share(close, sentences)}")

    def covered(start: float, end: float) -> float:
        return sum(max(min(end, span.end) - max(start, span.start), 0) for span in whole.untranscribed) / (end - start)

    speech = [(edges[n] + alone[n].words[0].start, edges[n] + alone[n].words[-1].end) for n in deleted]
    print(f"Deleted sentences, over half untranscribed: {sum(covered(*s) > 0.5 for s in speech)} of {len(speech)}")
    inserted = {n for n, _ in untimed["inserted"]}
    reported = sum(np.mean([gone for own, gone in untimed["inserted"] if own == n]) > 0.5 for n in inserted)
    print(f"Inserted sentences, over half unspoken: {reported} of {len(inserted)}")
    for kind in ("changed", "kept"):
        print(f"Words that were {kind}, unspoken: {sum(gone for _, gone in untimed[kind])} of {len(untimed[kind]):,}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--corpora", type=Path, required=True)
    parser.add_argument("--model", nargs="+", default=["en-base"])
    parser.add_argument("--part", default="eval")
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    corpus, others = (wfst_pv.read_corpus([given.corpora / "librispeech" / part]) for part in (given.part, "train"))
    with tempfile.TemporaryDirectory() as folder:
        utterances, edges = write_audio(corpus, Path(folder), 60 * given.minutes)
        pieces, deleted = imperfect_text(
            [one.text.split() for one in utterances], [one.text.split() for one in others], given.seed
        )
        joined = Utterance("joined", Path(folder) / "joined.flac", text=" ".join(piece.word for piece in pieces))
        warm_up = [*utterances[:20], Utterance("start", joined.path, text=joined.text[:2000], end=70)]
        for model in given.model:
            print(f"{model}: {len(utterances)} utterances, {edges[-1] / 60:.1f} minutes", flush=True)
            alone, plain_seconds, plain_memory = in_own_process(utterances, warm_up, model, True)
            (whole,), seconds, memory = in_own_process([joined], warm_up, model, False)
            if whole.error:
                raise SystemExit(whole.error)
            report(whole, alone, edges, pieces, deleted)
            print(f"CPU: {seconds:.1f} s against {plain_seconds:.1f} s, {seconds / plain_seconds:.2f} times")
            print(f"Peak memory: {memory:.0f} MB against {plain_memory:.0f} MB", flush=True)


if __name__ == "__main__":
    main()
