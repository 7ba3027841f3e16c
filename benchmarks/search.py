"""Search alone, against Kaldi's FasterDecoder on the optimised static graph: same bigram, same scores, one core.

Both decoders run at several pruning settings, in turn for each utterance. Kaldi's is chosen on dev, as its fastest
within 2% of its own best WER. Ours is held to its default, and is also shown at its fastest that is as accurate there.
"""

import json
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from bigram import small_bigram
from matplotlib.figure import Figure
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
from wfst_pv.language.load import load_lm
from wfst_pv.settings import ModelDefaults

OURS, KALDI = "wfst-pv", "Kaldi FasterDecoder"
DEFAULT = ModelDefaults.ngram_beam, wfst_pv.SearchSettings.max_active
PRUNING = {  # beam, max_active
    OURS: [(12, 100), (13, 200), (14, 300), DEFAULT],
    KALDI: [(10, 500), (11, 1000), (12, 1500), (13, 2500)],
}


Curves = dict[str, list[Point]]


def sweep(folder: Path, utterances: Sequence[Utterance]) -> Curves:
    recognizer = wfst_pv.Recognizer(folder)
    graph, scratch = recognizer.graph, folder.parent / "scores.npy"
    decoders = [wfst_pv.Decoder(graph, wfst_pv.SearchSettings(beam=b, max_active=m)) for b, m in PRUNING[OURS]]
    decoders[0].decode(np.zeros((1, graph.model.num_pdfs)))  # loads the compiled kernels
    texts: dict[tuple[str, int], dict[str, str]] = defaultdict(dict)
    spent: dict[tuple[str, int], float] = defaultdict(float)
    command = [sys.executable, PEERS / "kaldi_decode.py", folder / "HCLG.fst"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as kaldi:
        for utterance in utterances:
            scores = recognizer.scores(utterance.path)
            np.save(scratch, scores / np.float32(graph.lm_scale))
            for setting, (beam, max_active) in enumerate(PRUNING[KALDI]):
                began = time.thread_time()
                texts[OURS, setting][utterance.id] = decoders[setting].decode(scores).text
                spent[OURS, setting] += time.thread_time() - began
                job = {"scores": str(scratch), "beam": beam, "max_active": max_active}
                print(json.dumps(job), file=kaldi.stdin, flush=True)
                answer = json.loads(kaldi.stdout.readline())
                texts[KALDI, setting][utterance.id] = " ".join(graph.grammar.words[w - 1] for w in answer["labels"])
                spent[KALDI, setting] += answer["seconds"]
    scratch.unlink()
    audio = seconds(utterances)
    return {
        name: [Point(error_rate(utterances, texts[name, s]), spent[name, s] / audio) for s in range(len(own))]
        for name, own in PRUNING.items()
    }


def plot(curves: Curves, chosen: dict[str, int], path: Path) -> None:
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.subplots()
    for name, curve in curves.items():
        (line,) = axes.plot([p.speed for p in curve], [p.report.wer for p in curve], "o-", label=name)
        point = curve[chosen[name]]
        axes.plot(point.speed, point.report.wer, "o", markersize=14, fillstyle="none", color=line.get_color())
    axes.set(xscale="log", xlabel="CPU seconds of search for each second of audio", ylabel="WER (%)")
    axes.set_title("20,000-word bigram. Circled: our default, and Kaldi's setting chosen on dev", fontsize=11)
    axes.grid(which="both", alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=110)


def show(title: str, curves: Curves, chosen: dict[str, int]) -> None:
    print(f"\n{title}, {curves[OURS][0].report.words:,} words\n")
    print("| Decoder | Beam | Max active | WER % | Time |\n|---|---|---|---|---|")
    for name, curve in curves.items():
        for setting, ((beam, max_active), point) in enumerate(zip(PRUNING[name], curve, strict=True)):
            mark = "**" if chosen[name] == setting else ""
            wer = f"{mark}{with_interval(point.report)}{mark}"
            print(f"| {name} | {beam:g} | {max_active:,} | {wer} | {point.speed:.4f} |", flush=True)


def main() -> None:
    options = arguments(__doc__, every=8)
    pin_to_one_core()
    folder = options.work / "bigram"
    if not folder.exists():
        wfst_pv.compile_graph(lm=load_lm(small_bigram())).save(folder, static=True)
    print(machine())

    dev = sweep(folder, speech(options.corpora, "dev", max(1, options.every // 3)))
    chosen = {KALDI: fastest_within(dev[KALDI], 1.02 * min(point.report.wer for point in dev[KALDI]))}
    chosen[OURS] = PRUNING[OURS].index(DEFAULT)
    show("dev", dev, chosen)

    test = sweep(folder, speech(options.corpora, "eval", options.every))
    show("eval", test, chosen)
    ratio = test[KALDI][chosen[KALDI]].speed / test[OURS][chosen[OURS]].speed
    print(f"\nAt the bold settings, Kaldi takes {ratio:.1f} times as long.")
    level = fastest_within(dev[OURS], dev[KALDI][chosen[KALDI]].report.wer)
    points = {"Kaldi": test[KALDI][chosen[KALDI]], "default": test[OURS][chosen[OURS]], "level": test[OURS][level]}
    figures = {name: {"wer": point.report.wer, "speed": point.speed} for name, point in points.items()}
    (options.work / "search.json").write_text(json.dumps(figures | {"max_active": PRUNING[OURS][level][1]}))
    plot(test, chosen, options.work / "search.png")


if __name__ == "__main__":
    main()
