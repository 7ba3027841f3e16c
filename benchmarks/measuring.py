"""What the benchmarks share: their arguments, one pinned core, and child processes that are measured whole."""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import soundfile

import wfst_pv
from wfst_pv.audio.utterance import Utterance
from wfst_pv.scoring.error_rate import Report

PEERS = Path(__file__).parent / "peers"
# A child's peak memory starts at its parent's, so it gets a small parent.
_METER = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[2:], check=True)
seconds, used = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, seconds, used.ru_maxrss / 1024, file=open(sys.argv[1], "w"), flush=True)
"""


class Usage(NamedTuple):
    cpu_seconds: float
    wall_seconds: float
    megabytes: float


class Point(NamedTuple):
    report: Report
    speed: float  # CPU seconds for each second of audio


def fastest_within(curve: list[Point], wer: float) -> int:
    """If no setting is that good, the best one."""
    return min(range(len(curve)), key=lambda s: (max(curve[s].report.wer, wer), curve[s].speed))


def arguments(description: str | None, every: int | None = None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--corpora", type=Path, required=True, help="the folder of corpora")
    parser.add_argument("--work", type=Path, required=True, help="for graphs, hypotheses and results")
    if every:
        parser.add_argument("--every", type=int, default=every, help="take every n-th utterance")
    parsed = parser.parse_args()
    parsed.work.mkdir(parents=True, exist_ok=True)
    return parsed


def pin_to_one_core() -> None:
    """Starts the program again, as BLAS has by now put a thread on each core, whose idling would count as CPU time."""
    if len(cores := os.sched_getaffinity(0)) > 1:
        os.sched_setaffinity(0, {min(cores)})
        os.execv(sys.executable, sys.orig_argv)


def machine() -> str:
    names = (
        line.split(":")[1].strip() for line in Path("/proc/cpuinfo").read_text().splitlines() if "model name" in line
    )
    return f"{next(names, platform.machine())}, Python {platform.python_version()}"


def run(*command: object, quiet: bool = False, one_core: bool = False, variables: Mapping[str, str] = {}) -> Usage:
    """Run Python with these arguments and further environment `variables`, from start-up to exit."""
    with tempfile.NamedTemporaryFile("r") as report:
        metered = [sys.executable, "-c", _METER, report.name, sys.executable, *map(str, command)]
        if one_core:
            metered = ["taskset", "--cpu-list", str(min(os.sched_getaffinity(0))), *metered]
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
        subprocess.run(metered, check=True, capture_output=quiet, env=environment | dict(variables))
        return Usage(*map(float, report.read().split()))


def graph_of(model: str, work: Path) -> Path:
    """The folder of a built-in model's graph with the built-in trigram."""
    if not (graph := work / model).exists():
        run("-m", "wfst_pv", "compile", "--model", model, "--lm", "en-us", "-o", graph, quiet=True)
    return graph


def as_wav(utterances: Sequence[Utterance], folder: Path) -> list[Path]:
    """Copies that cost neither side the time of decoding Opus."""
    folder.mkdir(exist_ok=True)
    paths = [folder / f"{utterance.id}.wav" for utterance in utterances]
    for utterance, path in zip(utterances, paths, strict=True):
        if not path.exists():
            soundfile.write(path, *soundfile.read(utterance.path), subtype="PCM_16")
    return paths


def speech(corpora: Path, part: str, every: int) -> list[Utterance]:
    return wfst_pv.read_corpus([corpora / "librispeech" / part])[::every]


def seconds(utterances: Sequence[Utterance]) -> float:
    return sum(soundfile.info(utterance.path).duration for utterance in utterances)


def error_rate(utterances: Sequence[Utterance], hypotheses: dict[str, str]) -> Report:
    return wfst_pv.score({utterance.id: utterance.text for utterance in utterances}, hypotheses)


def with_interval(report: Report) -> str:
    return "{:.1f} ({:.1f} to {:.1f})".format(report.wer, *report.interval)


def compare_decoding(recognizers: Mapping[str, wfst_pv.Recognizer], utterances: Sequence[Utterance]) -> None:
    """Print each one's time, from audio to words, against the first's. They take turns, a speaker at a time."""
    cpu, texts = dict.fromkeys(recognizers, 0.0), {name: dict[str, str]() for name in recognizers}
    for recognizer in recognizers.values():
        list(recognizer.recognize_all(utterances[:1], 1))
    for _, group in groupby(utterances, lambda utterance: utterance.speaker):
        own = list(group)
        for name, recognizer in recognizers.items():
            began = time.process_time()
            texts[name] |= {result.id: result.text for result in recognizer.recognize_all(own, 1)}
            cpu[name] += time.process_time() - began
    audio, first = seconds(utterances), next(iter(cpu.values()))
    print(f"\n{len(utterances):,} utterances, {audio:,.0f} s\n")
    print("| System | WER % | CPU s per audio s | Ratio |\n|---|---|---|---|")
    for name, spent in cpu.items():
        wer = with_interval(error_rate(utterances, texts[name]))
        print(f"| {name} | {wer} | {spent / audio:.4f} | {spent / first:.2f} |")
