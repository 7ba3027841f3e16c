import functools
import itertools

import numpy as np
import pytest

from wfst_pv.phonology.distance import GAP, distance, phone_distance, spoken_syllables
from wfst_pv.phonology.phoneset import load_phone_set
from wfst_pv.training.path_choice import major_distinct_variants, one_edit_away

NL = load_phone_set("nl")


@functools.cache
def by_recursion(a, b):
    if not a or not b:
        return GAP * len(a + b)
    ways = (by_recursion(a[1:], b) + GAP, by_recursion(a, b[1:]) + GAP)
    return min(*ways, by_recursion(a[1:], b[1:]) + phone_distance(a[0], b[0], NL))


@pytest.mark.parametrize("seed", range(25))
def test_the_choice_of_variants_equals_brute_force(seed):
    rng, canonical = np.random.default_rng(seed), ("h", "A", "t")
    shortest = 3 if seed % 5 == 0 else 1
    variants = {
        tuple(map(str, rng.choice(["h", "A", "a:", "t", "d", "j"], rng.integers(shortest, 5)))) for _ in range(9)
    }
    counts, paths = {variant: int(rng.integers(1, 100)) for variant in sorted(variants)}, int(rng.integers(2, 5))
    assert all(distance(a, b, NL) == pytest.approx(by_recursion(a, b)) for a in counts for b in counts)

    def cost(chosen):
        return sum(count * min(by_recursion(variant, member) for member in chosen) for variant, count in counts.items())

    ranked = sorted(itertools.combinations(counts, paths), key=cost)
    expected = next((chosen for chosen in ranked if min(map(len, chosen)) < 3), ranked[0])
    found = major_distinct_variants(canonical, counts, paths, NL)
    assert cost(found) == pytest.approx(cost(expected)) and sum(found.values()) == sum(counts.values())


def test_a_shorter_variant_is_preferred_and_few_are_all_taken():
    counts = {("d", "@"): 100, ("t", "@"): 50, ("d", "E"): 50, ("d",): 1}
    assert ("d",) in major_distinct_variants(("d", "@"), counts, 3, NL)
    assert major_distinct_variants(("d", "@"), counts, 4, NL) == counts


@pytest.mark.parametrize(
    ("canonical", "spoken", "expected"),
    [
        ("w E r . k @", "w E r @ k @", "w E r . @ k @"),  # the 2006 paper's "werken"
        ("n a: . d r Y k", "n A d r Y", "n A . d r Y"),
        ("h a: r", "a: r @", "a: r @"),
        ("b @ . h A n", "A m", " . A m"),
    ],
)
def test_spoken_phones_go_to_their_syllables(canonical, spoken, expected):
    syllables = [tuple(syllable.split()) for syllable in canonical.split(" . ")]
    assert " . ".join(map(" ".join, spoken_syllables(syllables, spoken.split(), NL))) == expected


def test_recognition_may_drop_a_phone_or_hear_a_near_one():
    assert {("d",), ("@",), ("t", "@"), ("d", "Y")} < set(found := one_edit_away(("d", "@"), NL.phones, NL))
    assert len(found) == 9 and () not in one_edit_away(("@",), NL.phones, NL)


def test_recognition_may_insert_a_glide_or_a_schwa_as_in_the_paper():
    def longer(*syllable):
        return {" ".join(form) for form in one_edit_away(syllable, NL.phones, NL) if len(form) > len(syllable)}

    assert longer("k", "@") == {"@ k @"}  # as in "werken"
    assert longer("A", "l") == {"j A l", "w A l", "A l @"}
