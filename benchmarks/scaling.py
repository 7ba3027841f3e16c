"""Time and memory of whole processes, at a usual size and at ten times that; and memory over a ten-hour decode."""

import argparse
import itertools
import math
import random
import shutil
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import soundfile
from bigram import small_bigram
from measuring import Usage, machine, run, seconds, speech

import wfst_pv
from wfst_pv.audio.utterance import Utterance

CLIPS = wfst_pv.read_corpus([Path(wfst_pv.__file__).parent / "data" / "demo"])
RATE = 16000
TIMES = (1, 10)

# A job's title, its size, and the arguments of wfst-pv.
Jobs = Iterator[tuple[str, str, tuple[object, ...]]]


class Rows:
    """A row's method makes the data for `times` the usual size, and yields the jobs to measure."""

    def __init__(self, corpora: Path, work: Path) -> None:
        self._corpora, self._work, self._home = corpora, work.resolve(), work / "home"
        (work / "hyp.unfinished").unlink(missing_ok=True)  # or an interrupted run would be resumed
        wfst_pv.compile_graph("home").save(self._home)
        self._speech = self._listed("speech", speech(corpora, "eval", 50))

    def vocabulary(self, times: int) -> Jobs:
        yield from self._bigram("Vocabulary", 7_000 * times, 100_000, f"{7_000 * times:,} words")

    def ngrams(self, times: int) -> Jobs:
        yield from self._bigram("N-grams", 20_000, 150_000 * times, f"{150_000 * times:,} bigrams")

    def grammar(self, times: int) -> Jobs:
        words, chance = sorted(filter(str.isalpha, wfst_pv.load_model().lexicon.entries)), random.Random(0)
        names = " | ".join(" ".join(chance.sample(words, 2)) for _ in range(2_000 * times))
        path, size = self._work / "names.gram", f"{2_000 * times:,} names"
        path.write_text(f"#JSGF V1.0; grammar names; public <call> = (call | text) ({names}) [at home | at work];")
        yield "Grammar: compile", size, ("compile", "--grammar", path, "-o", self._work / "graph")
        yield "Grammar: decode", size, self._decode(self._work / "graph", self._speech)

    def utterances(self, times: int) -> Jobs:
        many = self._listed("many", itertools.islice(itertools.cycle(CLIPS), 300 * times))
        yield "Utterances: decode", f"{300 * times:,}", self._decode(self._home, many)

    def length(self, times: int) -> Jobs:
        path, size = self._recording(minutes := 3 * times), f"{minutes} min"
        yield "One recording: decode", size, self._decode(self._home, path)
        yield "One recording: decode `--whole`", size, (*self._decode(self._home, path), "--whole")
        yield "One recording: align", size, ("align", path, "--format", "ctm", "--jobs", 1, "-o", self._work / "ctm")

    def training(self, times: int) -> Jobs:
        size, train = self._train(times)
        yield "Training", size, (*train, "--jobs", 1)

    def neural(self, times: int) -> Jobs:
        (keywords := self._work / "keywords.txt").write_text("temperature\nliving room\n")
        spot = ("spot", "--keywords", keywords, "--model", "en-tiny", self._recording(3 * times), "--jobs", 1)
        size, train = self._train(times, "--from", "en-tiny", "--copies", 1, "--epochs", 1, "--jobs", 1)
        if times == 1:  # so that compiling the networks does not flatter the ratios
            measure(spot), measure(train)
        yield "One recording: spot with `en-tiny`", f"{3 * times} min", spot
        yield "Adapting `en-tiny`", size, train

    def cluster(self, times: int) -> Jobs:
        """Only the client is measured: its work is what more workers do not shorten."""
        from distributed import LocalCluster

        one = {"n_workers": 1, "threads_per_worker": 2, "memory_limit": 0}
        with LocalCluster(host="127.0.0.1", dashboard_address=None, **one) as local:
            size, train = self._train(times)
            yield "Training: a cluster's client", size, (*train, "--cluster", local.scheduler_address)
            many = self._listed("many", itertools.islice(itertools.cycle(CLIPS), 300 * times))
            decode = ("decode", "--graph", self._home, many, "-o", self._work / "hyp")
            yield "Utterances: a cluster's client", f"{300 * times:,}", (*decode, "--cluster", local.scheduler_address)

    def start_up(self) -> Usage:
        """Also fills the caches of compiled code."""
        measure(("align", CLIPS[0].path, "--format", "ctm", "-o", self._work / "ctm"))
        measure(("decode", "--grammar", "home", "--split", CLIPS[0].path))
        tiny = wfst_pv.build_lm([str(clip.text) for clip in CLIPS], wfst_pv.LmSettings(smoothing="witten-bell"))
        wfst_pv.write_arpa(tiny, self._work / "lm.arpa")
        measure(("decode", "--lm", self._work / "lm.arpa", CLIPS[0].path))
        return measure(self._decode(self._home, CLIPS[0].path))

    def ten_hours(self, in_one_file: bool) -> None:
        """On all cores, which only separate utterances can use."""
        rounds = math.ceil(36_000 / seconds(CLIPS))
        audio = (self._recording(600), "--split") if in_one_file else (self._listed("many", CLIPS * rounds),)
        command = [sys.executable, "-m", "wfst_pv", "decode", "--graph", self._home, *audio, "-o", self._work / "hyp"]
        samples = []
        with subprocess.Popen([*map(str, command)], stdout=subprocess.DEVNULL) as process:
            while process.poll() is None:
                fields = Path(f"/proc/{process.pid}/stat").read_text().split()
                samples.append(((int(fields[13]) + int(fields[14])) / 100, int(fields[23]) / 256))
                time.sleep(0.2)
        if process.returncode:
            raise SystemExit("the ten-hour decode failed")
        cpu, megabytes = np.array(samples).T
        tenth = np.minimum(10 * cpu // cpu[-1], 9)
        found = len((self._work / "hyp").read_text().splitlines())
        print(f"\nTen hours{' in one file' * in_one_file}: {found:,} utterances, {cpu[-1]:.0f} CPU s\n")
        print("| Tenth of the run |", " | ".join(map(str, range(1, 11))), "|\n" + "|---" * 11 + "|")
        print("| Peak MB |", " | ".join(f"{megabytes[tenth == at].max():.0f}" for at in range(10)), "|")

    def _bigram(self, title: str, words: int, bigrams: int, size: str) -> Jobs:
        model = small_bigram(words, bigrams)
        if len(model.orders[1].ids) != bigrams:
            raise SystemExit(f"the built-in trigram has fewer than {bigrams:,} bigrams of {words:,} words")
        wfst_pv.write_arpa(model, self._work / "lm.arpa")
        yield f"{title}: compile", size, ("compile", "--lm", self._work / "lm.arpa", "-o", self._work / "graph")
        yield f"{title}: decode", size, self._decode(self._work / "graph", self._speech)

    def _train(self, times: int, *start: object) -> tuple[str, tuple[object, ...]]:
        chosen = speech(self._corpora, "train", 50 // times)
        hours = sum(soundfile.info(utterance.path).duration for utterance in chosen) / 3600
        shutil.rmtree(self._work / "model.work", ignore_errors=True)  # or an interrupted run would be resumed
        start = start or ("--lexicon", self._corpora / "lexicons/cmudict.dict.gz", "--phones", "en")
        return f"{hours:.2f} h", ("train", self._listed("train", chosen), *start, "-o", self._work / "model")

    def _decode(self, graph: Path, audio: object) -> tuple[object, ...]:
        return "decode", "--graph", graph, audio, "--jobs", 1, "-o", self._work / "hyp"

    def _listed(self, name: str, utterances: Iterable[Utterance]) -> Path:
        """As a Kaldi data folder."""
        (folder := self._work / name).mkdir(exist_ok=True)
        numbered = list(enumerate(utterances))
        (folder / "wav.scp").write_text("".join(f"u{at} {Path(one.path).resolve()}\n" for at, one in numbered))
        (folder / "text").write_text("".join(f"u{at} {one.text}\n" for at, one in numbered))
        return folder

    def _recording(self, minutes: int) -> Path:
        """The demo's clips over and over, with a second of faint noise after each."""
        path, pause = self._work / "long.wav", np.random.default_rng(0).normal(0, 1e-4, RATE).astype(np.float32)
        clips, texts = itertools.cycle([(np.append(clip.read(RATE), pause), clip.text) for clip in CLIPS]), []
        with soundfile.SoundFile(path, "w", RATE, 1) as file:
            while file.frames < 60 * minutes * RATE:
                samples, text = next(clips)
                file.write(samples)
                texts.append(text)
        path.with_suffix(".txt").write_text(" ".join(texts))
        return path


def measure(arguments: Iterable[object]) -> Usage:
    try:
        return run("-m", "wfst_pv", *arguments, quiet=True)
    except subprocess.CalledProcessError as error:
        raise SystemExit(error.stderr.decode()) from None


def main() -> None:
    names = ["vocabulary", "ngrams", "grammar", "utterances", "length", "training", "neural", "cluster"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpora", type=Path, required=True, help="the folder of corpora")
    parser.add_argument("--work", type=Path, required=True, help="for the data, 1.2 GB with ten-hour-file")
    usual = [name for name in names if name != "cluster"]
    parser.add_argument(
        "--rows",
        nargs="+",
        choices=[*names, "ten-hours", "ten-hour-file"],
        default=usual,
        help="by default the first seven",
    )
    options = parser.parse_args()
    options.work.mkdir(parents=True, exist_ok=True)
    rows = Rows(options.corpora, options.work)
    least = rows.start_up()
    print(f"{machine()}. One clip takes {least.cpu_seconds:.1f} CPU s and {least.megabytes:.0f} MB.\n")
    print("| Job | Usual size | Ten times | CPU s | Ratio | Peak MB | Ratio |\n|---|---|---|---|---|---|---|")
    for name in (name for name in names if name in options.rows):
        runs = ([(title, size, measure(job)) for title, size, job in getattr(rows, name)(times)] for times in TIMES)
        for (title, size, small), (_, tenfold, large) in zip(*runs, strict=True):
            cpu = f"{small.cpu_seconds:.1f} → {large.cpu_seconds:.1f} | {large.cpu_seconds / small.cpu_seconds:.1f}"
            memory = f"{small.megabytes:,.0f} → {large.megabytes:,.0f} | {large.megabytes / small.megabytes:.1f}"
            print(f"| {title} | {size} | {tenfold} | {cpu} | {memory} |", flush=True)
    for name in ("ten-hours", "ten-hour-file"):
        if name in options.rows:
            rows.ten_hours(in_one_file=name == "ten-hour-file")


if __name__ == "__main__":
    main()
