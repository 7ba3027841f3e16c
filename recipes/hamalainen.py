"""Hämäläinen, ten Bosch and Boves (2006, 2009): single-path and multi-path syllable models, on Dutch and on English.

First the papers' eight recognisers, on word-internal triphones. Then the four switches that their analysis calls for,
one at a time and together; on cross-word triphones the settings are chosen on dev. It is tested against the best of
three cross-word triphone systems, of which two have as many Gaussians as it.
"""

import json
import statistics
from dataclasses import asdict, replace
from functools import cache, cached_property, partial
from typing import Any

import dutch
import librispeech
from protocol import Baseline, Experiment, MakeGraph, MakeModel

import wfst_pv
from wfst_pv import SyllableSettings, TrainSettings
from wfst_pv.cli.console import out
from wfst_pv.variation import syllable_analyses as analyses

# HTK counts the probability of entering a path as an acoustic one, so it weighs about a twelfth of the bigram's.
# The papers have no prior; here it stands in for the smoothing that the triphones had.
PAPER = SyllableSettings(
    min_share=0,
    min_frames=1,
    passes=1,
    keep_context=False,
    by_word=False,
    confusion=1,
    separate=False,
    weight=1 / 12,
    min_probability=0,
)
RECOGNISERS = {
    f"{paths}P{kind}": replace(PAPER, paths=count, words=words)
    for paths, count in (("S", 1), ("M", 3))
    for kind, words in (("M", "monosyllabic"), ("P", "polysyllabic"), ("", "all"))
}
SWITCHES: dict[str, dict[str, Any]] = {
    "context": {"keep_context": True, "min_frames": 150},  # a copy for every context would be six times the pdfs
    "by-word": {"by_word": True, "weight": 1},
    "unconfused": {"confusion": 0},
    "separate": {"separate": True},
}
TOGETHER = replace(PAPER, **{name: value for switch in SWITCHES.values() for name, value in switch.items()})
# Each is tried on the best settings so far, and kept if it does better on dev.
TRIALS: dict[str, dict[str, Any]] = {
    "pruned": {"min_share": 0.05, "min_probability": 0.05},
    "stronger-prior": {"prior": 100},
    "confusion-allowed": {"confusion": 1},
    "double-weight": {"weight": 2},
    "two-passes": {"passes": 2},
    "two-paths": {"paths": 2},
    "more-syllables": {"count": 250, "min_tokens": 40},
}


class Study:
    """One language. The tables are of every `step`-th test utterance; the last comparison is of all."""

    def __init__(self, experiment: Experiment, language: str, baseline: Baseline, step: int) -> None:
        self.experiment, self.language, self.baseline, self.step = experiment.part(language), language, baseline, step

    def _train(self, name: str, start: wfst_pv.Model, **settings: Any) -> wfst_pv.Model:
        train = partial(self.experiment.train, self.baseline, start=start, settings=TrainSettings(**settings))
        return self.experiment.model(name, train)

    @cached_property
    def cross_word(self) -> wfst_pv.Model:
        return self.experiment.triphones("cross-word", self.baseline)

    @cached_property
    def word_internal(self) -> wfst_pv.Model:
        return self._train("TR", self.cross_word, context="word-internal", tags="none")

    def model(self, name: str, settings: SyllableSettings, across: bool = False) -> wfst_pv.Model:
        if self.experiment.small:
            settings = replace(settings, count=settings.count // 10, min_tokens=5)
        return self._train(name, self.cross_word if across else self.word_internal, syllables=settings)

    def larger(self, name: str, start: wfst_pv.Model, gaussians: int) -> wfst_pv.Model:
        return self._train(name, start, gaussians=gaussians, rounds=2, prior=0)

    def graph(self, model: MakeModel, over_variants: bool = False) -> MakeGraph:
        """What makes a graph of `model()`, with the paths in its bigram if asked."""

        def compile_graph() -> wfst_pv.Graph:
            lm, own = self.experiment.ngram(self.baseline.lm), model()
            if over_variants:
                counts = wfst_pv.count_variants(wfst_pv.align(self.baseline.train, own, strict=True))
                lm = wfst_pv.learn(counts, own, lm=lm, settings=wfst_pv.LearnSettings(variant_lm=True)).lm
            return self.baseline.graph(own, lm=lm)

        return cache(compile_graph)

    def tuned(
        self, name: str, graph: MakeGraph, start: wfst_pv.SearchSettings, step: int = 1
    ) -> wfst_pv.SearchSettings:
        return self.experiment.tuned(name, graph, self.baseline.dev[::step], start)

    @cached_property
    def default(self) -> wfst_pv.SearchSettings:
        """TR's weights."""
        start = wfst_pv.SearchSettings(lm_scale=12, word_penalty=0.75)
        return self.tuned("TR", self.graph(lambda: self.word_internal), start)

    def test(self, name: str, graph: MakeGraph, against: str | None = "TR", tuned: bool = False) -> None:
        test = self.baseline.test[:: self.step]
        self.experiment.decode(name, test, graph, self.default, against)
        if tuned:
            weights = self.tuned(name, graph, self.default, step=3)
            same = name if weights == self.default else None
            self.experiment.decode(f"{name}-tuned", test, graph, weights, "TR", same_as=same)

    def test_syllables(self, name: str, settings: SyllableSettings, against: str = "TR", tuned: bool = False) -> None:
        """They are added to the triphones of the condition that they are tested `against`."""
        self.test(name, self.graph(partial(self.model, name, settings, against == "cross-word")), against, tuned)

    def papers(self) -> None:
        """Before retraining SPM is TR, and SPP and SP are ITR, to the last digit; so those are not decoded again."""
        self.test("TR", self.graph(lambda: self.word_internal), against=None)
        self.test_syllables("ITR", replace(RECOGNISERS["SP"], min_frames=None, passes=0), tuned=True)
        for name, settings in RECOGNISERS.items():
            if settings.paths > 1:
                self.test_syllables(f"{name}-untrained", replace(settings, passes=0), tuned=True)
            self.test_syllables(name, settings, tuned=True)
        self.test_syllables("MP-pruned", replace(PAPER, min_share=0.05))
        twice = 2 * self.word_internal.acoustics.mixtures.num_gaussians
        self.test("TR-doubled", self.graph(partial(self.larger, "TR-doubled", self.word_internal, twice)))

    def switches(self) -> None:
        self.test("cross-word", self.graph(lambda: self.cross_word))
        for name, change in (SWITCHES | {"weight": {"weight": 1}}).items():
            self.test_syllables(f"MP+{name}", replace(PAPER, **change), "MP")
        self.test_syllables("MP+all", TOGETHER, "MP")
        self.test_syllables("cross-word+all", TOGETHER, "cross-word")

    def best(self) -> None:
        weights = self.tuned("cross-word-whole", self.graph(lambda: self.cross_word), self.default)

        def on_dev(name: str, graph: MakeGraph) -> float:
            return self.experiment.try_out(name, self.baseline.dev, graph, weights)

        def test(name: str, graph: MakeGraph, against: str | None) -> None:
            self.experiment.decode(name, self.baseline.test, graph, self.tuned(name, graph, weights), against)

        best, model = TOGETHER, partial(self.model, "cross-word+all", TOGETHER, True)
        least = on_dev("cross-word+all", graph := self.graph(model))
        for name, change in TRIALS.items():
            other = partial(self.model, name, settings := replace(best, **change), True)
            if (wer := on_dev(name, trial := self.graph(other))) < least:
                best, model, graph, least = settings, other, trial, wer
        if on_dev("variant-lm", trial := self.graph(model, over_variants=True)) < least:
            graph = trial
        out.print(f"{self.language}, chosen on dev: {json.dumps(asdict(best))}, over variants: {graph is trial}")

        size = {"gaussians": model().acoustics.mixtures.num_gaussians}
        triphones = {
            "cross-word": lambda: self.cross_word,
            "cross-word-split": partial(self.larger, "cross-word-split", self.cross_word, **size),
            "cross-word-regrown": partial(
                self._train, "cross-word-regrown", self.cross_word, pdfs=model().num_pdfs, **size
            ),
        }
        rivals = {name: self.graph(own) for name, own in triphones.items()}
        rival = min(rivals, key=lambda name: on_dev(name, rivals[name]))
        test(f"{rival}-whole", rivals[rival], None)
        test("best", graph, f"{rival}-whole")
        for name, own in rivals.items():
            if name != rival and self.step == 1:  # a small dev set hardly tells them apart
                test(f"{name}-whole", own, "best")

    def analyse(self) -> dict[str, Any]:
        """Of MP, before and after retraining."""
        before, after = self.model("MP-untrained", replace(PAPER, passes=0)), self.model("MP", PAPER)
        models, usage = (
            after.hmm_set.syllables.models,
            analyses.path_usage(wfst_pv.align(self.baseline.train[::4], after, strict=True)),
        )
        totals = [sum(usage.tokens[at, path] for path in range(len(one.paths))) for at, one in enumerate(models)]
        paths = [(at, path) for at, one in enumerate(models) for path in range(len(one.paths))]
        facts: dict[str, Any] = {"paths": len(paths), "syllables": len(models)}
        facts["paths under 5%"] = sum(usage.tokens[at, path] < 0.05 * totals[at] for at, path in paths)
        distances = analyses.path_distances(before, after)
        for kind in ("canonical", "shorter", "other"):
            own = [(at, path) for at, path in paths if analyses.kind_of(models[at], path) == kind]
            seconds = [each for key in own for each in usage.seconds.get(key, ())]
            facts[kind] = {
                "paths": len(own),
                "% of tokens": round(100 * len(seconds) / usage.tokens.total(), 1),
                "median ms": round(1000 * statistics.median(seconds or [0])),
                "KL distance": round(statistics.median([distances[key] for key in own if key in distances] or [0]), 2),
            }
        for name in ("ITR", "SPP", "MP-untrained", "MP"):
            reports, phones = ([of("TR"), of(name)] for of in (self.experiment.report, self.experiment.phones))
            substitutions = sorted(analyses.substitutions_by_length(reports[1], after).items())
            states = sorted(analyses.states_against(*reports, phones, after).items())
            facts[f"{name}: substitutions by syllables, and whether any has a model"] = substitutions
            facts[f"{name}: utterances by states visited, whether TR is right, and whether it is"] = states
        return facts

    def run(self) -> None:
        self.papers()
        self.switches()
        self.best()
        for name, value in self.experiment.remembered("analyses", self.analyse).items():
            out.print(f"{self.language}, {name}: {value}")
        for folder in sorted(self.experiment.path("").glob("*/model")):
            out.print(f"{self.language}/{folder.parent.name}: {wfst_pv.load_model(folder)}")


def recipe(experiment: Experiment) -> None:
    Study(experiment, "dutch", dutch.closed_baseline(experiment), step=1).run()
    Study(experiment, "english", librispeech.bigram_baseline(experiment), step=6).run()


if __name__ == "__main__":
    Experiment.run(recipe, __doc__)
