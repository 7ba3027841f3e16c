import math

import numpy as np
import pynini
import pytest

from tests.graph.test_syllable_stage import HAAR, model_with
from tests.random_graphs import best_path, random_graph, random_ngram
from wfst_pv import compile_graph, load_model
from wfst_pv.inspection.sentence_paths import SentencePaths, history_names
from wfst_pv.inspection.tracing import trace
from wfst_pv.language.load import load_lm


def line(symbols, table):
    return pynini.accep(" ".join(symbols), token_type=table)


@pytest.mark.parametrize("kind", ["acceptor", 3])
def test_the_traced_pdfs_go_through_every_stage_to_the_sentence(kind):
    rng = np.random.default_rng(3)
    for seed in range(12):
        graph, lexicon, grammar = random_graph(rng, kind)
        sentence = graph.sample(1, seed)[0]
        found = trace(graph, sentence)
        hmms, (h, c, lex) = [hmm for word in found.words for hmm in word.hmms], map(graph.stage, "HCL")
        words = line(sentence.split(), grammar.input_symbols())
        assert found.cost == pytest.approx(best_path(words @ grammar.arcsort())[0], abs=1e-3)
        units = line([hmm.unit for hmm in hmms], lex.input_symbols())
        assert (
            best_path(line([f"pdf{p}" for hmm in hmms for p in hmm.pdfs], h.input_symbols()) @ h @ c @ units)[0] < 999
        )
        assert best_path(units @ lex @ words)[0] == pytest.approx(best_path(lex @ words)[0], abs=1e-3)
        for word in found.words[:-1]:
            assert set(word.canonical) == {each.phones for each in lexicon.entries[word.word]}


def test_back_offs_and_histories_are_those_of_the_ngram():
    rng, backed_off = np.random.default_rng(0), 0
    ngram = random_ngram(rng, ["a", "b", "c", "d"], 3)
    grammar = load_lm(ngram)
    for _ in range(20):
        words = ["<s>", *rng.choice(grammar.words, 5), "</s>"]
        for at, step in enumerate(SentencePaths.of_words(grammar, words[1:-1]).cheapest(), 1):
            history = history_names(grammar, [step.source[1]])[step.source[1]].replace("no history", "").split()
            assert history == words[at - len(history) : at]
            assert step.cost == pytest.approx(ngram.cost(words[:at], words[at]), abs=1e-4)
            if len(step.backoffs) == 2:
                backed_off += 1
                assert step.cost - sum(step.backoffs) == pytest.approx(ngram.cost([], words[at]), abs=1e-4)
    assert backed_off


@pytest.mark.parametrize(
    ("sentence", "traced", "refusal"),
    [
        ("cancel the lights", 2, "G refuses “lights”, word 3, after “cancel the”. It expects timer."),
        ("cancel the", 2, "G refuses to end after “cancel the”. It expects timer."),
        ("cancel zorblat", 1, "G lacks “zorblat”, word 2, after “cancel”. It expects the."),
        ("please cancel the timer please", 4, "It expects the end."),
        ("", 0, "G refuses to end at the start. It expects set, "),
    ],
)
def test_a_refusal_says_where(home, sentence, traced, refusal):
    found = trace(home, sentence)
    assert refusal in found.refusal and len(found.words) == traced and math.isinf(found.cost)
    assert "It expects" in str(found) and "refused" in found.dot


def test_variants_are_those_that_the_neighbours_allow():
    graph = compile_graph(["did you", "did it"], model=load_model("en-us"), rules="en")
    before_you, before_it = (trace(graph, sentence).words[0] for sentence in ("Did you?", "did it"))
    assert [(way.phones, way.rules) for way in before_you.ways if way.rules] == [
        (("D", "IH", "JH"), ("palatalisation",))
    ]
    assert not any(way.rules for way in before_it.ways) and before_it.canonical == (("D", "IH", "D"),)
    assert before_it.hmms[-1].context == ("IH", "D", "IH")
    sure = compile_graph(["did you"], model=graph.model, rules="merge: D # Y -> JH # ; obligatory")
    assert [word.taken.phones for word in trace(sure, "did you").words[:2]] == [("D", "IH", "JH"), ("UW",)]


def test_a_sentence_of_no_words():
    found = trace(compile_graph("#JSGF V1.0; grammar g; public <a> = [yes];"), "")
    assert [word.word for word in found.words] == ["</s>"] and found.cost == pytest.approx(math.log(2))


def test_syllable_paths():
    found = trace(compile_graph(["haar ha"], model=model_with([HAAR], untied=True)), "haar ha")
    haar = found.words[0]
    assert {way.paths: round(math.exp(-way.cost), 2) for way in haar.ways} == {
        ("/h a: r/",): 1,
        ("/a: r/",): 0.6,
        ("/h a:/",): 0.4,
    }
    assert haar.canonical == (("h", "a:", "r"),) and haar.hmms[-1].context == ("a:", "r", "#")
    assert "/a: r/" in str(found)


def test_words_that_differ_only_in_case_stay_apart():
    lexicon = {"Polish": "P OW L IH SH", "polish": "P AA L IH SH", "it": "IH T"}
    graph = compile_graph(["Polish", "polish", "polish it"], lexicon=lexicon)
    for sentence, first in (("Polish", "Polish"), ("polish", "polish"), ("Polish IT.", "polish")):
        word = trace(graph, sentence).words[0]
        assert (word.word, " ".join(word.taken.phones)) == (first, lexicon[first])
