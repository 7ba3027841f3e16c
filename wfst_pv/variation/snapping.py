"""Pseudo-syllables and phones, fitted together by their times alone."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from itertools import pairwise

from wfst_pv.audio.envelope import PseudoSyllable
from wfst_pv.search.result import Phone


def stretches(phones: Sequence[Phone]) -> Iterator[Sequence[Phone]]:
    """The runs of phones between pauses."""
    starts = [at for at, phone in enumerate(phones) if not at or phone.start > phones[at - 1].end]
    return (phones[start:end] for start, end in pairwise([*starts, len(phones)]))


def snapped(syllables: Sequence[PseudoSyllable], phones: Sequence[Phone]) -> list[PseudoSyllable]:
    """Move each boundary between pseudo-syllables to the nearest phone boundary that lies between their nuclei.

    Syllables are extended to the pauses between the phones. A nucleus in a pause is dropped, and so is a second one in
    the same phone.
    """
    nuclei, fitted = [syllable.nucleus for syllable in syllables], []
    for stretch in stretches(phones):
        times = [stretch[0].start, *(phone.end for phone in stretch)]
        hills: list[PseudoSyllable] = []
        for hill in syllables[bisect_left(nuclei, times[0]) : bisect_left(nuclei, times[-1])]:
            if hills and bisect_right(times, hills[-1].nucleus) == bisect_right(times, hill.nucleus):
                hills[-1] = PseudoSyllable(hills[-1].start, hills[-1].nucleus, hill.end)
            else:
                hills.append(hill)
        edges = [times[0], *(_cut(before, after, times) for before, after in pairwise(hills)), times[-1]]
        fitted += [PseudoSyllable(edges[at], hill.nucleus, edges[at + 1]) for at, hill in enumerate(hills)]
    return fitted


def _cut(before: PseudoSyllable, after: PseudoSyllable, times: Sequence[float]) -> float:
    between = times[bisect_right(times, before.nucleus) : bisect_right(times, after.nucleus)]
    return min(between, key=lambda time: abs(time - (before.end + after.start) / 2))


def members(syllables: Sequence[PseudoSyllable], phones: Sequence[Phone]) -> list[range]:
    """For each syllable, the range of the phones whose middles are in it."""
    middles = [(phone.start + phone.end) / 2 for phone in phones]
    return [range(bisect_left(middles, syllable.start), bisect_left(middles, syllable.end)) for syllable in syllables]
