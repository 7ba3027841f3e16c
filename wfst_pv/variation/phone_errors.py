"""Recognised phones against reference phones, and where in a pseudo-syllable the two differ."""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from wfst_pv.audio.envelope import PseudoSyllable
from wfst_pv.phonology.distance import Phones
from wfst_pv.scoring.alignment import align
from wfst_pv.scoring.error_rate import bootstrap_interval
from wfst_pv.search.result import Phone
from wfst_pv.variation.snapping import members, snapped, stretches

TOLERANCE = 0.02  # seconds, within which two boundaries match
_ROUNDING = 1e-6


@dataclass(frozen=True, repr=False)
class Share:
    """A count out of a total. `parts` has the two for each utterance, which the bootstrap resamples."""

    parts: Sequence[tuple[int, int]]

    @property
    def count(self) -> int:
        """The count over all utterances."""
        return sum(count for count, _ in self.parts)

    @property
    def total(self) -> int:
        """The total over all utterances."""
        return sum(total for _, total in self.parts)

    @property
    def percent(self) -> float:
        """The count as a percentage of the total."""
        return 100 * self.count / max(self.total, 1)

    @cached_property
    def interval(self) -> tuple[float, float] | None:
        """A 95% bootstrap interval for `percent`, or None for a single utterance."""
        return bootstrap_interval(self.parts)

    def __sub__(self, other: "Share") -> "Share":
        """The paired difference from one with the same totals."""
        return Share([(a - b, total) for (a, total), (b, _) in zip(self.parts, other.parts, strict=True)])

    def __repr__(self) -> str:
        return f"{self.percent:.1f}%" + (" ({:.1f} to {:.1f})".format(*self.interval) if self.interval else "")

    def to_json(self) -> dict[str, Any]:
        """The percentage, interval, count and total as JSON data."""
        return {"percent": self.percent, "interval": self.interval, "count": self.count, "total": self.total}


def names(phones: Iterable[Phone]) -> Phones:
    """The names of timed phones."""
    return tuple(phone.phone for phone in phones)


@dataclass(frozen=True)
class Recognition:
    """One utterance's reference and recognised phones. Each of `syllables` is a range of the reference phones."""

    reference: Sequence[Phone]
    recognised: Sequence[Phone]
    syllables: Sequence[range] = ()

    def parted(self, syllables: Sequence[PseudoSyllable], by_reference: bool = False) -> "Recognition":
        """A copy divided into these pseudo-syllables, snapped to the recognised or to the reference phones."""
        fitted = snapped(syllables, self.reference if by_reference else self.recognised)
        return replace(self, syllables=[own for own in members(fitted, self.reference) if own])

    @cached_property
    def heard(self) -> list[Phones]:
        """What each reference phone was recognised as, by the fewest edits. An insertion joins the phone before."""
        heard: list[Phones] = [()]
        for said, found in align(names(self.reference), names(self.recognised)):
            heard += [()] * (said is not None)
            heard[-1] += () if found is None else (found,)
        return [heard[0] + heard[1], *heard[2:]] if self.reference else []

    @cached_property
    def right(self) -> list[bool]:
        """Whether each reference phone was recognised correctly."""
        return [phone.phone in heard for phone, heard in zip(self.reference, self.heard, strict=True)]

    def said_and_heard(self, places: range) -> tuple[Phones, Phones]:
        """A range of the reference phones, and what they were recognised as."""
        return tuple(self.reference[at].phone for at in places), sum((self.heard[at] for at in places), ())


def phone_scores(utterances: Iterable[tuple[Phones, Phones]]) -> dict[str, Share]:
    """Phone `correctness` and `accuracy`, from reference and recognised phones. Accuracy also counts insertions."""
    correct, accurate = [], []
    for reference, recognised in utterances:
        pairs = align(reference, recognised)
        hits = sum(said == found for said, found in pairs)
        correct.append((hits, len(reference)))
        accurate.append((hits - (len(pairs) - len(reference)), len(reference)))
    return {"correctness": Share(correct), "accuracy": Share(accurate)}


def boundary_mismatch(recognitions: Iterable[Recognition]) -> dict[str, Share]:
    """The share of reference boundaries with no recognised one near: `overall`, `at` syllable edges, and `within`."""
    parts: dict[str, list[tuple[int, int]]] = {"overall": [], "at": [], "within": []}
    for one in recognitions:
        found, phones = sorted(_boundaries(one.recognised)), one.reference
        edges = {time for own in one.syllables for time in (phones[own[0]].start, phones[own[-1]].end)}
        inner = _boundaries(phones[at] for own in one.syllables for at in own) - edges
        for kind, times in zip(parts, (_boundaries(phones), edges, inner), strict=True):
            parts[kind].append((sum(not _is_near(time, found) for time in times), len(times)))
    return {kind: Share(own) for kind, own in parts.items()}


def _boundaries(phones: Iterable[Phone]) -> set[float]:
    return {time for phone in phones for time in (phone.start, phone.end)}


def _is_near(time: float, times: Sequence[float]) -> bool:
    return bisect_left(times, time - TOLERANCE - _ROUNDING) < bisect_right(times, time + TOLERANCE + _ROUNDING)


def correctness_by_place(recognitions: Iterable[Recognition]) -> dict[str, Share]:
    """The correctness of a syllable's first phone (`onset`), its last (`coda`) and the others (`inside`).

    The only phone of a syllable counts as both its onset and its coda.
    """
    places = {"onset": slice(1), "inside": slice(1, -1), "coda": slice(-1, None)}
    parts: dict[str, list[tuple[int, int]]] = {name: [] for name in places}
    for one in recognitions:
        for name, place in places.items():
            right = [one.right[at] for own in one.syllables for at in own[place]]
            parts[name].append((sum(right), len(right)))
    return {name: Share(own) for name, own in parts.items()}


def nucleus_errors(
    utterances: Iterable[tuple[Sequence[Phone], Sequence[PseudoSyllable]]],
    vowels: Collection[str],
    strict: bool = False,
) -> dict[str, Share]:
    """Errors of nucleus detection: `insertions`, `deletions` and `both`, as shares of the reference vowels.

    Each vowel should have one nucleus, in itself or in the consonants before it. Consonants before a pause go with the
    last vowel. If `strict`, the nucleus must be in the vowel itself. Any other nucleus is an insertion.
    """
    parts: dict[str, list[tuple[int, int]]] = {"insertions": [], "deletions": [], "both": []}
    for phones, syllables in utterances:
        spans: list[tuple[float, float]] = []
        for stretch in stretches(phones):
            own = [(phone.start, phone.end) for phone in stretch if phone.phone in vowels]
            edges = [stretch[0].start, *(end for _, end in own[:-1]), stretch[-1].end]
            spans += own if strict else [(edges[at], edges[at + 1]) for at in range(len(own))]
        nuclei = [syllable.nucleus for syllable in syllables]
        hits = sum(bisect_left(nuclei, start) < bisect_left(nuclei, end) for start, end in spans)
        inserted, deleted = len(nuclei) - hits, len(spans) - hits
        for kind, count in zip(parts, (inserted, deleted, inserted + deleted), strict=True):
            parts[kind].append((count, len(spans)))
    return {kind: Share(own) for kind, own in parts.items()}
