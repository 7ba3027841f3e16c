"""With no pruning, the decoder finds the shortest path of the explicit composition."""

import itertools
import math

import numpy as np
import pynini
import pytest

from tests.random_graphs import (
    NO_PRUNING,
    best_path,
    explicit_composition,
    random_graph,
    random_lexicon,
    random_scores,
    viterbi,
)
from tests.random_models import random_model
from wfst_pv import CompileSettings, Decoder, SearchSettings, compile_graph
from wfst_pv.hmm.tree import Key
from wfst_pv.phonology.coding import Position


@pytest.mark.parametrize("kind", ["acceptor", 1, 2, 3, 4])
@pytest.mark.parametrize("seed", range(20))
def test_cost_and_words_equal_pyninis(kind, seed):
    rng = np.random.default_rng([seed, 0 if kind == "acceptor" else kind])
    graph, _, grammar = random_graph(rng, kind, size=4 if kind == 4 else None)
    decoder = Decoder(graph, NO_PRUNING)
    for frames in (0, 1, 5, 20):
        scores = random_scores(rng, graph, frames)
        whole = explicit_composition(graph, grammar, scores)
        cost, labels = best_path(whole)
        result = decoder.decode(scores)
        if math.isinf(cost):
            assert result.status in ("partial", "empty")
            continue
        assert result.cost == pytest.approx(cost, abs=1e-3)
        found = [graph.grammar.words.index(word.word) + 1 for word in result.words]
        if found != labels:  # then it must be a tie, as between two orders of the same words
            sentence = pynini.accep(" ".join(map(str, found)), token_type=numbers(len(graph.grammar.words)))
            assert best_path(whole @ sentence)[0] == pytest.approx(cost, abs=1e-4)


def numbers(count):
    table = pynini.SymbolTable()
    for number in range(count + 1):
        table.add_symbol(str(number))
    return table


@pytest.mark.parametrize("seed", range(4))
def test_histories_with_many_arcs(seed):
    """Enough words that look-ahead uses its range minima and its memo."""
    rng = np.random.default_rng(seed)
    graph, _, grammar = random_graph(rng, 2, size=60)
    scores = random_scores(rng, graph, 8)
    cost, labels = best_path(explicit_composition(graph, grammar, scores))
    result = Decoder(graph, NO_PRUNING).decode(scores)
    assert result.cost == pytest.approx(cost, abs=1e-3)
    assert result.text.split() == [graph.grammar.words[label - 1] for label in labels]


def hmms_of(model, words, cross_word):
    """Each phone's word, topology and pdfs, straight from the tree."""
    hidden, silence = len(model.phones), model.phones.index(model.hmm_set.silence)
    flat = [(w, i, model.phones.index(p)) for w, phones in enumerate(words) for i, p in enumerate(phones)]
    for at, (word, index, phone) in enumerate(flat):
        first, last = index == 0, index == len(words[word]) - 1
        position = [[Position.INSIDE, Position.LAST], [Position.FIRST, Position.ONLY]][first][last]
        left = hidden if first and not cross_word else flat[at - 1][2] if at else silence
        right = hidden if last and not cross_word else flat[at + 1][2] if at + 1 < len(flat) else silence
        topology = model.hmm_set.topologies[phone]
        values = {
            Key("phone", -1): left,
            Key("phone", 0): phone,
            Key("phone", 1): right,
            Key("position", 0): position,
        }
        values = {key: np.full(len(topology.pdf_classes), value) for key, value in values.items()}
        yield word, topology, model.hmm_set.tree.lookup(values | {Key("state", 0): np.array(topology.pdf_classes)})


@pytest.mark.parametrize("seed", range(25))
def test_times_and_pronunciations_equal_brute_force(seed):
    """This reference uses neither H, C nor L."""
    rng = np.random.default_rng(seed)
    model, lexicon = random_model(rng, cross_word=seed % 3 > 0, skips=seed % 2 > 0), random_lexicon(rng, 4)
    phrases = sorted({" ".join(rng.choice(list(lexicon.entries), rng.integers(1, 4))) for _ in range(4)})
    settings = CompileSettings(silence_probability=0, noise_probability=0)
    graph = compile_graph(phrases, model=model, lexicon=lexicon, settings=settings)
    scores = random_scores(rng, graph, 30)

    candidates = []
    for phrase in phrases:
        for variants in itertools.product(*(lexicon.entries[word] for word in phrase.split())):
            cost = viterbi(list(hmms_of(model, [v.phones for v in variants], model.hmm_set.cross_word)), scores)
            cost += math.log(len(phrases)) - sum(math.log(v.probability) for v in variants)
            candidates.append((cost, phrase, [v.phones for v in variants]))
    cost, phrase, phones = min(candidates)

    result = Decoder(graph, SearchSettings(lm_scale=1, word_penalty=0, beam=math.inf, max_active=10**9)).decode(scores)
    assert result.cost == pytest.approx(cost, abs=1e-3)
    assert (result.text, [word.phones for word in result.words]) == (phrase, phones)
    assert [0, *(word.end for word in result.words)] == [*(word.start for word in result.words), 0.3]
    word_at = np.repeat(range(len(phones)), [round(100 * (word.end - word.start)) for word in result.words])
    hmms = list(hmms_of(model, phones, model.hmm_set.cross_word))
    assert viterbi(hmms, scores, word_at) == pytest.approx(viterbi(hmms, scores))
