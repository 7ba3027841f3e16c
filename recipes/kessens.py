"""Kessens, Wester and Strik (1999): pronunciation variation within and across words, on Dutch and on English.

The recogniser is the paper's: monophones of three pairs of states with 32 Gaussians each, one pronunciation for each
word, and a bigram. Conditions are named as in its Table 4. Further rows add what it did not try, each kept only if it
helps on dev; on Dutch, those steps are then repeated with cross-word triphones.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import dutch
import librispeech
from protocol import Baseline, Experiment, MakeGraph

import wfst_pv
from wfst_pv import LearnSettings
from wfst_pv.language.ngram import NGram
from wfst_pv.storage.files import write_atomically
from wfst_pv.variation.counts import VariantCounts

ACOUSTICS = {
    "monophones": {"stage": "monophones", "topology": "three-pairs", "gaussians": 3800},
    "triphones": {"stage": "triphones"},
}
UNPRUNED = LearnSettings(min_probability=0)


@dataclass(frozen=True)
class Language:
    name: str
    baseline: Baseline
    files: tuple[str, ...]  # with all of its rules
    within: tuple[str, ...]  # the names of rules
    clitics: tuple[str, ...]
    across: tuple[str, ...]
    clitic_words: str
    acoustics: tuple[str, ...]
    step: int  # the table is of every so-manyth test utterance


@dataclass(frozen=True)
class System:
    """`rules` are in the lexicon; the models may be `retrained` with them, and their weights `learned`."""

    rules: tuple[str, ...] = ()
    multi_words: bool = False
    confined: bool = False  # clitics to multi-words
    retrained: bool = False
    rule_probabilities: bool = False
    learned: LearnSettings | None = None


def languages(experiment: Experiment) -> list[Language]:
    return [
        Language(
            "dutch",
            dutch.closed_baseline(experiment),
            ("nl", "nl-postvocalic", "nl-clitics", "nl-across"),
            ("n-deletion", "r-deletion", "t-deletion", "schwa-deletion", "schwa-insertion"),
            ("clitic",),
            ("final-t-deletion", "elision", "enclisis", "degemination", "devoicing"),
            "ik dat niet is de het dit",
            ("monophones", "triphones"),
            step=1,
        ),
        Language(
            "english",
            librispeech.bigram_baseline(experiment),
            ("en",),
            ("td-deletion", "g-dropping", "schwa-deletion"),
            ("weak-forms",),
            ("final-td-deletion", "palatalisation", "degemination", "h-dropping", "linking"),
            "a am an and are as at can could do for from had has have or shall should than that them to was would you",
            ("monophones",),
            step=4,
        ),
    ]


class Study:
    """One language with one kind of acoustic model. What it makes is kept in the work folder."""

    def __init__(self, experiment: Experiment, language: Language, acoustics: str) -> None:
        self.language, self.baseline = language, language.baseline
        self.of_language = experiment.part(language.name)
        self.experiment = self.of_language.part(acoustics)
        self.training = replace(self.baseline.training, **ACOUSTICS[acoustics])
        self._optional = language.within + language.clitics + language.across
        self._counts: dict[str, VariantCounts] = {}

    @cached_property
    def multi_words(self) -> list[str]:
        """Of the 50 most frequent sequences, those with a word that has a cross-word variant."""
        transcripts = (utterance.text for utterance in self.baseline.train)
        return list(wfst_pv.choose_multi_words(transcripts, 50, containing=self.language.clitic_words.split()))

    def rules(self, system: System) -> list[str]:
        """As in the paper, all variants weigh the same until something is learned."""
        language = self.language
        lines = [f"set {name} ; {'optional' if name in system.rules else 'off'}" for name in self._optional]
        lines += [f"set {' '.join(language.clitics)} ; in multi-words"] * system.confined
        lines += [f"multi-words {' '.join(self.multi_words)}"] if system.multi_words else []
        return [*language.files, "\n".join(lines)]

    def lm(self, system: System) -> NGram:
        if not system.multi_words:
            return self.experiment.ngram(self.baseline.lm)
        make = partial(self.baseline.estimate_lm, multi_words=self.multi_words)
        return self.experiment.ngram(self.of_language.lm("multi-words", make))

    def _name(self, system: System) -> str:
        kinds = (kind for kind in ("within", "clitics", "across") if getattr(self.language, kind)[0] in system.rules)
        return "+".join([*kinds, *["multi-words"] * system.multi_words, *["confined"] * system.confined]) or "canonical"

    def model(self, system: System) -> wfst_pv.Model:
        """Every model has two more rounds after the first one, so that retraining brings only the variants."""
        system = system if system.retrained else System()
        train = partial(self.experiment.train, self.baseline)
        first = partial(train, settings=self.training, rules=self.rules(System()))
        again = wfst_pv.TrainSettings(stage=self.training.stage, rounds=2, prior=0, oov="guess")

        def retrain() -> wfst_pv.Model:
            start = self.experiment.model("first", first)
            return train(settings=again, start=start, rules=self.rules(system))

        return self.experiment.model(self._name(system), retrain)

    def counts(self, system: System) -> VariantCounts:
        """Forced recognition of the training set."""
        if (name := self._name(system)) not in self._counts:
            self._counts[name] = wfst_pv.count_variants(
                wfst_pv.align(self.baseline.train, self.model(system), strict=True)
            )
            with write_atomically(self.experiment.path(name) / "rates.csv") as stream:
                self._counts[name].write_csv(stream)
        return self._counts[name]

    def graph(self, system: System) -> wfst_pv.Graph:
        model, rules, lm = self.model(system), self.rules(system), self.lm(system)
        if system.rule_probabilities or system.learned:
            learned = wfst_pv.learn(self.counts(system), model, lm=lm, settings=system.learned or UNPRUNED)
            rules, lm = [*rules, learned.rules if system.learned else learned.probabilities], learned.lm or lm
        return self.baseline.graph(model, lm=lm, rules=rules)

    def weights(self, name: str, system: System, start: wfst_pv.SearchSettings) -> wfst_pv.SearchSettings:
        return self.experiment.tuned(name, partial(self.graph, system), self.baseline.dev, start)

    @cached_property
    def searching(self) -> wfst_pv.SearchSettings:
        """The baseline's weights serve the whole table."""
        scale = 8.0 if self.training.stage == "monophones" else 12.0
        return self.weights("SSS", System(), wfst_pv.SearchSettings(lm_scale=scale, word_penalty=0))

    def test(self, name: str, system: System, against: str | None = "SSS", graph: MakeGraph | None = None) -> None:
        test, graph = self.baseline.test[:: self.language.step], graph or partial(self.graph, system)
        self.experiment.decode(name, test, graph, self.searching, against)

    def table_4(self) -> None:
        within, clitics = self.language.within, self.language.clitics
        methods = {
            "within": System(within),
            "cross1": System(clitics),
            "cross2": System(clitics, multi_words=True, confined=True),
            "within+multi": System(within, multi_words=True),
            "within+cross1": System(within + clitics),
            "within+cross2": System(within + clitics, multi_words=True, confined=True),
        }
        self.test("SSS-multi", System(multi_words=True))
        for name, system in methods.items():
            self.test(f"{name}-MSS", system)
            self.test(f"{name}-MMS", system := replace(system, retrained=True))
            self.test(f"{name}-MMM", replace(system, learned=replace(UNPRUNED, variant_lm=True)))
        for rule in within:
            self.test(f"{rule}-MSS", System((rule,)))
        self.experiment.tell_sum("within-MSS", [f"{rule}-MSS" for rule in within])

    def additions(self) -> System:
        """Each step changes the best system so far, and is kept if it does better on dev."""

        def learning(**changes: object) -> System:
            return replace(best, learned=replace(best.learned or UNPRUNED, **changes))

        def without(names: tuple[str, ...]) -> System:
            return replace(best, rules=tuple(name for name in best.rules if name not in names))

        steps = {
            "across": lambda: best,
            "rule-probabilities": lambda: replace(best, rule_probabilities=True),
            "word-probabilities": learning,
            "min-probability": lambda: learning(min_probability=0.15),
            "min-count": lambda: learning(min_count=2),
            "max-confusion": lambda: learning(max_confusion=0.5),
            "variant-lm": lambda: learning(variant_lm=True),
            "multi-words": lambda: replace(best, multi_words=True),
            "double-weight": lambda: learning(weight=2),
            "without-clitics": lambda: without(self.language.clitics),
            "without-across": lambda: without(self.language.across),
        }
        best, least = System(self._optional, retrained=True), float("inf")
        for name, step in steps.items():
            system = step()
            graph = cache(partial(self.graph, system))
            wer = self.experiment.try_out(name, self.baseline.dev, graph, self.searching)
            if self.training.stage == "monophones":
                self.test(name, system, graph=graph)
            best, least = (system, wer) if wer < least else (best, least)
        return best

    def run(self) -> None:
        self.test("SSS", System(), against=None)
        if self.training.stage == "monophones":
            self.table_4()
        else:
            self.test("within-MSS", System(self.language.within))
        best, test, baseline = self.additions(), self.baseline.test, "SSS"
        if self.language.step > 1:
            self.experiment.decode(baseline := "SSS-whole", test, partial(self.graph, System()), self.searching)
        tuned = self.weights("best", best, self.searching)
        self.experiment.decode("best", test, partial(self.graph, best), tuned, baseline)


def recipe(experiment: Experiment) -> None:
    for language in languages(experiment):
        for acoustics in language.acoustics:
            Study(experiment, language, acoustics).run()


if __name__ == "__main__":
    Experiment.run(recipe, __doc__)
