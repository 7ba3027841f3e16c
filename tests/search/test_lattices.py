"""Lattices against pynini's determinization of the explicit composition."""

import dataclasses
import math
import re
import warnings
from collections import Counter

import kaldialign
import numpy as np
import pynini
import pytest

from tests.random_graphs import (
    NO_PRUNING,
    best_path,
    explicit_composition,
    explicit_ngram,
    random_graph,
    random_lexicon,
    random_ngram,
    random_scores,
    scaled,
    score_acceptor,
)
from tests.random_models import random_model
from wfst_pv import Decoder, InputError, InputWarning, Rescorer, SearchSettings, compile_graph
from wfst_pv.fst.arcs import Arcs
from wfst_pv.language.load import load_lm
from wfst_pv.search.beam_search import BeamSearch
from wfst_pv.search.decoder import BlockDecoder, Decoding
from wfst_pv.search.lattices.lattice import best_words

EVERYTHING = dataclasses.replace(NO_PRUNING, lattice=True, lattice_beam=math.inf)
KINDS = ["acceptor", 1, 2, 3]


def case(kind, seed, frames=11, settings=EVERYTHING):
    """A graph, its G for pynini, scores and the result: for fewer frames, if the reference would take too long."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    while True:
        graph, _, grammar = random_graph(rng, kind)
        scores = random_scores(rng, graph, frames) / 3
        with warnings.catch_warnings(record=True, action="always") as too_large:
            while len(scores) > 3 and (result := Decoder(graph, settings).decode(scores)).status == "ok":
                if not too_large and len(result.lattice.links) < 100 * len(scores):
                    return graph, grammar, scores, result
                scores = scores[:-2]
                too_large.clear()


def sentences_of(graph, grammar, scores):
    """A deterministic acceptor, with the cost of each sentence's best alignment."""
    words = explicit_composition(graph, grammar, scores).project("output").rmepsilon()
    return pynini.determinize(words, delta=1e-6)


def listed(fst, words, count):
    paths, found = pynini.shortestpath(fst, nshortest=count).paths(), {}
    while not paths.done():
        found[" ".join(words[label - 1] for label in paths.olabels() if label)] = float(paths.weight())
        paths.next()
    return found


def only(sentence, words):
    labels = [words.index(word) + 1 for word in sentence.split()]
    states = np.arange(len(labels) + 1)
    return Arcs.build(
        0, np.where(states == len(labels), 0, np.inf), states[:-1], labels, labels, 0, states[1:]
    ).to_fst()


def unnamed(fst):
    return fst.copy().set_input_symbols(None).set_output_symbols(None)


def assert_same_lists(ours, theirs):
    """Sentences that tie for the last place may differ."""
    assert [cost for _, cost in ours] == pytest.approx(sorted(theirs.values()), abs=5e-3)
    assert len(dict(ours)) == len(ours)
    for text, cost in ours:
        assert cost == pytest.approx(theirs.get(text, max(theirs.values())), abs=5e-3)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(10))
def test_nbest_lists_and_posteriors_equal_pyninis(kind, seed):
    graph, grammar, scores, result = case(kind, seed)
    reference, lattice = sentences_of(graph, grammar, scores), result.lattice
    assert_same_lists(lattice.nbest(50), listed(reference, graph.grammar.words, 50))
    assert lattice.best().cost == pytest.approx(result.cost, abs=1e-3)

    # The two are shaped differently, so compare how often each word is expected, and the sum over all sentences.
    summed = pynini.arcmap(reference, map_type="to_log64")
    before, after = ([float(w) for w in pynini.shortestdistance(summed, reverse=r, delta=1e-9)] for r in (False, True))
    expected = Counter()
    for state in summed.states():
        for arc in summed.arcs(state):
            cost = before[state] + float(arc.weight) + after[arc.nextstate] - after[summed.start()]
            expected[arc.ilabel] += math.exp(-cost)
    ours = np.bincount(lattice.links["word"], lattice.posteriors(), len(lattice.words) + 1)
    assert ours == pytest.approx([1, *(expected[label] for label in range(1, len(ours)))], abs=3e-3)
    total = pynini.shortestdistance(pynini.arcmap(lattice.to_fst(), map_type="to_log64"), reverse=True, delta=1e-9)[0]
    assert float(total) == pytest.approx(after[summed.start()], abs=3e-3)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(5))
def test_graph_and_acoustic_costs_are_those_of_each_sentences_best_alignment(kind, seed):
    graph, grammar, scores, result = case(kind, seed)
    words, lattice = graph.grammar.words, result.lattice
    units = score_acceptor(scores / graph.lm_scale) @ scaled(graph.stage("H"), 1 / graph.lm_scale).arcsort("ilabel")
    units = (units @ unnamed(graph.stage("C")).arcsort("ilabel")).project("output")
    language = unnamed(graph.stage("L")) @ unnamed(grammar).arcsort("ilabel")
    for text, cost in lattice.nbest(8):
        sentence = only(text, words)
        path = pynini.shortestpath(units @ (language @ sentence).arcsort("ilabel"))
        spoken = pynini.arcmap(path.project("input"), map_type="rmweight").rmepsilon()
        ours = [best_path(unnamed(lattice.to_fst(part)) @ sentence)[0] for part in ("graph", "acoustic")]
        assert ours[0] == pytest.approx(best_path(spoken @ language @ sentence)[0], abs=5e-3)
        assert ours[1] / graph.lm_scale == pytest.approx(best_path(units @ spoken)[0], abs=5e-3)
        assert cost == pytest.approx(
            ours[0] + ours[1] / graph.lm_scale + graph.word_penalty * len(text.split()), abs=5e-3
        )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(6))
def test_a_lattice_beam_keeps_every_sentence_within_it_exactly(kind, seed):
    graph, grammar, scores, result = case(kind, seed, 16, dataclasses.replace(EVERYTHING, lattice_beam=3))
    whole = explicit_composition(graph, grammar, scores).project("output")
    reference = pynini.determinize(pynini.prune(whole, weight=3.5).rmepsilon(), delta=1e-6)
    close = {t: c for t, c in listed(reference, graph.grammar.words, 200).items() if c < result.cost + 2.98}
    assert_same_lists(result.lattice.nbest(len(close)), close)


@pytest.mark.parametrize("kind", KINDS)
def test_sweeping_the_trace_and_asking_early_change_nothing(kind):
    settings = SearchSettings(lattice=True, lattice_beam=4, beam=8)
    graph, _, scores, result = case(kind, 0, 400, settings)
    decoder = BlockDecoder(graph, settings)
    cramped = Decoding(decoder)
    cramped._search = BeamSearch(
        decoder.network, decoder.tables, size=16, lattice_beam=4, successors=decoder.successors
    )
    cramped.restart()
    for block in np.split(scores, [128, 256, 384]):  # the windows of acoustic look-ahead
        cramped.advance(block)
        again = cramped.result()
    assert_same_lists(again.lattice.nbest(20), dict(result.lattice.nbest(20)))
    plain = Decoder(graph, SearchSettings(beam=8)).decode(scores)
    assert [dataclasses.replace(word, confidence=None) for word in again.words] == list(plain.words)


def multi_word_case(seed):
    rng = np.random.default_rng(seed)
    model, lexicon = random_model(rng, cross_word=True, skips=False), random_lexicon(rng, 3)
    ngram = random_ngram(rng, ["w0", "w1", "w2", "w0_w1", "w2_w2_w0"], 2)
    graph = dataclasses.replace(compile_graph(lm=ngram, model=model, lexicon=lexicon), lm_scale=2, word_penalty=0.5)
    return rng, graph, ngram


@pytest.mark.parametrize("seed", range(12))
def test_the_best_links_have_the_words_times_and_phones_of_the_best_path(seed):
    rng, graph, _ = multi_word_case(seed)
    result = Decoder(graph, SearchSettings(lattice=True)).decode(random_scores(rng, graph, 120))
    assert sorted(result.lattice.words) == ["w0", "w1", "w2"]
    assert best_words(result.lattice) == tuple(dataclasses.replace(word, confidence=None) for word in result.words)
    assert all(0 < word.confidence <= 1 for word in result.words)
    assert (result.lattice.links["source"] < result.lattice.links["target"]).all()


@pytest.mark.parametrize("seed", range(8))
def test_the_oracle_is_the_closest_of_all_sentences(seed):
    rng, graph, _ = multi_word_case(seed)
    lattice = (
        Decoder(graph, SearchSettings(lattice=True, lattice_beam=5)).decode(random_scores(rng, graph, 25) / 3).lattice
    )
    texts = [text for text, _ in lattice.nbest(10_000)]
    assert len(texts) < 10_000
    for length in (0, 1, 3, 9):
        reference = list(rng.choice(["w0", "w1", "w2", "other"], length))
        chosen = lattice.oracle(" ".join(reference).upper())
        errors = {text: kaldialign.edit_distance(["x", *reference], ["x", *text.split()])["total"] for text in texts}
        assert errors[chosen] == min(errors.values())


@pytest.mark.parametrize("seed", range(10))
def test_rescoring_equals_decoding_with_the_larger_ngram(seed):
    rng, graph, _ = multi_word_case(seed)
    larger = random_ngram(rng, ["w2", "w1", "w0"], 3)
    if seed % 2:  # a multi-word's pauses and penalty are its own, so only a graph without any can be compared
        scores, lexicon = random_scores(rng, graph, 14) / 3, random_lexicon(rng, 3)
        small, large = (
            compile_graph(lm=lm, model=graph.model, lexicon=lexicon)
            for lm in (random_ngram(rng, list(lexicon.entries), 2), larger)
        )
        result = Rescorer(larger)(Decoder(small, dataclasses.replace(EVERYTHING, nbest=30)).decode(scores))
        reference = sentences_of(large, explicit_ngram(larger, large.grammar.words), scores)
        assert_same_lists(result.nbest, listed(reference, large.grammar.words, 30))
        assert result.text == result.nbest[0].text
        return
    first = Rescorer(larger)(Decoder(graph, SearchSettings(lattice=True)).decode(random_scores(rng, graph, 40) / 3))
    other = random_ngram(rng, ["w0", "w1", "w2"], 2)
    second = dict(Rescorer(other)(first).lattice.nbest(100_000))
    for text, cost in first.lattice.nbest(10):
        change = load_lm(other).cost(text.split()) - load_lm(larger).cost(text.split())
        assert second[text] == pytest.approx(cost + change, abs=5e-3)


def test_rescoring_says_what_it_cannot_do():
    rng, graph, ngram = multi_word_case(1)
    scores = random_scores(rng, graph, 60)
    result = Decoder(graph, SearchSettings(lattice=True)).decode(scores)
    with pytest.warns(InputWarning) as warned:
        assert Rescorer(random_ngram(rng, ["other"], 1))(result) is result
    assert ["are dropped" in str(warned[0].message), "not rescored" in str(warned[1].message)] == [True, True]
    with pytest.warns(InputWarning, match="count as <unk>: w[12], w[12]"):
        assert Rescorer(random_ngram(rng, ["W0", "<unk>"], 2))(result).lattice is not result.lattice
    with pytest.raises(InputError, match="no lattice"):
        Rescorer(ngram)(Decoder(graph).decode(scores))
    with pytest.raises(InputError, match="only lattices from an n-gram"):
        Rescorer(ngram)(case("acceptor", 0)[3])


def test_the_text_formats_hold_the_same_sentences_at_the_same_costs():
    rng, graph, _ = multi_word_case(3)
    lattice = Decoder(graph, SearchSettings(lattice=True)).decode(random_scores(rng, graph, 60) / 3).lattice
    assert lattice.links["part"].any()

    slf = [dict(field.split("=") for field in line.split()) for line in lattice.to_slf("a").splitlines()]
    head = {key: value for line in slf[:4] for key, value in line.items()}
    nodes, links = [line for line in slf if "I" in line], [line for line in slf if "J" in line]
    assert (len(nodes), len(links), nodes[0]["t"], nodes[-1]["t"]) == (int(head["N"]), int(head["L"]), "0.00", "0.60")
    fst, scale = pynini.Fst(), float(head["lmscale"])
    fst.add_states(len(nodes))
    for link in links:
        assert float(nodes[int(link["S"])]["t"]) <= float(nodes[int(link["E"])]["t"])
        label = 0 if link["W"] == "!NULL" else lattice.words.index(link["W"]) + 1
        likelihood = float(link["a"]) + scale * float(link["l"]) + float(head["wdpenalty"]) * (label > 0)
        fst.add_arc(int(link["S"]), pynini.Arc(label, label, -likelihood / scale, int(link["E"])))
    fst = pynini.determinize(fst.set_start(0).set_final(len(nodes) - 1).rmepsilon(), delta=1e-6)
    assert_same_lists(lattice.nbest(20), listed(fst, lattice.words, 20))

    name, *arcs, final, blank = lattice.to_kaldi("a").splitlines()
    assert (name, final, blank) == ("a ", f"{len(nodes) - 1} 0,0,", "")
    columns = np.array([re.fullmatch(r"(\d+) (\d+) (\d+) (\S+),(\S+),", arc).groups() for arc in arcs], float)
    wanted = lattice.links[["source", "target", "word", "graph", "acoustic"]].tolist()
    assert columns == pytest.approx(np.array(wanted), abs=1e-4)


def test_no_frames_and_impossible_frames():
    graph = case(2, 0)[0]
    decoder = Decoder(graph, SearchSettings(nbest=3, reject=True))
    nothing = decoder.decode(np.zeros((0, graph.model.num_pdfs)))
    assert (nothing.status, [text for text, _ in nothing.nbest]) == ("empty", [""])
    impossible = decoder.decode(np.full((5, graph.model.num_pdfs), -np.inf))
    assert (impossible.status, impossible.lattice) == ("empty", None)


def test_words_that_all_sound_alike_do_not_make_a_lattice_without_bound():
    rng = np.random.default_rng(0)
    graph = random_graph(rng, 2, size=40)[0]
    settings = SearchSettings(lattice=True, lattice_beam=math.inf)
    with pytest.warns(InputWarning, match="too large"):
        result = Decoder(graph, settings).decode(random_scores(rng, graph, 100) / 50)
    assert len(result.lattice.links) < 250 * 200
    assert result.lattice.best().cost == pytest.approx(result.cost, abs=1e-3)
