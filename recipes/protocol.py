"""What all recipes share: their arguments, resuming, and the form of their results.

    python recipes/NAME.py --corpora DIR --work DIR [--small]

A recipe writes results.json and, for each condition, CONDITION/hyp.txt and the same in full as hyp.json. It takes up
what is in the work folder already, so remove a condition's folder to run it again.
"""

import argparse
import dataclasses
import json
import shutil
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any, Self, TypeVar

from rich.table import Column, Table

import wfst_pv
from wfst_pv.audio.corpus import Utterance
from wfst_pv.cli.console import out, showing_warnings, tell, track
from wfst_pv.files import write_atomically
from wfst_pv.language.load import read_ngram
from wfst_pv.language.ngram import NGram
from wfst_pv.phonology.lexicon import Lexicon, LexiconSource
from wfst_pv.scoring.comparison import Comparison
from wfst_pv.scoring.error_rate import Report
from wfst_pv.scoring.transcripts import read_transcripts
from wfst_pv.search.formats import WRITERS
from wfst_pv.spelling.guessing import with_guesses
from wfst_pv.training.trainer import Trained

STAGES = ("triphones", "lda", "sat")

Value = TypeVar("Value")


@dataclass(frozen=True)
class Baseline:
    """A corpus with all that a recogniser for it needs. Other recipes vary one thing of it at a time."""

    train: Sequence[Utterance]
    dev: Sequence[Utterance]
    test: Sequence[Utterance]
    lexicon: LexiconSource
    lm: Path
    phones: str | None
    training: wfst_pv.TrainSettings
    compiling: wfst_pv.CompileSettings
    searching: wfst_pv.SearchSettings = dataclasses.field(default_factory=wfst_pv.SearchSettings)  # for `test`
    estimate_lm: Callable[..., NGram] | None = None  # makes `lm` again, given further arguments of `build_lm`


def one_pronunciation(lexicon: Lexicon, words: Iterable[str]) -> Lexicon:
    """These words alone, each with its first pronunciation or a guess."""
    words = sorted({word.lower() for word in words} - {"<s>", "</s>", "<unk>"})
    lexicon = with_guesses(lexicon, words)
    return Lexicon({word: found[:1] for word in words if (found := lexicon.lookup(word))}, lexicon.source)


class Experiment:
    def __init__(self, corpora: Path, work: Path, small: bool) -> None:
        self.corpora, self.small = corpora, small
        self.work, self.reports, self.comparisons = work, dict[str, Report](), dict[str, tuple[str, Comparison]]()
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

    def corpus(self, name: str, small_size: int = 40) -> list[Utterance]:
        return self.subset(wfst_pv.read_corpus([self.corpora / name]), small_size)

    def subset(self, utterances: list[Utterance], small_size: int) -> list[Utterance]:
        return utterances[:: max(1, len(utterances) // small_size)] if self.small else utterances

    def lm(self, name: str, make: Callable[[], NGram]) -> Path:
        path = self.work / f"{name}.arpa"
        if not path.exists():
            wfst_pv.write_arpa(make(), path)
        return path

    def language_model(self, sentences: Iterable[str], settings: wfst_pv.LmSettings) -> Path:
        return self.lm(f"{settings.order}-gram", partial(wfst_pv.build_lm, sentences, settings))

    def model(self, name: str, make: Callable[[], wfst_pv.Model]) -> wfst_pv.Model:
        folder = self.work / name / "model"
        if not folder.exists():
            make().save(folder)
        return wfst_pv.load_model(folder)

    def remembered(self, name: str, compute: Callable[[], Any]) -> Any:
        """JSON data."""
        path = self.work / f"{name}.json"
        if not path.exists():
            value = compute()
            with write_atomically(path) as stream:
                json.dump(value, stream, indent=1)
        return json.loads(path.read_text(encoding="utf-8"))

    @staticmethod
    def once(make: Callable[[], Value]) -> Callable[[], Value]:
        return cache(make)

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

    def tuned_graph(self, condition: str, baseline: Baseline, model: Callable[[], wfst_pv.Model]) -> wfst_pv.Graph:
        folder = self.work / condition / "graph"
        if not folder.exists():
            graph = wfst_pv.compile_graph(lm=baseline.lm, model=model(), settings=baseline.compiling)
            wfst_pv.tune(graph, baseline.dev, log=tell).save(folder)
        return wfst_pv.load_graph(folder)

    def tuned(
        self, name: str, graph: Callable[[], wfst_pv.Graph], dev: Sequence[Utterance], start: wfst_pv.SearchSettings
    ) -> wfst_pv.SearchSettings:
        """The settings with the weights that are best on `dev`."""

        def tune() -> dict[str, float]:
            best = wfst_pv.tune(graph(), dev, start, log=tell)
            return {"lm_scale": best.lm_scale, "word_penalty": best.word_penalty}

        return dataclasses.replace(start, **self.remembered(f"{name}/weights", tune))

    def try_out(
        self, name: str, dev: Sequence[Utterance], graph: Callable[[], wfst_pv.Graph], settings: wfst_pv.SearchSettings
    ) -> float:
        """The WER on `dev`, by which to choose. It is no result."""
        report = self._recognise(self.work / name / "dev.txt", dev, graph, settings)
        tell(repr(report), f"{name} on dev")
        return report.wer

    def decode(
        self,
        condition: str,
        test: Sequence[Utterance],
        graph: Callable[[], wfst_pv.Graph],
        settings: wfst_pv.SearchSettings = wfst_pv.SearchSettings(),
        against: str | None = None,
        same_as: str | None = None,
    ) -> None:
        """`graph` is called only if the condition has not been decoded yet.

        `against` is an earlier condition to compare with, and `same_as` one that has the same graph and settings.
        """
        if same_as:
            (self.work / condition).mkdir(exist_ok=True)
            for name in ("hyp.json", "hyp.txt"):
                shutil.copy(self.work / same_as / name, self.work / condition)
        report = self.reports[condition] = self._recognise(self.work / condition / "hyp.txt", test, graph, settings)
        tell(repr(report), condition)
        if against:
            self.comparisons[condition] = against, wfst_pv.compare(self.reports[against], report)
        results = {name: report.to_json() for name, report in self.reports.items()}
        for name, (other, comparison) in self.comparisons.items():
            change = {"relative": comparison.relative, "relative_interval": comparison.relative_interval}
            results[name] |= {"against": other, "p": comparison.matched_pairs.p, **change}
        with write_atomically(self.work / "results.json") as stream:
            json.dump(results, stream, indent=1)

    def _recognise(
        self,
        path: Path,
        speech: Sequence[Utterance],
        graph: Callable[[], wfst_pv.Graph],
        settings: wfst_pv.SearchSettings,
    ) -> Report:
        if not path.exists():
            results = list(
                track(wfst_pv.Recognizer(graph(), settings).recognize_all(speech), len(speech), path.parent.name)
            )
            for file, kind in ((path.with_suffix(".json"), "json"), (path, "text")):
                with write_atomically(file) as stream:
                    stream.writelines(map(WRITERS[kind], results))
        texts = read_transcripts(path)
        return wfst_pv.score({u.id: u.text for u in speech}, {u.id: texts[u.id] for u in speech if u.id in texts})

    def phones(self, condition: str) -> dict[str, list[str]]:
        """Those of each utterance's recognised words."""
        results = map(json.loads, (self.work / condition / "hyp.json").read_text(encoding="utf-8").splitlines())
        return {result["id"]: [phone for word in result["words"] for phone in word["phones"]] for result in results}

    def tell_sum(self, together: str, apart: Sequence[str]) -> None:
        """Whether the changes that several conditions bring add up to that of their combination."""
        total, combined = (sum(self.comparisons[name][1].difference for name in own) for own in (apart, [together]))
        tell(f"{combined:+.2f} points together, {total:+.2f} as the sum of its parts", together)

    def run_stages(self, baseline: Baseline) -> None:
        """Train each stage, tune its weights on dev, and test it."""
        for stage in STAGES:
            graph = partial(self.tuned_graph, stage, baseline, partial(self.train, baseline, stage))
            self.decode(stage, baseline.test, graph, baseline.searching)

    def print_table(self) -> None:
        compared = ["Relative change %", "95% interval"] if self.comparisons else []
        table = Table(Column("Condition", overflow="fold"), "WER %", "95% interval", "Words", *compared, box=None)
        for name, report in self.reports.items():
            cells = [f"{report.wer:.2f}", "{:.1f} to {:.1f}".format(*report.interval), f"{report.words:,}"]
            if name in self.comparisons and (change := self.comparisons[name][1]).relative_interval:
                cells += [f"{change.relative:+.1f}", "{:+.1f} to {:+.1f}".format(*change.relative_interval)]
            table.add_row(name, *cells)
        out.print(table)
