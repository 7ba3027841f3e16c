"""The examples and exceptions in sections 2.3, 2.4 and 3.1 of Kessens, Wester and Strik, and the English rules."""

import math

import pytest

from wfst_pv import variants
from wfst_pv.phonology.lexicon import read_lexicon
from wfst_pv.phonology.variant import junction_cost
from wfst_pv.storage.files import shipped


def made_by(rule, word, phones, rules="nl"):
    """The forms that this one rule makes, with whatever obligatory ones follow."""
    return {" ".join(v.phones) for v in variants({word: phones}, rules)[word] if v.changes == 1 and rule in v.rules}


@pytest.mark.parametrize(
    ("rule", "word", "canonical", "expected"),
    [
        ("n-deletion", "reizen", "r Ei z @ n", {"r Ei z @"}),
        ("r-deletion", "Amsterdam", "A m s t @ r d A m", {"A m s t @ d A m"}),
        ("r-deletion", "Arnhem", "A R n E m", {"A n E m"}),
        ("r-deletion", "Leeuwarden", "l e: w A R d @ n", {"l e: w A d @ n"}),
        ("r-deletion", "Haarlem", "h a: R l E m", {"h a: l E m"}),
        ("t-deletion", "rechtstreeks", "r E x t s t r e: k s", {"r E x s t r e: k s"}),
        ("t-deletion", "'s_avonds", "s a: v O n t s", {"s a: v O n s"}),
        ("t-deletion", "Utrecht", "y t r E x t", {"y t r E x"}),
        ("schwa-deletion", "latere", "l a: t @ r @", {"l a: t r @"}),
        ("schwa-insertion", "Delft", "d E L f t", {"d E l @ f t"}),
        ("schwa-insertion", "melk", "m E l k", {"m E l @ k"}),
        ("n-deletion", "Leeuwenhoek", "l e: w @ n h u k", {"l e: w @ h u k"}),
        ("n-deletion", "tekenden", "t e: k @ n d @ n", {"t e: k @ n d @"}),
        ("n-deletion", "spreken", "s p r e: k @ n", {"s p r e: k @"}),
    ],
)
def test_the_examples(rule, word, canonical, expected):
    assert made_by(rule, word, canonical) == expected


@pytest.mark.parametrize(
    ("rule", "word", "canonical", "why"),
    [
        ("n-deletion", "een", "@ n", "the article"),
        ("n-deletion", "teken", "t e: k @ n", "a verbal stem"),
        ("n-deletion", "oefende", "u f @ n d @", "a verbal stem"),
        ("n-deletion", "rekenles", "r e: k @ n l E s", "a verbal stem"),
        ("n-deletion", "avond", "a: v @ n t", "not at the end of a syllable"),
        ("n-deletion", "tekening", "t e: k @ n I N", "in an onset"),
        ("n-deletion", "man", "m A n", "not after a schwa"),
        ("r-deletion", "naar", "n a: R", "no consonant follows"),
        ("r-deletion", "Maria", "m a: r i j a:", "in an onset"),
        ("t-deletion", "kast", "k A s t", "final, after s"),
        ("t-deletion", "kant", "k A n t", "final, after a sonorant"),
        ("t-deletion", "puntkomma", "p Y n t k O m a:", "between a sonorant and k"),
        ("t-deletion", "ontmoet", "O n t m u t", "between two sonorants"),
        ("t-deletion", "extra", "E k s t r a:", "in an onset"),
        ("schwa-deletion", "kalmere", "k A l m @ r @", "no obstruent"),
        ("schwa-deletion", "tekenen", "t e: k @ n @ n", "no liquid"),
        ("schwa-deletion", "batterij", "b A t @ r Ei", "one schwa"),
        ("schwa-insertion", "links", "l I N k s", "a nasal at the same place, and then s"),
        ("schwa-insertion", "lamp", "l A m p", "a nasal at the same place"),
        ("schwa-insertion", "hemd", "h E m t", "before t"),
        ("schwa-insertion", "werken", "w E r k @ n", "not in one coda"),
    ],
)
def test_the_exceptions(rule, word, canonical, why):
    assert not made_by(rule, word, canonical), why


def test_rules_combine_freely():
    found = variants({"Leeuwarden": "l e: w A r d @ n"}, "nl")["Leeuwarden"]
    assert {" ".join(variant.phones): variant.rules for variant in found} == {
        "l e: w A r d @ n": (),
        "l e: w A d @ n": ("r-deletion",),
        "l e: w A r d @": ("n-deletion",),
        "l e: w A d @": ("r-deletion", "n-deletion"),
    }


def test_liquids_are_postvocalic_only_while_no_vowel_follows():
    found = variants({"Delft": "d E l f t", "leraar": "l e: r a: r"}, ["nl", "nl-postvocalic"])
    assert {" ".join(v.phones) for v in found["Delft"]} == {"d E L f t", "d E L f", "d E l @ f t", "d E l @ f"}
    assert [" ".join(v.phones) for v in found["leraar"]] == ["l e: r a: R"]


def test_table_2():
    table = {"ik": ["I k", "k"], "dat": ["d A t", "d A"], "niet": ["n i t", "n i"], "is": ["I s", "s"]}
    table |= {"de": ["d @", "d"], "het": ["@ t", "t", "h E t"], "dit": ["d I t", "d I"], "kat": ["k A t"]}
    found = variants({word: forms[0] for word, forms in table.items()}, "nl-clitics")
    assert {word: [" ".join(v.phones) for v in own] for word, own in found.items()} == table


def test_table_3_has_22_multi_words_and_28_variants_that_table_2_can_make():
    table = read_lexicon(shipped("lexicons") / "nl-multiwords.dict").entries
    assert (len(table), sum(len(own) - 1 for own in table.values())) == (22, 28)
    for name, own in table.items():
        words = dict(zip(name.split("_"), " ".join(own[0].phones).split(" _ "), strict=True))
        found = variants(words, ["nl-clitics", "set clitic ; in multi-words\n"], [name, *words])
        assert {" ".join(each.phones).replace("+", "_") for each in own} <= {" ".join(v.phones) for v in found[name]}
        assert all(len(found[word]) == 1 for word in words)


def spoken(**words):
    first, second = variants(words, "en").values()
    pairs = [(a, b) for a in first for b in second if junction_cost((), a.entry) + junction_cost(b.exit, ()) < math.inf]
    return {
        f"{' '.join(a.phones)} | {' '.join(b.phones)}" for a, b in pairs if junction_cost(a.exit, b.entry) < math.inf
    }


def test_english_across_words():
    assert "D IH JH | UW" in spoken(did="D IH D", you="Y UW")
    assert spoken(did="D IH D", yoga="Y OW G AH") == {"D IH D | Y OW G AH"}
    assert spoken(last="L AE S T", night="N AY T") == {"L AE S T | N AY T", "L AE S | N AY T"}
    assert spoken(last="L AE S T", hour="AW ER") == {"L AE S T | AW ER"}
    assert spoken(some="S AH M", more="M AO R") == {"S AH M | M AO R", "S AH | M AO R"}


@pytest.mark.parametrize(
    ("rule", "word", "canonical", "expected"),
    [
        ("g-dropping", "going", "G OW1 IH0 NG", {"G OW1 IH0 N"}),
        ("g-dropping", "going", "G OW IH NG", {"G OW IH N"}),
        ("g-dropping", "sing", "S IH NG", set()),
        ("schwa-deletion", "family", "F AE1 M AH0 L IY0", {"F AE1 M L IY0"}),
        ("schwa-deletion", "memory", "M EH M ER IY", {"M EH M R IY"}),
        ("td-deletion", "facts", "F AE1 K T S", {"F AE1 K S"}),
        ("weak-forms", "to", "T UW1", {"T AH0"}),
        ("weak-forms", "two", "T UW1", set()),
    ],
)
def test_english_within_words(rule, word, canonical, expected):
    assert made_by(rule, word, canonical, "en") == expected
