"""Pruning, look-ahead and the search's memory."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.random_graphs import NO_PRUNING, random_graph, random_scores
from wfst_pv import Decoder, InputError, SearchSettings
from wfst_pv.search.beam_kernel import Pruning
from wfst_pv.search.beam_search import BeamSearch
from wfst_pv.search.grammar_tables import lay_out_grammar
from wfst_pv.search.label_lookahead import look_ahead
from wfst_pv.search.network import lay_out_network


def search_of(graph, size):
    network = lay_out_network(graph.cascade, graph.hmm_set, 1.0, 0.0)
    return BeamSearch(network, lay_out_grammar(graph.grammar.arcs, True, graph.cascade.pronunciations), size)


def pruning(beam, max_active):
    return Pruning(np.float32(1), np.float32(beam), max_active)


def run(search, blocks, how):
    search.start()
    for block in blocks:
        search.advance(block, how)
    path = search.best_path()
    return path.records[["frame", "node", "label"]].tolist(), path.cost


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("how", [pruning(math.inf, 10**9), pruning(9, 10**9), pruning(math.inf, 25)])
def test_neither_cache_nor_block_size_changes_a_result(seed, how):
    rng = np.random.default_rng(seed)
    graph, _, _ = random_graph(rng, 3, size=12)
    scores, roomy = random_scores(rng, graph, 150), search_of(graph, 1 << 16)
    expected = run(roomy, [scores], how)
    assert expected[0]
    assert run(roomy, [scores], how) == expected
    assert run(search_of(graph, 2), np.array_split(scores, 17), how) == expected


def test_memory_stays_level():
    rng = np.random.default_rng(0)
    graph, _, _ = random_graph(rng, 3, size=20)
    search, how = search_of(graph, 2), pruning(12, 50)
    run(search, [random_scores(rng, graph, 20_000)], how)
    assert len(search.cache.states) <= 4096 and len(search.frontier.hypotheses) <= 4096
    assert len(search.frontier.records) <= 8 * len(search.best_path().records)


@pytest.mark.parametrize("beam", [30, 1e6])
def test_the_histogram_bounds_the_hypotheses_that_go_on(beam):
    rng = np.random.default_rng(1)
    graph, _, _ = random_graph(rng, 2, size=40)
    search, kept = search_of(graph, 1 << 12), []
    search.start()
    for row in random_scores(rng, graph, 40):
        search.advance(row[None], pruning(beam, 100))
        now = search.frontier.progress[0]
        kept.append((search.frontier.hypotheses["cost"][: now["hypotheses"]] < now["cutoff"]).sum())
    assert 80 <= max(kept) <= 100


@pytest.mark.parametrize("seed", range(3))
def test_a_wider_beam_closes_in_on_the_best_path(seed):
    rng = np.random.default_rng(seed)
    graph, _, _ = random_graph(rng, 2, size=20)
    scores = random_scores(rng, graph, 200)
    narrow, wide = (Decoder(graph, SearchSettings(beam=beam)).decode(scores) for beam in (0.5, 40))
    assert narrow.cost > wide.cost == pytest.approx(Decoder(graph, NO_PRUNING).decode(scores).cost)


def test_look_ahead_is_the_least_cost_in_the_range():
    rng = np.random.default_rng(2)
    graph, _, _ = random_graph(rng, 2, size=70)
    pronunciations, arcs = graph.cascade.pronunciations, graph.grammar.arcs
    tables = lay_out_grammar(graph.grammar.arcs, True, pronunciations)

    def least(state, words):
        own = slice(arcs.first[state], arcs.first[state + 1])
        costs = [
            cost + (least(target, words) if label == 0 else words[label])
            for label, cost, target in zip(arcs.ilabel[own], arcs.cost[own], arcs.target[own], strict=True)
            if label == 0 or label in words
        ]
        return min(costs, default=math.inf)

    for _ in range(300):
        state = int(rng.integers(len(arcs.final)))
        low, last = sorted(rng.integers(pronunciations.fillers + 1, tables.end_label, 2).tolist())
        _, toll, bound = look_ahead(tables, state, low, last + 1)
        rows = zip(pronunciations.word[low - 1 : last], pronunciations.cost[low - 1 : last], strict=True)
        cheapest = dict(sorted(rows, reverse=True))
        assert toll + bound == pytest.approx(least(state, cheapest), abs=1e-5)


def test_threads_share_a_decoder():
    rng = np.random.default_rng(3)
    graph, _, _ = random_graph(rng, 3, size=10)
    decoder, batch = Decoder(graph), [random_scores(rng, graph, 300) for _ in range(24)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(decoder.decode, batch)) == [Decoder(graph).decode(scores) for scores in batch]


def test_scores_are_checked():
    rng = np.random.default_rng(4)
    graph, _, _ = random_graph(rng, 2)
    decoder, scores = Decoder(graph), random_scores(rng, graph, 9)
    for wrong in (scores[:, 1:], scores[0], scores * np.nan, scores + np.inf):
        with pytest.raises(InputError, match="the scores"):
            decoder.decode(wrong)
    impossible = decoder.decode(scores - np.inf)
    assert (impossible.status, impossible.cost) == ("empty", math.inf)
    assert decoder.decode(np.asfortranarray(scores, np.float64)) == decoder.decode(scores)


@pytest.mark.parametrize("wrong", [{"beam": 0}, {"beam": math.nan}, {"lm_scale": 0}, {"word_penalty": math.inf}])
def test_settings_are_checked(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        SearchSettings(**wrong)
