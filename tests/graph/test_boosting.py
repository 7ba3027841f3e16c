"""Boosted graphs, against costs that are worked out from the sentences themselves."""

import itertools
import math
import pickle
from dataclasses import replace

import numpy as np
import pynini
import pytest

from tests.random_graphs import (
    NO_PRUNING,
    best_path,
    explicit_composition,
    random_graph,
    random_lexicon,
    random_ngram,
    random_scores,
)
from tests.random_models import random_model
from wfst_pv import Decoder, InputError, InputWarning, Recognizer, Rescorer, compile_graph, load_graph
from wfst_pv.fst.arcs import Arcs
from wfst_pv.graph import boosting
from wfst_pv.graph.boosting import bonus_of
from wfst_pv.graph.changes import NEW_WORD_PROBABILITY
from wfst_pv.language.ngram import NGram, Order

pytestmark = pytest.mark.filterwarnings("ignore:.*one phone each")

LEXICON = {"call": "A B", "ann": "C D", "bob": "B D B", "now": "D A", "please": "C A C", "rare": "D C B A"}
CALLS = "#JSGF V1.0; grammar calls; public <call> = call <who> [now please]; <who> = ann | bob;"


def most_bonus(sentence, phrases):
    """The greatest sum of weights of phrases that occur in the sentence without overlapping."""
    best = [0.0]
    for end in range(1, len(sentence) + 1):
        ending = [best[end - len(own)] + w for own, w in phrases.items() if sentence[:end][-len(own) :] == own]
        best.append(max([best[-1], *ending]))
    return best[-1]


def sentences(words, longest):
    return (own for size in range(longest + 1) for own in itertools.product(words, repeat=size))


def random_phrases(rng, words):
    return {tuple(map(str, rng.choice(words, rng.integers(2, 5)))): rng.uniform(0, 6) for _ in range(6)}


def boosted(graph, phrases, settings=NO_PRUNING):
    recognizer = Recognizer(graph, settings)
    recognizer.boost({" ".join(words): weight for words, weight in phrases.items()})
    return recognizer


def unigrams(**probabilities):
    words, costs = ("<s>", "</s>", *probabilities), -np.log([1, 0.1, *probabilities.values()], dtype=np.float32)
    return NGram(words, (Order(np.arange(len(words), dtype=np.int32)[:, None], costs, 0 * costs),))


def said(graph, sentence, lost=1000.0):
    """Scores that fit one path for the sentence, which the graph need not accept. Each other frame costs `lost`."""
    spoken = compile_graph([sentence], model=graph.model, lexicon=LEXICON | {"zed": "A D C B"})
    path = pynini.shortestpath(spoken.stage("HCL") @ spoken.stage("G").arcsort("ilabel"))
    pdfs = np.array([label - 1 for label in path.paths().ilabels() if label])
    return np.where(pdfs[:, None] == np.arange(graph.model.num_pdfs), 0, -lost).astype(np.float32)


@pytest.fixture(scope="module")
def model():
    return random_model(np.random.default_rng(1), cross_word=False)


@pytest.fixture(scope="module")
def ngram(model):
    lm = unigrams(call=0.2, ann=0.1, bob=0.1, now=0.1, rare=1e-7)
    return compile_graph(lm=lm, model=model, lexicon=LEXICON | {"zed": "A D C B"})


@pytest.mark.parametrize("kind", ["acceptor", 1, 2, 3])
def test_a_word_s_weight_comes_off_each_of_its_arcs(kind, tmp_path):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        graph, _, reference = random_graph(rng, kind)
        weights = {(str(word),): rng.uniform(0, 4) for word in rng.choice(graph.grammar.words, 2)}
        arcs, bonus = Arcs.from_fst(reference), np.array([0, *(weights.get((w,), 0) for w in graph.grammar.words)])
        cheaper = arcs._replace(cost=arcs.cost - bonus[arcs.ilabel]).to_fst()
        changed, scores = boosted(graph, weights).graph, random_scores(rng, graph, 14)
        cost, _ = best_path(explicit_composition(graph, cheaper, scores))
        assert Decoder(changed, NO_PRUNING).decode(scores).cost == pytest.approx(cost, abs=2e-3)
        assert best_path(explicit_composition(changed, reference, scores))[0] == pytest.approx(cost, abs=2e-3)
    changed.save(tmp_path)
    assert Decoder(load_graph(tmp_path), NO_PRUNING).decode(scores).cost == pytest.approx(cost, abs=2e-3)


@pytest.mark.filterwarnings("ignore:.*no sentence of the grammar")
@pytest.mark.parametrize("kind", ["acceptor", 1, 2])
def test_only_whole_phrases_gain_and_no_sentence_is_added(kind, monkeypatch):
    gained = 0
    monkeypatch.setattr(boosting, "NEW_WORD_PROBABILITY", 1e-30)  # so that nothing is lifted
    for seed in range(6):
        rng = np.random.default_rng([seed, 1])
        graph, _, _ = random_graph(rng, kind, 3)
        phrases = random_phrases(rng, graph.grammar.words)
        changed = boosted(graph, phrases).graph
        for sentence in sentences(graph.grammar.words, 5):
            plain, bonus = graph.grammar.cost(sentence), most_bonus(sentence, phrases)
            assert changed.grammar.cost(sentence) == pytest.approx(plain - bonus, abs=1e-3)
            gained += bonus > 0 and plain < math.inf
        if kind == "acceptor":  # pynini has no failure arcs
            scores = random_scores(rng, graph, 14)
            cost, _ = best_path(explicit_composition(graph, changed.stage("G"), scores))
            assert Decoder(changed, NO_PRUNING).decode(scores).cost == pytest.approx(cost, abs=2e-3)
    assert gained > 100


def test_a_trigram_s_phrase_gains_its_weight_unless_a_trigram_reaches_into_it(monkeypatch):
    monkeypatch.setattr(boosting, "NEW_WORD_PROBABILITY", 1e-30)
    exact = 0
    for seed in range(4):
        rng = np.random.default_rng(seed)
        lexicon = random_lexicon(rng, 3)
        lm = random_ngram(rng, list(lexicon.entries), 3)
        graph = compile_graph(lm=lm, model=random_model(rng), lexicon=lexicon)
        changed = boosted(graph, {("w0", "w1"): 20}).graph
        bigrams = {tuple(lm.words[word] for word in ids) for ids in lm.orders[1][0]}
        for sentence in sentences(graph.grammar.words, 4):
            triples = zip(("<s>", *sentence), sentence, sentence[1:], strict=False)
            before = [word for word, *rest in triples if rest == ["w0", "w1"]]
            gain = graph.grammar.cost(sentence) - changed.grammar.cost(sentence)
            if any((word, "w0") in bigrams for word in before):
                assert gain > 10
            else:
                assert gain == pytest.approx(20 * len(before), abs=1e-3)
                exact += len(before)
    assert exact > 20


@pytest.mark.parametrize("seed", range(4))
def test_boosts_stay_in_a_rescored_lattice(seed, monkeypatch):
    monkeypatch.setattr(boosting, "NEW_WORD_PROBABILITY", 1e-30)
    rng = np.random.default_rng([seed, 2])
    lexicon = random_lexicon(rng, 3)
    first, second = (random_ngram(rng, list(lexicon.entries), 2) for _ in range(2))
    graphs = [
        compile_graph(lm=lm, model=random_model(np.random.default_rng(seed)), lexicon=lexicon) for lm in (first, second)
    ]
    phrases, scores = {("w0",): 2.0, ("w1", "w2"): 5.0}, random_scores(rng, graphs[0], 10)
    settings = replace(NO_PRUNING, lattice=True, lattice_beam=60)
    rescored = Rescorer(second)(Decoder(boosted(graphs[0], phrases).graph, settings).decode(scores))
    direct = Decoder(boosted(graphs[1], phrases).graph, NO_PRUNING).decode(scores)
    assert rescored.cost == pytest.approx(direct.cost, abs=2e-3)


def test_new_and_rare_words_are_put_at_one_level(ngram):
    changed = boosted(ngram, {("rare",): 2, ("zed",): 2, ("Ann",): 2}).graph
    costs = {word: changed.cost(word) - bonus_of(changed, [word]) - math.log(10) for word in ("rare", "zed", "ann")}
    level = -math.log(NEW_WORD_PROBABILITY)
    assert costs == pytest.approx({"rare": level - 2, "zed": level - 2, "ann": math.log(10) - 2}, abs=1e-3)
    decoded = {word: Decoder(changed, NO_PRUNING).decode(said(ngram, word)) for word in ("rare", "zed")}
    assert {word: result.text for word, result in decoded.items()} == {"rare": "rare", "zed": "zed"}
    plain = Decoder(ngram, NO_PRUNING).decode(said(ngram, "rare"))
    assert plain.cost - decoded["rare"].cost == pytest.approx(math.log(1e3) + 2, abs=1e-3)


def test_a_long_list_is_boosted_less(ngram):
    recognizer, spellings = Recognizer(ngram), itertools.product(["call", "ann", "bob", "now"], repeat=6)
    recognizer.boost(["zed", "rare", "bob", *map(" ".join, itertools.islice(spellings, 1497))])
    costs = [recognizer.graph.cost(word) - bonus_of(recognizer.graph, [word]) for word in ("zed", "rare", "bob")]
    assert np.exp(-np.array(costs)) / 0.1 == pytest.approx(math.e * np.array([1e-5, 1e-5, 0.1]), rel=1e-3)


def test_a_phrase_may_have_new_and_rare_words(ngram, tmp_path):
    recognizer = Recognizer(ngram, NO_PRUNING)
    recognizer.boost(["zed rare"])
    level = -math.log(NEW_WORD_PROBABILITY)
    assert recognizer.graph.cost("zed rare") == pytest.approx(level - 3 + math.log(10), abs=1e-3)
    recognizer.graph.save(tmp_path)
    loaded, scores = Recognizer(tmp_path, NO_PRUNING), said(ngram, "call zed rare please")
    loaded.add_words(["please"])
    result = loaded.decoder.decode([scores])
    assert result.text == "call zed rare please"
    assert result.cost == pytest.approx(Decoder(loaded.graph, NO_PRUNING).decode(scores).cost)


def test_a_later_call_replaces_and_an_empty_one_clears(ngram):
    recognizer = boosted(ngram, {("zed",): 3, ("call", "ann"): 4})
    recognizer.boost({"bob": 1})
    assert recognizer.graph.cost("call ann") == ngram.cost("call ann") and not recognizer.graph.grammar.has("zed")
    assert bonus_of(recognizer.graph, ["bob", "ann", "bob"]) == 2
    again = pickle.loads(pickle.dumps(Recognizer(recognizer.graph)))
    recognizer.boost([])
    again.boost({})
    assert recognizer.graph.cascade is ngram.cascade and recognizer.graph.grammar is ngram.grammar
    assert bonus_of(again.graph, ["bob"]) == 0


def test_boosts_outlast_other_changes_and_count_once(ngram, model, recwarn):
    recognizer = boosted(ngram, {("zed",): 3, ("call", "ann"): 4})

    def gains(plain):
        graph = recognizer.graph
        return round(plain.cost("call ann") - graph.cost("call ann"), 3), round(bonus_of(graph, ["zed"]), 3)

    recognizer.add_words(["please"])
    assert gains(ngram) == (4, 3) and recognizer.graph.grammar.has("please")
    recognizer.set_grammar(lm=recognizer.graph.grammar)
    assert gains(ngram) == (4, 3)
    kept, calls = recognizer.graph, compile_graph(CALLS, model=model, lexicon=LEXICON)
    with pytest.warns(InputWarning, match="no sentence of the grammar has 'zed'"):
        recognizer.set_grammar(CALLS)
    assert gains(calls) == (4, 0) and recognizer.graph.cost("call zed") == math.inf
    recognizer.fill("who", ["ann", "bob"])
    recognizer.fill("who", ["ann", "zed"])
    assert gains(calls) == (4, 3) and not recwarn
    recognizer.set_grammar(kept)
    assert gains(ngram) == (4, 3)


@pytest.mark.parametrize("phrase", ["now", "call ann now please"])
def test_a_large_weight_does_not_keep_a_grammar_s_sentence_from_ending(model, phrase, tmp_path):
    graph = compile_graph(CALLS, model=model, lexicon=LEXICON)
    boosted(graph, {tuple(phrase.split()): 90}).graph.save(tmp_path)
    result = Decoder(load_graph(tmp_path)).decode(said(graph, "call ann", lost=30))
    assert (result.text, result.status, result.meaning) == ("call ann", "ok", graph.meaning("call ann"))


def test_a_multi_word_gains_for_the_words_in_it(model):
    graph = compile_graph(["call_ann now", "bob now"], model=model, lexicon=LEXICON)
    scores = said(graph, "call ann now")
    for phrase in ("ann", "call ann", "call_ann", "call ann now"):
        cost = Decoder(boosted(graph, {(phrase,): 2}).graph, NO_PRUNING).decode(scores).cost
        assert cost == pytest.approx(Decoder(graph, NO_PRUNING).decode(scores).cost - 2, abs=1e-3)


@pytest.mark.parametrize(
    ("phrases", "message"),
    [
        ("ann", "not a collection"),
        ([("ann", 2)], "not a phrase"),
        (["..."], "has no words"),
        ({"ann": "2"}, "Give a number"),
        ({"ann": -1}, "from 0 to 100"),
        ({"ann": math.nan}, "from 0 to 100"),
        ({"ann": 1, "Ann": 2}, "another weight"),
        (["ann " * 51], "over 50 words"),
        (["ann", "4711"], "cannot guess"),
    ],
)
def test_a_bad_list_changes_nothing(ngram, phrases, message):
    recognizer = boosted(ngram, {("bob",): 1})
    before = recognizer.graph
    with pytest.raises(InputError, match=message):
        recognizer.boost(phrases)
    assert recognizer.graph is before
