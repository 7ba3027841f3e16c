"""Are the variants that forced recognition chooses true? They are compared with TIMIT's phone labels, rule by rule.

A *chance* is a word in a sentence to which a rule may or may not apply. It was truly applied if that brings the
sentence's phones nearer to the labels, whatever the other rules do. No setting is chosen here, so all speakers count.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from protocol import one_pronunciation
from speaker_tables import Tables, over_speakers, share

import wfst_pv
from wfst_pv.cli.console import tell
from wfst_pv.graph.vocabulary import rules_for, vocabulary_for
from wfst_pv.phonology.lexicon import Lexicon
from wfst_pv.phonology.multiwords import without
from wfst_pv.phonology.symbols import renamed
from wfst_pv.phonology.variant import Variant, junction_cost

MODELS = ("en-us", "en-tiny", "en-base")
# TIMIT's labels that CMUdict writes otherwise. A label that may stand for several phones has them parted by `|`.
FOLDED = {"ax": "AH", "ax-h": "AH", "ix": "AH|IH", "axr": "ER", "ux": "UW", "hv": "HH", "nx": "N", "dx": "T|D"}
FOLDED |= {"el": "AH L", "em": "AH M", "en": "AH|IH N", "eng": "AH|IH NG", "h#": "", "pau": "", "epi": ""}
FOLDED |= {"q": "T|"}  # A glottal stop may be a T, or just the start of a vowel.
RELEASES = {"bcl": ("b",), "dcl": ("d", "jh"), "gcl": ("g",), "pcl": ("p",), "tcl": ("t", "ch"), "kcl": ("k",)}

Labels = Sequence[Sequence[str]]  # for each label the phones that it may stand for, with "" if it may be none


class Chance(NamedTuple):
    utterance: wfst_pv.Utterance
    word: int
    rule: str
    applied: bool | None  # by the labels; None if they are as near either way


def labels_in(path: Path) -> list[str]:
    return [line.split()[2] for line in path.read_text().splitlines()]


def as_in_cmudict(labels: Sequence[str]) -> Labels:
    """A closure and its release are one phone, and so is a closure alone."""
    kept = (one for one, after in zip(labels, [*labels[1:], ""], strict=True) if after not in RELEASES.get(one, ()))
    return [phone.split("|") for one in kept for phone in FOLDED.get(one, one.removesuffix("cl").upper()).split()]


def distance(words: Sequence[Sequence[Variant]], labels: Labels) -> float:
    """The least edit distance from the labels of any sequence of variants that may follow each other."""
    skipped = np.cumsum([0.0, *("" not in label for label in labels)])
    ends = [((), skipped)]  # for each variant of the last word, its exit and the distance from each start of the labels
    for variants in [*words, [Variant(())]]:
        following = []
        for variant in variants:
            rows = [row for side, row in ends if junction_cost(side, variant.entry) < math.inf]
            row = np.min(rows, axis=0) if rows else skipped + math.inf
            for phone in variant.phones:
                paired = row[:-1] + [phone not in label for label in labels]
                row = skipped + np.minimum.accumulate(np.minimum(row + 1, [math.inf, *paired]) - skipped)
            following.append((variant.exit, row))
        ends = following
    return float(ends[0][1][-1])


def rules_of(variant: Variant) -> Sequence[str]:
    """A rule that changes two words counts for the first, as it does in an alignment."""
    return without(variant.rules, [rule.name for rule, used in variant.entry if used and all(rule.changes)])


def chances_in(utterance: wfst_pv.Utterance, variants: Mapping[str, Sequence[Variant]]) -> Iterator[Chance]:
    words = [variants[word] for word in utterance.text.split()]
    labels = as_in_cmudict(labels_in(utterance.path.with_suffix(".phn")))
    for at, own in enumerate(words):
        for rule in sorted({rule for variant in own for rule in rules_of(variant)}):
            chosen = ([one for one in own if (rule in rules_of(one)) == used] for used in (True, False))
            applied, kept = (distance([*words[:at], some, *words[at + 1 :]], labels) for some in chosen)
            if max(applied, kept) < math.inf:
                yield Chance(utterance, at, rule, None if applied == kept else applied < kept)


def forced_recognition(model: str, utterances: Sequence[wfst_pv.Utterance], lexicon: Lexicon) -> Callable[[], dict]:
    """By id, each word's phones and the rules that made them."""

    def run() -> dict:
        found = wfst_pv.align(utterances, model, lexicon, rules="en", strict=True, max_misfit=1, refine=False, jobs=1)
        return {
            one.id: [([p.phone for p in w.phones], t.applied) for w, t in zip(one.words, one.tokens, strict=True)]
            for one in found
        }

    return run


def kappa(total: np.ndarray, agreed: np.ndarray, true: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Cohen's, from the numbers of chances, of agreements, and of applications by each side."""
    expected = (true * chosen + (total - true) * (total - chosen)) / total
    return (agreed - expected) / (total - expected)


def report(tables: Tables, chances: Sequence[Chance], choices: Mapping[str, np.ndarray]) -> None:
    speakers, rules = np.array([one.utterance.speaker for one in chances]), np.array([one.rule for one in chances])
    true = np.array([one.applied for one in chances])
    for rule in ["all", *sorted(set(rules.tolist()))]:
        own = (rules == rule) | (rule == "all")
        agreed = {name: own & (chosen == true) for name, chosen in choices.items()}
        counts = {"Chances": int(own.sum()), "Applied": int(true[own].sum())}
        shares = {f"{name} %": over_speakers(speakers, [same, own], share) for name, same in agreed.items()}
        tables.add("Agreement", rule, counts | shares)
        columns = {name: [own, agreed[name], own & true, own & choices[name]] for name in MODELS}
        tables.add("Kappa", rule, {name: over_speakers(speakers, some, kappa) for name, some in columns.items()})
    right = {name: (chosen == true).astype(int) for name, chosen in choices.items()}
    for name, other in [*((name, "canonical") for name in MODELS), *((name, MODELS[0]) for name in MODELS[1:])]:
        gain = over_speakers(speakers, [right[name] - right[other], np.ones(len(true))], share)
        tables.add("Paired", f"{name} over {other}", {"Points of agreement %": gain})


def recipe(tables: Tables) -> None:
    utterances = [
        wfst_pv.Utterance(
            f"{path.parent.name}-{path.stem}", path.with_suffix(audio), path.parent.name, " ".join(labels_in(path))
        )
        for path in sorted((tables.corpora / "timit").glob("dr*/*.wrd"))
        for audio in [".flac" if path.with_suffix(".flac").exists() else ".wav"]
    ]
    utterances, model = tables.subset(utterances, 20), wfst_pv.load_model(MODELS[0])
    words = {word for one in utterances for word in one.text.split()}
    lexicon = one_pronunciation(model.lexicon, words)
    vocabulary = vocabulary_for(sorted(words), lexicon, rules_for(model.hmm_set, "en"))
    names = vocabulary.phone_names(model.phones)
    variants = {
        word: [one._replace(phones=renamed(one.phones, names)) for one in own]
        for word, own in vocabulary.variants.items()
    }
    every = [chance for one in utterances for chance in chances_in(one, variants)]
    chances = [one for one in every if one.applied is not None]
    tell(f"The labels decide {len(chances)} of {len(every)} chances.")
    choices = {"canonical": np.zeros(len(chances), bool)}
    for name in MODELS:
        found = tables.remembered(f"{name}/variants", forced_recognition(name, utterances, lexicon))
        tables.write_phones(name, [(key, phones) for key, own in found.items() for phones, _ in own])
        choices[name] = np.array([one.rule in found[one.utterance.id][one.word][1] for one in chances])
    report(tables, chances, choices)


if __name__ == "__main__":
    Tables.run(recipe, __doc__)
