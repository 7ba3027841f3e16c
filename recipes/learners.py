"""Does pronunciation modelling pay where speech really varies? English read by Mandarin speakers, with `en-base`.

Every condition has the same n-gram, and the weights that suit its acoustics with the canonical lexicon on dev. Each is
also tested on native speakers. Intervals come from resampling speakers.
"""

import json
import pickle
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from protocol import Experiment, MakeGraph
from rich.table import Column, Table

import wfst_pv
from wfst_pv.cli.console import out, tell
from wfst_pv.language.load import read_ngram
from wfst_pv.language.ngram import NGram
from wfst_pv.scoring.error_rate import Report, bootstrap, bootstrap_interval
from wfst_pv.scoring.transcripts import normalise, read_table
from wfst_pv.storage.files import replacing, write_atomically
from wfst_pv.variation.counts import VariantCounts

WORDS = 15_000
OLDEST_CHILD = 17
COMPILING = wfst_pv.CompileSettings(other_words=0)
PATHS = wfst_pv.SyllableSettings(count=150, min_tokens=20)  # there are only 13,000 words to train on
START = wfst_pv.SearchSettings(lm_scale=16, word_penalty=2)


class Study:
    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self.train = experiment.corpus("learners/train", 200)
        self.dev, self.test = (experiment.corpus(f"learners/{part}", 60) for part in ("dev", "eval"))
        self.native = experiment.subset(wfst_pv.read_corpus([experiment.corpora / "librispeech/eval"])[::8], 15)
        self.base = experiment.kept("en-tiny" if experiment.small else "en-base")
        self.paths = replace(PATHS, count=20, min_tokens=5) if experiment.small else PATHS
        self.against: dict[str, str | None] = {}

    @cached_property
    def lm(self) -> NGram:
        """The built-in trigram, over its likeliest words and those of the training speech."""
        needed = {"<s>", "</s>"}.union(*(normalise(one.text) for one in self.train))
        lm = read_ngram("en-us")
        return lm.restricted([*needed, *lm.likeliest(3000 if self.experiment.small else WORDS)])

    def pickled(self, name: str, make: Callable[[], Any]) -> Any:
        if not (path := self.experiment.path(f"{name}.pickle")).exists():
            content = pickle.dumps(make())
            with replacing(path) as scratch:
                scratch.write_bytes(content)
        return pickle.loads(path.read_bytes())

    def counts(self, name: str, model: wfst_pv.Model, **how: Any) -> VariantCounts:
        """Of the training speech, in which no transcript is wrong, however badly it fits."""
        align = partial(wfst_pv.align, self.train, model, strict=True, max_misfit=1, **how)
        return self.pickled(f"{name}/counts", lambda: wfst_pv.count_variants(align()))

    def discovered(self, name: str, **settings: Any) -> str:
        def learn() -> str:
            counts = self.counts("assessed", self.base, assess=True)
            how = wfst_pv.LearnSettings.for_discovery(**settings)
            return wfst_pv.learn(counts, self.base, lm=self.lm, settings=how).rules

        if not (path := self.experiment.path(f"{name}/discovered.rules")).exists():
            rules = learn()
            with write_atomically(path) as stream:
                stream.write(rules)
        return str(path)

    def graph(
        self, model: wfst_pv.Model, rules: Sequence[str] | str = "none", lm: NGram | None = None
    ) -> wfst_pv.Graph:
        return wfst_pv.compile_graph(lm=lm or self.lm, model=model, rules=rules, settings=COMPILING)

    def over_variants(self, name: str, model: wfst_pv.Model, rules: str) -> wfst_pv.Graph:
        """Kessens, Wester and Strik's last step, for the variants that forced recognition finds at least thrice."""
        settings = wfst_pv.LearnSettings(variant_lm=True, min_probability=0.008, min_count=3)
        learned = wfst_pv.learn(
            self.counts(name, model, rules=rules), model, rules=rules, lm=self.lm, settings=settings
        )
        return self.graph(model, [rules, learned.rules], learned.lm)

    def adapted(self, name: str, rules: str, syllables: wfst_pv.SyllableSettings | None = None) -> wfst_pv.Model:
        def train() -> wfst_pv.Model:
            settings = wfst_pv.TrainSettings(copies=1, epochs=1 if self.experiment.small else 2, syllables=syllables)
            start, work = self.base, self.experiment.path("training")
            return wfst_pv.train(self.train, start=start, rules=rules, settings=settings, work=work, log=tell).model

        return self.experiment.kept(self.experiment.model(name, train))

    def run(self, name: str, graph: MakeGraph, settings: wfst_pv.SearchSettings, against: str | None) -> None:
        graph, self.against[name] = cache(graph), against
        self.experiment.decode(name, self.test, graph, settings, against)
        self.experiment.decode(f"{name}/native", self.native, graph, settings)

    def run_tuned(self, name: str, graph: MakeGraph, start: wfst_pv.SearchSettings, against: str | None) -> Any:
        settings = self.experiment.tuned(name, graph := cache(graph), self.dev, start)
        self.run(name, graph, settings, against)
        return settings

    def same_acoustics(self) -> None:
        base = self.base
        settings = self.run_tuned("canonical", partial(self.graph, base), START, None)
        rules = partial(self.discovered, "pruned")
        graphs = {
            "pruned": lambda: self.graph(base, rules()),
            "english-rules": partial(self.graph, base, "en"),
            "unpruned": lambda: self.graph(base, self.discovered("unpruned", max_confusion=1)),
            "variant-lm": lambda: self.over_variants("variant-lm", base, rules()),
            "paths": lambda: self.graph(self.adapted("paths", "none", replace(self.paths, passes=0, min_frames=None))),
        }
        for name, graph in graphs.items():
            self.run(name, graph, settings, "canonical")

    def adapted_acoustics(self) -> None:
        adapted, rules = self.adapted("adapted", "none"), self.discovered("pruned")
        settings = self.run_tuned("adapted", partial(self.graph, adapted), replace(START, lm_scale=10), "canonical")
        self.run("adapted-pruned", partial(self.graph, adapted, rules), settings, "adapted")
        self.run("retrained-pruned", lambda: self.graph(self.adapted("retrained", rules), rules), settings, "adapted")
        paths = partial(self.adapted, "adapted-paths", "none", self.paths)
        self.run("adapted-paths", lambda: self.graph(paths()), settings, "adapted")

    def outside_reference(self) -> None:
        graph = partial(wfst_pv.compile_graph, lm=self.lm, model="facebook/wav2vec2-base-960h")
        self.run_tuned("wav2vec2", graph, wfst_pv.SearchSettings(lm_scale=1.2), "canonical")

    @cached_property
    def groups(self) -> dict[str, list[wfst_pv.Utterance]]:
        ages = read_table(self.experiment.corpora / "learners/eval/spk2age")
        seen = {tuple(normalise(one.text)) for one in self.train}
        return {
            "all": self.test,
            "children": [one for one in self.test if int(ages[one.speaker].value) <= OLDEST_CHILD],
            "adults": [one for one in self.test if int(ages[one.speaker].value) > OLDEST_CHILD],
            "unseen": [one for one in self.test if tuple(normalise(one.text)) not in seen],
            "native": self.native,
        }

    def figures(self, name: str, group: str) -> dict[str, Any]:
        """The WER, and its relative change from the condition that this one is set against."""

        def by_speaker(condition: str) -> list[tuple[int, int]]:
            report: Report = self.experiment.report(f"{condition}/native" if group == "native" else condition)
            errors, words = Counter[str](), Counter[str]()
            for one in self.groups[group]:
                errors[one.speaker] += report.utterances[one.id].errors
                words[one.speaker] += report.utterances[one.id].words
            return [(errors[speaker], words[speaker]) for speaker in words]

        def relative(errors: int, before: int) -> float:
            return 100 * (errors / max(before, 1) - 1)

        errors, words = np.sum(own := by_speaker(name), axis=0).tolist()
        found = {"wer": 100 * errors / words, "interval": bootstrap_interval(own), "words": words, "speakers": len(own)}
        if against := self.against[name]:
            pairs = [(now, before) for (now, _), (before, _) in zip(own, by_speaker(against), strict=True)]
            change = relative(*np.sum(pairs, axis=0).tolist())
            found |= {"against": against, "relative": change, "relative_interval": bootstrap(pairs, relative)}
        return found

    def changes(self, name: str) -> dict[str, Any]:
        """Which words the rules mend and which they spoil, by the rule that the recognised word went through."""
        lines = (self.experiment.path(name) / "hyp.json").read_text(encoding="utf-8").splitlines()
        rules = {one["id"]: [word.get("rules", []) for word in one["words"]] for one in map(json.loads, lines)}
        return wfst_pv.compare(*map(self.experiment.report, (self.against[name], name)), rules=rules).to_json()

    def report(self) -> None:
        results = {name: {group: self.figures(name, group) for group in self.groups} for name in self.against}
        table = Table(
            Column("Condition", no_wrap=True), *self.groups, box=None, title="WER % (relative change, interval)"
        )
        for name, own in results.items():
            table.add_row(name, *map(described, own.values()))
        out.print(table)
        kept = json.loads((self.experiment.work / "results.json").read_text())
        kept = {name: own | {"groups": results[name]} if name in results else own for name, own in kept.items()}
        kept["pruned"]["changes"] = self.changes("pruned")
        self.experiment.write_results(kept)


def described(figures: dict[str, Any]) -> str:
    interval = figures.get("relative_interval")
    change = " ({:+.1f}, {:+.1f} to {:+.1f})".format(figures["relative"], *interval) if interval else ""
    return f"{figures['wer']:.1f}{change}"


def recipe(experiment: Experiment) -> None:
    study = Study(experiment)
    study.same_acoustics()
    study.adapted_acoustics()
    study.outside_reference()
    study.report()


if __name__ == "__main__":
    Experiment.run(recipe, __doc__)
