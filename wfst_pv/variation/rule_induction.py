"""Finding context-dependent rules in what was heard for each phone.

For each change, such as TH to S, this is sequential covering. The context in which the change is most significantly
commoner than elsewhere gets a rule, its sites are set aside, and so on. What is left gets a rule with no context.
Where two rules make the same variant, it has the weight of the likelier, so they need not exclude each other.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

from scipy.special import xlogy

from wfst_pv.phonology.distance import Phones
from wfst_pv.phonology.rules.rule import EDGE
from wfst_pv.variation.counts import Heard

ANY = ""
_SIGNIFICANT = 10.8  # G², for p < 0.001, since many contexts are tried
_PRIOR_SITES = 4  # at which a rule is taken not to have applied, so that a few lucky ones do not make it likely
_EXAMPLES = 3

Context = tuple[str, str]  # on the left and on the right: a phone, a class, the word's EDGE, or ANY


class FoundRule(NamedTuple):
    """A change in a context, with how often it `applied` among its `chances`, and the words where it did most."""

    said: str
    heard: Phones
    context: Context
    applied: int
    chances: int
    examples: tuple[str, ...]

    @property
    def probability(self) -> float:
        return self.applied / (self.chances + _PRIOR_SITES)


class _Site(NamedTuple):
    word: str
    contexts: frozenset[Context]  # all that it is in
    heard: Phones
    times: int


def induce_rules(heard: Mapping[Heard, int], classes: Mapping[str, str], min_count: int) -> list[FoundRule]:
    """The rules that applied at least `min_count` times, the commonest first. `classes` has each phone's class."""
    sites: dict[str, list[_Site]] = defaultdict(list)
    for (word, phones, outcomes), times in heard.items():
        names = [(ANY, EDGE), *((ANY, phone, classes.get(phone, ANY)) for phone in phones), (ANY, EDGE)]
        for at, (phone, outcome) in enumerate(zip(phones, outcomes, strict=True)):
            sites[phone].append(_Site(word, frozenset(product(names[at], names[at + 2])), outcome, times))
    rules = [
        rule
        for phone, own in sites.items()
        for outcome in {site.heard for site in own} - {(phone,)}
        for rule in _cover(phone, outcome, own, min_count, classes)
    ]
    return sorted(rules, key=lambda rule: (-rule.applied, rule))


def _cover(
    said: str, heard: Phones, sites: Sequence[_Site], min_count: int, classes: Mapping[str, str]
) -> Iterator[FoundRule]:
    while sum(site.times for site in sites if site.heard == heard) >= min_count:
        applied, chances = Counter[Context](), Counter[Context]()
        for site in sites:
            for context in site.contexts:
                chances[context] += site.times
                applied[context] += site.times * (site.heard == heard)
        whole = applied[ANY, ANY], chances[ANY, ANY]
        gains = {own: _gain(applied[own], chances[own], *whole) for own in chances if applied[own] >= min_count}
        # Of contexts with the same sites, the most general is taken.
        best = max(gains, key=lambda own: (gains[own], own.count(ANY), -sum(side in classes for side in own), own))
        best = best if gains[best] > _SIGNIFICANT else (ANY, ANY)
        words = Counter[str]()
        for site in sites:
            words[site.word] += site.times * (site.heard == heard and best in site.contexts)
        examples = tuple(word for word, _ in (+words).most_common(_EXAMPLES))
        yield FoundRule(said, heard, best, applied[best], chances[best], examples)
        sites = [site for site in sites if best not in site.contexts]


def _gain(applied: int, chances: int, all_applied: int, all_chances: int) -> float:
    """G² for a rate of its own in a context, or 0 if that is not above the overall rate."""
    if applied * all_chances <= all_applied * chances:
        return 0.0
    apart = _log_likelihood(applied, chances) + _log_likelihood(all_applied - applied, all_chances - chances)
    return 2 * (apart - _log_likelihood(all_applied, all_chances))


def _log_likelihood(applied: int, chances: int) -> float:
    return float(xlogy(applied, applied / chances) + xlogy(chances - applied, 1 - applied / chances))
