"""The marks that a pronunciation may have besides phones, and the matching of a lexicon's symbols to phone names."""

import re
from collections.abc import Iterable, Mapping, Sequence

STRESS_DIGITS = ("0", "1", "2")
SYLLABLE_MARKS = (".", "-")
# The marks between the words of a multi-word. APART allows a pause there, and JOINED does not.
APART, JOINED = WORD_MARKS = ("_", "+")

ARPABET_VOWEL = "(A[AEHOWXY]|E[HRY]|I[HXY]|O[WY]|U[HW])"


def match_phones(used: Iterable[str], phones: Sequence[str]) -> dict[str, str]:
    """Map each `used` symbol to its name among `phones`, if need be ignoring case and a stress digit.

    A syllable mark gets the empty name, and both word marks the name `APART`.
    """
    exact = set(phones)
    folded = {phone.casefold(): phone for phone in phones}
    if len(folded) < len(exact):  # as in SAMPA, case tells phones apart
        folded = {}
    names = {}
    for phone in used:
        for form in (phone, phone[:-1]) if phone.endswith(STRESS_DIGITS) else (phone,):
            if name := form if form in exact else folded.get(form.casefold()):
                names[phone] = name
                break
        else:
            if phone in SYLLABLE_MARKS + WORD_MARKS:
                names[phone] = APART if phone in WORD_MARKS else ""
    return names


def renamed(symbols: Iterable[str], names: Mapping[str, str]) -> tuple[str, ...]:
    """The symbols under their names from `match_phones`. Syllable marks are dropped, and unnamed symbols are kept."""
    return tuple(name for symbol in symbols if (name := names.get(symbol, symbol)))


def phones_among(used: Iterable[str]) -> list[str]:
    """The sorted phones that these symbols stand for, without marks and without ARPAbet's stress digits."""
    phones = set(used).difference(SYLLABLE_MARKS, WORD_MARKS)
    numbered = {phone for phone in phones if phone[-1].isdigit()}
    if all(re.fullmatch(f"(?i){ARPABET_VOWEL}[012]", phone) for phone in numbered):  # other digits may be tones
        phones = phones - numbered | {phone[:-1] for phone in numbered}
    return sorted(phones)
