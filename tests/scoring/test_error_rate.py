import random
import tracemalloc

import kaldialign
import pytest

from wfst_pv.errors import InputError, InputWarning
from wfst_pv.scoring.error_rate import score


def assert_agrees_with_kaldi(report, reference, hypothesis):
    expected = kaldialign.edit_distance(reference, hypothesis)
    found = (report.substitutions, report.deletions, report.insertions)
    assert found == (expected["sub"], expected["del"], expected["ins"])
    assert [word for word, _ in report.alignments["a"] if word] == reference
    assert [word for _, word in report.alignments["a"] if word] == hypothesis


def test_counts_agree_with_kaldialign():
    rng = random.Random(0)
    for _ in range(1500):
        words = "abcdefgh"[: rng.randint(1, 8)]  # few words make many ties
        longest = rng.choice([4, 12, 90])
        reference = rng.choices(words, k=rng.randint(1, longest))
        hypothesis = rng.choices(words, k=rng.randint(0, longest))
        report = score({"a": " ".join(reference)}, {"a": " ".join(hypothesis)})
        assert_agrees_with_kaldi(report, reference, hypothesis)


def test_an_hour_in_one_utterance():
    rng = random.Random(0)
    reference = [f"w{rng.randrange(2000)}" for _ in range(10_000)]
    edits = (rng.choices([[word], [], ["x"], [word, "y"]], [7, 1, 1, 1])[0] for word in reference)
    hypothesis = [word for edit in edits for word in edit]
    tracemalloc.start()
    report = score({"a": " ".join(reference)}, {"a": " ".join(hypothesis)})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12e6  # the whole table would take 25 MB
    assert_agrees_with_kaldi(report, reference, hypothesis)


def test_figures_in_all_and_by_speaker():
    references = {"ann-1": "Turn it on.", "ann_2": "lights off", "bob-1": "stop", "x": "go on"}
    hypotheses = {"ann-1": "turn it on", "ann_2": "light", "bob-1": "stop it", "x": "go on"}
    report = score(references, hypotheses, {"x": "bob"})
    assert (report.words, report.substitutions, report.deletions, report.insertions) == (8, 1, 1, 1)
    assert (report.wer, report.sentence_error) == (37.5, 50)
    assert {name: (c.errors, c.words) for name, c in report.speakers.items()} == {
        "ann": (2, 5),
        "bob": (1, 3),
    }
    assert repr(report).startswith("<WER 37.50% (95%: ")


def test_the_interval_matches_the_binomial_and_ignores_order():
    references = {str(n): "yes" for n in range(400)}
    hypotheses = {str(n): "no" if n < 80 else "yes" for n in range(400)}
    interval = score(references, hypotheses).interval
    margin = 196 * (0.2 * 0.8 / 400) ** 0.5
    assert interval == pytest.approx((20 - margin, 20 + margin), abs=0.4)
    assert score(dict(reversed(references.items())), hypotheses).interval == interval
    assert score({"a": "yes"}, {"a": "no"}).interval is None


def test_unmatched_ids():
    with pytest.warns(InputWarning) as caught:
        report = score({"a": "one", "b": "two three"}, {"a": "one", "c": "four"})
    assert (report.deletions, report.insertions, report.missing, report.unscored) == (2, 0, ("b",), ("c",))
    assert [str(warning.message).split(" for ")[0] for warning in caught] == ["no hypothesis", "no reference"]
    with pytest.raises(InputError, match=r"\(a\).*\(a\.wav\) have no id in common"):
        score({"a": "one"}, {"a.wav": "one"})


def test_references_without_words_give_finite_figures():
    report = score({"a": "", "b": "[NOISE]"}, {"a": "", "b": "oh"})
    assert (report.words, report.insertions, report.wer, report.interval) == (0, 1, 100, (0, 200))
