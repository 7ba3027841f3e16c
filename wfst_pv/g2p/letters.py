"""Mapping a word to the letters that a G2P model was trained on."""

import unicodedata
from collections.abc import Container

from wfst_pv.text.orthography import match_key

_JOINERS = "-_"


def fold(word: str) -> str:
    """The word case-folded, with composed accents."""
    return unicodedata.normalize("NFC", unicodedata.normalize("NFC", word).casefold())


def readable_parts(word: str, alphabet: Container[str]) -> list[str]:
    """Fold a word, split it at hyphens and underscores that the alphabet lacks, and drop accents that it lacks.

    The result is empty if the alphabet lacks any other letter of the word.
    """
    parts = [""]
    for letter in fold(word):
        if letter not in alphabet and not (letter := match_key(letter)):  # an invisible character
            continue
        while letter not in alphabet and (plainer := _without_accent(letter)) != letter:
            letter = plainer
        if letter in alphabet:
            parts[-1] += letter
        elif letter in _JOINERS:
            parts.append("")
        elif not unicodedata.combining(letter):
            return []
    return [part for part in parts if part]


def _without_accent(letter: str) -> str:
    """The letter less its last accent, or itself if it has none."""
    marked = unicodedata.normalize("NFD", letter)
    if len(marked) > 1 and unicodedata.combining(marked[-1]):
        return unicodedata.normalize("NFC", marked[:-1])[0]
    try:  # ø and ł do not decompose, but their names say what they are made from
        return unicodedata.lookup(unicodedata.name(letter).partition(" WITH ")[0])[0]
    except (KeyError, ValueError):
        return letter
