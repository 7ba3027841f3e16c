"""A pronunciation variant of a word, and the conditions under which it may stand beside another.

A cross-word rule is split into two halves at the word boundary. For each such rule, a variant records whether it
matches its half of the pattern, and whether it has made its half of the change. Two variants may be adjacent if their
halves agree, so pairs of words never have to be listed.
"""

import math
from typing import NamedTuple


class CrossWordRule(NamedTuple):
    """A rule whose pattern spans a word boundary, as the variants on either side refer to it."""

    number: int
    name: str
    probability: float  # 1 if it is obligatory
    changes: tuple[bool, bool]  # whether it changes the word before the boundary, and the word after


# One end of a variant: the rules whose half it matches, each with whether it was applied. A pause matches none.
Side = tuple[tuple[CrossWordRule, bool], ...]


class PathUse(NamedTuple):
    """The use of one path of a syllable model, which begins at the variant's phone number `start`."""

    start: int
    model: int
    path: int


class Variant(NamedTuple):
    """One way to pronounce a word. Its phones are written as in the lexicon, with any stress digits and marks."""

    phones: tuple[str, ...]
    probability: float = 1.0
    rules: tuple[str, ...] = ()  # the names of the rules that made it, once for each site
    chances: tuple[str, ...] = ()  # the rules that could have applied within the word, once for each site
    changes: int = 0  # how many of its rules were optional
    entry: Side = ()  # the cross-word rules that its beginning matches
    exit: Side = ()  # those that its end matches
    alone: tuple[str, ...] | None = None  # its phones without what neighbours do to them, if those differ
    rules_by_word: tuple[tuple[str, ...], ...] = ()  # in a multi-word, the rules of each of its words
    paths: tuple[PathUse, ...] = ()

    @property
    def form(self) -> tuple[str, ...]:
        """The phones without the effects of cross-word rules, under which the variant is counted and weighted."""
        return self.alone or self.phones

    @property
    def needs_neighbour(self) -> bool:
        """Whether a cross-word rule was applied, so that the variant can stand only beside certain words."""
        return any(applied for _, applied in self.entry + self.exit)


def shared_rules(exit: Side, entry: Side) -> list[tuple[CrossWordRule, bool]]:
    """The cross-word rules that match on both sides of a boundary, each with whether it has been applied.

    Several cases of one optional rule count as one opportunity to apply it.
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
    """The cost of one variant following another with no pause, which is infinite if their halves disagree.

    The likelier outcome of each rule costs nothing.
    """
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
