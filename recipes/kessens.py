"""Kessens, Wester and Strik (1999): pronunciation variation within and across words, on Dutch.

First comes the paper's recogniser: monophones of three pairs of states with 32 Gaussians each, one
pronunciation for each word, and a bigram. Conditions are named as in its Table 4. The paper's best method, and all of
the rules with learned weights, are then tried with cross-word triphones and with a neural head.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import dutch
from protocol import Baseline, Experiment

import wfst_pv
from wfst_pv import LearnSettings
from wfst_pv.language.ngram import NGram
from wfst_pv.phonology.lexicon import Pronunciation
from wfst_pv.phonology.multiwords import with_multi_words
from wfst_pv.phonology.symbols import APART, JOINED
from wfst_pv.storage.files import write_atomically
from wfst_pv.variation.counts import VariantCounts

MONOPHONES = {"stage": "monophones", "topology": "three-pairs", "gaussians": 3800}
UNPRUNED = LearnSettings(min_probability=0)
LEVELS = ("MSS", "MMS", "MMM")

# The names of rules
WITHIN = ("n-deletion", "r-deletion", "t-deletion", "schwa-deletion", "schwa-insertion")
CLITICS = ("clitic",)
ACROSS = ("final-t-deletion", "elision", "enclisis", "degemination", "devoicing")
ALL = WITHIN + CLITICS + ACROSS
KINDS = {"within": WITHIN, "clitics": CLITICS, "across": ACROSS}
CLITIC_WORDS = ("ik", "dat", "niet", "is", "de", "het", "dit")


@dataclass(frozen=True)
class System:
    """`rules` are in the lexicon; the models may be `retrained` with them, and their weights `learned`."""

    rules: tuple[str, ...] = ()
    multi_words: bool = False
    confined: bool = False  # clitics to multi-words
    unbroken: bool = False  # whether multi-words allow no pause, as in the paper
    retrained: bool = False
    learned: LearnSettings | None = None


class Study:
    """One kind of acoustic model. What it makes is kept in the work folder."""

    def __init__(self, experiment: Experiment, baseline: Baseline, acoustics: str) -> None:
        self.baseline, self.is_neural = baseline, acoustics == "neural"
        self.shared, self.experiment = experiment, experiment.part(acoustics)
        self.stage = "monophones" if acoustics == "monophones" else "triphones"
        self._counts: dict[str, VariantCounts] = {}

    @cached_property
    def multi_words(self) -> list[str]:
        """Of the 50 most frequent sequences, those with a word that has a cross-word variant."""
        transcripts = (utterance.text for utterance in self.baseline.train)
        return list(wfst_pv.choose_multi_words(transcripts, 50, containing=CLITIC_WORDS))

    def rules(self, system: System) -> list[str]:
        """As in the paper, all variants weigh the same until something is learned."""
        lines = [f"set {name} ; {'optional' if name in system.rules else 'off'}" for name in ALL]
        lines += [f"set {' '.join(CLITICS)} ; in multi-words"] * system.confined
        lines += [f"multi-words {' '.join(self.multi_words)}"] if system.multi_words else []
        postvocalic = ["nl-postvocalic"] * (self.stage == "monophones")  # which a tree would find for itself
        return ["nl", *postvocalic, "nl-clitics", "nl-across", "\n".join(lines)]

    def lm(self, system: System) -> NGram:
        if not system.multi_words:
            return self.experiment.ngram(self.baseline.lm)
        make = partial(self.baseline.estimate_lm, multi_words=self.multi_words)
        return self.experiment.ngram(self.shared.lm("multi-words", make))

    def _name(self, system: System) -> str:
        kinds = (kind for kind, names in KINDS.items() if names[0] in system.rules)
        switches = (name for name in ("multi_words", "confined", "unbroken") if getattr(system, name))
        return "+".join([*kinds, *switches]).replace("_", "-") or "canonical"

    def lexicon(self, system: System) -> Any:
        if not system.unbroken:
            return self.baseline.lexicon
        known = with_multi_words(self.baseline.lexicon, self.multi_words)
        spoken = {word: known.lookup(word)[0].phones for word in self.multi_words}
        return known.with_entries(
            {word: (Pronunciation(tuple(JOINED if s == APART else s for s in own)),) for word, own in spoken.items()}
        )

    def first(self) -> wfst_pv.Model:
        """The model of the canonical forms, from which all the others go on."""
        if self.stage == "monophones":
            how = {"settings": replace(self.baseline.training, **MONOPHONES), "rules": self.rules(System())}
            return self.experiment.model("first", partial(self.experiment.train, self.baseline, **how))
        mixtures = partial(self.shared.triphones, "triphones/first", self.baseline)
        return self.experiment.head("first", self.baseline, mixtures, epochs=3) if self.is_neural else mixtures()

    def model(self, system: System) -> wfst_pv.Model:
        """Every model has two more rounds or one more epoch, so that retraining brings only the variants."""
        system = system if system.retrained else System()
        baseline, name, rules = (
            replace(self.baseline, lexicon=self.lexicon(system)),
            self._name(system),
            self.rules(system),
        )
        if self.is_neural:
            return self.experiment.head(name, baseline, self.first, rules, epochs=1)
        again = wfst_pv.TrainSettings(stage=self.stage, rounds=2, prior=0, oov="guess")
        return self.experiment.model(
            name, lambda: self.experiment.train(baseline, settings=again, start=self.first(), rules=rules)
        )

    def forced_recognition(self, system: System) -> list[wfst_pv.Alignment]:
        return list(wfst_pv.align(self.baseline.train, self.model(system), strict=True, refine=False))

    def counts(self, system: System) -> VariantCounts:
        """Forced recognition of the training set."""
        if (name := self._name(system)) not in self._counts:
            self._counts[name] = wfst_pv.count_variants(self.forced_recognition(system))
            with write_atomically(self.experiment.path(name) / "rates.csv") as stream:
                self._counts[name].write_csv(stream)
        return self._counts[name]

    def graph(self, system: System) -> wfst_pv.Graph:
        model, rules, lm = self.model(system), self.rules(system), self.lm(system)
        if system.learned:
            learned = wfst_pv.learn(self.counts(system), model, lm=lm, settings=system.learned)
            rules, lm = [*rules, learned.rules], learned.lm or lm
        return self.baseline.graph(model, lm=lm, rules=rules, lexicon=self.lexicon(system))

    @cached_property
    def searching(self) -> wfst_pv.SearchSettings:
        """The baseline's weights serve the whole table."""
        scale = None if self.is_neural else 8.0 if self.stage == "monophones" else 12.0
        start = wfst_pv.SearchSettings(lm_scale=scale, word_penalty=0)
        return self.experiment.tuned("SSS", partial(self.graph, System()), self.baseline.dev, start)

    def test(self, name: str, system: System, against: str | None = "SSS") -> None:
        self.experiment.decode(name, self.baseline.test, partial(self.graph, system), self.searching, against)

    def three_levels(self, name: str, system: System) -> None:
        """Variants in the lexicon, then in training too, and then also in the bigram."""
        self.test(f"{name}-MSS", system)
        self.test(f"{name}-MMS", system := replace(system, retrained=True))
        self.test(f"{name}-MMM", replace(system, learned=replace(UNPRUNED, variant_lm=True)))

    def main_conditions(self) -> None:
        """The paper's best method; and all rules, across words too, with and without learned weights."""
        self.test("SSS", System(), against=None)
        self.test("SSS-multi", System(multi_words=True))
        self.three_levels("within+cross2", System(WITHIN + CLITICS, True, confined=True))
        self.test("all-MMS", system := System(ALL, retrained=True))
        self.test("all-weighted", replace(system, learned=LearnSettings()))

    def rest_of_paper(self) -> None:
        methods = {
            "within": System(WITHIN),
            "cross1": System(CLITICS),
            "cross2": System(CLITICS, multi_words=True, confined=True),
            "within+multi": System(WITHIN, multi_words=True),
            "within+cross1": System(WITHIN + CLITICS),
        }
        for name, system in methods.items():
            self.three_levels(name, system)
        for rule in WITHIN:
            self.test(f"{rule}-MSS", System((rule,)))
        unbroken = replace(methods["cross2"], unbroken=True)
        self.test("cross2-unbroken-MSS", unbroken, "cross2-MSS")
        self.test("cross2-unbroken-MMS", replace(unbroken, retrained=True), "cross2-MMS")
        self.experiment.analysis("analyses", partial(self.analyse, replace(methods["cross2"], retrained=True)))

    def analyse(self, with_multi_words: System) -> dict[str, Any]:
        compare, report = partial(self.experiment.sum_and_combination, "SSS"), self.experiment.report
        facts: dict[str, Any] = {
            f"figure {figure}, {level}": compare(f"within+{method}-{level}", [f"within-{level}", f"{method}-{level}"])
            for figure, method in ((1, "cross1"), (2, "cross2"))
            for level in LEVELS
        }
        facts["figure 3"] = compare("within-MSS", [f"{rule}-MSS" for rule in WITHIN])
        facts["tables 6 and 7"] = wfst_pv.compare(report("SSS"), report("within+cross2-MMM")).utterances.to_json()
        paused = [own for one in self.forced_recognition(with_multi_words) for own in pauses_in_multi_words(one)]
        return facts | {"multi-words in training, and those with a pause": [len(paused), sum(paused)]}


def pauses_in_multi_words(alignment: wfst_pv.Alignment) -> list[bool]:
    """For each multi-word that was spoken, whether there is a pause between any two of its words."""
    words = iter(alignment.words)
    parts = ([next(words) for _ in token.word.split(APART)] for token in alignment.tokens)
    return [any(b.start > a.end + 1e-6 for a, b in pairwise(own)) for own in parts if len(own) > 1]


def recipe(experiment: Experiment) -> None:
    study = partial(Study, experiment.part("dutch"), dutch.closed_baseline(experiment))
    (paper := study("monophones")).main_conditions()
    paper.rest_of_paper()
    for acoustics in ("triphones", "neural"):
        study(acoustics).main_conditions()


if __name__ == "__main__":
    Experiment.run(recipe, __doc__)
