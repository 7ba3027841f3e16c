"""Boosts and added words with CTC models of letters, word pieces and phones."""

import numpy as np
import pytest

import wfst_pv
from tests.ctc_cases import LETTERS, letter_frames, saying
from tests.random_graphs import NO_PRUNING
from wfst_pv.graph.boosting import bonus_of

pytestmark = pytest.mark.filterwarnings("ignore:.*Kneser-Ney", "ignore:.*one phone each")

TEXT = ["cat at a", "a cat", "at cat cat"]
NEW = ["tact", "att", "t"]
PHONES = {word: " ".join(word.upper()) for word in ("cat", "at", "a", *NEW)}
MODELS = {
    "letters": (["<blk>", "|", "a", "t", "c"], None),
    "pieces": (["<blk>", "▁", "▁c", "▁t", "at", "a", "t", "c"], None),
    "continued pieces": (["<blk>", "c@@", "t@@", "a@@", "at", "t", "a"], None),
    "phones": (["<blk>", "A", "T", "C"], PHONES),
    "phones with a separator": (["<blk>", "|", "A", "T", "C"], PHONES),
}


@pytest.mark.parametrize(("kind", "other_words"), [*((kind, 0) for kind in MODELS), ("letters", 0.1), ("pieces", 0.1)])
def test_spliced_words_decode_as_if_compiled_and_gain_their_weight(kind, other_words):
    tokens, lexicon = MODELS[kind]
    model = wfst_pv.ctc_model(tokens, lexicon=lexicon)
    settings = wfst_pv.CompileSettings(other_words=other_words)
    graph = wfst_pv.compile_graph(lm=wfst_pv.build_lm(TEXT), model=model, settings=settings)
    added, boosted = (wfst_pv.Recognizer(graph, NO_PRUNING) for _ in range(2))
    added.add_words(NEW, probability=1e-4 * np.exp(8))
    whole = wfst_pv.Decoder(wfst_pv.compile_graph(lm=added.graph.grammar, model=model, settings=settings), NO_PRUNING)
    boosted.boost(dict.fromkeys(NEW, 8))
    rng, heard = np.random.default_rng(0), set()
    for _ in range(60):
        scores = rng.normal(0, 3, (rng.integers(1, 16), len(tokens)))
        expected = whole.decode(scores)
        for recognizer in (added, boosted):
            assert recognizer.recognize(scores).cost == pytest.approx(expected.cost, abs=1e-3)
        heard |= set(expected.text.split())
    assert len(heard & set(NEW)) >= 2


@pytest.mark.parametrize("phrase", ["quokka", "the quokka", "quokka sat"])
def test_a_boost_mends_a_spelt_word(phrase):
    lm = wfst_pv.build_lm(["the cat sat on the mat", "the dog sat", "a cat saw the dog"])
    recognizer = wfst_pv.Recognizer(wfst_pv.compile_graph(lm=lm, model=wfst_pv.ctc_model(LETTERS)))
    frames = letter_frames("the quokka sat")
    frames[frames.index("O")] = {"A": 12, "O": 11}
    scores = saying(frames, LETTERS)
    before = recognizer.recognize(scores)
    recognizer.boost([phrase])
    after = recognizer.recognize(scores)
    assert (before.text, after.text) == ("the quakka sat", "the quokka sat")
    assert [(w.start, w.end) for w in after.words] == [(w.start, w.end) for w in before.words]
    assert (bonus_of(recognizer.graph, ["quokka"]) > 0) == (phrase == "quokka")
