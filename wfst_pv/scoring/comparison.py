"""Whether two systems really differ, judged on the same utterances.

The paired tests are those of Gillick and Cox, "Some Statistical Issues in the Comparison of Speech Recognition
Algorithms"; the t-test is that of Kessens, Wester and Strik (1999). Every difference is the second system's figure
minus the first's, and every p is two-sided.
"""

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from wfst_pv.errors import InputError, some
from wfst_pv.scoring import changes
from wfst_pv.scoring.alignment import Pair
from wfst_pv.scoring.changes import Changes, WordChanges
from wfst_pv.scoring.error_rate import Report, bootstrap
from wfst_pv.scoring.positions import side_by_side
from wfst_pv.scoring.transcripts import Rules

_ENOUGH_SEGMENTS = 50  # for the mean of their differences to be about normal
_BOUNDARY = 2  # words that both systems have right, after which errors are taken to be independent


@dataclass(frozen=True)
class MatchedPairs:
    """Whether the mean difference in errors, over segments, is zero. `z` and `p` are None if it has no variance."""

    segments: int
    z: float | None
    p: float | None

    @property
    def rough(self) -> bool:
        """Whether the segments are too few to trust `p`."""
        return self.segments < _ENOUGH_SEGMENTS


@dataclass(frozen=True)
class McNemar:
    """Whether the sentences that only one system has right fall to each alike. `p` is exact."""

    only_first_right: int
    only_second_right: int
    p: float


@dataclass(frozen=True)
class TTest:
    """Whether two WERs differ, as the means of independent samples of words that are each right or wrong.

    `t` and `p` are None if there is no variance to judge a difference by, or if a WER is over 100%.
    """

    t: float | None
    p: float | None


@dataclass(frozen=True)
class Comparison:
    """How a second system differs from a first: by how much, how surely, and in which utterances and words."""

    difference: float  # in points of WER; negative if the second system is better
    interval: tuple[float, float] | None  # 95%, of `difference`; a single utterance has none
    matched_pairs: MatchedPairs
    mcnemar: McNemar
    t_test: TTest
    relative: float | None  # `difference` as a percentage of the first system's WER; None if that is zero
    relative_interval: tuple[float, float] | None  # 95%, of `relative`
    utterances: Changes
    words: WordChanges
    by_word: dict[str, WordChanges] = field(repr=False)  # the words with any change, greatest gain first
    by_rule: dict[str, WordChanges] | None = field(repr=False)  # greatest gain first; None if no rules were given
    no_rule: WordChanges | None = field(repr=False)  # what `by_rule` leaves over

    def to_json(self) -> dict[str, Any]:
        return {
            "difference": self.difference,
            "interval": list(self.interval) if self.interval else None,
            "relative": self.relative,
            "relative_interval": list(self.relative_interval) if self.relative_interval else None,
            "matched_pairs": asdict(self.matched_pairs),
            "mcnemar": asdict(self.mcnemar),
            "t_test": asdict(self.t_test),
            "utterances": self.utterances.to_json() | {"percent": self.utterances.percent},
            "words": self.words.to_json() | {"percent": self.words.percent},
            "by_word": {word: row.to_json() for word, row in self.by_word.items()},
            "by_rule": None if self.by_rule is None else {rule: row.to_json() for rule, row in self.by_rule.items()},
            "no_rule": None if self.no_rule is None else self.no_rule.to_json(),
        }


def compare(report: Report, report2: Report, *, rules: Mapping[str, Rules] | None = None) -> Comparison:
    """Test whether two systems differ, and count what changed from the first to the second.

    Both reports must come from the same references, though the systems may have taken different alternatives.
    `rules` are the second system's: by utterance id, a list of rule names for each word of its text as written,
    that is of `text.split()`.
    """
    if report.characters != report2.characters:
        raise InputError("one report counts words and the other characters", "Score both systems in the same way.")
    names = sorted(report.alignments.keys() | report2.alignments.keys())
    if unlike := [name for name in names if not _same_reference(report, report2, name)]:
        cause = f"the two reports have different references for {some(unlike)}"
        raise InputError(cause, "Score both systems against the same transcripts.")
    pairs = [(report.utterances[name], report2.utterances[name]) for name in names]
    segments = [d for name in names for d in _segment_differences(report.alignments[name], report2.alignments[name])]
    counts = [(first.errors, first.words, second.errors, second.words) for first, second in pairs]
    totals = report.errors, report.words, report2.errors, report2.words
    utterances = changes.by_utterance(report, report2)
    events = list(changes.word_events(report, report2, rules))
    return Comparison(
        difference=_difference(*totals),
        interval=bootstrap(counts, _difference),
        matched_pairs=_matched_pairs(segments),
        mcnemar=_mcnemar(utterances.worsened, utterances.improved),
        t_test=_t_test(*totals),
        relative=_relative(*totals) if report.errors else None,
        relative_interval=bootstrap(counts, _relative) if report.errors else None,
        utterances=utterances,
        words=changes.count_outcomes(events),
        by_word=changes.by_word(events),
        by_rule=None if rules is None else changes.by_rule(events),
        no_rule=None if rules is None else changes.count_outcomes(event for event in events if not event.rules),
    )


def _difference(errors: int, words: int, errors2: int, words2: int) -> float:
    words, words2 = max(words, 1), max(words2, 1)
    return 100 * (errors2 * words - errors * words2) / (words * words2)


def _relative(errors: int, words: int, errors2: int, words2: int) -> float:
    words, words2 = max(words, 1), max(words2, 1)
    return 100 * (errors2 * words - errors * words2) / (max(errors, 1) * words2)


def _same_reference(report: Report, report2: Report, name: str) -> bool:
    written = report.references.get(name), report2.references.get(name)
    return (None not in written and written[0] == written[1]) or _reference(report, name) == _reference(report2, name)


def _reference(report: Report, name: str) -> list[str] | None:
    pairs = report.alignments.get(name)
    return None if pairs is None else [word for word, _ in pairs if word is not None]


def _errors_by_position(first: Sequence[Pair], second: Sequence[Pair]) -> Iterator[tuple[int, int, bool]]:
    """Both systems' errors before each reference word and then at it, with whether there is a word."""
    for (inserted, pair), (inserted2, pair2) in side_by_side(first, second):
        if inserted or inserted2:
            yield sum(bool(one.error) for one in inserted), sum(bool(one.error) for one in inserted2), False
        yield bool(pair.error), bool(pair2.error), bool(pair.reference or pair2.reference)


def _segment_differences(first: Sequence[Pair], second: Sequence[Pair]) -> Iterator[int]:
    """The difference in errors in each segment of the matched-pairs test.

    A segment holds an error, and ends with its utterance or at a run of words that both systems have right.
    """
    differences: list[int] = []
    right = 0
    for errors, errors2, is_word in _errors_by_position(first, second):
        if errors or errors2:
            differences.append(errors2 - errors)
            right = 0
        else:
            right += is_word
        if differences and right == _BOUNDARY:
            yield sum(differences)
            differences = []
    if differences:
        yield sum(differences)


def _matched_pairs(differences: Sequence[int]) -> MatchedPairs:
    if not any(differences):
        return MatchedPairs(len(differences), 0.0, 1.0)
    if len(set(differences)) == 1:
        return MatchedPairs(len(differences), None, None)
    z = statistics.fmean(differences) / math.sqrt(statistics.variance(differences) / len(differences))
    return MatchedPairs(len(differences), z, math.erfc(abs(z) / math.sqrt(2)))


def _mcnemar(only_first: int, only_second: int) -> McNemar:
    n = only_first + only_second
    each = math.lgamma(n + 1) - n * math.log(2)  # in logs, since 2^n soon overflows
    tail = (each - math.lgamma(k + 1) - math.lgamma(n - k + 1) for k in range(min(only_first, only_second) + 1))
    return McNemar(only_first, only_second, min(1.0, 2 * math.fsum(map(math.exp, tail))))


def _t_test(errors: int, words: int, errors2: int, words2: int) -> TTest:
    """The t-test with pooled variance. An odd number of degrees of freedom is rounded down."""
    if errors > words or errors2 > words2:
        return TTest(None, None)
    if not (difference := _difference(errors, words, errors2, words2) / 100):
        return TTest(0.0, 1.0)
    squares = sum(wrong * (size - wrong) / size for wrong, size in ((errors, words), (errors2, words2)) if size)
    if not squares or not words or not words2:
        return TTest(None, None)
    freedom = words + words2 - 2
    t = difference / math.sqrt(squares / freedom * (1 / words + 1 / words2))
    return TTest(t, _student_p(t, freedom // 2 * 2)) if freedom > 1 else TTest(None, None)


def _student_p(t: float, freedom: int) -> float:
    """The two-sided p of `t`. For even degrees of freedom it is a finite series, which spares importing SciPy."""
    k = np.arange(1, freedom // 2)
    series = 1 + np.cumprod((2 * k - 1) / (2 * k) * freedom / (freedom + t * t)).sum()
    return max(0.0, 1 - abs(t) / math.sqrt(freedom + t * t) * float(series))
