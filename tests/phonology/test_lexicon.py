import gzip
import lzma
import unicodedata

import pytest

from wfst_pv.errors import InputError, InputWarning
from wfst_pv.phonology.lexicon import LexiconFile, as_lexicon, read_lexicon

CLEAN = "café K AE F EY\nread R IY D\nread(2) R EH D\n"


@pytest.fixture
def read(tmp_path):
    def read(content, name="words.txt"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_lexicon(tmp_path / name)

    return read


def spoken(variants):
    return [" ".join(variant.phones) for variant in variants]


def table(lexicon):
    return {word: spoken(variants) for word, variants in lexicon.entries.items()}


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", " \t\r\n\r\n  "),
        CLEAN.replace(" ", "\t"),
        CLEAN.replace(" ", "\u00a0"),
        unicodedata.normalize("NFD", CLEAN),
        gzip.compress(CLEAN.encode(), mtime=0),
        lzma.compress(CLEAN.encode()),
        "read(2) R EH D\ncafé K AE F EY\nread R IY D\nread R IY D\nread(3) R EH D",
        ";;; about\n## more\n#----\n#\n # a remark\ncafé K AE F EY # French\nread R IY D #2\nread R EH D",
    ],
    ids=range(11),
)
def test_every_form_reads_as_the_clean_file(read, content):
    assert table(read(content)) == {"café": ["K AE F EY"], "read": ["R IY D", "R EH D"]}


def test_windows_1252_is_read_with_a_warning(read):
    with pytest.warns(InputWarning, match="Windows-1252"):
        assert table(read(CLEAN.encode("cp1252"))) == table(read(CLEAN))


def test_words_that_look_like_syntax(read):
    words = ["#hash", "#", "c#", "<eps>", "#0", ";semi", "(paren", "(2)", "7", "nan"]
    assert table(read("".join(f"{word} A B\n" for word in words))) == {word: ["A B"] for word in words}


@pytest.mark.parametrize("numbers", ["0.7", ".7", "7e-1", "0,7", "70%", "0.7\t0.04\t2.17\t1", "0.7 0 2 1"])
def test_numbers_never_become_phones(read, numbers):
    lexicon = read(f"the\t{numbers}\tDH AH\nthe 1 DH IY\na AH")
    assert lexicon.entries == {"the": ((("DH", "AH"), 0.7), (("DH", "IY"), 1)), "a": ((("AH",), 1),)}


def test_sampa_digits_are_phones(read):
    lexicon = read("oeuf 9 f\nneuf n 9 f\neux 0.5 2\ndeux d 2")
    assert table(lexicon) == {"oeuf": ["9 f"], "neuf": ["n 9 f"], "eux": ["2"], "deux": ["d 2"]}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        *((f"the {value} DH AH", f"is {value}") for value in ("0", "-1", "nan", "inf", "1.5", "7", "0.0")),
        ("the", "no phones"),
        ("the 0.7 # DH AH", "no phones"),
        ("the 0.7 0.1 1 1 0.5 DH AH", "among the phones"),
        ("the DH AH 55", "among the phones"),
        ("the 0.7 0.1 nan 1 DH AH", "silence columns"),
        ("the DH AH 0.7", "among the phones"),
    ],
)
def test_bad_lines_are_refused_with_their_number(read, line, message):
    with pytest.raises(InputError, match=f"words.txt:3: .*{message}"):
        read(f"a AH\n\n{line}\n")


@pytest.mark.parametrize(("content", "message"), [(";;; nothing\n", "no words"), (b"\x00\x00\x01", "binary")])
def test_files_that_are_no_lexicon(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("content", ["cat,K AE T\nat,AE T", "cat;0.5;K AE T", '"cat"\t"K AE T"'])
def test_csv_is_refused_by_name(read, content):
    with pytest.raises(InputError, match="looks like CSV"):
        read(content)


def test_case_is_ignored_unless_it_tells_words_apart(read):
    lexicon = read("YES J\nEen E\neen @\ncafé K")
    found = [spoken(lexicon.lookup(word)) for word in ("yes", "Een", "een", "EEN", "CAFE\u0301", "no")]
    assert found == [["J"], ["E"], ["@"], ["@", "E"], ["K"], []]


def test_stress_case_and_syllable_marks_are_understood(read):
    lexicon = read("CAT k ae1 t\nat 0.25 AE0 T\nat 0.5 AE1 T\nat 0.1 T\ntata T AE1 - T AE0\ndog D")
    matched = lexicon.for_phones(["K", "AE", "T"], ["cat", "at", "tata", "absent"])
    assert table(matched) == {"cat": ["K AE T"], "at": ["AE T", "T"], "tata": ["T AE T AE"]}
    assert [variant.probability for variant in matched.lookup("at")] == [0.75, 0.1]
    assert table(lexicon.for_phones(["AE", "AE1", "T"], ["at"])) == {"at": ["AE T", "AE1 T", "T"]}


def test_case_matters_in_phones_that_use_it(read):
    with pytest.raises(InputError, match="E in bed"):
        read("bed E").for_phones(["a", "A", "e"])


def test_a_syllable_mark_is_no_pronunciation(read):
    with pytest.raises(InputError, match=r"words.txt:2: the word 'dash' has no phones"):
        read("a A\ndash -").for_phones(["A"])


def test_unknown_phones_are_listed_at_once_with_their_lines(read):
    lexicon = as_lexicon([read("a A\nb A\nB(2) Q\nc Q A"), read("d A\nd ZZ", "more.txt")])
    with pytest.raises(InputError) as caught:
        lexicon.for_phones(["A"], ["a", "B", "c", "D"])
    _, first, second, remedy = str(caught.value).split("\n")
    assert (caught.value.line, remedy) == (3, "Use the model's phones: A")
    assert first.startswith("  Q in B, c (") and first.endswith("words.txt:3)")
    assert second.startswith("  ZZ in D (") and second.endswith("more.txt:2)")


def test_merging_adds_variants_across_case(read):
    merged = as_lexicon([{"READ": "R EH D", "Een": "E", "een": "@"}, read("read R IY D\nread R EH D")])
    assert spoken(merged.lookup("read")) == spoken(merged.lookup("READ")) == ["R EH D", "R IY D"]
    assert (spoken(merged.lookup("Een")), spoken(merged.lookup("een"))) == (["E"], ["@"])


def test_adding_to_the_built_in_dictionary():
    lexicon = as_lexicon(["en-us", {"zorblat": "Z AO R", "cat": ["K AA T", "K AE T"]}])
    assert (spoken(lexicon.lookup("Zorblat")), spoken(lexicon.lookup("cat"))) == (
        ["Z AO R"],
        ["K AE T", "K AA T"],
    )


@pytest.mark.parametrize("source", [{"cat": ""}, {"cat": []}, {"cat": [["K"]]}, {"a cat": "K"}, {3: "K"}, []])
def test_bad_mappings_are_refused(source):
    with pytest.raises(InputError):
        as_lexicon(source)


def test_a_list_of_phones_is_probably_a_mistake():
    with pytest.warns(InputWarning, match="3 pronunciations of one phone"):
        as_lexicon({"cat": ["K", "AE", "T"]})


@pytest.mark.parametrize(
    ("file", "word", "phones"),
    [
        ("lexicons/cmudict.dict.gz", "aalborg", "AO1 L B AO0 R G"),
        ("lexicons/cmudict-syllabified.rep.gz", "#sharp-sign", "SH AA1 R P - S AY1 N"),
        ("lexicons/wikipron-nl.tsv.gz", "Ommel", "ɔ m ə l"),
        ("an4/etc/an4.dic", "and", "AE N D"),
    ],
)
def test_public_lexicons(corpora, file, word, phones):
    assert spoken(read_lexicon(corpora / file).lookup(word))[0] == phones


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("deux\td 2\nheure\t9 R", {"deux": ("d 2", 1), "heure": ("9 R", 1)}),
        ("oeil 0.5 9 j\neux 1.0 2", {"oeil": ("9 j", 0.5), "eux": ("2", 1)}),
        ("ta t a 214\nshi 0.5 S i 51", {"ta": ("t a 214", 1), "shi": ("S i 51", 0.5)}),
        ("难 nan\n男人 nan ren", {"难": ("nan", 1), "男人": ("nan ren", 1)}),
        ("男人 nan ren\n人 0.5 ren\n河南 he nan", {"男人": ("nan ren", 1), "人": ("ren", 0.5), "河南": ("he nan", 1)}),
        ("ty t 1\ny 1 t", {"ty": ("t 1", 1), "y": ("1 t", 1)}),
        ("ma 1 m a 1\nba 1 b a 2", {"ma": ("m a 1", 1), "ba": ("b a 2", 1)}),
        ("a 0.9 0.1 AH\nan 0.8 0.1 2.5 AH N", {"a": ("AH", 0.9), "an": ("AH N", 0.8)}),
    ],
)
def test_phones_that_look_like_numbers(read, content, expected):
    lexicon = read(content)
    assert {word: (" ".join(v.phones), v.probability) for word, (v,) in lexicon.entries.items()} == expected
    assert LexiconFile.of(lexicon).parse().entries == lexicon.entries


@pytest.mark.parametrize("number", ["nan", "7", "120", "-1", "0"])
def test_a_bad_probability_among_good_ones_is_no_phone(read, number):
    with pytest.raises(InputError, match=f":2: the probability of 'chat' is {number}"):
        read(f"a 0.5 a\nchat {number} S a")


def test_no_break_spaces_and_invisible_characters(read):
    lexicon = read("\u200bcat\u00a0 K AE\u00a0T\u200e\nbig\u00a0cat B IH G K AE T\nplan\u00a0B\tP L AE N B IY\n\u200b")
    assert table(lexicon) == {"cat": ["K AE T"], "big\u00a0cat": ["B IH G K AE T"], "plan\u00a0B": ["P L AE N B IY"]}
    with pytest.warns(InputWarning, match=r":2: the no-break space in tack<U\+00A0>T is taken to end the word"):
        assert table(read("cat K AE T\ntack\u00a0T AE K"))["tack"] == ["T AE K"]
