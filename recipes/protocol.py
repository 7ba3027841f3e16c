"""What all recipes share: their arguments, resuming, and the form of their results.

    python recipes/NAME.py --corpora DIR --work DIR [--small]

A recipe writes results.json and, for each condition, CONDITION/hyp.txt and the same in full as hyp.json. It takes up
what is in the work folder already, so remove a condition's folder to run it again.
"""

import argparse
import copy
import dataclasses
import json
import shutil
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, Literal, Self

from kept_scores import keeping_scores
from rich.table import Column, Table

import wfst_pv
from wfst_pv.acoustic.neural.acoustics import NeuralAcoustics
from wfst_pv.audio.utterance import Utterance
from wfst_pv.cli.console import out, showing_warnings, tell, track
from wfst_pv.g2p.guessing import with_guesses
from wfst_pv.language.load import read_ngram
from wfst_pv.language.ngram import NGram
from wfst_pv.phonology.lexicon import Lexicon, LexiconSource
from wfst_pv.scoring.comparison import Comparison
from wfst_pv.scoring.error_rate import Report, bootstrap
from wfst_pv.scoring.transcripts import read_transcripts
from wfst_pv.storage.files import write_atomically
from wfst_pv.training.outcome import Trained

STAGES = ("triphones", "lda", "sat")

MakeModel = Callable[[], wfst_pv.Model]
MakeGraph = Callable[[], wfst_pv.Graph]


@dataclass(frozen=True)
class Baseline:
    """A corpus with all that a recogniser for it needs. Other recipes vary one thing of it at a time."""

    train: Sequence[Utterance]
    dev: Sequence[Utterance]
    test: Sequence[Utterance]
    lexicon: LexiconSource
    lm: Path
    phones: str | None
    training: wfst_pv.TrainSettings = wfst_pv.TrainSettings(normalise_by="speaker", oov="guess")
    compiling: wfst_pv.CompileSettings = wfst_pv.CompileSettings(silence_probability=0.5, other_words=0)
    searching: wfst_pv.SearchSettings = wfst_pv.SearchSettings()  # for `test`
    estimate_lm: Callable[..., NGram] | None = None  # makes `lm` again, given further arguments of `build_lm`

    def graph(self, model: wfst_pv.Model, **changes: Any) -> wfst_pv.Graph:
        """`changes` are arguments of `compile_graph`."""
        return wfst_pv.compile_graph(**{"lm": self.lm, "model": model, "settings": self.compiling} | changes)


def one_pronunciation(lexicon: Lexicon, words: Iterable[str]) -> Lexicon:
    """These words alone, each with its first pronunciation or a guess."""
    words = sorted({word.lower() for word in words} - {"<s>", "</s>", "<unk>"})
    lexicon = with_guesses(lexicon, words)
    return Lexicon({word: found[:1] for word in words if (found := lexicon.lookup(word))}, lexicon.source)


class Experiment:
    """What it makes is kept in the work folder under a name, and made only if it is not there."""

    def __init__(self, corpora: Path, work: Path, small: bool) -> None:
        self.corpora, self.work, self.small, self._prefix = corpora, work, small, ""
        self._reports, self._comparisons = dict[str, Report](), dict[str, tuple[str, Comparison]]()
        self.ngram = lru_cache(2)(read_ngram)
        # The two sizes share no models or results.
        marker, size = work / "size.txt", "small" if small else "full"
        if marker.exists() and marker.read_text() != size:
            raise wfst_pv.InputError(f"this holds a {marker.read_text()} run", "Choose another --work.", work)
        with write_atomically(marker) as stream:
            stream.write(size)

    @classmethod
    def run(cls, recipe: Callable[[Self], None], description: str | None) -> None:
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("--corpora", type=Path, required=True, help="the folder of corpora")
        parser.add_argument("--work", type=Path, required=True, help="for everything that is made")
        parser.add_argument("--small", action="store_true", help="every condition on a subset, in minutes")
        with showing_warnings():
            try:
                experiment = cls(**vars(parser.parse_args()))
                recipe(experiment)
            except wfst_pv.InputError as error:
                parser.exit(2, f"error: {error}\n")
        experiment.print_table()

    def part(self, name: str) -> Self:
        """The same experiment, with `name/` before all the names that it is given."""
        part = copy.copy(self)
        part._prefix += f"{name}/"
        return part

    def path(self, name: str) -> Path:
        return self.work / (self._prefix + name)

    def corpus(self, name: str, small_size: int = 40) -> list[Utterance]:
        return self.subset(wfst_pv.read_corpus([self.corpora / name]), small_size)

    def subset(self, utterances: list[Utterance], small_size: int) -> list[Utterance]:
        return utterances[:: max(1, len(utterances) // small_size)] if self.small else utterances

    def lm(self, name: str, make: Callable[[], NGram]) -> Path:
        path = self.path(f"{name}.arpa")
        if not path.exists():
            wfst_pv.write_arpa(make(), path)
        return path

    def language_model(self, sentences: Iterable[str], settings: wfst_pv.LmSettings) -> Path:
        return self.lm(f"{settings.order}-gram", partial(wfst_pv.build_lm, sentences, settings))

    def model(self, name: str, make: MakeModel) -> wfst_pv.Model:
        folder = self.path(name) / "model"
        if not folder.exists():
            make().save(folder)
        return wfst_pv.load_model(folder)

    def graph(self, name: str, make: MakeGraph) -> wfst_pv.Graph:
        folder = self.path(name) / "graph"
        if not folder.exists():
            make().save(folder)
        return wfst_pv.load_graph(folder)

    def remembered(self, name: str, compute: Callable[[], Any]) -> Any:
        """JSON data."""
        path = self.path(f"{name}.json")
        if not path.exists():
            value = compute()
            with write_atomically(path) as stream:
                json.dump(value, stream, indent=1)
        return json.loads(path.read_text(encoding="utf-8"))

    def train(self, baseline: Baseline, stage: str | None = None, **arguments: Any) -> wfst_pv.Model:
        return self.trained(baseline, stage, **arguments).model

    def trained(self, baseline: Baseline, stage: str | None = None, **arguments: Any) -> Trained:
        """Stages share their checkpoints, so each takes up where the one before ended."""
        if stage:
            arguments["settings"] = dataclasses.replace(baseline.training, stage=stage)
        work = self.work / "training"
        trained = wfst_pv.train(
            baseline.train, baseline.lexicon, phones=baseline.phones, work=work, log=tell, **arguments
        )
        for name, reason in trained.left_out.items():
            tell(reason, f"{name} left out")
        return trained

    def head(
        self, name: str, baseline: Baseline, start: Callable[[], wfst_pv.Model], rules: Any = None, **settings: Any
    ) -> wfst_pv.Model:
        """A head on whisper-tiny for the HMMs of `start`, from unaltered audio. If it has one, that is adapted."""

        def train() -> wfst_pv.Model:
            how = wfst_pv.TrainSettings(**{"encoder": "whisper-tiny", "copies": 1, "oov": "guess"} | settings)
            if not isinstance((first := start()).acoustics, NeuralAcoustics) and self.small:
                how = dataclasses.replace(how, epochs=30)  # or a new head would get too few steps to learn anything
            return self.train(dataclasses.replace(baseline, phones=None), settings=how, start=first, rules=rules)

        return self.kept(self.model(name, train))

    def kept(self, model: wfst_pv.Model | str) -> wfst_pv.Model:
        """The neural model, which now encodes each utterance only once."""
        return keeping_scores(model, self.work / "scores")

    def triphones(self, name: str, baseline: Baseline) -> wfst_pv.Model:
        return self.model(name, partial(self.train, baseline, "triphones"))

    def tuned_graph(self, name: str, baseline: Baseline, stage: str) -> wfst_pv.Graph:
        """Of the baseline's model of that stage, with the weights that are best on dev."""
        return self.graph(
            name, lambda: wfst_pv.tune(baseline.graph(self.train(baseline, stage)), baseline.dev, log=tell)
        )

    def tuned(
        self, name: str, graph: MakeGraph, dev: Sequence[Utterance], start: wfst_pv.SearchSettings
    ) -> wfst_pv.SearchSettings:
        """The settings with the weights that are best on `dev`."""

        def tune() -> dict[str, float]:
            best = wfst_pv.tune(graph(), dev, start, log=tell)
            return {"lm_scale": best.lm_scale, "word_penalty": best.word_penalty}

        return dataclasses.replace(start, **self.remembered(f"{name}/weights", tune))

    def try_out(self, name: str, dev: Sequence[Utterance], graph: MakeGraph, settings: wfst_pv.SearchSettings) -> float:
        """The WER on `dev`, by which to choose. It is no result."""
        report = self._recognise(self.path(name) / "dev.txt", dev, graph, settings)
        tell(repr(report), f"{self._prefix}{name} on dev")
        return report.wer

    def decode(
        self,
        condition: str,
        test: Sequence[Utterance],
        graph: MakeGraph,
        settings: wfst_pv.SearchSettings = wfst_pv.SearchSettings(),
        against: str | None = None,
        same_as: str | None = None,
        rescore: Literal["whisper"] | None = None,
    ) -> None:
        """`graph` is called only if the condition has not been decoded yet.

        `against` is an earlier condition to compare with, and `same_as` one that has the same graph and settings.
        """
        folder, condition = self.path(condition), self._prefix + condition
        if same_as:
            folder.mkdir(exist_ok=True)
            for name in ("hyp.json", "hyp.txt"):
                shutil.copy(self.path(same_as) / name, folder)
        report = self._reports[condition] = self._recognise(folder / "hyp.txt", test, graph, settings, rescore)
        tell(repr(report), condition)
        if against:
            self._comparisons[condition] = self._prefix + against, wfst_pv.compare(self.report(against), report)
        results = {name: report.to_json() for name, report in self._reports.items()}
        for name, (other, comparison) in self._comparisons.items():
            change = {"relative": comparison.relative, "relative_interval": comparison.relative_interval}
            results[name] |= {"against": other, "p": comparison.matched_pairs.p, **change}
        self.write_results(results)

    def write_results(self, results: dict[str, Any]) -> None:
        with write_atomically(self.work / "results.json") as stream:
            json.dump(results, stream, indent=1)

    def report(self, condition: str) -> Report:
        return self._reports[self._prefix + condition]

    def _recognise(
        self,
        path: Path,
        speech: Sequence[Utterance],
        graph: MakeGraph,
        settings: wfst_pv.SearchSettings,
        rescore: Literal["whisper"] | None = None,
    ) -> Report:
        if not path.exists():
            recognizer = wfst_pv.Recognizer(graph(), settings, rescore=rescore)
            results = list(track(recognizer.recognize_all(speech), len(speech), path.parent.name))
            for file, kind in ((path.with_suffix(".json"), "json"), (path, "text")):
                wfst_pv.write_results(results, file, kind)
        texts = read_transcripts(path)
        return wfst_pv.score({u.id: u.text for u in speech}, {u.id: texts[u.id] for u in speech if u.id in texts})

    def phones(self, condition: str) -> dict[str, list[str]]:
        """Those of each utterance's recognised words."""
        results = map(json.loads, (self.path(condition) / "hyp.json").read_text(encoding="utf-8").splitlines())
        return {result["id"]: [phone for word in result["words"] for phone in word["phones"]] for result in results}

    def sum_and_combination(self, baseline: str, together: str, apart: Sequence[str]) -> dict[str, Any]:
        """Whether the changes in WER that several conditions bring add up to that of their combination."""
        before, combined, *parts = (self.report(name).utterances for name in (baseline, together, *apart))
        rows = [
            (combined[name].errors - own.errors, sum(part[name].errors - own.errors for part in parts), own.words)
            for name, own in before.items()
        ]
        combination, total, words = map(sum, zip(*rows, strict=True))
        interval = bootstrap(rows, lambda combination, total, words: 100 * (combination - total) / words)
        return {"sum": 100 * total / words, "combination": 100 * combination / words, "less the sum": interval}

    def analysis(self, name: str, compute: Callable[[], dict[str, Any]]) -> None:
        """Print the figures that `compute` gives, and keep them as NAME.json."""
        for key, value in self.remembered(name, compute).items():
            out.print(f"{self._prefix}{key}: {value}", markup=False)

    def run_stages(self, baseline: Baseline) -> None:
        """Train each stage, tune its weights on dev, and test it."""
        for stage in STAGES:
            self.decode(stage, baseline.test, partial(self.tuned_graph, stage, baseline, stage), baseline.searching)

    def print_table(self) -> None:
        compared = ["Relative change %", "95% interval"] if self._comparisons else []
        table = Table(Column("Condition", overflow="fold"), "WER %", "95% interval", "Words", *compared, box=None)
        for name, report in self._reports.items():
            cells = [f"{report.wer:.2f}", "{:.1f} to {:.1f}".format(*report.interval), f"{report.words:,}"]
            if name in self._comparisons and (change := self._comparisons[name][1]).relative_interval:
                cells += [f"{change.relative:+.1f}", "{:+.1f} to {:+.1f}".format(*change.relative_interval)]
            table.add_row(name, *cells)
        out.print(table)
