"""Tags for a phone's position in its word and syllable, and for its stress, which the decision tree can ask about.

The coding is that of Table 1 in Shafran and Ostendorf, "Acoustic Model Clustering Based on Syllable Structure".
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from wfst_pv.phonology.phoneset import PhoneSet
from wfst_pv.phonology.syllables import TaggedPhone, split_syllables, tagged_phones


class Position(IntEnum):
    """The place of a phone, or of a syllable, in its word."""

    INSIDE = 0
    FIRST = 1
    LAST = 2
    ONLY = 3

    @classmethod
    def of(cls, index: int, count: int) -> "Position":
        """The position of the item at `index` among `count` items."""
        return cls((index == 0) + 2 * (index == count - 1))


class Place(IntEnum):
    """The place of a phone in its syllable."""

    NUCLEUS = 0
    ONSET_INITIAL = 1
    ONSET_OTHER = 2
    CODA_ONLY = 3
    CODA_INITIAL = 4
    CODA_OTHER = 5
    AMBISYLLABIC = 6


class Stress(IntEnum):
    """The lexical stress of a phone's syllable. The values are the digits that a lexicon writes."""

    NONE = 0
    PRIMARY = 1
    SECONDARY = 2


class Code(NamedTuple):
    """The tags of a phone: its position in the word, its syllable's position, its place in that, and the stress."""

    position: Position
    syllable: Position
    place: Place
    stress: Stress

    def __str__(self) -> str:
        return ":".join(tag.name.lower().replace("_", "-") for tag in self)


def codes_of(word: str, phones: Sequence[str], phone_set: PhoneSet, resyllabified: bool = False) -> list[Code]:
    """The tags of each phone. A `resyllabified` word gives its last consonants to a vowel that starts the next word."""
    syllables = [tagged_phones(syllable, phone_set) for syllable in split_syllables(phones, phone_set)]
    stresses = [Stress(syllable[0].stress or 0) for syllable in syllables]
    if len(syllables) == 1:  # such a word can be strong, whatever the lexicon says
        stresses = [Stress.SECONDARY if word.casefold() in phone_set.function_words else Stress.PRIMARY]
    places = [_places(syllable) for syllable in syllables]
    for before, syllable, own in zip(syllables, syllables[1:], places[1:], strict=False):
        # Kahn's rule: a consonant between a vowel and an unstressed syllable closes the one as it opens the other.
        if syllable[0].role == "onset" and syllable[0].stress == 0 and before[-1].role == "nucleus":
            own[0] = Place.AMBISYLLABIC
    if resyllabified and (moved := coda_before_a_vowel(syllables[-1], phone_set)):
        places[-1][-len(moved) :] = moved
    tags = [
        (Position.of(number, len(syllables)), place, stress)
        for number, (own, stress) in enumerate(zip(places, stresses, strict=True))
        for place in own
    ]
    return [Code(Position.of(at, len(tags)), *own) for at, own in enumerate(tags)]


def _places(syllable: Sequence[TaggedPhone]) -> list[Place]:
    onset, nucleus, coda = (sum(sound.role == role for sound in syllable) for role in ("onset", "nucleus", "coda"))
    return [*_onset(onset), *[Place.NUCLEUS] * nucleus, *_coda(coda)]


def _onset(length: int) -> list[Place]:
    return [Place.ONSET_INITIAL, *[Place.ONSET_OTHER] * length][:length]


def _coda(length: int) -> list[Place]:
    return [Place.CODA_ONLY] if length == 1 else [Place.CODA_INITIAL, *[Place.CODA_OTHER] * length][:length]


def coda_before_a_vowel(syllable: Sequence[TaggedPhone], phone_set: PhoneSet) -> list[Place] | None:
    """The places of a word's last consonants when the next word's vowel takes some of them; None if it cannot.

    A single consonant becomes ambisyllabic. A consonant cluster is divided by Clements's sonority dispersion, for the
    steepest rise into the next vowel and the least fall after the previous one. That puts the boundary before its last
    consonant, or before a final run of rising sonority.
    """
    coda = [sound.phone for sound in syllable if sound.role == "coda"]
    if len(coda) < 2:
        return [Place.AMBISYLLABIC] if coda else None
    kept, sonority = len(coda) - 1, [phone_set.sonority.get(phone, 0) for phone in coda]
    while kept and sonority[kept - 1] < sonority[kept] and tuple(coda[kept - 1 :]) in phone_set.onsets:
        kept -= 1
    return [*_coda(kept), *_onset(len(coda) - kept)] if tuple(coda[kept:]) in phone_set.onsets else None
