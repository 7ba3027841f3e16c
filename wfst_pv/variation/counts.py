"""Counts from forced recognition: of variants, of pairs of them, and of how often rules applied where they could."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal, NamedTuple, TextIO

from wfst_pv.phonology.distance import Phones
from wfst_pv.search.result import Alignment, AssessedPhone
from wfst_pv.text.spreadsheets import text_cell

Spoken = tuple[str, Phones]  # a word in lower case, and one of its variants
Heard = tuple[str, Phones, tuple[Phones, ...]]  # a word in lower case, its phones, and what was heard for each

_Z = 1.96


class Rate(NamedTuple):
    """How often a rule was applied where it could be. `word` or `speaker` is None where all are taken together."""

    rule: str
    word: str | None
    speaker: str | None
    applied: int
    chances: int

    @property
    def percent(self) -> float:
        """The share of its chances at which the rule was applied, in percent."""
        return 100 * self.applied / self.chances

    @property
    def interval(self) -> tuple[float, float]:
        """Wilson's 95% confidence interval for `percent`."""
        share, n = self.applied / self.chances, self.chances
        centre, half = share + _Z**2 / (2 * n), _Z * (share * (1 - share) / n + _Z**2 / (4 * n**2)) ** 0.5
        return max(0, 100 * (centre - half) / (1 + _Z**2 / n)), min(100, 100 * (centre + half) / (1 + _Z**2 / n))


@dataclass(repr=False)
class VariantCounts:
    """How often each variant, each pair of neighbouring variants, and each rule occurred in some alignments."""

    variants: Counter[Spoken] = field(default_factory=Counter)
    pairs: Counter[tuple[Spoken, Spoken]] = field(default_factory=Counter)  # of neighbours
    applied: Counter[tuple[str, str, str]] = field(default_factory=Counter)  # by rule, word and speaker
    chances: Counter[tuple[str, str, str]] = field(default_factory=Counter)
    heard: Counter[Heard] = field(default_factory=Counter)  # if the alignments were assessed

    def __repr__(self) -> str:
        return f"<VariantCounts: {self.variants.total():,} tokens of {len(self.variants):,} variants>"

    def add(self, alignment: Alignment) -> None:
        """Count the tokens of one more alignment."""
        spoken = [(token.word.casefold(), token.phones) for token in alignment.tokens]
        self.variants.update(spoken)
        self.pairs.update(pairwise(spoken))
        for (word, _), token in zip(spoken, alignment.tokens, strict=True):
            self.applied.update((rule, word, alignment.speaker or "") for rule in token.applied)
            self.chances.update((rule, word, alignment.speaker or "") for rule in token.chances)
        for own in (part for whole in alignment.words for part in whole.spoken or [whole]):
            heard = tuple(phone.heard for phone in own.phones if isinstance(phone, AssessedPhone))
            if heard:
                self.heard[own.word.casefold(), tuple(phone.phone for phone in own.phones), heard] += 1

    def rates(self, by: Literal["word", "speaker"] | None = None) -> list[Rate]:
        """Each rule's rate of application: in all, or `by` word or speaker. Sorted by rule, then by most chances."""
        totals: dict[tuple[str, str | None, str | None], list[int]] = {}
        for key, chances in self.chances.items():
            rule, word, speaker = key
            total = totals.setdefault(
                (rule, word if by == "word" else None, speaker if by == "speaker" else None), [0, 0]
            )
            total[0] += self.applied[key]
            total[1] += chances
        rates = (Rate(*key, *total) for key, total in totals.items())
        return sorted(rates, key=lambda rate: (rate.rule, -rate.chances, rate.word or rate.speaker or ""))

    def write_csv(self, stream: TextIO) -> None:
        """Write the rates as CSV, with a row for each rule in all, by speaker, and by word."""
        print("rule,by,name,applied,chances,percent,low,high", file=stream)
        for by in (None, "speaker", "word"):
            for rate in self.rates(by):
                names = map(text_cell, (rate.rule, by or "all", rate.word or rate.speaker or ""))
                figures = (f"{figure:.1f}" for figure in (rate.percent, *rate.interval))
                print(*names, rate.applied, rate.chances, *figures, sep=",", file=stream)


def count_variants(alignments: Iterable[Alignment]) -> VariantCounts:
    """Count the variants and rules in the alignments that `align` gives.

    The result is what `learn` takes, and its `rates` tell how often each rule was applied.
    """
    counts = VariantCounts()
    for alignment in alignments:
        counts.add(alignment)
    return counts
