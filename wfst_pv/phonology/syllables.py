"""Syllables: where they part, and what each phone is in its own.

Pronunciations are spelt as in a lexicon, so a vowel may have a stress digit, and marks may give the boundaries.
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
    """A phone in its word."""

    phone: str  # the phone set's name for it
    role: Role
    stress: int | None  # of its syllable, as the lexicon's digit: 0 none, 1 primary, 2 secondary; None if unmarked
    opens: bool  # whether its syllable starts with it


def require_syllables(phone_set: PhoneSet) -> None:
    if not phone_set.nuclei:
        raise InputError(
            f"the phone set {phone_set.name} does not say which phones are vowels, so syllables cannot be found",
            "Give --phones `en`, `nl`, or a TOML file in which vowels have the feature `vowel`.",
        )


def split_syllables(phones: Sequence[str], phone_set: PhoneSet) -> tuple[Syllable, ...]:
    """Boundaries that are marked are taken as they are. Otherwise each vowel gets the longest legal onset."""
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
    # A foreign cluster can leave a coda that rises in sonority, as V L of "Pavlyuk". It parts where the rise begins.
    sonority = [phone_set.sonority.get(phone, 0) for phone in consonants[:legal]]
    return next((at for at in range(legal - 1) if sonority[at] < sonority[at + 1]), legal)


def tagged_phones(syllable: Syllable, phone_set: PhoneSet) -> list[TaggedPhone]:
    """A syllable with no vowel has its most sonorous phone for a nucleus."""
    names, digits = zip(*map(phone_set.read, syllable), strict=True)
    vowels = [at for at, name in enumerate(names) if name in phone_set.nuclei]
    vowels = vowels or [max(range(len(names)), key=lambda at: phone_set.sonority.get(names[at], 0))]
    stress = next((digit for digit in digits if digit is not None), None)
    return [
        TaggedPhone(name, "onset" if at < vowels[0] else "coda" if at > vowels[-1] else "nucleus", stress, at == 0)
        for at, name in enumerate(names)
    ]
