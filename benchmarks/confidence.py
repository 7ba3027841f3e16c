"""How well confidences tell right words from wrong, and `--reject` speech in a grammar from speech outside it.

Also what lattices cost with the built-in trigram, and what rescoring a bigram's lattices with that trigram gains.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from bigram import small_bigram
from measuring import arguments, compare_decoding, error_rate, machine, pin_to_one_core, speech, with_interval
from scipy.stats import binomtest, rankdata

import wfst_pv
from wfst_pv.audio.utterance import Utterance
from wfst_pv.scoring.alignment import align
from wfst_pv.scoring.transcripts import normalise

LATTICES = wfst_pv.SearchSettings(lattice=True)


def judged(result: wfst_pv.Result, reference: str) -> np.ndarray:
    """[words, 2] each one's confidence, and 1 if it is right."""
    words = [(part, word.confidence) for word in result.words for part in normalise(word.word)]
    right = [wanted == got for wanted, got in align(normalise(reference), [part for part, _ in words]) if got]
    return np.column_stack([[confidence for _, confidence in words], right])


def area_under_roc(rows: np.ndarray) -> float:
    right = rows[:, 1] > 0
    return (rankdata(rows[:, 0])[right].mean() - (right.sum() + 1) / 2) / (~right).sum()


def confidence(graph: wfst_pv.Graph, utterances: Sequence[Utterance]) -> None:
    results = wfst_pv.Recognizer(graph, LATTICES).recognize_all(utterances)
    each = [judged(result, utterance.text) for result, utterance in zip(results, utterances, strict=True)]
    rows, picks = np.concatenate(each), np.random.default_rng(0).integers(len(each), size=(500, len(each)))
    low, high = np.percentile(
        [area_under_roc(np.concatenate([each[at] for at in pick])) for pick in picks], [2.5, 97.5]
    )
    print(f"\n{len(each):,} utterances, {len(rows):,} words")
    print(f"Area under the ROC curve: {area_under_roc(rows):.3f} ({low:.3f} to {high:.3f})")
    print("\n| Confidence | Words % | Right % |\n|---|---|---|")
    for least, most in ((0, 0.5), (0.5, 0.8), (0.8, 0.95), (0.95, 1)):
        own = (least < rows[:, 0]) & (rows[:, 0] <= most)
        print(f"| {least} to {most} | {100 * own.mean():.0f} | {100 * rows[own, 1].mean():.0f} |")


def rejection(corpora: Path, sentences: Sequence[Utterance]) -> None:
    recognizer = wfst_pv.Recognizer(wfst_pv.compile_graph("digits"), wfst_pv.SearchSettings(reject=True))
    an4, digits = (
        wfst_pv.read_corpus([corpora / "an4" / "etc" / "an4_test.fileids"]),
        set(recognizer.graph.grammar.words),
    )
    kinds = {
        "AN4, only digits": [one for one in an4 if set(normalise(one.text)) <= digits],
        "AN4, no digit": [one for one in an4 if not set(normalise(one.text)) & digits],
        "LibriSpeech": sentences,
    }
    print("\n| Speech | Utterances | Rejected % |\n|---|---|---|")
    for name, own in kinds.items():
        rejected = sum(result.status == "rejected" for result in recognizer.recognize_all(own))
        low, high = binomtest(rejected, len(own)).proportion_ci(method="wilson")
        print(f"| {name} | {len(own)} | {100 * rejected / len(own):.1f} ({100 * low:.1f} to {100 * high:.1f}) |")


def rescoring(trigram: wfst_pv.Graph, utterances: Sequence[Utterance]) -> None:
    recognizer = wfst_pv.Recognizer(wfst_pv.compile_graph(lm=small_bigram()), LATTICES)
    first = list(recognizer.recognize_all(utterances))
    print(f"\n{len(first):,} utterances\n")
    for name, results in (("Bigram", first), ("Rescored", map(wfst_pv.Rescorer(trigram.grammar), first))):
        print(f"{name}: WER {with_interval(error_rate(utterances, {one.id: one.text for one in results}))}")


def main() -> None:
    options = arguments(__doc__, every=1)
    pin_to_one_core()
    print(machine())
    trigram, test = wfst_pv.compile_graph(lm="en-us"), speech(options.corpora, "eval", options.every)
    confidence(trigram, test)
    rejection(options.corpora, test[::4])
    rescoring(trigram, test[::8])
    recognizers = {"Best path": wfst_pv.Recognizer(trigram), "Lattices": wfst_pv.Recognizer(trigram, LATTICES)}
    compare_decoding(recognizers, test[::8])


if __name__ == "__main__":
    main()
