import pytest

from wfst_pv.phonology.coding import codes_of
from wfst_pv.phonology.phoneset import load_phone_set

EN = load_phone_set("en")


def coded(word, phones, **arguments):
    return [str(code) for code in codes_of(word, phones.split(), EN, **arguments)]


def test_the_three_ts():
    assert coded("beater", "B IY1 T ER0")[2] == "inside:last:ambisyllabic:none"
    assert coded("beat", "B IY1 T")[2] == "last:only:coda-only:primary"
    assert coded("return", "R IY0 T ER1 N")[2] == "inside:last:onset-initial:primary"


def test_every_place_and_level_of_stress():
    assert coded("abstracts", "AE2 B S T R AE1 K T S") == [
        "first:first:nucleus:secondary",
        "inside:first:coda-only:secondary",
        "inside:last:onset-initial:primary",
        "inside:last:onset-other:primary",
        "inside:last:onset-other:primary",
        "inside:last:nucleus:primary",
        "inside:last:coda-initial:primary",
        "inside:last:coda-other:primary",
        "last:last:coda-other:primary",
    ]
    assert coded("banana", "B AH0 N AE1 N AH0")[2].startswith("inside:inside:onset-initial")


@pytest.mark.parametrize(("word", "stress"), [("A", "secondary"), ("eh", "primary")])
def test_a_monosyllabic_function_word_has_secondary_stress(word, stress):
    assert coded(word, "AH0") == [f"only:only:nucleus:{stress}"]


@pytest.mark.parametrize(
    ("phones", "places"),
    [
        ("T EH1 K S T S", "coda-initial coda-other coda-other onset-initial"),
        ("T AA1 B L", "nucleus onset-initial onset-other"),  # a rise in sonority goes whole
        ("S IY1", "onset-initial nucleus"),
    ],
)
def test_sonority_dispersion(phones, places):
    assert " ".join(code.split(":")[2] for code in coded("w", phones, resyllabified=True)).endswith(places)
