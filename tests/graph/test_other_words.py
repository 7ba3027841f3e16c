"""An n-gram's graph can take in the lexicon's other words."""

import math

import pytest

import wfst_pv
from wfst_pv import CompileSettings, InputError, Recognizer

SENTENCES = ["what's the time in the office", "turn on the light", "what's the weather"]
OTHERS = ("temperature", "banana", "o'clock")
WANTED = "what's the temperature in the office"


@pytest.fixture(scope="module")
def lexicon():
    whole = wfst_pv.load_model().lexicon
    words = {*" ".join(SENTENCES).split(), *OTHERS}
    return {word: " ".join(whole.lookup(word)[0].phones) for word in words} | {"[noise]": "+NSN+", "<unk>": "+SPN+"}


def graph_of(lexicon, probability, **more):
    lm = wfst_pv.build_lm(SENTENCES, wfst_pv.LmSettings(smoothing="witten-bell"))
    settings = CompileSettings(other_words=probability)
    return wfst_pv.compile_graph(lm=lm, lexicon=lexicon, settings=settings, **more)


def test_they_share_the_probability_and_other_sentences_keep_their_costs(lexicon):
    plain, rare, likely = (graph_of(lexicon, probability) for probability in (None, 0.003, 0.03))
    assert set(rare.grammar.words) - set(plain.grammar.words) == set(OTHERS)
    assert [rare.cost(sentence) for sentence in SENTENCES] == [plain.cost(sentence) for sentence in SENTENCES]
    assert plain.cost(WANTED) == math.inf
    assert rare.cost(WANTED) - likely.cost(WANTED) == pytest.approx(math.log(10), abs=1e-4)
    added = Recognizer(plain)
    added.add_words(["temperature"], probability=0.003 / len(OTHERS))
    assert rare.cost(WANTED) == pytest.approx(added.graph.cost(WANTED))


def test_a_word_may_have_vowels_that_are_marks(lexicon):
    assert "जाता" in graph_of(lexicon | {"जाता": "JH AA T AA"}, 0.01).grammar.words


def test_they_are_recognised_also_from_a_folder(lexicon, clips, tmp_path):
    graph_of(lexicon, 0.01).save(tmp_path / "graph")
    assert Recognizer(tmp_path / "graph").recognize(next(iter(clips))).text == WANTED


@pytest.mark.filterwarnings("error")
def test_rescoring_with_an_ngram_that_lacks_them_keeps_them(lexicon, clips):
    settings = wfst_pv.SearchSettings(lattice=True)
    first = Recognizer(graph_of(lexicon, 0.01), settings).recognize(next(iter(clips)))
    larger = wfst_pv.build_lm([*SENTENCES, "in the office"], wfst_pv.LmSettings(smoothing="witten-bell"))
    direct = wfst_pv.compile_graph(lm=larger, lexicon=lexicon, settings=CompileSettings(other_words=0.01))
    rescored, expected = wfst_pv.Rescorer(larger)(first), Recognizer(direct).recognize(next(iter(clips)))
    assert (rescored.text, rescored.cost) == (WANTED, pytest.approx(expected.cost, abs=0.01))
    assert abs(rescored.cost - first.cost) > 0.1


def test_neural_models_have_them_by_default(lexicon):
    assert graph_of(lexicon, None, model="en-tiny").grammar.has("banana")
    assert not graph_of(lexicon, 0, model="en-tiny").grammar.has("banana")
    assert not wfst_pv.compile_graph(SENTENCES, model="en-tiny", lexicon=lexicon).grammar.has("banana")


def test_they_take_the_case_of_the_ngram(lexicon, tmp_path):
    arpa = "\\data\\\nngram 1=3\n\n\\1-grams:\n-99 <s>\n-0.3 </s>\n-0.3 THE\n\n\\end\\\n"
    (tmp_path / "upper.arpa").write_text(arpa)
    graph = wfst_pv.compile_graph(
        lm=tmp_path / "upper.arpa", lexicon=lexicon, settings=CompileSettings(other_words=0.1)
    )
    assert graph.grammar.words.count("THE") == 1 and "BANANA" in graph.grammar.words


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("also", [{}, {"zorb": "Z AO R B"}])
def test_adding_one_makes_it_as_likely_as_any_new_word(lexicon, clips, also):
    clip, results = next(iter(clips)), []
    for probability in (0, 1e-30):
        recognizer = Recognizer(graph_of(lexicon, probability))
        recognizer.add_words({"temperature": None} | also, probability=0.02)
        results.append((recognizer.graph.cost(WANTED), recognizer.recognize(clip).text))
    assert results[1] == (pytest.approx(results[0][0]), WANTED)


def test_a_grammar_or_a_bad_probability_is_refused(cli):
    assert (
        "Use --other-words with --lm only" in cli("compile", "--grammar", "home", "--other-words", 0.1, "-o", "g").err
    )
    with pytest.raises(InputError, match="from 0 to 1"):
        CompileSettings(other_words=2)
