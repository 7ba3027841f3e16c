import math
from itertools import islice

import numpy as np
import pytest

from wfst_pv.g2p.alignment import Graphone, align, build_lattices, maximise_likelihood


def entries_of(lexicon):
    return [(word, variant.phones) for word, variants in lexicon.entries.items() for variant in variants]


def cuts(letters, phones):
    """Every way to cut an entry into graphones of the usual sizes."""
    if not letters and not phones:
        yield []
    for a, b in ((1, 0), (1, 1), (1, 2), (2, 1)):
        if a <= len(letters) and b <= len(phones):
            yield from ([Graphone(letters[:a], phones[:b]), *rest] for rest in cuts(letters[a:], phones[b:]))


def test_em_never_lowers_the_likelihood(english):
    rounds = maximise_likelihood(*build_lattices(entries_of(english(200))))
    gains = np.diff([likelihood for likelihood, _ in islice(rounds, 30)])
    assert gains[0] > 1000
    assert gains.min() > -1e-6


def test_a_round_of_em_agrees_with_listing_every_cut(english):
    entries = [(letters, phones) for letters, phones in entries_of(english(500)) if len(phones) <= len(letters) <= 5]
    graphones, groups = build_lattices(entries)
    (_, before), (likelihood, after) = islice(maximise_likelihood(graphones, groups), 2)

    cost, counts, expected = dict(zip(graphones, before, strict=True)), dict.fromkeys(graphones, 0.0), 0.0
    for entry in entries:
        paths = [(path, math.exp(-sum(map(cost.get, path)))) for path in cuts(*entry)]
        total = sum(weight for _, weight in paths)
        expected += math.log(total)
        for path, weight in paths:
            for graphone in path:
                counts[graphone] += weight / total
    size = np.array([len(letters) + (len(phones) or 1) for letters, phones in graphones])
    mass = size * list(counts.values())
    assert likelihood == pytest.approx(expected)
    assert np.exp(-after / size) == pytest.approx(mass / mass.sum())


def test_graphones_add_up_to_their_entry(english):
    entries = [*entries_of(english(200)), ("w", tuple("DABLYU")), ("ough", ("O",)), ("ab" * 100, tuple("BA" * 100))]
    for (letters, phones), path in zip(entries, align(entries), strict=True):
        assert "".join(graphone.letters for graphone in path) == letters
        assert sum((graphone.phones for graphone in path), ()) == phones


def test_it_finds_what_letters_spell(english):
    *_, path = align([*entries_of(english(100)), ("phlox", ("F", "L", "AA", "K", "S"))])
    assert path == [("ph", ("F",)), ("l", ("L",)), ("o", ("AA",)), ("x", ("K", "S"))]


def test_a_letter_seen_only_in_a_pair_gets_a_graphone_of_its_own():
    entries = [(f"{a}qu{b}", (a, "k", b)) for a in "aeiou" for b in "aeio"]
    assert {graphone.letters for path in align(entries) for graphone in path} >= set("aeiouq")
