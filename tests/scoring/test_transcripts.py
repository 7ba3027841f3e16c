import gzip
import json
import random

import pytest

from wfst_pv.errors import InputError, InputWarning
from wfst_pv.scoring.transcripts import TranscriptFile, normalise, read_transcripts, rules_when_normalised, tokenise


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("“Hello,” she said—twice... (really)!", "hello she said twice really"),
        ("Don’t say 'no' to a well-known man--ever - OK?", "don't say no to a well-known man ever ok"),
        ("<s> READ(2) <sil> [NOISE] ++UM++ !SIL [door slams] it </s>", "read it"),
        ("’t Is 's avonds in 's-Hertogenbosch zo'n 't'", "'t is 's avonds in 's-hertogenbosch zo'n t"),
        ("Cafe\u0301\u00a0Straße ik_heb", "café straße ik_heb"),
        ("3.5% at 10:30, AT&T, 1,2. U.S.'s", "3.5% at 10:30 at&t 1,2 u s's"),
        ("नमस्ते दुनिया।", "नमस्ते दुनिया"),
        ("\x1b[1;32mgreen\x1b[0m [NOISE]", "green"),
        (" ?! ", ""),
    ],
)
def test_normalise(text, words):
    assert normalise(text) == words.split()


def test_tokenise_keeps_case():
    assert tokenise("Een, een [kuch] US!") == ["Een", "een", "US"]


FORMATS = {
    "text": "a-1 één two\nb_(2) three\n",
    "trn": "één two (a-1)\nthree (b_(2))\n",
    "sphinx": "één two (a-1 -4021)\nthree (b_(2) 17)\n",
    "ctm": ";; by hand\na-1 1 10.5 0.2 two 0.9\nb_(2) A 0 1 three\na-1 1 9.00 0.3 één\n",
    "json": '{"id": "a-1", "text": "één two", "words": []}\n{"id": "b_(2)", "text": "three"}\n',
}


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_transcripts(tmp_path / "file")

    return read


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", " \t\r\n\r\n").encode("utf-8-sig"),
        lambda text: gzip.compress(text.replace("é", "e\u0301").encode()),
    ],
)
def test_formats_are_told_by_content_however_saved(read, format, save):
    assert read(save(FORMATS[format])) == {"a-1": "één two", "b_(2)": "three"}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("a\nb x", {"a": "", "b": "x"}),
        ("(a)\n (b)", {"a": "", "b": ""}),
        ("a 4 0 7 1\nb 1 2 3 4", {"a": "4 0 7 1", "b": "1 2 3 4"}),
        ("a so (laughs)\nb (laughs)\nc no", {"a": "so (laughs)", "b": "(laughs)", "c": "no"}),
        ("\x1b[32ma x\x1b[0m\n\x1b[0m", {"a": "x"}),
        ("a read(2)", {"a": "read(2)"}),
        ('{"id": 7, "text": ""}', {"7": ""}),
    ],
)
def test_lookalikes(read, content, expected):
    assert read(content) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("\n", "file: .*no transcripts"),
        ("a x\n\na y", "file:3: .*also on line 1"),
        ("x (a)\ny (a)", "file:2: .*also on line 1"),
        ("x (a)\ny (b)\nz (c", "file:3: .*end in an id"),
        ("a 1 0.0 0.1 x\na 1 0.1 0.1 y\na 1 0.2", "file:3: .*timed word"),
        ("a 1 0,0 0,1 x\na 1 0,1 0,1 y", "file:2: "),
        ('{"id": "a", "text": "x"}\n{"id": "b", "te', "file:2: .*not valid JSON"),
        ('{"id": "a", "text": null}', "file:1: .*lacks"),
        ('[\n{"id": "a", "text": "x"}\n]', "file:1: .*not valid JSON"),
        ('# results\n{"id": "a", "text": "x"}', "file:1: .*not valid JSON"),
        (b"RIFF\0\0\0\0WAVE", "binary"),
    ],
)
def test_damage_is_located(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_every_scored_word_gets_rules_whatever_the_text():
    rng = random.Random(0)
    parts = [*"ab1.,'-_[]<>  \t", "++", "(2)", "!SIL", "\x1b[0m", "\N{SOFT HYPHEN}", "\N{COMBINING ACUTE ACCENT}"]
    for _ in range(3000):
        text = "".join(rng.choices(parts, k=rng.randint(0, 14)))
        rules = rules_when_normalised(text, [[word] for word in text.split()])
        for word, origins in zip(normalise(text), rules, strict=True):
            assert set(word) & set("ab1") <= set("".join(origins)) or not word.isascii()


def json_lines(tmp_path, *records):
    path = tmp_path / "hyp"
    path.write_text("".join(json.dumps({"id": n} | record) + "\n" for n, record in enumerate(records)))
    return path


RULED = {"text": "And New York", "words": [{"word": "and", "rules": ["p", "q"]}, {"word": "new york", "rules": []}]}


def test_rules_are_read_for_each_written_word(tmp_path):
    file = TranscriptFile(json_lines(tmp_path, RULED, {"text": "", "words": []}))
    assert (file.texts, file.rules()) == ({"0": "And New York", "1": ""}, {"0": [["p", "q"], [], []], "1": []})


@pytest.mark.parametrize("words", [None, 1, "a", ["a"], [{"word": "a"}], {"rules": 1}])
def test_words_without_rules_may_have_any_shape(tmp_path, words):
    file = TranscriptFile(json_lines(tmp_path, {"text": "a", "words": words}))
    assert (file.texts, file.rules()) == ({"0": "a"}, None)


@pytest.mark.parametrize("record", [{"text": "a"}, RULED | {"text": "and old york"}])
def test_rules_that_do_not_cover_the_text_are_left_out_with_a_warning(tmp_path, record):
    with pytest.warns(InputWarning, match="hyp:2: the words that have rules"):
        assert TranscriptFile(json_lines(tmp_path, RULED, record)).rules() is None


@pytest.mark.parametrize("entry", [{"word": "a", "rules": "p"}, {"word": "a", "rules": [1]}, {"rules": []}])
def test_damaged_rules_are_refused_with_their_line(tmp_path, entry):
    with pytest.raises(InputError, match="hyp:2: an entry of `words`"):
        TranscriptFile(json_lines(tmp_path, RULED, {"text": "a", "words": [entry]})).rules()
