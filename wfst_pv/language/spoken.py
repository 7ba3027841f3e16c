"""Phrases as they are said: their words, with the readings of those that need spelling out."""

import math
from collections.abc import Callable, Sequence
from itertools import islice, product
from typing import NamedTuple

from wfst_pv.language.phrases import phrase_tokens, token_words
from wfst_pv.text.verbalization.verbalizer import MAX_READINGS, Reading, Span, Verbalizer


class Stretch(NamedTuple):
    """Consecutive words of a phrase, and the ways to say them. Without readings, they are said as they are written."""

    written: tuple[str, ...]
    readings: tuple[Reading, ...] = ()

    def weighted(self) -> list[tuple[float, Reading]]:
        """Each way to say it, after its cost. The probabilities sum to 1, and fall with the square of the rank."""
        ways = self.readings or (self.written,)
        total = sum(rank**-2 for rank in range(1, len(ways) + 1))
        return [(math.log(total * rank**2), way) for rank, way in enumerate(ways, 1)]


class Reader(NamedTuple):
    """A verbalizer, with a test of whether the lexicon can pronounce a word."""

    verbalizer: Verbalizer
    knows: Callable[[str], bool]

    def phrase(self, text: str) -> tuple[Stretch, ...]:
        """The stretches of a written phrase. Their written words are its `phrase_words`."""
        return self._stretches(phrase_tokens(text), token_words)

    def words(self, words: Sequence[str]) -> tuple[Stretch, ...]:
        """The stretches of consecutive words of a grammar."""
        return self._stretches(words, tuple)

    def _stretches(
        self, tokens: Sequence[str], words_of: Callable[[Sequence[str]], tuple[str, ...]]
    ) -> tuple[Stretch, ...]:
        text, stretches, done = " ".join(tokens), [], 0
        for start, end, spans in _in_whole_tokens(text, self.verbalizer.spans(text)):
            stretches.append(Stretch(words_of(text[done:start].split())))
            written, done = words_of(text[start:end].split()), end
            choices: list[Sequence[Reading]] = []
            for span in spans:
                choices += [[token_words(text[start : span.offset].split())], span.pronounceable(self.knows)]
                start = span.offset + len(span.written)
            choices.append([token_words(text[start:end].split())])
            readings = [sum(parts, ()) for parts in islice(product(*choices), MAX_READINGS)]
            if all(map(self.knows, written)):  # as it would be without a verbalizer
                readings = [written, *(reading for reading in readings if all(map(self.knows, reading)))]
            stretches.append(Stretch(written, tuple(dict.fromkeys(readings))))
        stretches.append(Stretch(words_of(text[done:].split())))
        return tuple(stretch for stretch in stretches if stretch.written)


def _in_whole_tokens(text: str, spans: Sequence[Span]) -> list[tuple[int, int, list[Span]]]:
    """Widen each span to the blanks around it, and join those that then share a token."""
    groups: list[tuple[int, int, list[Span]]] = []
    for span in spans:
        start, own = text.rfind(" ", 0, span.offset) + 1, [span]
        if groups and start < groups[-1][1]:
            start, _, earlier = groups.pop()
            own = earlier + own
        end = text.find(" ", span.offset + len(span.written))
        groups.append((start, len(text) if end < 0 else end, own))
    return groups
