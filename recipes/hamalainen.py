"""Hämäläinen, ten Bosch and Boves (2006, 2009): single-path and multi-path syllable models, on Dutch.

First come the papers' recognisers, on word-internal triphones, and then the four switches that their analysis asks for,
one at a time and together. The default syllable models are then tested on cross-word triphones, against a tree that is
regrown to their size, and on a neural head, against the same head adapted without them.
"""

from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any

import dutch
from protocol import Experiment, MakeGraph, MakeModel
from syllable_tables import paths_in_use, states_visited, substitutions, variants_found

import wfst_pv
from wfst_pv import SyllableSettings, TrainSettings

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
# Every variant that was counted, as a path of its own
VARIANTS = replace(PAPER, paths=8, min_frames=None, passes=0)


class Study:
    def __init__(self, experiment: Experiment) -> None:
        self.experiment, self.baseline = experiment.part("dutch"), dutch.closed_baseline(experiment)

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
        return self._train(name, self.cross_word if across else self.word_internal, syllables=self._sized(settings))

    def _sized(self, settings: SyllableSettings) -> SyllableSettings:
        return replace(settings, count=settings.count // 10, min_tokens=5) if self.experiment.small else settings

    def larger(self, name: str, start: wfst_pv.Model, gaussians: int) -> wfst_pv.Model:
        return self._train(name, start, gaussians=gaussians, rounds=2, prior=0)

    def graph(self, model: MakeModel) -> MakeGraph:
        return cache(lambda: self.baseline.graph(model(), lm=self.experiment.ngram(self.baseline.lm)))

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
        test = self.baseline.test
        self.experiment.decode(name, test, graph, self.default, against)
        if tuned:
            weights = self.tuned(name, graph, self.default, step=3)
            same = name if weights == self.default else None
            self.experiment.decode(f"{name}-tuned", test, graph, weights, "TR", same_as=same)

    def test_syllables(self, name: str, settings: SyllableSettings, against: str = "TR", tuned: bool = False) -> None:
        self.test(name, self.graph(partial(self.model, name, settings)), against, tuned)

    def papers(self) -> None:
        """Before retraining SPM is TR, and SPP and SP are ITR, to the last digit; so those are not decoded again."""
        self.test("TR", self.graph(lambda: self.word_internal), against=None)
        self.test_syllables("ITR", replace(RECOGNISERS["SP"], min_frames=None, passes=0), tuned=True)
        for name, settings in RECOGNISERS.items():
            if settings.paths > 1:
                self.test_syllables(f"{name}-untrained", replace(settings, passes=0), tuned=True)
            self.test_syllables(name, settings, tuned=True)
        self.test_syllables("MP-four-passes", replace(PAPER, passes=4))  # as in 2006
        self.test_syllables("MP-pruned", replace(PAPER, min_share=0.05), "MP")
        twice = 2 * self.word_internal.acoustics.mixtures.num_gaussians
        self.test("TR-doubled", self.graph(partial(self.larger, "TR-doubled", self.word_internal, twice)))

    def switches(self) -> None:
        for name, change in (SWITCHES | {"weight": {"weight": 1}}).items():
            self.test_syllables(f"MP+{name}", replace(PAPER, **change), "MP")
        self.test_syllables("MP+all", TOGETHER, "MP")

    def against_regrown(self) -> None:
        """The default settings. Every system has its own weights."""
        start, model = (
            wfst_pv.SearchSettings(lm_scale=12, word_penalty=0.75),
            partial(self.model, "default", SyllableSettings(), True),
        )

        def regrown() -> wfst_pv.Model:
            size = {"pdfs": model().num_pdfs, "gaussians": model().acoustics.mixtures.num_gaussians}
            return self._train("regrown", self.cross_word, **size)

        for name, own in {"default": model, "cross-word-tuned": lambda: self.cross_word, "regrown": regrown}.items():
            start = self.tuned(name, graph := self.graph(own), start)
            self.experiment.decode(name, self.baseline.test, graph, start, None if name == "default" else "default")

    def neural(self) -> None:
        """Each system is the first after one more epoch, but for `tied`, whose paths have no states of their own."""
        experiment, baseline, weights = self.experiment.part("neural"), self.baseline, wfst_pv.SearchSettings()
        first = partial(experiment.head, "triphones", baseline, lambda: self.cross_word, epochs=3)
        systems = {
            "triphones": (None, None),
            "adapted": (None, "triphones"),
            "tied": (SyllableSettings(passes=0, min_frames=None), "triphones"),
            "default": (SyllableSettings(), "adapted"),
            "MP": (replace(PAPER, passes=SyllableSettings.passes), "adapted"),
        }
        for name, (settings, against) in systems.items():
            model = partial(
                experiment.head, name, baseline, first, epochs=1, syllables=settings and self._sized(settings)
            )
            graph = self.graph(first if name == "triphones" else model)
            if settings is None:
                weights = experiment.tuned(name, graph, baseline.dev, weights)
            own = experiment.tuned(against, graph, baseline.dev, weights) if settings else weights
            experiment.decode(name, baseline.test, graph, own, against)

    def analyse(self) -> dict[str, Any]:
        """The papers' counts and tables, each with the weights that were tuned for it."""
        models = {name: self.model(name, settings) for name, settings in RECOGNISERS.items() if settings.paths > 1}
        facts = variants_found(self.model("variants", VARIANTS), models["MP"], self.baseline.train)
        facts |= paths_in_use(
            self.model("MP-untrained", replace(PAPER, passes=0)), models["MP"], self.baseline.train[::2]
        )
        for name in ("ITR", "SPP"):
            facts[f"substitutions, {name}"] = substitutions(self.experiment, "TR", f"{name}-tuned", models["MP"])
        for name, model in models.items():
            for condition in (f"{name}-untrained-tuned", f"{name}-tuned"):
                facts[f"states, {condition}"] = states_visited(self.experiment, "TR", condition, model)
        return facts

    def print_sizes(self) -> None:
        for folder in sorted(self.experiment.path("").rglob("model")):
            print(f"{folder.parent.relative_to(self.experiment.work)}: {wfst_pv.load_model(folder)}")


def recipe(experiment: Experiment) -> None:
    study = Study(experiment)
    study.papers()
    study.experiment.analysis("analyses", study.analyse)
    study.switches()
    study.against_regrown()
    study.neural()
    study.print_sizes()


if __name__ == "__main__":
    Experiment.run(recipe, __doc__)
