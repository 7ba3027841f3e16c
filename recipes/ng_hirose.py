"""Ng and Hirose: pseudo-syllables from the envelope, where in them phones go wrong, and a dictionary of alternatives.

Reference phones come from forced alignment. Nuclei are scored on all of eval. Phones are recognised in every third
training utterance and every eighth of eval. A condition that uses the test's references is named `upper-bound`.
The tables that begin with `neural-` are of `en-tiny`, against the same references, and leave out some rows.
"""

import copy
from collections.abc import Callable, Sequence
from dataclasses import astuple, replace
from functools import cache, cached_property, partial
from itertools import product

import librispeech
from protocol import Experiment
from rich.table import Column, Table

import wfst_pv
from wfst_pv import EnvelopeSettings, PhoneRecognizer, SearchSettings
from wfst_pv.audio.envelope import PseudoSyllable, envelope_of, hills, read_samples
from wfst_pv.audio.utterance import Utterance
from wfst_pv.cli.console import out, tell, track
from wfst_pv.phonology.distance import Phones
from wfst_pv.phonology.phoneset import load_phone_set
from wfst_pv.search.result import Phone, phones_of
from wfst_pv.storage.files import write_atomically
from wfst_pv.variation.confusions import Confusions, count_pairs
from wfst_pv.variation.phone_errors import (
    Recognition,
    Share,
    boundary_mismatch,
    correctness_by_place,
    names,
    nucleus_errors,
    phone_scores,
)
from wfst_pv.variation.phones import PhoneLm, phone_lm
from wfst_pv.variation.syllable_dictionary import SyllableDictionary

STEPS = {"train": 3, "dev": 4, "test": 8}  # of the utterances in which phones are recognised
UPPER_WEIGHTS, NUCLEUS_THRESHOLDS = (0.2, 0.35, 0.5), (0.0, 0.25, 0.5, 0.75, 1.0, 1.25)
SCALES, PENALTIES = {"": (4.0, 7.0), "neural-": (2.0, 4.0)}, (-1.0, 0.0, 1.0)
SEARCHING = SearchSettings(max_active=300)
OCCURRENCES = (20, 5, 3, 2, 1)
TABLE_3 = 41  # patterns, as many as the paper lists

MakeLm = Callable[[], PhoneLm]


class PhoneExperiment(Experiment):
    @cached_property
    def results(self) -> dict[str, dict[str, Share | int]]:
        """By `table/row`."""
        return {}

    def print_table(self) -> None:
        """Also writes results.json, where a phone error rate goes under the name `wer`."""
        stored, tables = {}, dict[str, Table]()
        for condition, row in sorted(self.results.items(), key=lambda item: item[0].partition("/")[0]):
            stored[condition] = {key: v.to_json() if isinstance(v, Share) else v for key, v in row.items()}
            stored[condition] |= {"wer": 100 - row["accuracy"].percent} if "accuracy" in row else {}
            group, _, name = condition.partition("/")
            heads = dict.fromkeys(key for c, own in self.results.items() if c.startswith(f"{group}/") for key in own)
            table = tables.setdefault(group, Table(Column(group, overflow="fold"), *heads, box=None))
            table.add_row(name, *(str(row.get(head, "")) for head in heads))
        self.write_results(stored)
        for table in tables.values():
            out.print(table, "")


class Study:
    def __init__(self, experiment: PhoneExperiment) -> None:
        self.experiment, baseline = experiment, librispeech.bigram_baseline(experiment)
        self.model = experiment.triphones("first", baseline)
        speech = {"train": baseline.train[:: STEPS["train"]], "dev": baseline.dev, "test": baseline.test}
        self.references = {name: phones for part, own in speech.items() for name, phones in self.aligned(part, own)}
        self.whole = {part: [u for u in own if self.references[u.id]] for part, own in speech.items()}
        self.speech = self.whole | {part: self.whole[part][:: STEPS[part]] for part in ("dev", "test")}
        self.results, self.kind = experiment.results, ""

    def with_head(self) -> "Study":
        """The same references and pseudo-syllables, with a neural model to recognise the phones."""
        study = copy.copy(self)
        study.model, study.kind = self.experiment.kept("en-tiny"), "neural-"
        del study.loop
        return study

    def aligned(self, part: str, speech: Sequence[Utterance]) -> list[tuple[str, list[Phone]]]:
        """Each word takes the one of CMUdict's pronunciations that fits best."""
        lexicon = self.experiment.corpora / "lexicons/cmudict.dict.gz"
        return self.timed(
            f"references/{part}",
            speech,
            lambda: wfst_pv.align(speech, self.model, lexicon, oov="guess", strict=True, refine=False),
        )

    def timed(self, name: str, speech: Sequence[Utterance], find: Callable) -> list[tuple[str, list[Phone]]]:
        def compute() -> dict[str, list[tuple]]:
            return {one.id: list(map(astuple, phones_of(one))) for one in track(find(), len(speech), name)}

        return [(key, [Phone(*row) for row in rows]) for key, rows in self.experiment.remembered(name, compute).items()]

    def detector(self, name: str, upper_weights: Sequence[float]) -> EnvelopeSettings:
        """The one with the fewest errors on dev."""

        def tune() -> dict[str, float]:
            errors, audio = {}, [read_samples(utterance) for utterance in self.whole["dev"]]
            for weight in upper_weights:
                envelopes = [envelope_of(samples, weight) for samples in audio]
                for threshold in NUCLEUS_THRESHOLDS:
                    found = [hills(envelope, threshold) for envelope in envelopes]
                    errors[weight, threshold] = self.nucleus_errors("dev", found)["both"].percent
            return dict(zip(("upper_weight", "threshold"), min(errors, key=errors.get), strict=True))

        return EnvelopeSettings(**self.experiment.remembered(f"nuclei/{name}/settings", tune))

    def nucleus_errors(self, part: str, found: Sequence, strict: bool = False) -> dict[str, Share]:
        references = (self.references[utterance.id] for utterance in self.whole[part])
        return nucleus_errors(zip(references, found, strict=True), load_phone_set("en").nuclei, strict)

    def detected(self, name: str, part: str, settings: EnvelopeSettings) -> dict[str, list[PseudoSyllable]]:
        def detect() -> dict[str, list[tuple]]:
            return {u.id: list(map(astuple, wfst_pv.pseudo_syllables(u, settings))) for u in self.whole[part]}

        stored = self.experiment.remembered(f"nuclei/{name}/{part}", detect)
        return {key: [PseudoSyllable(*row) for row in rows] for key, rows in stored.items()}

    @cached_property
    def syllables(self) -> dict[str, list[PseudoSyllable]]:
        settings = self.detector("two-bands", UPPER_WEIGHTS)
        return {key: own for part in self.whole for key, own in self.detected("two-bands", part, settings).items()}

    def nuclei(self) -> None:
        for name, upper_weights in (("sonorant-band", [0.0]), ("two-bands", UPPER_WEIGHTS)):
            found = list(self.detected(name, "test", self.detector(name, upper_weights)).values())
            self.results[f"nuclei/{name}"] = self.nucleus_errors("test", found)
            self.results[f"nuclei/{name}-strict"] = self.nucleus_errors("test", found, strict=True)

    def recognise(self, name: str, part: str, lm: MakeLm, settings: SearchSettings) -> list[Recognition]:
        speech = self.speech[part]
        found = self.timed(
            self.kind + name, speech, lambda: PhoneRecognizer(self.model, lm(), settings).recognize_all(speech)
        )
        return [Recognition(self.references[key], phones).parted(self.syllables[key]) for key, phones in found]

    def tuned(self, name: str, make: MakeLm) -> SearchSettings:
        """With the weights that give the best accuracy on dev."""
        accuracy, lm = {}, cache(make)
        for scale, penalty in product(SCALES[self.kind], PENALTIES):
            settings = replace(SEARCHING, lm_scale=scale, word_penalty=penalty)
            found = self.recognise(f"{name}/dev/{scale:g},{penalty:g}", "dev", lm, settings)
            scores = phone_scores((names(one.reference), names(one.recognised)) for one in found)
            accuracy[settings] = scores["accuracy"].percent
        best = max(accuracy, key=accuracy.get)
        tell(f"LM scale {best.lm_scale:g}, penalty {best.word_penalty:g}: {accuracy[best]:.1f}% on dev", name)
        return best

    def report(self, condition: str, found: Sequence[Phones], against: str | None, patterns: int = 0) -> None:
        """`gain` is in accuracy."""
        test = self.speech["test"]
        scores = phone_scores(zip((names(self.references[utterance.id]) for utterance in test), found, strict=True))
        gain = {"gain": scores["accuracy"] - self.results[self.kind + against]["accuracy"]} if against else {}
        self.results[condition := self.kind + condition] = {"patterns": patterns, **scores, **gain}
        with write_atomically(self.experiment.path(condition) / "hyp.txt") as stream:
            stream.writelines(f"{u.id} {' '.join(phones)}\n" for u, phones in zip(test, found, strict=True))

    def test(self, condition: str, lm: MakeLm, settings: SearchSettings, against: str, patterns: int = 0) -> None:
        found = self.recognise(f"{condition}/hyp", "test", lm, settings)
        self.report(condition, [names(one.recognised) for one in found], against, patterns)

    @cached_property
    def loop(self) -> dict[str, list[Recognition]]:
        """The paper's baseline, from which all confusions come."""
        settings = self.tuned("baseline/loop", lambda: None)
        return {part: self.recognise(f"baseline/loop/{part}", part, lambda: None, settings) for part in self.speech}

    def baselines(self) -> None:
        self.report("baseline/loop", [names(one.recognised) for one in self.loop["test"]], None)
        bigram = partial(phone_lm, [one.reference for one in self.loop["train"]])
        self.test("baseline/bigram", bigram, self.tuned("baseline/bigram", bigram), "baseline/loop")

    def tables_1_and_2(self) -> None:
        """The paper snaps syllables to the recognised phones, which are also what it judges. So do both."""
        test = zip(self.speech["test"], self.loop["test"], strict=True)
        by_reference = [one.parted(self.syllables[utterance.id], by_reference=True) for utterance, one in test]
        for name, recognitions in (("recognised", self.loop["test"]), ("reference", by_reference)):
            self.results[f"{self.kind}table-1/snapped-to-{name}"] = boundary_mismatch(recognitions)
            self.results[f"{self.kind}table-2/snapped-to-{name}"] = correctness_by_place(recognitions)

    def table_3(self) -> None:
        confusions = Confusions(count_pairs(self.loop["train"]), 1)
        commonest = confusions.patterns[:TABLE_3]
        out.print(f"{self.kind}table-3:", ", ".join(f"{pattern} ({pattern.times})" for pattern in commonest), "\n")
        shorter = sum(len(pattern.heard) < len(pattern.said) for pattern in commonest)
        self.results[f"{self.kind}table-3/commonest"] = {"patterns": len(commonest), "deletions": shorter}
        with write_atomically(self.experiment.path(f"{self.kind}confusions.rules")) as stream:
            stream.write(confusions.rules())

    def table_4(self) -> None:
        """The dictionary has the syllables of the training set, or of the test set; or each syllable is given."""
        counts, oracle = count_pairs(self.loop["train"]), count_pairs(self.loop["test"])
        rows = {str(threshold): Confusions(counts, threshold) for threshold in OCCURRENCES}
        rows |= {"1-repeated": Confusions(counts, 1, repeatedly=True), "oracle-upper-bound": Confusions(oracle, 1)}

        def dictionary(blind: bool, part: str, confusions: Confusions | None) -> Callable[[], SyllableDictionary]:
            return partial(SyllableDictionary.of, self.loop["train" if blind else part], confusions, 2 if blind else 1)

        for reading, blind in (("training-syllables", True), ("test-syllables-upper-bound", False))[
            : 1 if self.kind else 2
        ]:
            plain = f"{reading}/no-alternatives"
            settings = self.tuned(plain, dictionary(blind, "dev", None))
            self.test(plain, dictionary(blind, "test", None), settings, "baseline/loop")
            settings = self.tuned(f"{reading}/3", dictionary(blind, "dev", rows["3"]))
            for name, own in rows.items():
                self.test(f"{reading}/{name}", dictionary(blind, "test", own), settings, plain, len(own.patterns))
        for name, own in rows.items():
            found = [own.forgiven(one) for one in self.loop["test"]]
            self.report(f"given-syllables-upper-bound/{name}", found, "baseline/loop", len(own.patterns))

    def phones(self) -> None:
        self.baselines()
        self.tables_1_and_2()
        self.table_3()
        self.table_4()


def recipe(experiment: PhoneExperiment) -> None:
    study = Study(experiment)
    study.nuclei()
    study.phones()
    study.with_head().phones()


if __name__ == "__main__":
    PhoneExperiment.run(recipe, __doc__)
