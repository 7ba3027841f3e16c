"""A variant of a word, and the terms on which it may stand beside another.

A rule across words is split at the edge. Each variant says, for each such rule, whether its own half of the pattern
is there and whether it has made its half of the change. Two variants may meet if their halves agree, so no pair of
words is ever listed.
"""

import math
from typing import NamedTuple


class CrossWordRule(NamedTuple):
    """A rule across words."""

    number: int
    name: str
    probability: float  # 1 if it is obligatory
    changes: tuple[bool, bool]  # the word before the edge, the word after


# The rules whose half is there, each with whether it has been applied. A pause has none.
Side = tuple[tuple[CrossWordRule, bool], ...]


class PathUse(NamedTuple):
    """A path of a syllable model, from the variant's phone number `start` on."""

    start: int
    model: int
    path: int


class Variant(NamedTuple):
    """Phones are spelt as in the lexicon, with any stress digits and marks."""

    phones: tuple[str, ...]
    probability: float = 1.0
    rules: tuple[str, ...] = ()  # that made it, once for each site
    chances: tuple[str, ...] = ()  # the rules that could have applied within the word, once for each site
    changes: int = 0  # how many of its rules were optional
    entry: Side = ()
    exit: Side = ()
    alone: tuple[str, ...] | None = None  # its phones without what neighbours do to them, if those differ
    rules_by_word: tuple[tuple[str, ...], ...] = ()  # of a multi-word
    paths: tuple[PathUse, ...] = ()

    @property
    def form(self) -> tuple[str, ...]:
        """The phones by which it is counted and weighed."""
        return self.alone or self.phones

    @property
    def needs_neighbour(self) -> bool:
        return any(applied for _, applied in self.entry + self.exit)


def shared_rules(exit: Side, entry: Side) -> list[tuple[CrossWordRule, bool]]:
    """The rules whose whole pattern is there, each with whether it has been applied.

    Several cases of one optional rule are one chance.
    """
    after, found = dict(entry), dict[object, tuple[CrossWordRule, bool]]()
    for rule, applied in ((rule, applied or after[rule]) for rule, applied in exit if rule in after):
        key = rule if rule.probability == 1 else rule.name
        if applied and found.get(key, (rule, False))[1]:
            key = rule
        if applied or key not in found:
            found[key] = rule, applied
    return list(found.values())


def junction_cost(exit: Side, entry: Side) -> float:
    """Of one variant following another with no pause; infinite if it may not. A rule's likelier outcome is free."""
    before, after = dict(exit), dict(entry)
    for rule in before.keys() | after.keys():
        halves = before.get(rule), after.get(rule)
        if any(halves) and halves != rule.changes:
            return math.inf
    cost = 0.0
    for rule, applied in shared_rules(exit, entry):
        chance = rule.probability if applied else 1 - rule.probability
        cost += math.log(max(rule.probability, 1 - rule.probability) / chance) if chance else math.inf
    return cost
