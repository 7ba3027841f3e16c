import pickle
import random
import re
import subprocess
import sys
from pathlib import Path

import pynini
import pytest

from wfst_pv import InputError, load_model, load_verbalizer
from wfst_pv.acoustic.language import default_language
from wfst_pv.phonology.phoneset import PhoneSet, load_phone_set
from wfst_pv.text.verbalization.verbalizer import MAX_READINGS

# The first reading is the usual one, and the others must be there.
READINGS = {
    "en": {
        "$43,000": "forty three thousand dollars",
        "$2.5 million": "two point five million dollars|two and a half million dollars",
        "£1.01": "one pound and one penny",
        "$0.99": "ninety nine cents",
        "2014": "twenty fourteen|two thousand and fourteen|two oh one four",
        "1500": "fifteen hundred|one thousand five hundred",
        "123": "one hundred twenty three|a hundred and twenty three|one twenty three|one two three",
        "1960s": "nineteen sixties",
        "March 3, 1999": "march third nineteen ninety nine|march the third nineteen ninety nine",
        "3/4/1999": "march fourth nineteen ninety nine|the third of april nineteen ninety nine",
        "2020-03-04": "march fourth twenty twenty",
        "15:45": "fifteen forty five|a quarter to four",
        "12:45 a.m.": "twelve forty five a m|quarter to one in the morning",
        "10:00": "ten o'clock",
        "1 kg": "one kilogram",
        "−5 °C": "minus five degrees celsius",
        "10–20%": "ten to twenty percent",
        "2½": "two and a half",
        "(412) 555-0134": "four one two five five five zero one three four",
        "No. 5": "number five",
        "Dr.": "doctor|drive",
        "VIII": "eight|the eighth",
        "COVID-19": "covid nineteen",
        "１２": "twelve",
        "1\u202f000": "one thousand",
    },
    "nl": {
        "43": "drieënveertig|drie en veertig",
        "1999": "negentienhonderdnegenennegentig|negentien honderd negen en negentig",
        "2014": "tweeduizend veertien|twee duizend veertien|twintig veertien",
        "101": "honderdéén|honderd een|honderd en een",
        "21e": "eenentwintigste|een en twintigste",
        "€ 3,50": "drie euro vijftig cent|drie euro vijftig|drie vijftig",
        "3-4-2001": "drie april tweeduizend één",
        "15:30": "vijftien uur dertig|half vier",
        "0.40 uur": "nul uur veertig|tien over half een",
        "1 °C": "één graad celsius",
        "1,5 l": "één komma vijf liter|anderhalve liter",
        "o.a.": "onder andere",
    },
}


def said(verbalizer, text):
    return {span.written: [" ".join(reading) for reading in span.readings] for span in verbalizer.spans(text)}


@pytest.mark.parametrize("language", READINGS)
def test_readings_amid_a_text(language):
    for written, expected in READINGS[language].items():
        found = said(load_verbalizer(language), f"Zo “{written}”, ja.")
        usual, *others = expected.split("|")
        assert list(found) == [written]
        assert found[written][0] == usual and set(others) <= set(found[written]), found


def test_each_example_in_the_manual_is_read_by_its_rule():
    page = (Path(__file__).parents[3] / "docs/guides/written-text.md").read_text()
    rows = re.findall(r"^\| `(\w+)`.*?\| (.*) \| (.*) \|$", page.split("## What is read")[1], re.MULTILINE)
    for column, language in enumerate(("en", "nl"), 1):
        verbalizer = load_verbalizer(language)
        assert tuple(f"{language}/{row[0]}" for row in rows) == verbalizer.rules
        for row in rows:
            for written in re.findall("`(.*?)`", row[column]):
                words = verbalizer.transducer(written, rule=row[0]).project("output").set_output_symbols(None)
                assert " ".join(pynini.shortestpath(words).string().split()) in said(verbalizer, written)[written]


@pytest.mark.parametrize("language", READINGS)
def test_no_number_of_any_text_is_left_unread(language):
    rng, verbalizer = random.Random(0), load_verbalizer(language)
    pieces = [*"0123456789.,:-/ $€%()'’—+&é#\n", " ", " ", "km", "May", "th", "A", "00", "\u00ad"]
    for _ in range(300):
        text = "".join(rng.choices(pieces, k=rng.randint(1, 12)))
        rest, end = text, 0
        for offset, written, readings in verbalizer.spans(text):
            assert offset >= end and text[offset:].startswith(written) and written == written.strip()
            assert 0 < len(set(readings)) == len(readings) <= MAX_READINGS
            assert all(re.fullmatch(r"[a-zà-ÿ']+", word) for reading in readings for word in reading), readings
            end = offset + len(written)
            rest = rest[:offset] + " " * len(written) + rest[end:]
        assert not re.search(r"(?<![\w\u00ad])\d+(?![\w\u00ad])", rest), (text, rest)


def test_plain_text_has_no_spans_and_builds_nothing():
    code = (
        "import pynini, wfst_pv; v = wfst_pv.load_verbalizer(['en', 'nl']); pynini.string_map = pynini.compose = None;"
        "print(v.spans(\"No, I don't mix in May; the drama is first--isn't it?\"))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
    assert load_verbalizer("en").spans("++NOISE++ <unk> a == b") == load_verbalizer("none").spans("5") == []


def test_a_span_crosses_a_line_end_but_no_empty_line():
    assert list(said(load_verbalizer("en"), "5\nkm and 6\n\nkm")) == ["5\nkm", "6"]


def test_own_rules_come_first_and_survive_pickling(tmp_path):
    (tmp_path / "own.tsv").write_text('US\tu s\nnew  york\tThe Big Apple\n"7"\t"lucky"\n[x]\tcross\n')
    pynini.cross("π", "pi").write(tmp_path / "own.fst")
    verbalizer = load_verbalizer(["en", tmp_path / "own.tsv", tmp_path / "own.fst", pynini.cross("7", "septem")])
    expected = {"US": ["u s"], "New\nYork": ["the big apple"], "7": ["lucky", "septem", "seven"], "[x]": ["cross"]}
    for each in (verbalizer, pickle.loads(pickle.dumps(verbalizer))):
        assert said(each, "us US USA New\nYork 7 [x] π") == expected | {"π": ["pi"]}


@pytest.mark.parametrize(
    ("content", "line"), [("a\tb\nASAP,a sap\n", 2), ("a\tb\t0.5\n", 1), ("\n\nalone\n", 3), ("# none\n", None)]
)
def test_a_bad_table_is_refused_with_its_line(tmp_path, content, line):
    (tmp_path / "own.tsv").write_text(content)
    with pytest.raises(InputError) as caught:
        load_verbalizer(tmp_path / "own.tsv")
    assert (caught.value.file, caught.value.line) == (tmp_path / "own.tsv", line)


def test_bad_transducers_are_refused():
    words = pynini.SymbolTable()
    words.add_symbol("<eps>"), words.add_symbol("yes")
    letters = pynini.union(*"abcdefghijklmnopqrstuvwxyz 1").closure()
    for source, cause in [
        (pynini.Fst(), "accepts nothing"),
        (pynini.accep("é€", token_type="utf8"), "not bytes"),
        (pynini.accep("[1]").set_output_symbols(words), "not bytes"),
        (pynini.accep("a") + pynini.cross("", "b").closure(), "without end"),
        (pynini.cdrewrite(pynini.cross("1", "one"), "", "", letters), "any text"),
        (pynini.accep("a", arc_type="log"), "log arcs"),
        ("de", "no such file or language"),
        (5, "cannot verbalize"),
    ]:
        with pytest.raises(InputError, match=cause):
            load_verbalizer(source)


def test_the_acceptor_of_a_text_has_just_its_readings():
    verbalizer = load_verbalizer("en")
    fst, readings = verbalizer.transducer("Gate 23, St. Paul"), said(verbalizer, "23 St.")
    expected = {f"gate {number} {saint} paul" for number in readings["23"] for saint in readings["St."]}
    assert set(fst.paths(output_token_type=fst.output_symbols()).ostrings()) == expected


def test_the_default_language():
    assert default_language(load_model("en-us")) == default_language(load_phone_set("en")) == "en"
    assert default_language(load_phone_set("nl")) == "nl"
    assert default_language(PhoneSet("toy", ("AA", "B", "SIL"))) == "none"
