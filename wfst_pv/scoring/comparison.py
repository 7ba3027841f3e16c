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
from wfst_pv.scoring.error_rate import Report, bootstrap_interval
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
    """Both reports must come from the same references.

    `rules` are the second system's: by utterance id, a list of rule names for each word of its text as written,
    that is of `text.split()`.
    """
    names = sorted(report.alignments.keys() | report2.alignments.keys())
    if unlike := [name for name in names if _reference(report, name) != _reference(report2, name)]:
        cause = f"the two reports have different references for {some(unlike)}"
        raise InputError(cause, "Score both systems against the same transcripts.")
    pairs = [(report.utterances[name], report2.utterances[name]) for name in names]
    segments = [d for name in names for d in _segment_differences(report.alignments[name], report2.alignments[name])]
    of_errors = [(second.errors - first.errors, first.errors) for first, second in pairs]
    utterances = changes.by_utterance(report, report2)
    events = list(changes.word_events(report, report2, rules))
    return Comparison(
        difference=100 * (report2.errors - report.errors) / max(report.words, 1),
        interval=bootstrap_interval([(second.errors - first.errors, first.words) for first, second in pairs]),
        matched_pairs=_matched_pairs(segments),
        mcnemar=_mcnemar(utterances.worsened, utterances.improved),
        t_test=_t_test(report.errors, report2.errors, report.words),
        relative=100 * (report2.errors - report.errors) / report.errors if report.errors else None,
        relative_interval=bootstrap_interval(of_errors) if report.errors else None,
        utterances=utterances,
        words=changes.tally(events),
        by_word=changes.by_word(events),
        by_rule=None if rules is None else changes.by_rule(events),
        no_rule=None if rules is None else changes.tally(event for event in events if not event.rules),
    )


def _reference(report: Report, name: str) -> list[str] | None:
    pairs = report.alignments.get(name)
    return None if pairs is None else [word for word, _ in pairs if word is not None]


def _errors_by_place(pairs: Sequence[Pair]) -> list[int]:
    """[2 words + 1] the insertions before each reference word, then whether it is wrong, and those at the end."""
    errors = [0]
    for reference, hypothesis in pairs:
        if reference is None:
            errors[-1] += 1
        else:
            errors += [int(reference != hypothesis), 0]
    return errors


def _segment_differences(first: Sequence[Pair], second: Sequence[Pair]) -> Iterator[int]:
    """A segment holds an error, and ends with its utterance or at a run of words that both systems have right."""
    differences: list[int] = []
    right = 0
    for place, (errors, errors2) in enumerate(zip(_errors_by_place(first), _errors_by_place(second), strict=True)):
        if errors or errors2:
            differences.append(errors2 - errors)
            right = 0
        else:
            right += place % 2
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


def _t_test(errors: int, errors2: int, words: int) -> TTest:
    if max(errors, errors2) > words:
        return TTest(None, None)
    if errors == errors2:
        return TTest(0.0, 1.0)
    spread = errors * (words - errors) + errors2 * (words - errors2)
    if not spread:
        return TTest(None, None)
    t = (errors2 - errors) * math.sqrt((words - 1) / spread)
    return TTest(t, _student_p(t, 2 * words - 2))


def _student_p(t: float, freedom: int) -> float:
    """For even degrees of freedom, the distribution is a finite series. That spares the import of SciPy."""
    k = np.arange(1, freedom // 2)
    series = 1 + np.cumprod((2 * k - 1) / (2 * k) * freedom / (freedom + t * t)).sum()
    return max(0.0, 1 - abs(t) / math.sqrt(freedom + t * t) * float(series))
