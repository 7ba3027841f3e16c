"""Searches over the same scores of wav2vec2, with the same trigram: greedy, flashlight, pyctcdecode and wfst-pv.

Each system's weights are chosen on `dev` and `dev-other` together. The work folder keeps the scores, the trigram and
each system's trials, so a second run resumes; delete `tuning-SYSTEM.json` to tune one again. The peers need
`pip install flashlight-text`, and `pip install pyctcdecode kenlm` in an environment of its own.
"""

import argparse
import json
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from measuring import PEERS, error_rate, machine, pin_to_one_core, run, seconds, speech
from peers.ctc_serving import BLANK, SEPARATOR, Search, read_tokens, timed

import wfst_pv
from wfst_pv.acoustic.wav2vec2.acoustics import load_wav2vec2
from wfst_pv.audio.utterance import Utterance
from wfst_pv.scoring.error_rate import Report
from wfst_pv.settings import ModelDefaults
from wfst_pv.storage.files import replacing, write_atomically

NETWORK, OURS = "facebook/wav2vec2-base-960h", "wfst-pv"
TUNING, REPORTED = ("dev", "dev-other"), ("eval", "eval-other")
TRIGRAM = ("--order", 3, "--min-count", 2, "--prune", 3e-8)  # the words that occur once give `<unk>` its n-grams
TURN = 50  # utterances that one system searches before the next has its turn

# For each weight, the value to start from and the steps that it may take.
GRIDS: dict[str, dict[str, tuple[Any, Sequence[Any]]]] = {
    "greedy": {},
    "flashlight": {
        "lm_weight": (1.25, (0.5, 0.75, 1, 1.25, 1.5, 2, 2.5)),
        "word_score": (-1, (-3, -2, -1, 0, 1, 2)),
        "unk_score": (-12, (None, -20, -15, -12, -10, -8, -4)),
        "sil_score": (0, (-2, -1, -0.5, 0, 0.5, 1)),
        "log_add": (False, (False, True)),
    },
    "pyctcdecode": {
        "alpha": (0.5, (0.2, 0.3, 0.4, 0.5, 0.65, 0.8)),
        "beta": (1, (-2, -1, 0, 1, 2, 3)),
        "unk_score_offset": (-10, (-20, -15, -10, -6, -4, -2, 0)),
    },
    OURS: {
        "lm_scale": (0.6, (0.4, 0.5, 0.6, 0.8, 1, 1.25)),
        "word_penalty": (-2, (-4, -3, -2, -1, 0, 1)),
    },
}

Weights = dict[str, Any]
System = Callable[[Weights, Sequence[Path]], tuple[list[str], float]]  # gives the texts, and the search's CPU seconds


def prepare(parts: Mapping[str, Sequence[Utterance]], corpora: Path, work: Path) -> None:
    """Write whatever the work folder lacks of the trigram, the tokens and the scores."""
    if not (arpa := work / "lm.arpa").exists():
        run("-m", "wfst_pv", "lm", corpora / "text/english-novels.txt.xz", *TRIGRAM, "-o", arpa)
    wanted = {work / part / f"{one.id}.npy": one for part, utterances in parts.items() for one in utterances}
    missing = [file for file in wanted if not file.exists()]
    if missing or not (work / "vocab.json").exists():
        acoustics = load_wav2vec2(NETWORK, ModelDefaults())
        (work / "vocab.json").write_text(json.dumps({token: n for n, token in enumerate(acoustics.tokens)}))
        for file in missing:
            with replacing(file) as scratch, scratch.open("wb") as stream:
                np.save(stream, acoustics.scores(wanted[file].read(acoustics.sample_rate)))


def greedy(work: Path) -> System:
    spellings = [{BLANK: "", SEPARATOR: " "}.get(token, token) for token in read_tokens(work / "vocab.json")]

    def search(scores: np.ndarray) -> str:
        return "".join(spellings[token] for token, _ in groupby(scores.argmax(axis=1).tolist()))

    return lambda _, files: timed(search, files)


def ours(work: Path) -> System:
    graph = wfst_pv.compile_graph(lm=work / "lm.arpa", model=wfst_pv.ctc_model(work / "vocab.json", frame_rate=50))

    @lru_cache(maxsize=1)
    def search_with(**weights: float) -> Search:
        decoder = wfst_pv.Decoder(graph, wfst_pv.SearchSettings(**weights))
        return lambda scores: decoder.decode(scores).text

    return lambda weights, files: timed(search_with(**weights), files)


@contextmanager
def peer(name: str, python: str, work: Path) -> Iterator[System]:
    command = [python, PEERS / f"{name}_decode.py", work / "vocab.json", work / "lm.arpa"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def ask(weights: Weights, files: Sequence[Path]) -> tuple[list[str], float]:
            print(json.dumps({"weights": weights, "files": [*map(str, files)]}), file=process.stdin, flush=True)
            if not (line := process.stdout.readline()):
                raise SystemExit(f"{name} has stopped. Is it installed for {python}?")
            answer = json.loads(line)
            return answer["texts"], answer["seconds"]

        yield ask


def tuned(name: str, system: System, corpora: Path, work: Path) -> Weights:
    """Move one weight at a time by a step, until no step lowers the WER."""
    pairs = [(one, work / part / f"{one.id}.npy") for part in TUNING for one in speech(corpora, part, 1)]
    utterances, files = zip(*pairs, strict=True)
    kept = work / f"tuning-{name}.json"
    trials: dict[str, float] = json.loads(kept.read_text()) if kept.exists() else {}

    def wer(weights: Weights) -> float:
        if (key := described(weights)) not in trials:
            texts, _ = system(weights, files)
            trials[key] = error_rate(utterances, {file.stem: text for file, text in zip(files, texts, strict=True)}).wer
            with write_atomically(kept) as stream:
                json.dump(trials, stream, indent=1)
        return trials[key]

    best, before = {weight: start for weight, (start, _) in GRIDS[name].items()}, None
    while best != before:
        before = best
        for weight, (_, values) in GRIDS[name].items():
            at = values.index(best[weight])
            best = min([best, *(best | {weight: value} for value in values[max(at - 1, 0) : at + 2])], key=wer)
    print(f"| {name} | {described(best)} | {wer(best):.2f} |", flush=True)
    return best


def described(weights: Weights) -> str:
    return ", ".join(f"{name} {value}" for name, value in weights.items())


def report(
    systems: Mapping[str, System],
    weights: Mapping[str, Weights],
    part: str,
    utterances: Sequence[Utterance],
    work: Path,
) -> None:
    files = [work / part / f"{one.id}.npy" for one in utterances]
    cpu, texts = dict.fromkeys(systems, 0.0), {name: dict[str, str]() for name in systems}
    for name, system in systems.items():
        system(weights[name], files[:1])  # which loads any compiled code
    for first in range(0, len(files), TURN):
        for name, system in systems.items():
            found, spent = system(weights[name], own := files[first : first + TURN])
            texts[name] |= {file.stem: text for file, text in zip(own, found, strict=True)}
            cpu[name] += spent
    reports, audio = {name: error_rate(utterances, texts[name]) for name in systems}, seconds(utterances)
    base = OURS if OURS in systems else list(systems)[-1]
    print(f"\n`{part}`: {len(utterances):,} utterances, {audio:,.0f} s\n")
    print(f"| System | WER % | {base} less this | CPU ms per audio s | Times that of {base} |\n|---|---|---|---|---|")
    for name, own in reports.items():
        (work / f"{name}-{part}.txt").write_text("".join(f"{key} {text}\n" for key, text in texts[name].items()))
        wer = "{:.2f} ({:.2f} to {:.2f})".format(own.wer, *own.interval)
        less = "" if name == base else difference(own, reports[base])
        print(f"| {name} | {wer} | {less} | {1000 * cpu[name] / audio:.3f} | {cpu[name] / cpu[base]:.2f} |", flush=True)


def difference(first: Report, second: Report) -> str:
    comparison = wfst_pv.compare(first, second)
    return "{:+.2f} ({:+.2f} to {:+.2f})".format(comparison.difference, *comparison.interval)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpora", type=Path, required=True, help="the folder of corpora")
    parser.add_argument("--work", type=Path, required=True, help="for scores, the trigram, trials and hypotheses")
    parser.add_argument("--systems", nargs="+", choices=GRIDS, default=list(GRIDS), help="which to run")
    parser.add_argument("--pyctcdecode", metavar="PYTHON", help="the interpreter of pyctcdecode's environment")
    parser.add_argument("--every", type=int, default=1, help="report on every n-th utterance")
    options = parser.parse_args()
    if "pyctcdecode" in options.systems and not options.pyctcdecode:
        parser.error("give --pyctcdecode PYTHON, or leave that system out with --systems")
    corpora, work = options.corpora, options.work
    work.mkdir(parents=True, exist_ok=True)
    parts = {part: speech(corpora, part, options.every if part in REPORTED else 1) for part in TUNING + REPORTED}
    prepare(parts, corpora, work)
    pin_to_one_core()
    print(machine())
    own, pythons = {"greedy": greedy, OURS: ours}, {"flashlight": sys.executable, "pyctcdecode": options.pyctcdecode}
    with ExitStack() as stack:
        systems = {
            name: own[name](work) if name in own else stack.enter_context(peer(name, pythons[name], work))
            for name in options.systems
        }
        print("\n| System | Weights | WER % in tuning |\n|---|---|---|")
        weights = {name: tuned(name, system, corpora, work) for name, system in systems.items()}
        for part in REPORTED:
            report(systems, weights, part, parts[part], work)


if __name__ == "__main__":
    main()
