"""An n-gram's graph spells the words that it lacks."""

import math

import numpy as np
import pytest
from scipy.special import log_softmax

import wfst_pv
from tests.ctc_cases import LETTERS, collapsed, letter_frames, said, saying

TOKEN_COST = 0.5  # with a small n-gram
TEXT = ["the cat sat on the mat", "the dog sat", "a cat saw the dog", "the cat saw a rat"]
pytestmark = pytest.mark.filterwarnings("ignore:.*Kneser-Ney")


@pytest.fixture(scope="module")
def lm():
    return wfst_pv.build_lm(TEXT)


@pytest.fixture(scope="module")
def graph(lm):
    return wfst_pv.compile_graph(
        lm=lm, model=wfst_pv.ctc_model(LETTERS), settings=wfst_pv.CompileSettings(other_words=0.001)
    )


def test_an_unknown_word_is_spelt_at_the_cost_of_unk(graph):
    scores = said("the quokka sat on a x")
    result = wfst_pv.Decoder(graph, wfst_pv.SearchSettings(lm_scale=1, word_penalty=0)).decode(scores)
    assert result.text == "the quokka sat on a x"
    assert (result.words[1].phones, result.words[1].start, result.words[1].end) == (tuple("QUOKKA"), 0.26, 0.48)
    language = graph.grammar.cost(["the", "<unk>", "sat", "on", "a", "<unk>"]) + 7 * TOKEN_COST
    assert result.cost == pytest.approx(language - log_softmax(scores, axis=1).max(axis=1).sum(), abs=1e-3)


def test_the_ngram_mends_a_doubtful_letter(graph):
    frames = letter_frames("the cat sat")
    frames[frames.index("C")] = {"K": 12, "C": 11}
    assert wfst_pv.Decoder(graph).decode(saying(frames, LETTERS)).text == "the cat sat"


@pytest.mark.parametrize(
    ("tokens", "as_text"),
    [
        (["<blk>", " ", "a", "t", "c"], "".join),
        (["<blk>", "▁", "▁c", "at", "a", "t", "▁the"], lambda own: "".join(own).replace("▁", " ")),
        (["<blk>", "c@@", "at", "a@@", "t", "the"], lambda own: " ".join(own).replace("@@ ", "")),
    ],
)
def test_sure_scores_give_what_greedy_decoding_gives(lm, tokens, as_text):
    with pytest.warns(wfst_pv.InputWarning, match="left out"):
        decoder = wfst_pv.Decoder(wfst_pv.compile_graph(lm=lm, model=wfst_pv.ctc_model(tokens)))
    compared = 0
    for seed in range(60):
        path = np.random.default_rng(seed).choice(tokens, 12).tolist()
        greedy = collapsed(path, "<blk>")
        pieces = "".join(greedy)
        if not pieces.endswith(("@@", "▁")) and "▁▁" not in pieces and ("▁" not in tokens or pieces[0] == "▁"):
            assert decoder.decode(saying(path, tokens, 60)).text.split() == as_text(greedy).split()
            compared += 1
    assert compared > 8


def test_the_vocabulary_can_be_closed_and_grammars_are(lm, graph):
    closed = wfst_pv.compile_graph(lm=lm, model=graph.model, settings=wfst_pv.CompileSettings(other_words=0))
    for strict in (closed, wfst_pv.compile_graph(TEXT, model=graph.model)):
        words = wfst_pv.Decoder(strict).decode(said("the cot sat")).text.split()
        assert words and set(words) <= set(" ".join(TEXT).split())


def test_an_ngram_without_unk_gets_one(graph, tmp_path):
    (arpa := tmp_path / "lm.arpa").write_text(
        "\\data\\\nngram 1=4\n\n\\1-grams:\n-99 <s>\n-0.5 </s>\n-0.5 THE\n-0.5 CAT\n\n\\end\\\n"
    )
    assert wfst_pv.Decoder(wfst_pv.compile_graph(lm=arpa, model=graph.model)).decode(said("the yak")).text == "THE YAK"


def test_lattices_have_the_spelt_words(graph, lm, tmp_path):
    frames = letter_frames("the yak sat")
    frames[frames.index("K")] = {"K": 12, "M": 11.5}
    graph.save(tmp_path / "graph")
    result = wfst_pv.Decoder(wfst_pv.load_graph(tmp_path / "graph"), wfst_pv.SearchSettings(nbest=2)).decode(
        saying(frames, LETTERS)
    )
    assert [text for text, _ in result.nbest] == ["the yak sat", "the yam sat"]
    assert result.nbest[0].cost == pytest.approx(result.cost, abs=1e-3)
    assert result.nbest[1].cost - result.cost == pytest.approx(0.5 / graph.lm_scale, abs=1e-3)
    assert 0.3 < result.words[1].confidence < 0.7 < result.words[0].confidence
    assert "W=yam" in result.lattice.to_slf("a")
    written = {int(line.split()[2]) for line in result.lattice.to_kaldi("a").splitlines() if len(line.split()) == 4}
    assert {graph.grammar.words[label - 1] for label in written if label} >= {"the", "<unk>", "sat"}
    rescored = wfst_pv.Rescorer(wfst_pv.build_lm(TEXT, wfst_pv.LmSettings(order=3)))(result)
    assert [(word.word, word.phones) for word in rescored.words] == [(w.word, w.phones) for w in result.words]


def test_an_added_word_needs_its_separators(graph):
    recognizer = wfst_pv.Recognizer(graph, wfst_pv.SearchSettings(beam=math.inf, lm_scale=1, word_penalty=0))
    assert recognizer.add_words(["yak"], probability=0.1) == {"yak": ["Y A K"]}
    for spoken, words in (("yak the yak yak", "yak the yak yak"), ("theyak", "<unk>"), ("yakthe", "<unk>")):
        result = recognizer.recognize(scores := saying(letter_frames(spoken), LETTERS, 40))
        language = recognizer.graph.grammar.cost(words.split()) + TOKEN_COST * len(spoken) * (words == "<unk>")
        assert result.text == spoken
        assert result.cost == pytest.approx(language - log_softmax(scores, axis=1).max(axis=1).sum(), abs=1e-3)


def test_a_word_that_begins_as_a_known_one_does_is_not_lost_to_it(graph):
    lm = wfst_pv.build_lm([*TEXT, "the different cat"])
    decoder = wfst_pv.Decoder(wfst_pv.compile_graph(lm=lm, model=graph.model))
    assert decoder.decode(said("the differences sat on the mat")).text == "the differences sat on the mat"


def test_rescoring_says_that_words_which_the_new_ngram_lacks_are_kept(graph):
    result = wfst_pv.Decoder(graph, wfst_pv.SearchSettings(lattice=True)).decode(said("the dog sat"))
    with pytest.warns(wfst_pv.InputWarning, match="count as <unk>"):
        assert wfst_pv.Rescorer(wfst_pv.build_lm(["the cat sat"]))(result).text == "the dog sat"
