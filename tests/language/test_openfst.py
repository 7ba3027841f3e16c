import itertools
import math
import random
import shutil
import subprocess

import pynini
import pytest
import pywrapfst

from wfst_pv.errors import InputError, InputWarning
from wfst_pv.language.load import load_grammar

NUMBERS = {"<eps>": 0, "no": 3, "#0": 4, "yes": 70, "unused": 71, "</s>": 72}
WORDS_TXT = "".join(f"{word} {number}\n" for word, number in NUMBERS.items())


def build(arcs, finals, arc_type="standard", symbols=True):
    fst = pynini.Fst(arc_type)
    fst.add_states(1 + max([*finals, *(max(arc[:2]) for arc in arcs)]))
    fst.set_start(0)
    for source, target, heard, word, cost in arcs:
        weight = pynini.Weight(fst.weight_type(), cost)
        fst.add_arc(source, pynini.Arc(NUMBERS[heard], NUMBERS[word], weight, target))
    for state, cost in finals.items():
        fst.set_final(state, pynini.Weight(fst.weight_type(), cost))
    if symbols:
        table = pynini.SymbolTable()
        for word, number in NUMBERS.items():
            table.add_symbol(word, number)
        fst.set_input_symbols(table).set_output_symbols(table)
    return fst


def kaldi_g(**options):
    arcs = [(0, 1, "yes", "yes", 1), (0, 0, "no", "no", 2), (1, 0, "#0", "<eps>", 0.5), (1, 0, "no", "no", 9)]
    return build(arcs, {0: 0.25}, **options)


def check_kaldi_g(grammar):
    assert grammar.words == ("no", "yes")
    assert not grammar.exact_backoff
    assert grammar.arcs.ilabel.tolist() == [1, 2, 0, 1]
    assert grammar.cost(["yes", "no"]) == 1 + 0.5 + 2 + 0.25


@pytest.mark.parametrize("fst_type", ["vector", "const"])
@pytest.mark.parametrize("arc_type", ["standard", "log"])
@pytest.mark.parametrize("symbols", [True, False])
def test_binary_files(tmp_path, fst_type, arc_type, symbols):
    path = tmp_path / "G"
    pywrapfst.convert(kaldi_g(arc_type=arc_type, symbols=symbols), fst_type).write(str(path))
    if not symbols:
        with pytest.raises(InputError, match=r"no words\.txt beside it"):
            load_grammar(path)
        (tmp_path / "words.txt").write_text(WORDS_TXT)
    check_kaldi_g(load_grammar(path))


@pytest.mark.skipif(not shutil.which("fstconvert"), reason="needs libfst-tools")
def test_an_aligned_const_file(tmp_path):
    kaldi_g().write(str(tmp_path / "a"))
    subprocess.run(["fstconvert", "--fst_type=const", "--fst_align", "a", "b"], cwd=tmp_path, check=True)
    check_kaldi_g(load_grammar(tmp_path / "b"))


@pytest.mark.parametrize(
    "text",
    [
        kaldi_g().print(),
        kaldi_g(symbols=False).print(),
        kaldi_g().project("input").print(acceptor=True),
        "7 9 yes 1\n7 7 no 2\n9 7 <eps> .5\n9 7 no 9\n7 0.25",
    ],
)
def test_text_files(tmp_path, text):
    (tmp_path / "words.txt").write_text(WORDS_TXT)
    (tmp_path / "G.fst.txt").write_text(text)
    check_kaldi_g(load_grammar(tmp_path / "G.fst.txt"))


@pytest.mark.parametrize(
    ("text", "words", "message"),
    [
        ("0 1 a a\n1 x b b\n1", "", r"G.fst.txt:2: cannot read '1 x b b'"),
        ("0 1 a a nan\n1", "", ":1: cannot read"),
        ("0 1 5 5\n1", "a 1", "lacks the FST's labels 5"),
        ("0 1 5 5\n1", "a 5\nb", "words.txt:2: expected a word and its number"),
        ("0 1 5 5\n1", "a 5\nb 5", "words.txt:2: 5 is already the number of a"),
        ("0 1 a a", "", "stage G is empty"),
        ("", "", "stage G is empty"),
        ("0 1 <eps> -1\n1 0 <eps> 0.5\n1 2 a\n2", "", "negative cost"),
    ],
)
def test_unusable_text_files(tmp_path, text, words, message):
    (tmp_path / "words.txt").write_text(words)
    (tmp_path / "G.fst.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        load_grammar(tmp_path / "G.fst.txt")


@pytest.mark.parametrize("seed", range(30))
def test_random_transducers_agree_with_pynini(seed):
    rng = random.Random(seed)
    labels = ["<eps>", "yes", "no"]
    arcs = [(0, 4, "no", "yes", 3)]
    for _ in range(rng.randint(3, 12)):
        arcs.append((rng.randrange(5), rng.randrange(5), rng.choice(labels), rng.choice(labels), rng.random()))
    fst = build(arcs, {4: 1, rng.randrange(4): 0.5})
    grammar = load_grammar(fst)
    for sentence in (s for n in range(4) for s in itertools.product(["yes", "no"], repeat=n)):
        paths = fst @ pynini.accep(" ".join(sentence), token_type=fst.output_symbols())
        expected = float(pynini.shortestdistance(paths, reverse=True)[0]) if paths.num_states() else math.inf
        assert grammar.cost(sentence) == pytest.approx(expected, abs=1e-5)


def test_sentence_markers_are_not_words():
    grammar = load_grammar(build([(0, 1, "yes", "yes", 1), (1, 2, "</s>", "</s>", 2)], {2: 0}))
    assert (grammar.words, grammar.cost(["yes"])) == (("yes",), 3)


def test_byte_strings_become_words():
    grammar = load_grammar(pynini.union("yes", pynini.accep("no way", weight=2), "één"))
    assert grammar.words == ("no", "way", "yes", "één")
    assert [grammar.cost(s) for s in (["yes"], ["no", "way"], ["no"])] == [0, 2, math.inf]


@pytest.mark.parametrize(
    ("fst", "message"),
    [
        (pynini.accep("a ").closure(), "it has a cycle"),
        (pynini.union("a", "b") ** 40, "more than"),
        (build([(0, 1, "no", "no", 0)], {1: 0}, symbols=False), "not UTF-8 text"),
        (pynini.accep("да", token_type="utf8"), "not bytes"),
        (pynini.Fst(), "stage G is empty"),
        (pynini.accep("a", arc_type="log64"), "log64"),
    ],
)
def test_unusable_objects(fst, message):
    with pytest.raises(InputError, match=message):
        load_grammar(fst, max_states=10_000)


@pytest.mark.parametrize("fst_type", ["vector", "const"])
def test_cut_off_files_are_refused_quietly(tmp_path, capfd, fst_type):
    data, path = pywrapfst.convert(kaldi_g(), fst_type).write_to_string(), tmp_path / "G.fst"
    for size in range(len(data)):
        path.write_bytes(data[:size])
        with pytest.raises(InputError, match=r"cut off|not a binary OpenFst file"):
            load_grammar(path)
    assert capfd.readouterr().err == ""


def test_words_spelt_like_epsilon_survive_saving(tmp_path):
    (tmp_path / "a.gram").write_text(r'#JSGF V1.0; grammar g; public <a> = go "<eps>" | "\\<eps>" "\\go";')
    grammar = load_grammar(tmp_path / "a.gram")
    grammar.to_fst().write(tmp_path / "G.fst")
    again = load_grammar(tmp_path / "G.fst")
    assert set(again.words) == {"go", "<eps>", r"\<eps>", r"\go"}
    assert again.cost(["go", "<eps>"]) == pytest.approx(grammar.cost(["go", "<eps>"]))


@pytest.mark.skipif(not shutil.which("fstcompile"), reason="needs libfst-tools")
@pytest.mark.parametrize(
    ("table", "text"),
    [
        ("eps 0\ngo 1\nup 2\n", "0 1 go go\n0 1 eps eps 0.5\n1 2 up up\n2\n"),
        ("<eps> 0\n10 1\n20 2\n", "0 1 10 10\n1 2 20 20 0.5\n2\n"),
        ("<eps> 0\nten 1\n10 2\n", "0 1 ten 10\n1\n"),
        ("<eps> 0\nle\u00a0mans 1\n", "0 1 le\u00a0mans le\u00a0mans\n1\n"),
    ],
)
def test_text_is_read_as_fstcompile_reads_it(tmp_path, table, text):
    (tmp_path / "words.txt").write_text(table, "utf-8")
    (tmp_path / "G.fst.txt").write_text(text, "utf-8")
    command = ["fstcompile", "--isymbols=words.txt", "--osymbols=words.txt", "G.fst.txt", "G.fst"]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert load_grammar(tmp_path / "G.fst.txt").to_fst().print() == load_grammar(tmp_path / "G.fst").to_fst().print()


def test_a_table_that_is_not_the_text_files_own(tmp_path):
    (tmp_path / "G.fst.txt").write_text("0 1 go\n1 2 up\n2\n")
    for other in ("go 0\nstop 1\n", "a list\nof some words\n"):
        (tmp_path / "words.txt").write_text(other)
        assert load_grammar(tmp_path / "G.fst.txt").words == ("go", "up")


def test_labels_that_are_both_numbers_and_words(tmp_path):
    (tmp_path / "words.txt").write_text("<eps> 0\n0 1\n1 2\n")
    (tmp_path / "G.fst.txt").write_text("0 1 1 1\n1\n")
    with pytest.warns(InputWarning, match="read as numbers"):
        assert load_grammar(tmp_path / "G.fst.txt").words == ("0",)
