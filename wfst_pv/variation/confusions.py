"""What the recogniser makes of pairs of phones inside a pseudo-syllable, and the alternatives that follow from it.

A pattern `X -> Y` is weighed by its odds: how often the pair X came out as Y, against how often it came out right.
"""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cache, cached_property
from typing import NamedTuple

from wfst_pv.phonology.distance import Phones
from wfst_pv.settings import MAX_VARIANTS
from wfst_pv.variation.phone_errors import Recognition
from wfst_pv.variation.quoting import quoted_phone

PAIR = 2


class Pattern(NamedTuple):
    """A confusion: a pair of reference phones, what it was recognised as, how often, and at what odds."""

    said: Phones
    heard: Phones
    times: int
    odds: float

    def __str__(self) -> str:
        """The pattern as a rule in the rule language."""
        said, heard = (" ".join(map(quoted_phone, phones)) or "∅" for phones in (self.said, self.heard))
        return f"{said} -> {heard}"


def count_pairs(recognitions: Iterable[Recognition]) -> Counter[tuple[Phones, Phones]]:
    """Count each pair of neighbouring phones in a pseudo-syllable, together with what it was recognised as."""
    return Counter(
        one.said_and_heard(own[at : at + PAIR])
        for one in recognitions
        for own in one.syllables
        for at in range(len(own) - PAIR + 1)
    )


class Confusions:
    """The patterns among `counts` that occur at least `threshold` times, the commonest first.

    An alternative has one pattern applied once or, if `repeatedly`, any patterns at sites that do not overlap.
    """

    def __init__(self, counts: Counter[tuple[Phones, Phones]], threshold: int, repeatedly: bool = False) -> None:
        self.repeatedly = repeatedly
        self.patterns = [
            Pattern(said, heard, times, times / (counts[said, said] + 1))
            for (said, heard), times in sorted(counts.items(), key=lambda item: (-item[1], item[0]))
            if heard != said and times >= threshold
        ]

    def __repr__(self) -> str:
        return f"<Confusions: {len(self.patterns):,} patterns>"

    @cached_property
    def _odds(self) -> dict[Phones, dict[Phones, float]]:
        odds: dict[Phones, dict[Phones, float]] = defaultdict(dict)
        for pattern in self.patterns:
            odds[pattern.said][pattern.heard] = pattern.odds
        return dict(odds)

    def rules(self) -> str:
        """The patterns as the text of a rule file, in which variants get the same odds."""
        lines = (f"{p} ; probability {p.odds / (1 + p.odds):.6g} // {p.times} times\n" for p in self.patterns)
        return "# Pairs of phones, and what a phone recogniser took them for.\n" + "".join(lines)

    def alternatives(self, said: Phones, most: int = MAX_VARIANTS) -> dict[Phones, float]:
        """Weights for the phones themselves and their likeliest alternatives, `most` in all. The best has weight 1."""
        # The alternatives of each suffix, the shortest first. One more is kept, as the empty form does not count.
        endings: list[dict[Phones, float]] = [{(): 1.0}] * (len(said) + PAIR)
        for at in reversed(range(len(said))):
            forms = {(said[at], *rest): weight for rest, weight in endings[at + 1].items()}
            after = endings[at + PAIR] if self.repeatedly else {said[at + PAIR :]: 1.0}
            for heard, odds in self._odds.get(said[at : at + PAIR], {}).items():
                for rest, weight in after.items():
                    forms[heard + rest] = max(forms.get(heard + rest, 0), odds * weight)
            endings[at] = dict(heapq.nlargest(most + 1, forms.items(), key=lambda item: item[1]))
        others = [(form, weight) for form, weight in endings[0].items() if form and form != said]
        chosen = dict([(said, endings[0].get(said, 1.0)), *others[: most - 1]])
        top = max(chosen.values())
        return {form: weight / top for form, weight in chosen.items()}

    def explain(self, said: Phones, heard: Phones) -> bool:
        """Whether `heard` is among all the alternatives of `said`, however unlikely."""

        @cache
        def match(said: Phones, heard: Phones) -> bool:
            if said == heard or not said:
                return said == heard
            outcomes = self._odds.get(said[:PAIR], {})
            rests = (heard[size:] for size in range(len(heard) + 1) if heard[:size] in outcomes)
            return (said[:1] == heard[:1] and match(said[1:], heard[1:])) or any(
                match(said[PAIR:], rest) if self.repeatedly else said[PAIR:] == rest for rest in rests
            )

        return bool(heard) and match(said, heard)

    def forgiven(self, recognition: Recognition) -> Phones:
        """The recognised phones, with the reference in the place of each syllable that came out as an alternative.

        This needs the reference, so it bounds what a dictionary could do, and is no way to recognise.
        """
        heard = list(recognition.heard)
        for own in recognition.syllables:
            said, found = recognition.said_and_heard(own)
            if self.explain(said, found):
                heard[own.start : own.stop] = [(phone,) for phone in said]
        return tuple(phone for phones in heard for phone in phones)
