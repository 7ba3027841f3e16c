"""`wfst-pv syllabify`."""

import wfst_pv
from wfst_pv.cli import options


def syllabify(words: options.Words = None, lexicon: options.OwnLexicons = None, phones: options.Phones = None) -> None:
    """Part pronunciations into syllables. The output is a lexicon."""
    for word, pronunciations in wfst_pv.syllabify(lexicon or "en-us", phones, words or None).items():
        for syllables in pronunciations:
            text = " . ".join(map(" ".join, syllables))
            print(f"{word}\t{text.replace('. _ .', '_').replace('. + .', '+')}")
