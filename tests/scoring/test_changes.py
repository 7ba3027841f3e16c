import random
from collections import Counter, defaultdict

import pytest

from wfst_pv.errors import InputError, InputWarning
from wfst_pv.scoring.changes import Changes, WordChanges
from wfst_pv.scoring.comparison import compare
from wfst_pv.scoring.error_rate import score


def compared(rows, rules=None):
    """From rows of (reference, first system's text, second's), whose ids are their numbers."""
    references, first, second = ({str(n): text for n, text in enumerate(texts)} for texts in zip(*rows, strict=True))
    rules = rules and dict(zip(references, rules, strict=True))
    return compare(score(references, first), score(references, second), rules=rules)


def test_tables_6_and_7_of_kessens():
    # The paper's cells add up to 6,276, not to its 6,267 utterances. The nine are taken from those right in both.
    counts = {"ja ja": 4734, "nee ja": 267, "ja nee": 183, "nee Nee!": 609, "nee na": 474}
    changes = compared([("ja", *texts.split()) for texts, count in counts.items() for _ in range(count)]).utterances
    assert changes == Changes(right=4734, improved=267, worsened=183, same_error=609, other_error=474)
    assert (changes.total, changes.net) == (6267, 84)
    printed = {"improved": 4.3, "worsened": 2.9, "same_error": 9.7, "other_error": 7.6, "net": 1.3}
    assert {name: round(changes.percent[name], 1) for name in printed} == printed


def test_fewer_errors_in_an_utterance_is_another_error():
    result = compared([("a b", "x y", "a y")])
    assert (result.utterances, result.words) == (Changes(other_error=1), WordChanges(improved=1, same_error=1))


PLANTED = [  # what each system makes of a word, and the outcomes, each with its word and whose rules it takes
    ("{}", "{}", [("right", "{}", 0)]),
    ("x", "{}", [("improved", "{}", 0)]),
    ("", "{}", [("improved", "{}", 0)]),
    ("{}", "x", [("worsened", "{}", 0)]),
    ("{}", "", [("worsened", "{}", None)]),
    ("x", "x", [("same_error", "{}", 0)]),
    ("", "", [("same_error", "{}", None)]),
    ("x", "y", [("other_error", "{}", 0)]),
    ("x", "", [("other_error", "{}", None)]),
    ("{} x", "{} x", [("right", "{}", 0)]),
    ("x {}", "{}", [("right", "{}", 0), ("insertions_removed", "x", None)]),
    ("{} x", "{} x x", [("right", "{}", 0), ("insertions_added", "x", 2)]),
    ("x {}", "y {}", [("right", "{}", 1), ("insertions_removed", "x", None), ("insertions_added", "y", 0)]),
]


@pytest.mark.parametrize("seed", range(3))
def test_planted_changes_are_found_by_word_and_by_rule(seed):
    rng = random.Random(seed)
    rows, rules, by_word, by_rule = [], [], defaultdict(Counter), defaultdict(Counter)
    for _ in range(60):
        row, taken = ["", "", ""], []
        for n, word in enumerate(rng.sample("abcdefg", rng.randint(0, 4))):
            first, second, outcomes = rng.choice(PLANTED)
            anchors = [f"anchor{n}{k}" for k in range(3)] if n else []  # leave the alignment in no doubt
            for side, text in enumerate(("{}", first, second)):
                row[side] += " ".join(["", *anchors, text.format(word)])
            names = [rng.sample("pqr", rng.randint(0, 2)) for _ in second.split()]
            taken += [[] for _ in anchors] + names
            by_rule[None]["right"] += len(anchors)
            for outcome, whose, index in outcomes:
                by_word[whose.format(word)][outcome] += 1
                for rule in (index is not None and names[index]) or [None]:
                    by_rule[rule][outcome] += 1
        rows.append(row)
        rules.append(taken)
    result = compared(rows, rules)
    assert result.by_word == {word: WordChanges(**counts) for word, counts in by_word.items()}
    assert result.by_rule | {None: result.no_rule} == {rule: WordChanges(**counts) for rule, counts in by_rule.items()}
    for table in (result.by_word, result.by_rule):
        assert [row.net for row in table.values()] == sorted((row.net for row in table.values()), reverse=True)


@pytest.mark.parametrize("seed", range(5))
def test_the_net_is_the_change_in_errors_however_alignments_tie(seed):
    rng = random.Random(seed)
    said, *heard = ({str(n): " ".join(rng.choices("abc", k=rng.randint(0, 7))) for n in range(80)} for _ in range(3))
    first, second = (score(said, texts) for texts in heard)
    rules = {name: [rng.choice([[], ["p"], ["q", "q"]]) for _ in text.split()] for name, text in heard[1].items()}
    result = compare(first, second, rules=rules)
    for rows in ([result.words], result.by_word.values(), [*result.by_rule.values(), result.no_rule]):
        assert sum(row.net for row in rows) == first.errors - second.errors
        assert sum(row.total for row in rows) == first.words
    assert result.words.insertions_added - result.words.insertions_removed == second.insertions - first.insertions
    assert result.words.percent["net"] == pytest.approx(-result.difference)


def test_rules_follow_words_that_scoring_splits_or_drops():
    rules = [["noise"], ["letters"], ["noise"], ["noise"], ["last"]]
    result = compared([("u s army", "you s navy", "<sil> U.S. [door slam] army")], [rules])
    assert result.by_rule == {"last": WordChanges(improved=1), "letters": WordChanges(right=1, improved=1)}


def test_no_rules_given_is_not_no_rule_used():
    rows = [("a", "b", "a")]
    assert (compared(rows).by_rule, compared(rows).no_rule) == (None, None)
    assert (compared(rows, [[[]]]).by_rule, compared(rows, [[[]]]).no_rule) == ({}, WordChanges(improved=1))


def test_a_missing_hypothesis_needs_no_rules():
    said = {"u": "a", "v": "b"}
    with pytest.warns(InputWarning):
        second = score(said, {"u": "a"})
    assert compare(score(said, said), second, rules={"u": [["p"]]}).no_rule == WordChanges(worsened=1)


@pytest.mark.parametrize(("rules", "cause"), [([["p"]], "2 words, but rules for 1"), (["p", "q"], "a string")])
def test_rules_must_fit_the_words(rules, cause):
    with pytest.raises(InputError, match=cause):
        compared([("a b", "a b", "a b")], [rules])
