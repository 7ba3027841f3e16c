"""What changed from one system to another: by utterance, by word and by pronunciation rule.

A difference in WER is only what is left when gains and losses have cancelled. Kessens, Wester and Strik (1999,
Tables 6 and 7) count both for utterances; here the same five outcomes are also counted for each reference word.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from wfst_pv.errors import InputError
from wfst_pv.scoring.error_rate import Report
from wfst_pv.scoring.positions import Position, side_by_side
from wfst_pv.scoring.transcripts import Rules, rules_when_normalised


@dataclass(frozen=True)
class Changes:
    """How many utterances had each outcome."""

    right: int = 0  # in both systems
    improved: int = 0  # wrong in the first, right in the second
    worsened: int = 0
    same_error: int = 0
    other_error: int = 0  # wrong in both, in different ways

    @property
    def total(self) -> int:
        return self.right + self.improved + self.worsened + self.same_error + self.other_error

    @property
    def net(self) -> int:
        """How many fewer errors the second system has: positive if it is better."""
        return self.improved - self.worsened

    @property
    def percent(self) -> dict[str, float]:
        """Each count, and `net`, per hundred of `total`. A total of none counts as one."""
        return {name: 100 * count / max(self.total, 1) for name, count in (asdict(self) | {"net": self.net}).items()}

    def to_json(self) -> dict[str, Any]:
        return {"total": self.total, **asdict(self), "net": self.net}


@dataclass(frozen=True)
class WordChanges(Changes):
    """How many reference words had each outcome, and the insertions that only one system has."""

    insertions_removed: int = 0
    insertions_added: int = 0

    @property
    def net(self) -> int:
        return super().net + self.insertions_removed - self.insertions_added


class Event(NamedTuple):
    """What became of one reference word or one insertion."""

    outcome: str  # a field of `WordChanges`
    word: str  # of the reference, or the one inserted
    rules: Sequence[str]  # of the second system's word here; none if it has no word here


def by_utterance(report: Report, report2: Report) -> Changes:
    outcomes = (
        _outcome(_is_right(report, name), _is_right(report2, name), pairs == report2.alignments[name])
        for name, pairs in report.alignments.items()
    )
    return Changes(**Counter(outcomes))


def word_events(report: Report, report2: Report, rules: Mapping[str, Rules] | None) -> Iterator[Event]:
    """What became of each reference word and each insertion. The arguments are those of `compare`."""
    for name, first in report.alignments.items():
        taken = [] if rules is None else _checked(name, report2.hypotheses.get(name, ""), rules.get(name, ()))
        remaining = iter(report2.of_aligned(name, taken))
        for position, position2 in side_by_side(first, report2.alignments[name]):
            yield from _events(position, position2, remaining)


def count_outcomes(events: Iterable[Event]) -> WordChanges:
    return WordChanges(**Counter(event.outcome for event in events))


def by_word(events: Iterable[Event]) -> dict[str, WordChanges]:
    """The words that had any change, from the greatest gain to the greatest loss."""
    ranked = _ranked((event.word, event) for event in events)
    return {word: row for word, row in ranked.items() if row != WordChanges(row.right, same_error=row.same_error)}


def by_rule(events: Iterable[Event]) -> dict[str, WordChanges]:
    """Each rule's changes, from the greatest gain to the greatest loss. A word with several rules counts for each."""
    return _ranked((rule, event) for event in events for rule in set(event.rules))


def _ranked(keyed: Iterable[tuple[str, Event]]) -> dict[str, WordChanges]:
    groups = defaultdict(list)
    for key, event in keyed:
        groups[key].append(event)
    rows = [(key, count_outcomes(group)) for key, group in groups.items()]
    return dict(sorted(rows, key=lambda row: (-row[1].net, row[0])))


def _is_right(report: Report, name: str) -> bool:
    return not report.utterances[name].errors


def _outcome(right: bool, right2: bool, same: bool) -> str:
    if right:
        return "right" if right2 else "worsened"
    return "improved" if right2 else "same_error" if same else "other_error"


def _checked(name: str, text: str, rules: Rules) -> Rules:
    """The rules of each scored word of a hypothesis."""
    remedy = "Give a list of rule names for each word of the second system's text, empty where it took none."
    if len(rules) != len(text.split()):
        raise InputError(f"{name} has {len(text.split())} words, but rules for {len(rules)}", remedy)
    if any(isinstance(names, str) for names in rules):
        raise InputError(f"the rules of a word of {name} are a string, not a list", remedy)
    return rules_when_normalised(text, rules)


def _events(first: Position, second: Position, rules: Iterator[Sequence[str]]) -> Iterator[Event]:
    """The events at one position. `rules` gives those of the second system's words, from this position on."""
    if first.inserted or second.inserted:
        unmatched = Counter(pair.hypothesis or "" for pair in first.inserted if pair.error)
        for pair in second.inserted:
            word, taken = pair.hypothesis or "", next(rules, ())
            if unmatched[word]:
                unmatched[word] -= 1
            elif pair.error:
                yield Event("insertions_added", word, taken)
        yield from (Event("insertions_removed", word, ()) for word in unmatched.elements())
    pair, pair2 = first.pair, second.pair
    right, right2 = not pair.error, not pair2.error
    # Of two alternatives, the one that was got wrong answers for the change.
    if ref := (pair.reference if right2 else pair2.reference) or pair2.reference:
        taken = () if pair2.hypothesis is None else next(rules, ())
        yield Event(_outcome(right, right2, pair.hypothesis == pair2.hypothesis), ref, taken)
