"""Speed and memory beside the peers, each against its aim. A second run takes up what the first has measured.

It needs `pip install faster-whisper`, and the extra `peers` to convert that one's weights.
"""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from jobs import ONLY_AVX2, Job, Outcome
from measuring import Usage, arguments, as_wav, graph_of, machine, run, speech

import wfst_pv
from wfst_pv.scoring.comparison import Comparison
from wfst_pv.scoring.transcripts import normalise, read_transcripts

HERE = Path(__file__).parent
DIGITS = ("oh", "zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
SIZES = ("tiny", "base")
ONE_THREAD = {"PJRT_NPROC": "1"}  # as the command line sets it

Row = tuple[str, str, str]  # the work, its aim, and what was measured


def change(comparison: Comparison) -> str:
    return "{:+.0f}% errors ({:+.0f} to {:+.0f})".format(comparison.relative, *comparison.relative_interval)


def beside(ours: Outcome, peer: Outcome) -> str:
    return f"{peer.speed / ours.speed:.1f} times as fast, {change(wfst_pv.compare(peer.report, ours.report))}"


class Aims:
    def __init__(self, corpora: Path, work: Path, every: int) -> None:
        self.corpora, self.work, self.every = corpora, work, every
        self.dictation = Job(speech(corpora, "eval", every), work / "dictation")

    def kept(self, name: str, measure: Callable[[], Any]) -> Any:
        if not (file := self.work / f"{name}.json").exists():
            file.write_text(json.dumps(measure()))
        return json.loads(file.read_text())

    def script(self, *command: object, cores: int = 1, variables: dict[str, str] = ONE_THREAD) -> str:
        """What a script of this folder prints, on so many cores."""
        listed = ",".join(map(str, sorted(os.sched_getaffinity(0))[:cores]))
        command = ("taskset", "--cpu-list", listed, sys.executable, HERE / str(command[0]), *command[1:])
        found = subprocess.run(
            [*map(str, command)], stdout=subprocess.PIPE, text=True, check=True, env=os.environ | variables
        )
        return found.stdout

    def probe(self, name: str, every: int, key: str = "", **how: Any) -> Any:
        command = "probes.py", name, self.corpora, self.work, every
        return self.kept(name.replace(":", "-") + key, lambda: json.loads(self.script(*command, **how)))

    def benchmark(self, name: str, *options: object) -> Any:
        """Print the tables of another benchmark, and return the figures that it leaves in the work folder."""
        command = f"{name}.py", "--corpora", self.corpora, "--work", self.work, *options
        print("\n" + self.kept(f"{name}-tables", lambda: self.script(*command)))
        return json.loads((self.work / f"{name}.json").read_text())

    def ours(self, job: Job, model: str, *options: str) -> Outcome:
        return job.ours(" ".join([model, *options]), graph_of(model, self.work), *options)

    def whole_jobs(self) -> Iterator[Row]:
        job = self.dictation
        peer, tiny = job.pocketsphinx("en-us"), self.ours(job, "en-tiny")
        yield "Dictation with `en-tiny`, beside PocketSphinx", "20 times, -67% errors", beside(tiny, peer)
        yield "The same with `en-us`", "", beside(mixtures := self.ours(job, "en-us"), peer)
        for size in SIZES:
            theirs, plain = job.faster_whisper(size), self.ours(job, f"en-{size}")
            yield f"`en-{size}`, beside faster-whisper in int8", "5 times", beside(plain, theirs)
            rescored = self.ours(job, f"en-{size}", "--rescore", "whisper")
            yield "The same with `--rescore whisper`", "Faster, no more errors", beside(rescored, theirs)
        megabytes = (f"{own.usage.megabytes:.0f} MB" for own in (mixtures, tiny, peer))
        yield "Peak memory in dictation", "400 MB", "`en-us` {}, `en-tiny` {}; PocketSphinx {}".format(*megabytes)
        job.print_table("Dictation")

    def digits(self) -> Iterator[Row]:
        an4 = wfst_pv.read_corpus(sorted(self.corpora.glob("an4/etc/*.fileids")))
        job = Job([one for one in an4 if set(normalise(one.text)) <= set(DIGITS)], self.work / "digits")
        (grammar := job.folder / "digits.gram").write_text(
            f"#JSGF V1.0;\ngrammar digits;\npublic <words> = ({' | '.join(sorted(DIGITS))})+;\n"
        )
        wfst_pv.compile_graph(grammar).save(graph := job.folder / "graph")
        yield (
            "A digit grammar, beside PocketSphinx",
            "4 times",
            beside(job.ours("en-us", graph), job.pocketsphinx(grammar)),
        )
        job.print_table("Digits")

    def encoder(self) -> Iterator[Row]:
        rates = self.probe("encoder", self.every)
        own = rates.pop("encoder")
        shares = ", ".join(f"{100 * own / rate:.0f}% in {kind}" for kind, rate in rates.items())
        yield "The encoder of `en-base`, as a share of a matrix product", "70%", f"{own:.0f} GFLOP/s: {shares}"

    def search(self) -> Iterator[Row]:
        found = self.benchmark("search", "--every", 3 * self.every)
        kaldi, default, level = (found[name] for name in ("Kaldi", "default", "level"))
        cells = (f"{kaldi['speed'] / own['speed']:.1f} times, {own['wer']:.1f}% WER" for own in (default, level))
        measured = f"{next(cells)}; with `--max-active {found['max_active']}`, {next(cells)}; Kaldi {kaldi['wer']:.1f}%"
        yield "Search, beside Kaldi's static decoder", "8 times", measured

    def hour(self) -> Iterator[Row]:
        """Both jobs have all cores."""
        utterances = speech(self.corpora, "eval", 2)
        clips, said = as_wav(utterances, self.work / "wav"), {"hour": " ".join(one.text for one in utterances)}
        if not (hour := self.work / "hour.wav").exists():
            soundfile.write(hour, np.concatenate([soundfile.read(clip, dtype="int16")[0] for clip in clips]), 16000)
        usages, errors = [], []
        for name, audio in (("clips", clips), ("one-file", [hour])):
            command = (
                "-m",
                "wfst_pv",
                "decode",
                "--graph",
                graph_of("en-us", self.work),
                "-o",
                self.work / f"{name}.txt",
            )
            usages.append(Usage(*self.kept(name, lambda own=(*command, *audio): run(*own, quiet=True))))
            heard = read_transcripts(command[-1])
            text = heard.get("hour") or " ".join(heard[one.id] for one in utterances)
            errors.append(wfst_pv.score(said, {"hour": text}).wer)
        ratio, busy = usages[1].cpu_seconds / usages[0].cpu_seconds, usages[1].cpu_seconds / usages[1].wall_seconds
        measured = f"{ratio:.2f} times the CPU, on {busy:.1f} cores; {errors[1]:.1f}% WER against {errors[0]:.1f}%"
        yield "An hour in one file, beside its clips", "1.15 times, no more errors, all cores", measured

    def streams(self) -> Iterator[Row]:
        mixtures, neural = self.probe("streamed:en-us", self.every), self.probe("streamed:en-tiny", 2 * self.every)
        errors = ["{:+.0f}% errors ({:+.0f} to {:+.0f})".format(*own["change"]) for own in (mixtures, neural)]
        waits = ["the result {:.2f} s after the speech".format(own["waits"][0]) for own in (mixtures, neural)]
        ratio = mixtures["speeds"][1] / mixtures["speeds"][0]
        yield (
            "A stream with `en-us`, beside clips",
            "1.5 times, +3% errors",
            f"{ratio:.2f} times the CPU, {errors[0]}, {waits[0]}",
        )
        measured = f"{neural['speeds'][1]:.2f} of a core, {errors[1]}, {waits[1]}"
        yield "A stream with `en-tiny`", "0.2 of a core, +10% errors, 0.3 s", measured

    def live_changes(self) -> Iterator[Row]:
        found = self.benchmark("live")
        for name, times in found["PocketSphinx"].items():
            ours, theirs = (statistics.median(own[1:]) for own in (found["wfst-pv"][name], times))
            yield f"While running: {name.lower()}", "As fast as PocketSphinx", f"{ours:.2f} s against {theirs:.2f} s"

    def two_cores(self) -> Iterator[Row]:
        every, gains = 4 * self.every, []
        for model in ("en-us", "en-tiny"):
            one = self.probe(f"clips:{model}", every, "-1")
            ways = {"-2": {}, "-2-set": ONE_THREAD}
            gains += (
                one / self.probe(f"clips:{model}", every, key, cores=2, variables=own) for key, own in ways.items()
            )
        measured = "`en-us` {:.2f} ({:.2f} with `PJRT_NPROC=1`), `en-tiny` {:.2f} ({:.2f})".format(*gains)
        yield "Two cores beside one, from Python", "1.8", measured

        def training(cores: int) -> float:
            shutil.rmtree(self.work / "trained.work", ignore_errors=True)
            command = "-m", "wfst_pv", "train", self.corpora / "librispeech/dev", "--from", "en-us", "--jobs", cores
            return run(*command, "--lexicon", "en-us", "-o", self.work / "trained", quiet=True, one_core=cores == 1)[1]

        one, two = (self.kept(f"training-{cores}", lambda own=cores: training(own)) for cores in (1, 2))
        yield "The same in training triphones on half an hour", "1.8", f"{one / two:.2f}"

    def start_up(self) -> Iterator[Row]:
        clip, home = min(Path(wfst_pv.__file__).parent.glob("data/demo/*.flac")), self.work / "home"
        wfst_pv.compile_graph("home").save(home)

        def waited(graph: Path, runs: int = 3, **variables: str) -> float:
            command = "-m", "wfst_pv", "decode", "--graph", graph, clip
            return statistics.median(run(*command, quiet=True, variables=variables).wall_seconds for _ in range(runs))

        def first_ever() -> float:
            with tempfile.TemporaryDirectory() as empty:
                return waited(home, 1, NUMBA_CACHE_DIR=empty, WFST_PV_CACHE=empty)

        times = self.kept("start-up", lambda: [waited(home), waited(graph_of("en-tiny", self.work)), first_ever()])
        measured = "A grammar {:.1f} s, dictation with `en-tiny` {:.1f} s; with empty caches, a grammar {:.0f} s"
        yield "From a cold start to the first words", "", measured.format(*times)

    def only_avx2(self) -> Iterator[Row]:
        job = Job(self.dictation.utterances, self.work / "avx2", ONLY_AVX2)
        peer = self.dictation.pocketsphinx("en-us")  # which has no code for AVX-512
        for model in ("en-tiny", "en-us"):
            yield f"With AVX2 only: `{model}`, beside PocketSphinx", "No slow path", beside(self.ours(job, model), peer)
        rescored = self.ours(job, "en-tiny", "--rescore", "whisper")
        yield (
            "With AVX2 only: rescored `en-tiny`, beside faster-whisper",
            "No slow path",
            beside(rescored, job.faster_whisper("tiny")),
        )
        job.print_table("Dictation with AVX2 only")


def main() -> None:
    options = arguments(__doc__, every=8)
    print(machine())
    aims = Aims(options.corpora, options.work, options.every)
    parts = (aims.whole_jobs, aims.encoder, aims.search, aims.digits, aims.hour, aims.streams, aims.live_changes)
    rows = [row for part in (*parts, aims.two_cores, aims.start_up, aims.only_avx2) for row in part()]
    print("\n| Work | Aim | Measured |\n|---|---|---|", *(f"| {' | '.join(row)} |" for row in rows), sep="\n")


if __name__ == "__main__":
    main()
