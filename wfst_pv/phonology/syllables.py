"""Syllabification: where syllables divide, and the role of each phone in its syllable.

Pronunciations are written as in a lexicon, so a vowel may have a stress digit, and marks may give the boundaries.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

from wfst_pv.errors import InputError
from wfst_pv.phonology.phoneset import PhoneSet
from wfst_pv.phonology.symbols import SYLLABLE_MARKS

Role = Literal["onset", "nucleus", "coda"]
Syllable = tuple[str, ...]


class TaggedPhone(NamedTuple):
    """A phone with its role in its syllable and that syllable's stress, which is what a rule's pattern matches."""

    phone: str  # the phone set's name for it
    role: Role
    stress: int | None  # of its syllable, as the lexicon's digit: 0 none, 1 primary, 2 secondary; None if unmarked
    opens: bool  # whether its syllable starts with it


def require_syllables(phone_set: PhoneSet) -> None:
    """Raise an `InputError` if the phone set does not say which phones are vowels."""
    if not phone_set.nuclei:
        raise InputError(
            f"the phone set {phone_set.name} does not say which phones are vowels, so syllables cannot be found",
            "Give --phones `en`, `nl`, or a TOML file in which vowels have the feature `vowel`.",
        )


def split_syllables(phones: Sequence[str], phone_set: PhoneSet) -> tuple[Syllable, ...]:
    """Divide a pronunciation at its syllable marks or, if it has none, by giving each vowel the longest legal onset."""
    if marks := [at for at, phone in enumerate(phones) if phone in SYLLABLE_MARKS and phone not in phone_set.phones]:
        parts = (tuple(phones[start + 1 : end]) for start, end in pairwise([-1, *marks, len(phones)]))
        return tuple(filter(None, parts))
    names = [phone_set.read(phone)[0] for phone in phones]
    nuclei = [at for at, name in enumerate(names) if name in phone_set.nuclei]
    starts = [before + 1 + _coda_length(names[before + 1 : at], phone_set) for before, at in pairwise(nuclei)]
    return tuple(tuple(phones[start:end]) for start, end in pairwise([0, *starts, len(phones)]))


def _coda_length(consonants: Sequence[str], phone_set: PhoneSet) -> int:
    """How many of the consonants between two vowels stay with the first."""
    legal = next((at for at in range(len(consonants)) if tuple(consonants[at:]) in phone_set.onsets), len(consonants))
    # A foreign word can leave a coda that rises in sonority, as V L of "Pavlyuk". Divide it where the rise begins.
    sonority = [phone_set.sonority.get(phone, 0) for phone in consonants[:legal]]
    return next((at for at in range(legal - 1) if sonority[at] < sonority[at + 1]), legal)


def tagged_phones(syllable: Syllable, phone_set: PhoneSet) -> list[TaggedPhone]:
    """Tag each phone of a syllable. A syllable with no vowel has its most sonorous phone as its nucleus."""
    names, digits = zip(*map(phone_set.read, syllable), strict=True)
    vowels = [at for at, name in enumerate(names) if name in phone_set.nuclei]
    vowels = vowels or [max(range(len(names)), key=lambda at: phone_set.sonority.get(names[at], 0))]
    stress = next((digit for digit in digits if digit is not None), None)
    return [
        TaggedPhone(name, "onset" if at < vowels[0] else "coda" if at > vowels[-1] else "nucleus", stress, at == 0)
        for at, name in enumerate(names)
    ]
