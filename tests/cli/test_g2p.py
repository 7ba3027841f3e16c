import gzip
from pathlib import Path

import pytest

from wfst_pv.phonology import lexicon
from wfst_pv.phonology.lexicon import read_lexicon

TEXT = "".join(f"{a}{b}{c} {f'{a} {b} {c}'.upper()}\n" for a in "bdls" for b in "aeo" for c in "bdls") + "bed B IY D\n"


@pytest.fixture
def apply(cli):
    Path("small.dict").write_text(TEXT)
    status, out, err = cli("g2p", "train", "--lexicon", "small.dict", "--order", 3, "-o", "model")
    assert (status, out) == (0, "")
    assert "7 letters, 8 phones" in err
    return lambda *arguments: cli("g2p", "apply", "--g2p", "model", *arguments)


def test_it_prints_a_lexicon(apply):
    assert apply("Salad", "slob", "Salad") == (0, "Salad\tS A L A D\nslob\tS L O B\n", "")


def test_nbest_is_a_lexicon_with_probabilities(apply):
    assert apply("sled", "sob", "--nbest", 3, "-o", "guesses.dict") == (0, "", "")
    guesses = read_lexicon("guesses.dict")
    first, second = guesses.lookup("sled")
    assert (first.phones, second.phones) == (("S", "L", "E", "D"), ("S", "L", "IY", "D"))
    assert first.probability + second.probability == pytest.approx(1, abs=1e-3)
    assert guesses.lookup("sob") == ((("S", "O", "B"), 1.0),)


def test_a_word_that_cannot_be_pronounced_is_named(apply):
    status, out, err = apply("b52", "sob")
    assert (status, out) == (1, "sob\tS O B\n")
    assert "cannot pronounce 'b52'" in err
    assert "abdelos" in err


@pytest.mark.parametrize(
    "save", [str.encode, lambda text: text.encode("utf-16"), lambda text: gzip.compress(text.encode("utf-8-sig"))]
)
def test_words_from_a_file(apply, save):
    Path("words").write_bytes(save("so\u0301b \r\n\r\n\tlob\r\n"))
    assert apply("dob", "--words", "words") == (0, "dob\tD O B\nsób\tS O B\nlob\tL O B\n", "")


def test_an_empty_file_of_words_is_noticed(apply):
    Path("words").write_text("\n")
    assert apply("--words", "words") == (0, "", "warning: words: the file has no words\n")


def test_the_default_model_is_that_of_the_built_in_lexicon(cli, monkeypatch):
    Path("small.dict").write_text(TEXT)
    monkeypatch.setattr(lexicon, "built_in_dictionary", lambda: Path("small.dict"))
    assert cli("g2p", "apply", "salad") == (0, "salad\tS A L A D\n", "")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("apply --g2p model", "no words were given"),
        ("apply --g2p model --words small.dict", "small.dict:1: this line has more than one word"),
        ("apply --g2p model --words absent", "absent: cannot read"),
        ("apply --g2p model --words small.dict -o small.dict", "would replace"),
        ("apply --g2p small.dict sob", "not a g2p folder"),
        ("train --lexicon small.dict -o small.dict", "is not a g2p folder"),
        ("train --lexicon small.dict --order 99 -o model", "the order is 99"),
        ("train --lexicon absent -o model", "absent: cannot read"),
    ],
)
def test_bad_input_leaves_the_model_intact(cli, apply, command, message):
    status, out, err = cli("g2p", *command.split())
    assert (status, out) == (2, "")
    assert message in err
    assert apply("sob").out == "sob\tS O B\n"


def test_a_cut_off_model_names_its_file(apply):
    Path("model/target.npy").write_bytes(Path("model/target.npy").read_bytes()[:-8])
    status, _, err = apply("sob")
    assert status == 2
    assert "target.npy: the file is cut off" in err
