"""Telling an initialism without dots, such as `HDMI`, from a word, by the consonants that a lexicon's words allow."""

import re
from itertools import islice

from wfst_pv.phonology.compounds import concatenated, letter_entries
from wfst_pv.phonology.lexicon import Lexicon, Pronunciation

MAX_LETTERS = 5

_CANDIDATE = re.compile(rf"([^\W\d_]{{2,{MAX_LETTERS}}})('s)?")
_CONSONANTS = "[b-df-hj-np-tv-xz]*"
_WORDS_PER_EXAMPLE = 10_000  # a large lexicon has a few odd words with almost any consonant cluster


class Initialisms:
    """Spells short words out with one lexicon's names for the letters."""

    def __init__(self, lexicon: Lexicon) -> None:
        self._lexicon = lexicon
        self._usual: dict[str, bool] = {}

    def spelt_out(self, word: str) -> tuple[Pronunciation, ...]:
        """The word's pronunciation letter by letter, if it is short and in capitals or not `pronounceable`; else ()."""
        letters, ending = _split(word)
        if not (entries := letter_entries(letters, self._lexicon)):
            return ()
        if not letters.isupper() and self.pronounceable(word):
            return ()
        if ending:
            entries[-1] += ending
            entries[-1] = entries[-1] if self._lexicon.lookup(entries[-1]) else letters[-1] + ending
        return concatenated([self._lexicon.lookup(entry)[:1] for entry in entries])

    def pronounceable(self, word: str) -> bool:
        """Whether the word has a vowel, and begins and ends as other words do. Only the letters a to z are judged."""
        letters = _split(word)[0].lower()
        if not letters.isascii():
            return True
        onset, coda = (re.findall(pattern, letters)[0] for pattern in (f"^{_CONSONANTS}", f"{_CONSONANTS}$"))
        return onset != letters and self._is_usual(f"(?i)^{onset}[aeiouy]") and self._is_usual(f"(?i)[aeiouy]{coda}$")

    def is_certain(self, word: str) -> bool:
        """Whether the word can only be an initialism. `JSON` might be a word, but not `HDMI` or `TV`."""
        letters = _split(word)[0]
        return (
            letters.isupper() and bool(re.fullmatch(_CONSONANTS, letters[:3].lower())) and not self.pronounceable(word)
        )

    def _is_usual(self, pattern: str) -> bool:
        if pattern not in self._usual:
            needed = 1 + len(self._lexicon.entries) // _WORDS_PER_EXAMPLE
            examples = islice(filter(re.compile(pattern).search, self._lexicon.entries), needed)
            self._usual[pattern] = len(list(examples)) == needed
        return self._usual[pattern]


def _split(word: str) -> tuple[str, str]:
    """The letters, and `'s` for the ending of `GPUs` or `GPU's`. A word that is no candidate has no letters."""
    if word.endswith("s") and word[:-1].isalpha() and word[:-1].isupper():
        word = f"{word[:-1]}'s"
    found = _CANDIDATE.fullmatch(word)
    return (found[1], found[2] or "") if found else ("", "")
