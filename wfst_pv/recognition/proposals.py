"""Between the text that Whisper proposes, with its capitals and punctuation, and the bare words of a graph."""

from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from typing import NamedTuple

import regex

from wfst_pv.search.lattices.edits import Edit
from wfst_pv.text.orthography import match_key, plain_text

_WORD = regex.compile(r"([\p{L}\p{M}]+(?:'[\p{L}\p{M}]+)*)('?[.,?!]?)-?")  # Indic scripts write vowels as marks
_ABBREVIATION = regex.compile(r"[A-Z][^\Waeiouy]{1,3}\.")  # as in Mr. and St.
_LONGER = 1  # how many more words than the sentence's a run-on proposal may still offer


class Written(NamedTuple):
    """A word as Whisper wrote it."""

    word: str
    mark: str  # the punctuation after it


class Proposal:
    """Whisper's own text for the speech in which the search found a `sentence`."""

    def __init__(self, text: str, sentence: Sequence[str]) -> None:
        self._written = [Written(*found) for found in _WORD.findall(plain_text(text))]
        self._keys, self._sentence = [match_key(word) for word, _ in self._written], sentence
        self._matcher = SequenceMatcher(None, (), self._keys, autojunk=False)
        # An abbreviation stands for the word that the search found in its place, and is no other word.
        for first, end, start, stop in list(self._differences(sentence)):
            for word, at in zip(map(match_key, sentence[first:end]), range(start, stop), strict=False):
                if _ABBREVIATION.fullmatch("".join(self._written[at])) and word[:1] == self._keys[at][0]:
                    self._keys[at] = word
        self._matcher = SequenceMatcher(None, (), self._keys, autojunk=False)

    def edits(self) -> Iterator[Edit]:
        """The ways to bring the sentence nearer to the proposal, with words in lower case.

        Each difference is offered whole, and word by word. Whisper may run on after the speech, so a difference is
        also offered cut short.
        """
        for first, end, start, stop in self._differences(self._sentence):
            words = tuple(word.lower() for word, _ in self._written[start:stop])
            yield Edit(first, end, words)
            if len(words) == end - first:
                yield from (Edit(at, at + 1, (word,)) for at, word in enumerate(words, first))
            elif stop == len(self._keys):
                yield from (Edit(first, end, words[:count]) for count in range(1, end - first + _LONGER + 1))

    def as_written(self, words: Sequence[str]) -> str:
        """Any sentence with the proposal's capitals and punctuation, so that Whisper judges only its words."""
        self._matcher.set_seq1([match_key(word) for word in words])
        text: list[Written] = []
        for kind, first, end, start, stop in self._matcher.get_opcodes():
            model, own = self._written[start:stop], [Written(_plain(word), "") for word in words[first:end]]
            if kind == "equal":
                own = model
            elif own and model:
                capital = model[0].word[0].isupper() and (model[0].word != "I" or not start)
                own[0] = Written(_capitalised(own[0].word) if capital else own[0].word, "")
                own[-1] = own[-1]._replace(
                    mark=model[min(len(own), len(model)) - 1 if stop == len(self._keys) else -1].mark
                )
            text += own
        line = " ".join(word + mark for word, mark in text)
        return " " + (_capitalised(line) if self._written and self._written[0].word[0].isupper() else line)

    def _differences(self, words: Sequence[str]) -> Iterator[tuple[int, int, int, int]]:
        """Each span of the words that differs from the proposal, and the proposal's span."""
        self._matcher.set_seq1([match_key(word) for word in words])
        return (code[1:] for code in self._matcher.get_opcodes() if code[0] != "equal")


def _plain(word: str) -> str:
    return _capitalised(word.lower()) if word.lower().partition("'")[0] == "i" else word.lower()


def _capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
