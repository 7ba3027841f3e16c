import gzip
import lzma
import math
import random
import unicodedata
from pathlib import Path

import numpy as np
import pocketsphinx
import pytest
import pywrapfst

from wfst_pv.errors import InputError
from wfst_pv.language.jsgf.imports import shipped_grammars
from wfst_pv.language.load import load_grammar, load_lm
from wfst_pv.language.phrases import phrase_words
from wfst_pv.storage.files import shipped

JSGF = '#JSGF V1.0 UTF-8;\ngrammar g;\npublic <s> = /1/ café <t> | /1/ "no way" {n};\n<t> = y* [x <t>];\n'
ARPA = "\\data\\\nngram 1=3\nngram 2=1\n\\1-grams:\n-9 <s> -1\n-1 </s>\n-1 a -1\n\\2-grams:\n-1 <s> a\n\\end\\\n"


@pytest.mark.parametrize(
    ("phrase", "words"),
    [
        ("“Hello, world!” — (really?)", "Hello world really"),
        ("don’t say 'it's on' to 'em", "don't say it's on to 'em"),
        ("'s ochtends, 't is twenty-one", "'s ochtends 't is twenty-one"),
        ("<s> c# at nine a.m. [noise] </s>", "c# at nine a.m. [noise]"),
    ],
)
def test_punctuation_around_words_is_dropped(phrase, words):
    assert phrase_words(phrase) == tuple(words.split())


def test_distinct_phrases_are_equally_likely(tmp_path):
    path = tmp_path / "phrases"
    path.write_text("# commands\ngo\n\ngo left\ngo right.\ngo!\nturn left\n")
    grammar = load_grammar(path)
    for phrase in ("go", "go left", "go right", "turn left"):
        assert grammar.cost(phrase.split()) == pytest.approx(math.log(4))
    assert grammar.cost(["turn", "right"]) == math.inf
    assert grammar.places["left"] == (str(path), 4)
    assert np.exp(-grammar.arcs.cost[:2]) == pytest.approx([3 / 4, 1 / 4])
    assert len(grammar.arcs.final) == 4


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: ("\n" + text).replace("\n", " \t\r\n\r\n").encode(),
        lambda text: unicodedata.normalize("NFD", text).encode(),
        lambda text: gzip.compress(text.encode()),
        lambda text: lzma.compress(text.encode()),
    ],
)
@pytest.mark.parametrize(
    ("name", "text"), [("g", JSGF), ("g", "café\nno way\n"), ("g.fst.txt", "0 1 café\n0 2 no\n2 1 way\n1\n")]
)
def test_text_files_however_they_are_saved(tmp_path, save, name, text):
    path = tmp_path / name
    path.write_text(text, encoding="utf-8")
    clean = load_grammar(path)
    path.write_bytes(save(text))
    assert load_grammar(path).to_fst().print() == clean.to_fst().print()
    assert "café" in clean.words


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("g.txt", "// mine\n<s> = a | b;", "header is missing"),
        ("g.gram", "yes\nno", "header is missing"),
        ("g.gram", "", "header is missing"),
        ("g.gram", "#JSGF V2.0;\ngrammar g; public <s> = a;", "not version 1.0"),
        ("g.txt", ARPA, "--lm"),
        ("g.txt", "Trie Language Model", "--lm"),
        ("g.txt", '<?xml version="1.0"?><grammar/>', "SRGS"),
        ("g.txt", '["yes", "no"]', "JSON"),
        ("g.txt", "\n...\n", "stage G is empty"),
        ("g.wav", "RIFF\0\0\0\0WAVE", "binary file"),
    ],
)
def test_the_wrong_kind_of_file(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        load_grammar(tmp_path / name)


def test_misplaced_arguments():
    with pytest.raises(InputError, match="--grammar"):
        load_lm(shipped_grammars()["digits"])
    with pytest.raises(InputError, match="--lm"):
        load_grammar("en-us")
    with pytest.raises(InputError, match="only JSGF has rules"):
        load_grammar(["yes"], rule="s")
    with pytest.raises(InputError, match=r"no such file\n.*digits"):
        load_grammar("digit")


def test_a_file_hides_a_shipped_grammar(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "seven" in load_grammar("digits").words
    Path("digits").write_text("thumb")
    assert load_grammar("digits").words == ("thumb",)


@pytest.mark.filterwarnings("ignore::wfst_pv.errors.InputWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", ["g.gram", "g.arpa", "g.fst.txt", "vector", "const"])
def test_damage_gives_an_input_error_or_a_sound_grammar(tmp_path, capfd, name):
    fst = load_grammar(JSGF).to_fst()
    text = {"g.gram": JSGF, "g.arpa": ARPA, "g.fst.txt": fst.print()}.get(name)
    clean = text.encode() if text else pywrapfst.convert(fst, name).write_to_string()
    rng, path, refused = random.Random(0), tmp_path / name, 0
    for _ in range(300):
        data = bytearray(clean)
        for _ in range(rng.randint(1, 3)):
            data[rng.randrange(len(data))] = rng.choice([rng.choice(clean), rng.choice(clean), rng.randrange(256)])
        path.write_bytes(data)
        try:
            grammar = load_lm(path) if name == "g.arpa" else load_grammar(path, max_states=10_000)
        except InputError:
            refused += 1
            continue
        assert np.isfinite(grammar.arcs.cost).all()
        assert set(grammar.arcs.ilabel) - {0} == set(range(1, len(grammar.words) + 1))
        assert all(math.isfinite(grammar.cost(sentence)) for sentence in grammar.sample(1, 0))
    assert 0 < refused < 300
    assert capfd.readouterr().err == ""


EXAMPLES = {
    "digits": (["four oh seven two"], "forty"),
    "numbers": (["two thousand and five", "minus three point one four", "nineteen hundred"], "hundred two"),
    "dates": (["noon", "a quarter to six in the evening", "next friday at ten"], "the thirty second of may"),
    "home": (["please dim the lights to fifty percent", "what's the temperature"], "turn the kitchen"),
    "trein": (["wat kost een retour naar zwolle", "om kwart over één"], "ik wil van naar"),
}


@pytest.mark.parametrize("name", shipped_grammars())
def test_shipped_grammars(name):
    grammar, (accepted, refused) = load_grammar(name), EXAMPLES[name]
    lines = shipped_grammars()[name].read_text(encoding="utf-8").splitlines()
    for sentence in accepted + [line.partition("@example")[2] for line in lines if "@example" in line]:
        assert math.isfinite(grammar.cost(sentence.split())), sentence
    assert grammar.cost(refused.split()) == math.inf
    english = Path(pocketsphinx.get_model_path("en-us/cmudict-en-us.dict"))
    lexicon = shipped("lexicons") / "trein.dict" if name == "trein" else english
    known = {line.split()[0] for line in lexicon.read_text(encoding="utf-8").splitlines()}
    assert set(grammar.words) - known == set()
