"""The edit distance between two pronunciations by articulatory features, and the alignment of their phones.

The method is the one that Hämäläinen, ten Bosch and Boves (2009, section 2.1) describe; the costs are our own.
"""

from collections.abc import Sequence

from wfst_pv.phonology.phoneset import PhoneSet

# The cost of inserting or deleting a phone. Two gaps cost less than turning a vowel into a consonant.
GAP = 0.8

Phones = tuple[str, ...]


def phone_distance(a: str, b: str, phone_set: PhoneSet) -> float:
    """The cost of a substitution: twice the fraction of features that differ, or 2 for a vowel and a consonant."""
    if a == b:
        return 0.0
    first, second = (phone_set.features.get(phone, frozenset([phone])) for phone in (a, b))
    if (a in phone_set.nuclei) != (b in phone_set.nuclei):
        return 2.0
    return max(2 * len(first ^ second) / len(first | second), 0.1)


def _costs(canonical: Sequence[str], spoken: Sequence[str], phone_set: PhoneSet) -> list[list[float]]:
    """The table whose [i][j] is the cost of aligning the first i canonical phones with the first j spoken ones."""
    apart = {(a, b): phone_distance(a, b, phone_set) for a in set(canonical) for b in set(spoken)}
    costs = [[GAP * j for j in range(len(spoken) + 1)]]
    for a in canonical:
        above, row = costs[-1], [costs[-1][0] + GAP]
        for j, b in enumerate(spoken):
            row.append(min(above[j] + apart[a, b], above[j + 1] + GAP, row[j] + GAP))
        costs.append(row)
    return costs


def distance(a: Sequence[str], b: Sequence[str], phone_set: PhoneSet) -> float:
    """The cost of the cheapest alignment of two pronunciations."""
    return _costs(a, b, phone_set)[-1][-1]


def spoken_syllables(syllables: Sequence[Phones], spoken: Sequence[str], phone_set: PhoneSet) -> list[Phones]:
    """The spoken phones that each canonical syllable became. One inserted between two goes to the second."""
    canonical = [phone for syllable in syllables for phone in syllable]
    owner = [number for number, syllable in enumerate(syllables) for _ in syllable] + [len(syllables) - 1]
    costs, found = _costs(canonical, spoken, phone_set), [list[str]() for _ in syllables]
    i, j = len(canonical), len(spoken)
    while j:
        if i and costs[i][j] == costs[i - 1][j - 1] + phone_distance(canonical[i - 1], spoken[j - 1], phone_set):
            i -= 1
        elif i and costs[i][j] == costs[i - 1][j] + GAP:
            i -= 1
            continue
        j -= 1
        found[owner[i]].append(spoken[j])
    return [tuple(reversed(phones)) for phones in found]
