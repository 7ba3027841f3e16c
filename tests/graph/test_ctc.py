"""The CTC topology, against optax's loss and against brute force over every path."""

import math
from itertools import product

import numpy as np
import optax
import pynini
import pytest
from scipy.special import log_softmax, logsumexp

import wfst_pv
from tests.ctc_cases import LETTERS, collapsed, letter_frames, said, saying
from wfst_pv.fst.arcs import Arcs
from wfst_pv.search.decoder import BlockDecoder
from wfst_pv.search.forward_backward import forward_backward
from wfst_pv.search.unfolding import unfold

EXACT = wfst_pv.SearchSettings(beam=math.inf, max_active=1 << 20, lm_scale=1, word_penalty=0)
WORDS = ["a", "b", "aa", "ab", "ba", "abb"]
PHONES = {"a": ["_"], "b": ["+ +", "+"], "aa": ["_ _"], "ab": ["_ + _"], "ba": ["+ _"], "abb": ["_ + +"]}
KINDS = {
    "letters": ["a", "<blk>", "b", "|"],
    "sentencepiece": ["<blk>", "▁a", "b", "a", "▁", "▁ab"],
    "wordpiece": ["a", "##a", "b", "##b", "[PAD]"],
    "phones": ["_", "+", "<blank>"],
}


def model_for(kind):
    return wfst_pv.ctc_model(KINDS[kind], lexicon=PHONES if kind == "phones" else None, segmentations="all")


def writes(kind, sequence, sentence):
    """Whether a sequence of token ids is a way to write the words, by each kind's own convention."""
    tokens = [KINDS[kind][number] for number in sequence]
    if kind == "phones":
        return " ".join(tokens) in {" ".join(own) for own in product(*(PHONES[word] for word in sentence))}
    if kind == "letters":
        return "".join(tokens).replace("|", " ").split() == sentence
    if kind == "wordpiece":
        return " ".join(tokens).replace(" ##", "") == " ".join(sentence)
    return "".join(tokens) == "".join(f"▁{word}" for word in sentence)


def random_case(kind, seed, frames):
    random = np.random.default_rng(seed)
    scores = log_softmax(random.normal(0, 2, (frames, len(KINDS[kind]))), axis=1).astype(np.float32)
    return random, scores


def every_path(scores, blank):
    """For each sequence of tokens, the log-probability of each path that collapses to it."""
    found = {}
    for path in product(range(scores.shape[1]), repeat=len(scores)):
        found.setdefault(collapsed(path, blank), []).append(scores[np.arange(len(scores)), path].sum())
    return found


@pytest.mark.parametrize("kind", KINDS)
def test_path_sums_equal_optax(kind):
    model = model_for(kind)
    blank, frames = model.hmm_set.ctc.blank, 6
    others = [number for number in range(model.num_pdfs) if number != blank]
    sequences = [own for length in range(1, frames + 1) for own in product(others, repeat=length)]
    for seed, text in enumerate(["aa", "abb", "a a", "ab ba", "b a"]):
        _, scores = random_case(kind, seed, frames)
        decoder = BlockDecoder(wfst_pv.compile_graph([text], model=model), EXACT)
        graph = unfold(decoder.network, decoder.tables)
        labels = len(decoder.graph.cascade.pronunciations.word)
        ours = forward_backward(graph, np.ascontiguousarray(scores[:, graph.pdfs]), 1e9, 0, labels).cost

        ways = [own for own in sequences if writes(kind, own, text.split())]
        padded = np.array([[*own, *[others[0]] * (frames - len(own))] for own in ways])
        padding = np.array([[0.0] * len(own) + [1.0] * (frames - len(own)) for own in ways])
        logits = np.repeat(scores[None], len(ways), axis=0)
        losses = optax.ctc_loss(logits, np.zeros(logits.shape[:2]), padded, padding, blank_id=blank)
        assert ours == pytest.approx(-logsumexp(-np.asarray(losses)), abs=1e-3), text


@pytest.mark.parametrize("kind", KINDS)
def test_the_best_path_and_the_transducers_equal_brute_force(kind, tmp_path):
    model = model_for(kind)
    for seed in range(4):
        random, scores = random_case(kind, seed, 5)
        sentences = {" ".join(random.choice(WORDS, random.integers(1, 3))) for _ in range(6)} | {"a"}
        paths = every_path(scores, model.hmm_set.ctc.blank)
        costs = {
            text: math.log(len(sentences))
            - max((max(own) for tokens, own in paths.items() if writes(kind, tokens, text.split())), default=-math.inf)
            for text in sentences
        }
        graph = wfst_pv.compile_graph(sorted(sentences), model=model)
        result = wfst_pv.Decoder(graph, EXACT).decode(scores)
        assert result.cost == pytest.approx(min(costs.values()), abs=1e-3)
        assert costs[result.text] == pytest.approx(result.cost, abs=1e-3)

        frame, token = np.indices(scores.shape).reshape(2, -1)
        final = [math.inf] * len(scores) + [0]
        frames = Arcs.build(0, final, frame, token + 1, token + 1, -scores.ravel(), frame + 1).to_fst()
        wfst_pv.Graph(graph.model, graph.grammar, graph.cascade, 1.0, 0.0).save(tmp_path / "graph", static=True)
        stages = {name: graph.stage(name) for name in ("H", "C", "L", "G", "HCL")}
        for cascade in (
            [stages[name] for name in "HCLG"],
            [stages["HCL"], stages["G"]],
            [pynini.Fst.read(str(tmp_path / "graph/HCLG.fst"))],
        ):
            whole = frames
            for stage in cascade:
                whole = pynini.compose(whole, stage.copy().arcsort("ilabel"))
            best = pynini.shortestdistance(whole, reverse=True)[whole.start()]
            assert float(best) == pytest.approx(result.cost, abs=1e-3)


def test_a_word_lasts_from_its_first_token_to_its_last():
    graph = wfst_pv.compile_graph(["all good"], model=wfst_pv.ctc_model(LETTERS, frame_rate=25))
    result = wfst_pv.Decoder(graph).decode(said("all.......... ..good"))
    assert [(word.word, word.start * 25, word.end * 25) for word in result.words] == [
        ("all", 5, 10),
        ("good", 25, pytest.approx(32)),
    ]
    assert result.words[0].phones == ("A", "L", "L")


def test_rules_across_words_apply_over_blanks():
    tokens = ["<blk>", *wfst_pv.load_model().hmm_set.speech_phones]
    graph = wfst_pv.compile_graph(["did you", "did it"], model=wfst_pv.ctc_model(tokens), lexicon="en-us", rules="en")
    for phones, rules in (("D IH JH UW", {"palatalisation"}), ("D IH D Y UW", set())):
        frames = [token for phone in phones.split() for token in (phone, "<blk>", "<blk>")]
        result = wfst_pv.Decoder(graph).decode(saying(frames, tokens))
        assert result.text == "did you"
        assert [phone for word in result.words for phone in word.phones] == phones.split()
        assert {rule for word in result.words for rule in word.rules} == rules


def test_multi_words_and_compounds_take_the_separator():
    graph = wfst_pv.compile_graph(["new_york café", "twenty-one"], model=wfst_pv.ctc_model(LETTERS))
    decoder = wfst_pv.Decoder(graph, EXACT)
    for spoken, printed in (
        ("new york cafe", "new york café"),
        ("twenty one", "twenty-one"),
        ("twentyone", "twenty-one"),
    ):
        result = decoder.decode(scores := said(spoken))
        assert result.text == printed
        assert result.cost == pytest.approx(math.log(2) - log_softmax(scores, axis=1).max(axis=1).sum(), abs=1e-3)


def test_a_lexicon_in_flashlights_form_is_taken():
    lexicon = {"ok": "O K A Y |", "no": "N O |"}
    graph = wfst_pv.compile_graph(["ok no", "no ok"], model=wfst_pv.ctc_model(LETTERS), lexicon=lexicon)
    result = wfst_pv.Decoder(graph, EXACT).decode(saying(letter_frames("okay no"), LETTERS))
    assert (result.text, result.cost) == ("ok no", pytest.approx(math.log(2), abs=0.02))


def test_phones_need_a_lexicon_and_letters_a_word_that_they_can_write():
    with pytest.raises(wfst_pv.InputError, match="no lexicon of its own"):
        wfst_pv.compile_graph(["by"], model=wfst_pv.ctc_model(["<blk>", "B", "Y", "AY"]))
    with pytest.raises(wfst_pv.InputError, match=r"letters can write: 4x4"):
        wfst_pv.compile_graph(["a 4x4"], model=wfst_pv.ctc_model(LETTERS))
