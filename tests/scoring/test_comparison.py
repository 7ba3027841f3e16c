import random
import re
import shutil
import subprocess

import numpy as np
import pytest
from scipy import stats

from wfst_pv.errors import InputError
from wfst_pv.scoring.comparison import MatchedPairs, McNemar, TTest, compare
from wfst_pv.scoring.error_rate import score


def systems(seed, sentences=150, longest=14):
    """References and two systems' texts. Each word has at most one edit, with an alignment that is not in doubt."""
    rng = random.Random(seed)
    references = {f"s-{n:04}": " ".join(f"w{i}" for i in range(rng.randint(1, longest))) for n in range(sentences)}

    def damaged(text, rate):
        edit = rng.choice(["x", "{} x", ""])  # one kind for a sentence, so that edits cannot trade places
        return " ".join(edit.format(word) if rng.random() < rate else word for word in text.split())

    return references, *({name: damaged(text, rate) for name, text in references.items()} for rate in (0.12, 0.15))


def compared(references, first, second):
    return compare(score(references, first), score(references, second))


@pytest.mark.parametrize(
    ("first", "second", "segments"),
    [
        ("x b c d e", "a b c x e", 2),
        ("x b c d e", "a b x d e", 1),
        ("x b c d e", "a b x c d e", 1),
        ("x a b c d e", "a b x c d e x", 3),
        ("", "a b c d e", 1),
    ],
)
def test_two_right_words_part_segments(first, second, segments):
    assert compared({"u": "a b c d e"}, {"u": first}, {"u": second}).matched_pairs.segments == segments


@pytest.mark.parametrize("seed", range(3))
def test_agrees_with_scipy(seed):
    references, first, second = systems(seed, 400, longest=2)  # too short for two segments, but for insertions
    first, second = ({n: re.sub(r"(w\d) x", "x", text) for n, text in texts.items()} for texts in (first, second))
    reports = score(references, first), score(references, second)
    result = compare(*reports)
    a, b = (np.array([counts.errors for counts in report.utterances.values()]) for report in reports)
    words = np.array([len(text.split()) for text in references.values()])

    z = stats.ttest_rel(b[a + b > 0], a[a + b > 0]).statistic
    assert (result.matched_pairs.z, result.matched_pairs.p) == pytest.approx((z, 2 * stats.norm.sf(abs(z))))
    only = int(((a == 0) & (b > 0)).sum()), int(((b == 0) & (a > 0)).sum())
    assert result.mcnemar == McNemar(*only, pytest.approx(stats.binomtest(only[0], sum(only)).pvalue))
    assert result.difference == pytest.approx(reports[1].wer - reports[0].wer)
    expected = stats.bootstrap(
        (b - a, words),
        lambda errors, words, axis: 100 * errors.sum(axis) / words.sum(axis),
        paired=True,
        method="percentile",
        random_state=0,
    )
    assert result.interval == pytest.approx(tuple(expected.confidence_interval), abs=0.4)


@pytest.mark.skipif(not shutil.which("sctk"), reason="needs sctk")
@pytest.mark.parametrize("seed", range(3))
def test_agrees_with_sc_stats(tmp_path, seed):
    def sctk(arguments, text=None):
        command = ["sctk", *arguments.split()]
        return subprocess.run(command, input=text, cwd=tmp_path, capture_output=True, text=True, check=True).stdout

    texts = systems(seed)
    for name, lines in zip(("ref", "one", "two"), texts, strict=True):
        (tmp_path / name).write_text("".join(f"{text} ({id_})\n" for id_, text in lines.items()))
    aligned = "".join(sctk(f"sclite -r ref trn -h {name} trn -i spu_id -f 0 -o sgml stdout") for name in ("one", "two"))
    result = compared(*texts)
    report = sctk("sc_stats -p -t mapsswe -v -n -", aligned)
    segments, z = re.search(r"# segs: (\d+).*Z Stat: (\S+)\)", report).groups()
    assert (result.matched_pairs.segments, -result.matched_pairs.z) == pytest.approx(
        (int(segments), float(z)), abs=1e-3
    )
    report = sctk("sc_stats -p -t mcn -v -n -", aligned)
    table = re.search(r"corr\s+\d+\s+(\d+)\s+incorr\s+(\d+)", report).groups()
    assert (result.mcnemar.only_first_right, result.mcnemar.only_second_right) == tuple(map(int, table))


def test_a_system_against_itself():
    references, first, _ = systems(0)
    result = compared(references, first, first)
    assert (result.difference, result.interval, result.matched_pairs.p, result.mcnemar.p) == (0, (0, 0), 1, 1)


def test_one_error_is_no_evidence():
    result = compared({"u": "a"}, {"u": "a"}, {"u": "b"})
    assert (result.interval, result.matched_pairs) == (None, MatchedPairs(1, None, None))
    assert result.mcnemar.p == pytest.approx(1)


def test_mcnemar_where_the_powers_of_two_overflow():
    references = {str(n): "a" for n in range(1500)}
    first, second = ({str(n): "ab"[(n < 700) == side] for n in range(1500)} for side in (True, False))
    assert compared(references, first, second).mcnemar.p == pytest.approx(stats.binomtest(700, 1500).pvalue)


@pytest.mark.parametrize("other", [{"u": "a", "v": "c"}, {"u": "a"}])
def test_the_references_must_be_the_same(other):
    references = {"u": "a", "v": "b"}
    with pytest.raises(InputError, match="different references for v"):
        compare(score(references, references), score(other, other))


def with_errors(words, *errors):
    """Systems that get so many of so many words wrong, in utterances of up to 100."""

    def texts(wrong):
        tokens = ["x"] * wrong + ["a"] * (words - wrong)
        return {str(start): " ".join(tokens[start : start + 100]) for start in range(0, words, 100)}

    return compared(texts(0), *map(texts, errors))


@pytest.mark.parametrize(
    ("wer", "significant"), [(12.07, True), (12.59, False), (12.45, False), (12.14, False), (11.63, True)]
)
def test_the_t_test_gives_the_verdicts_of_kessens_table_5(wer, significant):
    result = with_errors(21106, round(211.06 * 12.75), round(211.06 * wer))
    assert (result.t_test.p < 0.05) == significant
    assert result.relative == pytest.approx(100 * (wer / 12.75 - 1), abs=0.03)


@pytest.mark.parametrize(
    ("words", "errors", "errors2"),
    [(2, 1, 0), (5, 1, 4), (30, 12, 0), (400, 90, 70), (400, 300, 9), (21106, 2691, 2455)],
)
def test_the_t_test_agrees_with_scipy(words, errors, errors2):
    expected = stats.ttest_ind(*((np.arange(words) < count).astype(float) for count in (errors2, errors)))
    result = with_errors(words, errors, errors2).t_test
    assert (result.t, result.p) == pytest.approx((expected.statistic, expected.pvalue), abs=1e-10)


@pytest.mark.parametrize(
    ("said", "first", "second", "expected"),
    [
        ("a b", "a b", "x y", TTest(None, None)),
        ("a b", "a x", "x y z", TTest(None, None)),
        ("a", "a", "a", TTest(0, 1)),
        ("", "", "", TTest(0, 1)),
    ],
)
def test_the_t_test_without_variance_or_past_100_percent(said, first, second, expected):
    assert compared({"u": said}, {"u": first}, {"u": second}).t_test == expected


def test_the_relative_interval_agrees_with_scipy():
    references, first, second = systems(0, 400)
    reports = score(references, first), score(references, second)
    expected = stats.bootstrap(
        [[counts.errors for counts in report.utterances.values()] for report in reports],
        lambda a, b, axis: 100 * (b.sum(axis) / a.sum(axis) - 1),
        paired=True,
        method="percentile",
        random_state=0,
    )
    assert compare(*reports).relative_interval == pytest.approx(tuple(expected.confidence_interval), abs=1.5)


def test_the_relative_interval_is_paired():
    references = {str(n): "a a " * n for n in range(1, 20)}
    first, second = ({str(n): text * n for n in range(1, 20)} for text in ("x x ", "a x "))
    assert compared(references, first, second).relative_interval == (-50, -50)


def test_no_change_is_relative_to_no_errors():
    result = with_errors(200, 0, 5)
    assert (result.relative, result.relative_interval) == (None, None)
