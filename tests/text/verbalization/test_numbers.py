"""The built-in rules against num2words."""

import random
from decimal import Decimal

import pytest

from wfst_pv.text.verbalization.verbalizer import load_verbalizer

num2words = pytest.importorskip("num2words").num2words
pytestmark = pytest.mark.parametrize("language", ["en", "nl"])


def missed(language, pairs):
    """The written forms that are not one span with num2words' reading, apart from its hyphens and commas."""
    verbalizer, wrong = load_verbalizer(language), []
    for written, theirs in pairs:
        spans = verbalizer.spans(written)
        expected = tuple(theirs.replace("-", " ").replace(",", "").split())
        if [span.written for span in spans] != [written] or expected not in spans[0].readings:
            wrong.append((written, theirs))
    return wrong


def seeded(count, seed, most_digits=15):
    """Numbers of every length, half of them with many zeros and ones, where the irregular readings are."""
    rng = random.Random(seed)
    for n in range(count):
        digits = "0123456789" if n % 2 else "00000011123456789"
        yield int("".join(rng.choices(digits, k=rng.randint(1, most_digits))))


def grouped(number, language):
    return f"{number:,}".replace(",", "," if language == "en" else ".")


def test_cardinals(language):
    cases = [(str(n), n) for n in [*range(130), *seeded(600, 1)]]
    cases += [(grouped(n, language), n) for n in [*seeded(400, 2), *(-n for n in seeded(50, 3) if n)]]
    assert missed(language, [(written, num2words(n, lang=language)) for written, n in cases]) == []


def test_ordinals(language):
    numbers = [*range(130), *seeded(300, 4, 12)]
    written = [num2words(n, to="ordinal_num") if language == "en" else f"{n}e" for n in numbers]
    spoken = [num2words(n, lang=language, to="ordinal") for n in numbers]
    assert missed(language, zip(written, spoken, strict=True)) == []


def test_years(language):
    years = [*range(1000, 2200, 7), *range(1895, 1912), *range(1995, 2030)]
    assert missed(language, [(str(n), num2words(n, lang=language, to="year")) for n in years]) == []


def test_decimals(language):
    rng = random.Random(5)
    numbers = [f"{n}.{rng.randrange(100):0{rng.randint(1, 3)}}{rng.randint(1, 9)}" for n in seeded(200, 6, 6)]
    mark = "." if language == "en" else ","
    assert missed(language, [(n.replace(".", mark), num2words(Decimal(n), lang=language)) for n in numbers]) == []


def test_money(language):
    rng = random.Random(7)
    amounts = [f"{n}.{rng.randint(1, 99):02}" for n in seeded(200, 8, 7)]
    if language == "en":
        pairs = [(f"${n}", num2words(Decimal(n), to="currency", currency="USD")) for n in amounts]
    else:
        pairs = [(f"€ {n.replace('.', ',')}", num2words(Decimal(n), lang="nl", to="currency")) for n in amounts]
    assert missed(language, pairs) == []
