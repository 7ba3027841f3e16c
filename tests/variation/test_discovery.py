"""Rules are found again in phones that known rules have changed."""

import math
from collections import Counter
from itertools import product

import numpy as np
import pytest

import wfst_pv
from wfst_pv.variation.counts import VariantCounts
from wfst_pv.variation.rule_induction import induce_rules

LEXICON = {
    "thin": "TH IH N",
    "sin": "S IH N",
    "bath": "B AE TH",
    "thumb": "TH AH M",
    "bid": "B IH D",
    "mad": "M AE D",
    "sand": "S AE N D",
    "dim": "D IH M",
    "muddy": "M AH D IY",
}


@pytest.fixture(scope="module")
def counts():
    """TH is S two times in five anywhere, and a final D is left out three times in five. Other errors are rare."""
    random, found = np.random.default_rng(0), VariantCounts()
    for word in [*LEXICON, "sin", "sin"] * 100:
        phones, heard = tuple(LEXICON[word].split()), []
        for at, phone in enumerate(phones):
            changed, chance = (("S",), 0.4) if phone == "TH" else ((), 0.6 * (phone == "D" and at == len(phones) - 1))
            slip = (str(random.choice(["K", "P", "L", "R", "F", "V"])),) if random.random() < 0.002 else (phone,)
            heard.append(changed if random.random() < chance else slip)
        found.variants[word, phones] += 1
        found.heard[word, phones, tuple(heard)] += 1
    return found


def test_each_rule_is_found_with_its_context_and_rate(counts):
    rules = induce_rules(counts.heard, {"IH": "vowel", "AE": "vowel", "N": "consonant"}, 4)
    assert [(rule.said, rule.heard, rule.context, rule.chances) for rule in rules] == [
        ("D", (), ("", "#"), 300),
        ("TH", ("S",), ("", ""), 300),
    ]
    assert [rule.probability for rule in rules] == pytest.approx([0.6, 0.4], abs=0.07)
    assert set(rules[0].examples) == {"bid", "mad", "sand"}


def test_the_file_compiles_and_leaves_out_what_would_be_another_word(counts):
    learned = wfst_pv.learn(counts, lexicon=LEXICON, settings=wfst_pv.LearnSettings.for_discovery())
    assert "D -> ∅ / _ #" in learned.rules and "of 300: " in learned.rules
    made = wfst_pv.variants(LEXICON, learned.rules)
    forms = {word: [" ".join(variant.phones) for variant in own] for word, own in made.items()}
    assert (forms["thumb"], forms["thin"], forms["dim"]) == (["TH AH M", "S AH M"], ["TH IH N"], ["D IH M"])
    assert (learned.variants, learned.dropped) == (sum(map(len, forms.values())), 1)
    graph = wfst_pv.compile_graph(["thumb", "bid"], lexicon=LEXICON, rules=learned.rules)
    assert Counter(map(sum_of_names, graph.cascade.pronunciations.rules)) == {(): 5, ("TH-S",): 1, ("D-deletion",): 1}


def sum_of_names(by_word):
    return sum(by_word, ())


def test_discovery_needs_heard_phones_and_no_rules(counts):
    settings = wfst_pv.LearnSettings.for_discovery()
    with pytest.raises(wfst_pv.InputError, match="assess=True"):
        wfst_pv.learn(VariantCounts(counts.variants), lexicon=LEXICON, settings=settings)
    with pytest.raises(wfst_pv.InputError, match="--rules none"):
        wfst_pv.learn(counts, lexicon=LEXICON, rules="en", settings=settings)


@pytest.mark.parametrize("least", [0.5, 0.1, 0.02, 0.001])
def test_min_weight_keeps_what_brute_force_keeps(least):
    chances = {("S", "Z"): 0.3, ("AE", "EH"): 0.1, ("N", "NG"): 0.7, ("D", "T"): 0.05}
    rules = "".join(f"{a} -> {b} ; probability {p}\n" for (a, b), p in chances.items())
    choices = [[(a, 1), (b, min(p / (1 - p), 1))] for (a, b), p in chances.items()]
    expected = {tuple(p for p, _ in own) for own in product(*choices) if math.prod(w for _, w in own) >= least}
    lexicon = {"sand": "S AE N D", "sanned": "S AE N D"}
    made = wfst_pv.variants(lexicon, f"{rules}min-weight 0.9\nmin-weight {least} Sand\n")
    assert {variant.phones for variant in made["sand"]} == expected
    assert [" ".join(variant.phones) for variant in made["sanned"]] == ["S AE N D", "S AE NG D"]


def test_drop_spares_the_canonical_form_and_is_still_a_word():
    rules = "P -> B ; only bop\n    drop\ndrop bop B AA B\ndrop drop D R AA P\n"
    made = wfst_pv.variants({"drop": "D R AA P", "bop": "B AA P"}, rules)
    assert [len(made[word]) for word in ("drop", "bop")] == [2, 1]
