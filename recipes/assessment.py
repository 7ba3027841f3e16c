"""Pronunciation assessment: the scores against experts' marks, and `heard` against errors planted in the lexicon.

It also fits the weights of the scores on the development sets, and prints them. The tables are for the built-in ones.
"""

import random
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import numpy as np
from kept_scores import keeping_scores
from scipy.optimize import least_squares
from speaker_tables import Tables, correlation, over_speakers, share

import wfst_pv
from wfst_pv.cli.console import tell, track
from wfst_pv.phonology.lexicon import Lexicon, Pronunciation
from wfst_pv.recognition.assessing.marks import WEAK, WEIGHTS, marks_for

Phones = tuple[str, ...]
PLANTED_SHARE = 0.25  # of a native speaker's words
NATIVE_WEIGHT = 0.5  # in the fit, of a native speaker's phone against a learner's


class Target(NamedTuple):
    """What is known of a phone in a lexicon's entry."""

    kind: str  # `learner`; for a native speaker `right`, or the error that was planted here
    mark: float  # from 0 to 1
    said: Phones = ()  # what a native speaker said in its place; for a learner, the phone itself


class Reading(NamedTuple):
    """An utterance with the pronunciation that each of its words is held against, and a target for each phone."""

    utterance: wfst_pv.Utterance
    words: list[Phones]
    targets: list[Target]


def learners(folder: Path, utterances: Sequence[wfst_pv.Utterance]) -> list[Reading]:
    """With the corpus's own canonical phones, and the mean of the experts' marks."""
    phones, marks = (
        dict(line.split(maxsplit=1) for line in (folder / name).read_text().splitlines())
        for name in ("phones", "scores")
    )
    readings = []
    for one in utterances:
        words = [tuple(phone.rstrip("012") for phone in word.split()) for word in phones[one.id].split("|")]
        marked = zip(marks[one.id].split(), sum(words, ()), strict=True)
        readings.append(Reading(one, words, [Target("learner", float(mark) / 2, (phone,)) for mark, phone in marked]))
    return readings


def natives(model: wfst_pv.Model, utterances: Sequence[wfst_pv.Utterance]) -> list[Reading]:
    """With the lexicon's pronunciations that fit best, of which some get one error at a random place."""
    draw, readings, inventory = random.Random(0), [], model.hmm_set.speech_phones
    for one, alignment in zip(
        utterances, wfst_pv.align(utterances, model, oov="guess", strict=True, jobs=1), strict=True
    ):
        words, targets = [], []
        for word in alignment.words:
            entry = [(phone.phone, Target("right", 1.0, (phone.phone,))) for phone in word.phones]
            if draw.random() < PLANTED_SHARE:
                at = draw.randrange(len(entry))
                kind = draw.choice(["substituted", "substituted", "deleted", "inserted"])
                near = [phone for phone, _ in entry[max(at - 1, 0) : at + 2]]
                wrong = draw.choice([phone for phone in inventory if phone not in near])
                if kind == "substituted":
                    entry[at] = wrong, Target(kind, 0.0, (entry[at][0],))
                elif kind == "deleted":  # The entry gains a phone, which the speaker then seems to have left out.
                    entry.insert(at + draw.randrange(2), (wrong, Target(kind, 0.0)))
                elif at:
                    both = entry[at - 1][0], entry.pop(at)[0]
                    entry[at - 1] = both[0], Target(kind, 0.0, both)
            words.append(tuple(phone for phone, _ in entry))
            targets += [target for _, target in entry]
        if words:
            readings.append(Reading(one, words, targets))
    return readings


class Assessed(NamedTuple):
    """A phone's target, and what assessment made of it. It has no `evidence` if its word was not found."""

    utterance: str
    speaker: str
    word: int
    kind: str
    mark: float
    said: Sequence[str]
    heard: Sequence[str]
    evidence: Sequence[float]


def assess(model: wfst_pv.Model, readings: Sequence[Reading]) -> list[Assessed]:
    """Each pronunciation gets a word of its own, so that the aligner has no choice."""
    letters = str.maketrans("0123456789", "abcdefghij")
    forms = sorted({word for reading in readings for word in reading.words})
    names = {form: f"w{number}".translate(letters) for number, form in enumerate(forms)}
    lexicon = Lexicon({name: (Pronunciation(form, 1.0),) for form, name in names.items()})
    utterances = [replace(one.utterance, text=" ".join(names[word] for word in one.words)) for one in readings]
    alignments = wfst_pv.align(utterances, model, lexicon, assess=True, refine=False, verbalize="none", jobs=1)
    rows = []
    for (utterance, words, targets), alignment in zip(
        readings, track(alignments, len(readings), "Assessing"), strict=True
    ):
        found, rest = {word.offset: word.phones for word in alignment.words}, iter(targets)
        offsets = accumulate((len(names[word]) + 1 for word in words), initial=0)
        for word, offset in zip(words, offsets, strict=False):
            verdicts = [(one.heard, one.evidence) for one in found.get(offset, ())] or [((), ())] * len(word)
            rows += [Assessed(utterance.id, utterance.speaker, offset, *next(rest), *own) for own in verdicts]
    return rows


def condition(tables: Tables, name: str, model: wfst_pv.Model, readings: Callable[[], list[Reading]]) -> list[Assessed]:
    rows = [Assessed(*row) for row in tables.remembered(f"{name}/phones", lambda: assess(model, readings()))]
    tables.write_phones(name, [(row.utterance, row.heard) for row in rows])
    return rows


def scores_of(rows: Sequence[Assessed]) -> np.ndarray:
    """A word that was not found counts as wrong."""
    scores = np.zeros(len(rows))
    scores[[bool(row.evidence) for row in rows]] = marks_for(np.array([row.evidence for row in rows if row.evidence]))
    return scores


def fit(rows: Sequence[Assessed]) -> list[float]:
    """The weights with the least squared error."""
    rows = [row for row in rows if row.evidence]
    evidence, marks = np.array([row.evidence for row in rows]), np.array([row.mark for row in rows])
    scale = np.sqrt([1 if row.kind == "learner" else NATIVE_WEIGHT for row in rows])
    return least_squares(lambda own: scale * (marks_for(evidence, own) - marks), WEIGHTS).x.round(2).tolist()


def report_learners(tables: Tables, name: str, rows: Sequence[Assessed]) -> None:
    speakers, marks, scores = (
        np.array([row.speaker for row in rows]),
        np.array([row.mark for row in rows]),
        scores_of(rows),
    )
    _, first, word = np.unique([f"{row.utterance} {row.word}" for row in rows], return_index=True, return_inverse=True)
    of_words = (np.bincount(word, values) / np.bincount(word) for values in (scores, marks))
    flagged, weak = scores < WEAK, marks < WEAK
    other = np.array([list(row.heard) != list(row.said) for row in rows])
    figures = {
        "Phones": len(rows),
        "Not found": sum(not row.evidence for row in rows),
        "Correlation, phones": correlation(speakers, scores, marks),
        "Correlation, words": correlation(speakers[first], *of_words),
        "Precision %": over_speakers(speakers, [flagged & weak, flagged], share),
        "Recall %": over_speakers(speakers, [flagged & weak, weak], share),
        "Right, but heard otherwise %": over_speakers(speakers, [other & (marks == 1), marks == 1], share),
    }
    tables.add("Learners", name, figures)


def report_natives(tables: Tables, name: str, rows: Sequence[Assessed]) -> None:
    speakers, kinds, scores = (
        np.array([row.speaker for row in rows]),
        np.array([row.kind for row in rows]),
        scores_of(rows),
    )
    true = np.array([bool(row.evidence) and list(row.heard) == list(row.said) for row in rows])
    for kind in ("right", "substituted", "deleted", "inserted"):
        if (own := kinds == kind).any():
            figures = {
                "Phones": int(own.sum()),
                "Heard truly %": over_speakers(speakers, [true & own, own], share),
                "Mean score": float(scores[own].mean()),
                "Weak %": over_speakers(speakers, [(scores < WEAK) & own, own], share),
            }
            tables.add("Native speakers", f"{name}, {kind}", figures)


def recipe(tables: Tables) -> None:
    def of_learners(name: str, model: wfst_pv.Model, part: str, step: int = 1) -> list[Assessed]:
        folder = f"learners/{part}"
        return condition(tables, name, model, lambda: learners(tables.corpora / folder, tables.corpus(folder)[::step]))

    def of_natives(name: str, model: wfst_pv.Model, folder: str, step: int = 1) -> list[Assessed]:
        return condition(tables, name, model, lambda: natives(model, tables.corpus(folder, 20 * step)[::step]))

    neural = partial(keeping_scores, folder=tables.work / "scores")
    base = neural("en-base")
    rows = of_learners("fit-learners", base, "dev") + of_natives("fit-natives", base, "librispeech/dev", 4)
    tell(str(fit(rows)), "Weights fitted on the development sets")

    rows = of_learners("en-base-learners", base, "eval")
    ages = dict(map(str.split, (tables.corpora / "learners/eval/spk2age").read_text().splitlines()))
    report_learners(tables, "en-base", rows)
    report_learners(tables, "en-base, children", [row for row in rows if int(ages[row.speaker]) < 18])
    report_learners(tables, "en-base, adults", [row for row in rows if int(ages[row.speaker]) >= 18])
    quarter = {one.id for one in tables.corpus("learners/eval")[::4]}
    report_learners(tables, "en-base, a quarter", [row for row in rows if row.utterance in quarter])
    report_natives(tables, "en-base", of_natives("en-base-natives", base, "librispeech/eval", 15))
    for name, model in (("en-base", base), ("en-us", wfst_pv.load_model("en-us")), ("en-tiny", neural("en-tiny"))):
        report_natives(tables, f"{name}, TIMIT", of_natives(f"{name}-timit", model, "timit"))
        if model is not base:
            report_learners(tables, f"{name}, a quarter", of_learners(f"{name}-learners", model, "eval", 4))


if __name__ == "__main__":
    Tables.run(recipe, __doc__)
