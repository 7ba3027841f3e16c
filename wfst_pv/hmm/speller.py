"""The lexicon of a CTC network whose tokens are letters or word pieces: it follows from how each word is written."""

import unicodedata
from collections.abc import Iterator
from functools import cached_property
from itertools import islice, product
from typing import Any

import regex

from wfst_pv.hmm.ctc import CtcTokens, Piece
from wfst_pv.parallel.pickling import state_without_caches
from wfst_pv.phonology.lexicon import Lexicon, Pronunciation
from wfst_pv.phonology.symbols import APART
from wfst_pv.text.orthography import bare_text

Tokens = tuple[int, ...]

_INNER_MARK = regex.compile(rf"(?<=[\p{{L}}\p{{M}}\p{{N}}])[^\p{{L}}\p{{M}}\p{{N}}{APART}](?=[\p{{L}}\p{{N}}])")
_ACCENT = regex.compile(r"(?<=\p{Latin})\p{Mn}+")


class Speller:
    """A function that gives a word's token sequences as pronunciations, or none if the tokens cannot write it.

    Case follows the tokens. Accents that they lack are dropped. A mark inside the word that they lack, such as a
    hyphen, either parts it as a space would or is left out.
    """

    __getstate__ = state_without_caches

    def __init__(self, tokens: CtcTokens) -> None:
        self._tokens = tokens

    def __call__(self, word: str) -> tuple[Pronunciation, ...]:
        if word not in self._known:
            names = self._tokens.names
            self._known[word] = tuple(Pronunciation(tuple([names[n] for n in own])) for own in self._spelt(word))
        return self._known[word]

    @cached_property
    def _known(self) -> dict[str, tuple[Pronunciation, ...]]:
        return {}

    @cached_property
    def _by_text(self) -> dict[str, list[tuple[int, Piece]]]:
        found: dict[str, list[tuple[int, Piece]]] = {}
        for number, piece in self._tokens.pieces.items():
            found.setdefault(piece.text, []).append((number, piece))
        return found

    @cached_property
    def _characters(self) -> frozenset[str]:
        return frozenset("".join(self._by_text))

    @cached_property
    def _apostrophe(self) -> str:
        return min(self._characters.intersection("'\u2019\u02bc"), default="'")

    @cached_property
    def _has_both_cases(self) -> bool:
        return any(map(str.islower, self._characters)) and any(map(str.isupper, self._characters))

    @cached_property
    def _longest(self) -> int:
        return max(map(len, self._by_text), default=0)

    @cached_property
    def _sentencepiece(self) -> Any:
        from sentencepiece import SentencePieceProcessor

        return SentencePieceProcessor(model_proto=self._tokens.sentencepiece)

    def _spelt(self, word: str) -> list[Tokens]:
        if found := self._in_any_case(word):
            return found
        word = bare_text(word).replace("'", self._apostrophe)
        if found := self._in_any_case(unicodedata.normalize("NFD", word)):  # accents and jamo may be tokens themselves
            return found
        word = "".join(c if self._has(c) else _ACCENT.sub("", unicodedata.normalize("NFD", c)) for c in word)
        parts = _INNER_MARK.sub(lambda mark: mark[0] if self._has(mark[0]) else " ", word).split(" ")
        if not (joined := self._in_any_case("".join(parts))) or len(parts) == 1:
            return joined
        between = self._tokens.fillers[1:]
        ways = islice(product(*map(self._in_any_case, parts)), self._tokens.segmentations)
        apart = [tuple(number for part in way for number in (*between, *part))[len(between) :] for way in ways]
        return list(dict.fromkeys(apart + joined))

    def _has(self, character: str) -> bool:
        return not self._characters.isdisjoint((character, character.lower(), character.upper()))

    def _in_any_case(self, word: str) -> list[Tokens]:
        """A network that writes both cases also capitalises a word at the start of a sentence."""
        for form in (word, word.lower(), word.upper()):
            if form and self._characters.issuperset(form) and (found := self._segmented(form)):
                others = {form.lower(), form.capitalize()} - {form} if self._has_both_cases else set()
                return found + [way for other in sorted(others) for way in self._segmented(other)]
        return []

    def _segmented(self, text: str) -> list[Tokens]:
        """The ways to cut up a word: SentencePiece's own first, and then those with the fewest pieces."""
        if self._tokens.kind == "letters":
            letters = [self._by_text.get(letter) for letter in text]
            return [tuple([own[0][0] for own in letters if own])] if all(letters) else []
        most, ways = self._tokens.segmentations, []
        if self._tokens.sentencepiece:
            own = tuple(self._sentencepiece.encode(text))
            ways = [own] if all(number in self._tokens.pieces for number in own) else []
        return ways if len(ways) == most else list(dict.fromkeys(ways + self._shortest(text, most)))[:most]

    def _shortest(self, text: str, most: int) -> list[Tokens]:
        """Of two ways with as many pieces, the one with lower ids comes first, since those are the commoner pieces."""

        def best(ways: Iterator[Tokens]) -> list[Tokens]:
            return sorted(ways, key=lambda way: (len(way), sum(way)))[:most]

        def onward(at: int, starts: bool) -> Iterator[Tokens]:
            for end in range(at + (not starts), min(at + self._longest, len(text)) + 1):
                for number, piece in self._by_text.get(text[at:end], ()):
                    if piece.fits(starts, end == len(text)):
                        yield from ((number, *rest) for rest in endings[end])

        endings: dict[int, list[Tokens]] = {len(text): [()]}
        for at in reversed(range(len(text))):
            endings[at] = best(onward(at, False))
        return best(onward(0, True))  # SentencePiece's mark can be a first piece by itself


def spelling_lexicon(tokens: CtcTokens) -> Lexicon:
    """The lexicon that has every word which these letters or pieces can write."""
    return Lexicon({}, f"the lexicon of what the model's {tokens.kind} can write", speller=Speller(tokens))


def in_token_names(lexicon: Lexicon, tokens: CtcTokens) -> Lexicon:
    """A user's lexicon with the tokens under their `names`, and without a separator at a word's edge."""
    taken = set(tokens.names)
    names = {token: name for token, name in zip(tokens.tokens, tokens.names, strict=True) if token not in taken}
    edge = tokens.separator is not None and tokens.names[tokens.separator]
    if {*names, edge}.isdisjoint(lexicon.symbols()):
        return lexicon

    def converted(each: Pronunciation) -> Pronunciation:
        phones = [names.get(phone, phone) for phone in each.phones]
        return each._replace(phones=tuple(phones[phones[0] == edge : len(phones) - (phones[-1] == edge)]))

    entries = {word: tuple(map(converted, own)) for word, own in lexicon.entries.items()}
    return Lexicon(entries, lexicon.source, files=lexicon.files)
