import gzip
import itertools
import math
import random
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pocketsphinx
import pytest

from wfst_pv.errors import InputError, InputWarning
from wfst_pv.language import arpa
from wfst_pv.language.load import load_lm, read_ngram

LN10 = math.log(10)
CLEAN = """\\data\\
ngram 1=4
ngram 2=3

\\1-grams:
-99\t<s>\t-0.5
-0.7\t</s>
-0.4\tyes\t-0.2
-0.6\tnée\t-0.1

\\2-grams:
-0.3\t<s> yes
-2.0\tyes née
-0.25\tyes </s>

\\end\\
"""
SCORES = {"yes": 0.55, "yes née": 3.1, "née": 1.9, "": 1.2}  # "yes née" is dearer than backing off would be


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "model.arpa"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def scores(grammar):
    return {sentence: grammar.cost(sentence.split()) / LN10 for sentence in SCORES}


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace("ngram 1=4", "ngram  1 =     4"),
        CLEAN.replace("\n\n", "\n").rstrip(),
        CLEAN.replace("\n", " \r\n\r\n  ").replace("\t", "  "),
        CLEAN.replace("2=3", "2=3\nngram 3=0").replace("\\end", "\\3-grams:\n\\end"),
        CLEAN.replace("2=3", "2=3\nngram 3=0"),
        "The format:\n\\data\\\nngram 1=nr\n\\1-grams:\np w\n\\end\\\n" + CLEAN + "\\1-grams: and more prose",
        CLEAN.replace("-99", "-inf").replace("s>", "S>"),
        CLEAN.replace("é", "e\u0301").encode("utf-16"),
        gzip.compress(CLEAN.encode(), mtime=0),
    ],
    ids=itertools.count(),
)
def test_arpa_however_it_is_laid_out(saved, content):
    assert scores(load_lm(saved(content))) == pytest.approx(SCORES, abs=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-0.25\tyes </s>\n\n\\end\\\n", "-0.2", ":14: the file is cut off"),
        ("-2.0\tyes née\n", "", ":11: there are 2 2-grams, but the count at the top says 3"),
        ("-2.0\tyes née", "-2.0\tyes", ":13: this is not a 2-gram"),
        ("-2.0", "nan", ":13: the probability"),
        ("-0.1", "-0,1", ":9: the back-off weight"),
        ("yes née", "yes no", ":13: a word is not among the 1-grams"),
        ("ngram 2=3", "ngram 2=x", ":3: expected ngram 2=COUNT"),
        ("2=3", "2=3\nngram 3=1", r":17: the section \\3-grams: is missing"),
        ("\\2-grams", "\\1-grams", ":11: .* is repeated"),
        ("\\data\\", "", "not an ARPA model"),
    ],
)
@pytest.mark.parametrize("block", [10, 1 << 20])
def test_damaged_arpa_is_located(saved, monkeypatch, block, old, new, message):
    monkeypatch.setattr(arpa, "_BLOCK", block)
    with pytest.raises(InputError, match=message):
        load_lm(saved(CLEAN.replace(old, new)))


def test_zero_probability_is_finite_and_still_hides_the_backoff(saved):
    grammar = load_lm(saved(CLEAN.replace("-2.0", "-inf")))
    assert scores(grammar)["yes née"] == pytest.approx(0.3 + 99 + 0.8)


def test_a_repeated_ngram_warns_and_the_last_counts(saved):
    path = saved(CLEAN.replace("2=3", "2=4").replace("-0.3\t", "-5 <s> yes\n-0.3\t"))
    with pytest.warns(InputWarning, match="repeat"):
        assert scores(load_lm(path)) == pytest.approx(SCORES, abs=1e-6)


def test_missing_sentence_markers(saved):
    path = saved("\\data\\\nngram 1=2\n\\1-grams:\n-0.5 a\n-1 <unk>\n\\end\\\n")
    with pytest.warns(InputWarning, match="has no </?s>"):
        grammar = load_lm(path)
    assert grammar.cost(["a", "<unk>"]) == pytest.approx(1.5 * LN10)


def random_arpa(rng, order, closed):
    """Unless `closed`, an n-gram's prefix and suffix may be missing."""
    words = ["<s>", "</s>", "a", "b", "c"]
    levels = [[(word,) for word in words]]
    for length in range(2, order + 1):
        grams = list(itertools.product(words, repeat=length))
        if closed:
            grams = [g for g in grams if g[:-1] in levels[-1] and g[1:] in levels[-1]]
            grams = [g for g in grams if "<s>" not in g[1:] and "</s>" not in g[:-1]]
        levels.append(rng.sample(grams, int(len(grams) * (0.8 if closed else rng.random() / length))))
    lines = ["\\data\\", *(f"ngram {n}={len(grams)}" for n, grams in enumerate(levels, 1))]
    for n, grams in enumerate(levels, 1):
        lines += ["", f"\\{n}-grams:"]
        for gram in grams:
            backoff = f"\t{rng.uniform(-1, 0.3):.4f}" if n < order and rng.random() < 0.8 else ""
            lines.append(f"{rng.uniform(-3, -0.1):.4f}\t{' '.join(gram)}{backoff}")
    return "\n".join([*lines, "", "\\end\\", ""])


@pytest.mark.parametrize("seed", range(25))
def test_random_pruned_models_keep_their_costs(saved, seed):
    model = read_ngram(saved(random_arpa(random.Random(seed), 1 + seed % 5, closed=False)))
    grammar = load_lm(model)
    pruned = grammar.without(["b"])
    for sentence in (s for n in range(5) for s in itertools.product("abc", repeat=n)):
        expected = model.sentence_cost(sentence)
        assert grammar.cost(sentence) == pytest.approx(expected, abs=1e-5)
        assert pruned.cost(sentence) == (math.inf if "b" in sentence else pytest.approx(expected, abs=1e-5))


def test_a_history_with_no_continuation_has_no_state(saved):
    assert len(load_lm(saved(CLEAN)).arcs.final) == 3  # the empty history, <s> and yes


@pytest.mark.skipif(not shutil.which("sphinx_lm_convert"), reason="needs sphinxbase-utils")
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_sphinx_binaries_match_the_arpa_they_were_made_from(saved, tmp_path, order):
    text, binary = saved(random_arpa(random.Random(order), order, closed=True)), tmp_path / "model.lm.bin"
    subprocess.run(["sphinx_lm_convert", "-i", text, "-o", binary], check=True, capture_output=True)
    model, grammar = read_ngram(text), load_lm(binary)
    for sentence in itertools.product("abc", repeat=4):
        assert grammar.cost(sentence) == pytest.approx(model.sentence_cost(sentence), abs=2e-3)


def test_en_us_agrees_with_pocketsphinx():
    model = read_ngram("en-us")
    grammar = load_lm(model)
    peer = pocketsphinx.NGramModel.readfile(pocketsphinx.get_model_path("en-us/en-us.lm.bin"))

    def peer_cost(history, word):
        return -peer.prob([word, *history[::-1][:2]]) * math.log(1.0001)

    assert len(grammar.words) == 72_545
    rng = np.random.default_rng(0)
    for order in model.orders:
        for ids in order.ids[rng.integers(len(order.ids), size=20)]:
            *history, word = (model.words[i] for i in ids)
            assert model.cost(history, word) == pytest.approx(peer_cost(history, word), abs=3e-4)
    likely = grammar.sample(40, seed=0)
    for sentence in likely + [words[::-1] for words in likely]:
        padded = ["<s>", *sentence, "</s>"]
        expected = sum(peer_cost(padded[:i], padded[i]) for i in range(1, len(padded)))
        assert grammar.cost(sentence) == pytest.approx(expected, abs=2e-4 * len(padded))


def test_damaged_sphinx_binaries(saved):
    data = Path(pocketsphinx.get_model_path("en-us/en-us-phone.lm.bin")).read_bytes()
    for size in (19, 20, 25, 1000, len(data) - 30_000, len(data) - 1):
        with pytest.raises(InputError, match="damaged or cut off"):
            load_lm(saved(data[:size]))
    first_pointer = 19 + 1 + 3 * 4 + 4 + 3 * 4 * 65536 + 8
    with pytest.raises(InputError, match="pointers"):
        load_lm(saved(data[: first_pointer + 12] + b"\xff" * 4 + data[first_pointer + 16 :]))


def test_an4(corpora):
    grammar = load_lm(corpora / "an4/etc/an4.lm")
    assert len(grammar.words) == 105
    assert grammar.cost(["GO", "<UNK>"]) == pytest.approx(3 * 2.0253 * LN10)


@pytest.mark.parametrize(
    ("beginning", "message"),
    [
        (b"iARPA\n\n", "intermediate format, iARPA.*\n.*compile-lm --text=yes"),
        (b"\xef\xbb\xbfiARPA\r\n", "iARPA"),
        (b"qARPA 2 256 256\n", "qARPA"),
        (b"blmt 2 4 3\n\0", "IRSTLM's binary"),
        (b"mmap lm http://kheafield.com/code format version 5\n\0", "KenLM's binary"),
        (b"SRILM_BINARY_NGRAM_002\n\0", "SRILM's binary"),
        (b"\x11\0\0\0Darpa Trigram LM\0", "DMP"),
    ],
)
def test_other_toolkits_formats_are_refused_by_name(saved, beginning, message):
    with pytest.raises(InputError, match=message):
        load_lm(saved(beginning + CLEAN.encode()))


def test_unk_need_not_be_among_the_unigrams(saved):
    text = "\\data\\\nngram 1=3\nngram 2=1\n\\1-grams:\n-9 <s>\n-1 </s>\n-1 a\n\\2-grams:\n-2 a <unk>\n\\end\\\n"
    assert load_lm(saved(text)).cost(["a", "<unk>"]) == pytest.approx(4 * LN10)
