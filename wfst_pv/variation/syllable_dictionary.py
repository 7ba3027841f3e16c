"""A dictionary of pseudo-syllables with alternative transcriptions, for phone recognition.

It is a transducer from the phones that are heard to those that were meant. The decoder searches its input side, as G
over phones. The cheapest way to read the result as syllables is then the one that the search took.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from wfst_pv.errors import Source
from wfst_pv.fst.acceptors import acceptor
from wfst_pv.language.grammar import Grammar
from wfst_pv.phonology.distance import Phones
from wfst_pv.phonology.lexicon import Lexicon, Pronunciation, read_lexicon
from wfst_pv.search.result import Phone
from wfst_pv.variation.confusions import Confusions
from wfst_pv.variation.phone_errors import Recognition, names

JOINER = "-"  # between the phones in a syllable's name


class SyllableDictionary:
    """A lexicon of pseudo-syllables, written as `K-AE-T`. A pronunciation's probability includes that of its word."""

    def __init__(self, lexicon: Lexicon | Source) -> None:
        self.lexicon = lexicon if isinstance(lexicon, Lexicon) else read_lexicon(lexicon)

    @classmethod
    def of(
        cls, recognitions: Iterable[Recognition], confusions: Confusions | None, min_count: int = 2
    ) -> "SyllableDictionary":
        """Build the dictionary of the reference syllables that occur `min_count` times, with their alternatives.

        Every single phone is an entry too, so that all other syllables can be put together.
        """
        counts = Counter[Phones]()
        for one in recognitions:
            counts.update(one.said_and_heard(own)[0] for own in one.syllables)
            for phone in names(one.reference):
                counts.setdefault((phone,), 0)
        kept = Counter({said: count + (len(said) == 1) for said, count in counts.items()})
        for said, count in counts.items():
            if len(said) > 1 and count < min_count:
                del kept[said]
                kept.update([(phone,) for phone in said] * count)
        total, entries = kept.total(), {}
        for said, count in kept.most_common():
            forms = confusions.alternatives(said) if confusions else {said: 1.0}
            entries[JOINER.join(said)] = tuple(Pronunciation(f, weight * count / total) for f, weight in forms.items())
        return cls(Lexicon(entries, "the syllables"))

    @cached_property
    def readings(self) -> dict[Phones, tuple[float, Phones]]:
        """For each pronunciation, the least cost that it has and the syllable that has it at that cost."""
        best: dict[Phones, tuple[float, Phones]] = {}
        for word, forms in self.lexicon.entries.items():
            said = tuple(word.split(JOINER))
            for heard, probability in forms:
                reading = (-math.log(probability), said)
                best[heard] = min(best.get(heard, reading), reading)
        return best

    @cached_property
    def _ahead(self) -> dict[Phones, float]:
        """For each prefix of a pronunciation, the cost of the cheapest pronunciation that begins with it."""
        ahead: dict[Phones, float] = {(): 0.0}
        for heard, (cost, _) in sorted(self.readings.items(), key=lambda item: item[1][0]):
            while heard not in ahead:
                ahead[heard], heard = cost, heard[:-1]
        return ahead

    def grammar(self) -> Grammar:
        """G over phones: a loop through a prefix tree of all pronunciations, with costs pushed to the front."""
        ahead, phones = self._ahead, sorted(set(self.lexicon.symbols()))
        labels = {phone: label for label, phone in enumerate(phones, 1)}
        inner = {(): 0} | {start: at for at, start in enumerate({s[:-1]: 0 for s in ahead if s[1:]}, 1)}
        arcs = [(inner[s[:-1]], labels[s[-1]], ahead[s] - ahead[s[:-1]], at) for s, at in inner.items() if s]
        arcs += [(inner[s[:-1]], labels[s[-1]], cost - ahead[s[:-1]], 0) for s, (cost, _) in self.readings.items()]
        loop = acceptor(0, np.append(0, np.full(len(inner) - 1, np.inf)), *zip(*arcs, strict=True))
        return Grammar(tuple(phones), loop, False, "n-gram", self.lexicon.source)

    def restore(self, phones: Sequence[Phone]) -> list[Phone]:
        """Replace recognised phones by those of the syllables that they stand for. An unfinished last one is kept."""
        heard, restored = names(phones), []
        best: dict[int, tuple[float, int]] = defaultdict(lambda: (math.inf, 0), {0: (0.0, 0)})  # cost, last start
        for start in range(len(heard)):
            end = start + 1
            while start in best and end <= len(heard) and (form := heard[start:end]) in self._ahead:
                if form in self.readings:
                    best[end] = min(best[end], (best[start][0] + self.readings[form][0], start))
                end += 1
        cuts = [max(best)]
        while cuts[-1]:
            cuts.append(best[cuts[-1]][1])
        for start, end in pairwise(reversed(cuts)):
            restored += _timed(self.readings[heard[start:end]][1], phones[start:end])
        return [*restored, *phones[cuts[0] :]]


def _timed(said: Phones, heard: Sequence[Phone]) -> list[Phone]:
    """Give the phones the times of the recognised ones or, if their numbers differ, equal shares of their span."""
    if len(said) == len(heard):
        return [Phone(name, phone.start, phone.end) for name, phone in zip(said, heard, strict=True)]
    times = np.linspace(heard[0].start, heard[-1].end, len(said) + 1).tolist()
    return list(map(Phone, said, times, times[1:]))
