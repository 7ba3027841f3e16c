"""What boosting gains on the listed words, and what it costs the others.

A list has 100 rare words of the test set, among 900 rare words of the training set that the test set lacks. Several
lists are drawn, no two with a spoken word in common, and the whole test set is decoded with each. en-base has the
built-in trigram. wav2vec2 has the trigram and the scores of `ctc.py`, whose work folder this can share.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
from ctc import prepare
from measuring import arguments, error_rate, speech

import wfst_pv
from wfst_pv.acoustic.neural.acoustics import BottleneckScores
from wfst_pv.acoustic.scores import Scores
from wfst_pv.audio.utterance import Utterance
from wfst_pv.language.load import read_ngram
from wfst_pv.scoring.error_rate import Report, bootstrap
from wfst_pv.scoring.transcripts import normalise
from wfst_pv.search.decoder import BlockDecoder
from wfst_pv.storage.files import replacing

RARE = 1e-5  # A word is rare if the built-in trigram lacks it, or gives it a lower unigram probability than this.
SPOKEN, UNSPOKEN, LISTS = 100, 900, 5
PART = "eval"

Blocks = Callable[[Utterance], list[np.ndarray]]
System = tuple[wfst_pv.Graph, Blocks]


def en_base(corpora: Path, work: Path) -> System:
    model = wfst_pv.load_model("en-base")
    acoustics = model.acoustics

    def blocks(utterance: Utterance) -> list[np.ndarray]:
        if not (file := work / "en-base" / PART / f"{utterance.id}.npz").exists():
            source = acoustics.score_source(utterance.read(acoustics.sample_rate, acoustics.highest_frequency))
            file.parent.mkdir(parents=True, exist_ok=True)
            with replacing(file) as scratch, scratch.open("wb") as stream:
                np.savez(stream, rows=source.rows, paused=source.paused, unsearched=source.unsearched)
        with np.load(file) as kept:
            source = BottleneckScores(acoustics, kept["rows"], kept["paused"], int(kept["unsearched"]))
        return list(Scores(source, model.pause_scores).blocks())

    return wfst_pv.compile_graph(lm="en-us", model=model), blocks


def wav2vec2(corpora: Path, work: Path) -> System:
    prepare(corpora, work)
    graph = wfst_pv.compile_graph(lm=work / "lm.arpa", model=wfst_pv.ctc_model(work / "vocab.json"))
    return graph, lambda utterance: [graph.model.score_matrix(np.load(work / PART / f"{utterance.id}.npy"))]


SYSTEMS = {"en-base": en_base, "wav2vec2": wav2vec2}


def draw_lists(corpora: Path, utterances: Sequence[Utterance], spoken: int) -> Iterator[tuple[list[str], list[str]]]:
    """Yield the spoken and the unspoken words of each list."""
    ngram, random = read_ngram("en-us"), np.random.default_rng(0)
    ids, costs, _ = ngram.orders[0]
    common = {ngram.words[word] for word in ids[costs <= -math.log(RARE), 0]}
    tested, others = (
        {word for one in own for word in normalise(one.text)} - common
        for own in (utterances, speech(corpora, "train", 1))
    )
    shuffled = random.permutation(sorted(tested)).tolist()
    for first in range(0, LISTS * spoken, spoken):
        yield shuffled[first : first + spoken], random.choice(sorted(others - tested), UNSPOKEN, False).tolist()


def counts(report: Report, spoken: Sequence[str], unspoken: Sequence[str]) -> np.ndarray:
    """[utterances, 5] the listed words and their errors, the other words and theirs, and the false alarms.

    An error belongs to the reference's word. An insertion belongs to the others, unless it is one of the `spoken`.
    """
    rows, targets, listed = [], set(spoken), {*spoken, *unspoken}
    for pairs in report.alignments.values():
        row = [0] * 5
        for said, heard in pairs:
            at = 0 if (said or heard) in targets else 2
            row[at] += said is not None
            row[at + 1] += said != heard
            row[4] += said != heard and heard in listed
        rows.append(row)
    return np.array(rows)


def estimate(columns: Sequence[np.ndarray], figure: Callable[..., float], form: str) -> str:
    """A figure of the columns' sums, with its 95% interval from resampling the utterances."""
    low, high = bootstrap(np.column_stack(columns).tolist(), figure)
    return f"{figure(*map(np.sum, columns)):{form}} ({low:{form}} to {high:{form}})"


def measure(name: str, system: System, utterances: Sequence[Utterance], lists: Sequence[tuple[list, list]]) -> None:
    graph, blocks = system
    recognizer = wfst_pv.Recognizer(graph)
    decoders: list[BlockDecoder] = [recognizer.decoder]
    boosting = []
    for spoken, unspoken in lists:
        began = time.process_time()
        recognizer.boost(sorted(spoken + unspoken))
        boosting.append(time.process_time() - began)
        decoders.append(recognizer.decoder)
    texts, cpu = [dict[str, str]() for _ in decoders], np.zeros(len(decoders))
    for utterance in utterances:
        scores = blocks(utterance)
        for at, decoder in enumerate(decoders):
            began = time.process_time()
            texts[at][utterance.id] = decoder.decode(scores).text
            cpu[at] += time.process_time() - began
    plain, *boosted = (error_rate(utterances, own) for own in texts)
    before = sum(counts(plain, *own) for own in lists).T
    after = sum(counts(report, *own) for report, own in zip(boosted, lists, strict=True)).T
    cells = [
        name,
        f"{before[1].sum():,} to {after[1].sum():,} of {before[0].sum():,}",
        estimate([before[1], after[1]], lambda old, new: 100 * (old - new) / old, ".0f"),
        f"{100 * before[3].sum() / before[2].sum():.2f}",
        estimate([before[3], after[3], before[2]], lambda old, new, words: 100 * (new - old) / words, "+.2f"),
        f"{before[4].sum() / len(lists):.0f} to {after[4].sum() / len(lists):.0f}",
        f"{cpu[1:].mean() / cpu[0]:.2f}",
        f"{np.median(boosting):.1f}",
    ]
    print("|", " | ".join(cells), "|", flush=True)


def main() -> None:
    options = arguments(__doc__, every=1)
    utterances = speech(options.corpora, PART, options.every)
    lists = list(draw_lists(options.corpora, utterances, SPOKEN))
    print("| Model | Errors on listed words | Removed % | WER % of other words | Change | False alarms a list ", end="")
    print("| Search time, ratio | CPU s to boost |\n" + "|---" * 8 + "|")
    for name, make in SYSTEMS.items():
        measure(name, make(options.corpora, options.work), utterances, lists)


if __name__ == "__main__":
    main()
