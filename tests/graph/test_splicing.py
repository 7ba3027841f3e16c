"""With no pruning, a graph that has gained words decodes like one that is put together with pynini."""

import math
from dataclasses import replace

import numpy as np
import pynini
import pytest

from tests.random_graphs import (
    NO_PRUNING,
    best_path,
    explicit_ngram,
    random_lexicon,
    random_ngram,
    random_scores,
    scaled,
    score_acceptor,
)
from tests.random_models import random_model, random_tree
from wfst_pv import CompileSettings, Decoder, compile_graph, load_graph
from wfst_pv.hmm.tree import LEFT, POSITION, RIGHT, Key
from wfst_pv.language.ngram import NGram, Order
from wfst_pv.phonology.lexicon import Lexicon
from wfst_pv.recognition.live_changes import with_more_words
from wfst_pv.search.decoder import BlockDecoder
from wfst_pv.search.grammar_tables import lay_out_grammar
from wfst_pv.search.label_lookahead import look_ahead
from wfst_pv.training.gaussian_model import replace_in_model


def spelt(lexicon, words):
    return {word: [" ".join(each.phones) for each in lexicon.entries[word]] for word in words}


def with_unigram(ngram, word, probability):
    ids, costs, backoffs = ngram.orders[0]
    more = Order(np.vstack([ids, [len(ngram.words)]]), np.append(costs, -math.log(probability)), np.append(backoffs, 0))
    return NGram((*ngram.words, word), (more, *ngram.orders[1:]))


def grown(rng, model, old=4, batches=(2, 1), order=2, rules=None):
    """The first graph, the decoder after the additions, the whole n-gram, and the pronunciations that were added."""
    lexicon = random_lexicon(rng, old + sum(batches))
    words = list(lexicon.entries)
    ngram, added = random_ngram(rng, words[:old], order), {}
    settings = CompileSettings(silence_probability=rng.choice([0, 0.5]), noise_probability=rng.choice([0, 0.1]))
    known = Lexicon({word: lexicon.entries[word] for word in words[:old]})
    graph = compile_graph(lm=ngram, model=model, lexicon=known, rules=rules, settings=settings)
    decoder = BlockDecoder(replace(graph, lm_scale=1.0, word_penalty=0.5), NO_PRUNING)
    for batch in batches:
        new, probability = spelt(lexicon, words[old + len(added) :][:batch]), rng.choice([0.02, 0.99])
        decoder, _ = with_more_words(decoder, new, probability)
        added |= new
        for word in new:
            ngram = with_unigram(ngram, word, probability)
    return graph, decoder, ngram, added


def assert_decodes_like(rng, decoder, hcl, ngram):
    """`hcl` writes the labels of the decoder's words. Returns the words that were heard."""
    graph, heard = decoder.graph, set()
    grammar = scaled(explicit_ngram(ngram, graph.grammar.words), word_penalty=0.5).arcsort("ilabel")
    for frames in (3, 8, 16, 16):
        scores = random_scores(rng, graph, frames)
        cost, _ = best_path(score_acceptor(scores) @ scaled(hcl).arcsort("ilabel") @ grammar)
        if math.isfinite(cost):
            result = decoder.decode([scores])
            assert result.cost == pytest.approx(cost, abs=1e-3)
            heard |= set(result.text.split())
    return heard


@pytest.mark.filterwarnings("ignore:.*one phone each")
@pytest.mark.parametrize("order", [1, 2, 3])
def test_without_context_across_words_it_equals_compiling_again(order):
    heard = set()
    for seed in range(6):
        rng = np.random.default_rng([seed, order])
        model = random_model(rng, cross_word=False, skips=seed % 2)
        first, decoder, ngram, added = grown(rng, model, order=order)
        whole = compile_graph(
            lm=ngram, model=model, lexicon=[first.origin.lexicon, added], settings=first.origin.settings
        )
        heard |= assert_decodes_like(rng, decoder, whole.stage("HCL"), ngram)
    assert {"w4", "w5", "w6"} <= heard


@pytest.mark.filterwarnings("ignore:.*one phone each")
def test_with_pentaphones_new_words_and_their_neighbours_meet_as_utterances_do():
    heard = set()
    for seed in range(6):
        rng = np.random.default_rng([seed, 11])
        model = random_model(rng, skips=seed % 2)
        asked = [LEFT, RIGHT, POSITION, Key("phone", -2), Key("phone", 2)]
        model = replace_in_model(model, tree=random_tree(rng, len(model.phones), model.num_pdfs, asked=asked))
        rules = "across: A -> B / _ # C\nwithin: D -> C / # _" if seed > 3 else None
        first, decoder, ngram, added = grown(rng, model, rules=rules)

        bare = CompileSettings(silence_probability=0, noise_probability=0)
        small = compile_graph(list(added), model=model, lexicon=added, rules=rules, settings=bare)
        one = pynini.arcmap(small.stage("G"), map_type="rmweight")
        labels = [(label, decoder.graph.grammar.words.index(w) + 1) for label, w in enumerate(small.grammar.words, 1)]
        word = scaled(small.stage("HCL") @ one).relabel_pairs(opairs=labels)
        before = scaled(first.stage("HCL"))
        heard |= assert_decodes_like(rng, decoder, before + (word + before).star, ngram)
    assert {"w4", "w5", "w6"} <= heard


@pytest.mark.filterwarnings("ignore:.*one phone each")
@pytest.mark.parametrize("seed", range(6))
def test_with_triphones_a_new_word_is_heard_in_the_contexts_that_compiling_gives(seed):
    """Scores fit one path of the graph that is compiled afresh, and nothing else. The old words have all phones."""
    rng = np.random.default_rng(seed)
    model = random_model(rng, skips=seed % 2)
    known = {f"{a}{b}".lower(): f"{a} {b}" for a in "ABCD" for b in "ABCD"}
    new = {name: " ".join(rng.choice(list("ABCD"), size)) for name, size in (("x", 3), ("y", 4), ("z", 1))}
    first = compile_graph(lm=random_ngram(rng, list(known), 1), model=model, lexicon=known)
    decoder, _ = with_more_words(BlockDecoder(replace(first, lm_scale=1.0), NO_PRUNING), new, 0.1)
    whole = replace(compile_graph(lm=decoder.graph.grammar, model=model, lexicon=[known, new]), lm_scale=1.0)
    hcl, again = whole.stage("HCL"), Decoder(whole, NO_PRUNING)
    for _ in range(8):
        words = rng.choice([*rng.choice(list(known), 3), *new], 4)
        sentence = pynini.accep(" ".join(words), token_type=hcl.output_symbols())
        pdfs = np.array([label - 1 for label in pynini.shortestpath(hcl @ sentence).paths().ilabels() if label])
        scores = np.where(pdfs[:, None] == np.arange(model.num_pdfs), 0, -1000).astype(np.float32)
        result = decoder.decode([scores])
        assert result.cost <= again.decode(scores).cost + 1e-3 < 1000
        assert all(" ".join(word.phones) == (known | new)[word.word] for word in result.words)


@pytest.mark.filterwarnings("ignore:.*one phone each")
@pytest.mark.parametrize("seed", range(4))
def test_a_new_pronunciation_of_a_known_word_has_its_n_grams(seed):
    rng = np.random.default_rng(seed)
    model = random_model(rng, cross_word=False)
    first, decoder, ngram, added = grown(rng, model)
    more = {"W0": "D D A B", "w5": "C D C C"}
    decoder, said = with_more_words(decoder, more, None)
    assert said["w5"] == [*added["w5"], "C D C C"]
    assert len(decoder.graph.grammar.words) == 7
    lexicon = [first.origin.lexicon, added, more]
    whole = compile_graph(lm=ngram, model=model, lexicon=lexicon, settings=first.origin.settings)
    assert len(decoder.graph.cascade.pronunciations.word) == len(whole.cascade.pronunciations.word)
    assert_decodes_like(rng, decoder, whole.stage("HCL"), ngram)


@pytest.mark.filterwarnings("ignore:.*one phone each")
@pytest.mark.parametrize("probability", [1e-4, 1.0])
def test_extended_tables_equal_those_laid_out_anew(probability, tmp_path):
    """With enough words that the labels have room, so that the tables are really extended."""
    rng = np.random.default_rng(3)
    lexicon = random_lexicon(rng, 1175)
    ngram = random_ngram(rng, list(lexicon.entries)[:30], 2)
    for word in list(lexicon.entries)[30:]:
        ngram = with_unigram(ngram, word, 1e-3)
    decoder = BlockDecoder(compile_graph(lm=ngram, model=random_model(rng), lexicon=lexicon), NO_PRUNING)
    directory, ways = decoder.tables.directory, 0
    for batch in (1, 3, 20, 100):
        new = {f"n{ways + at}": " ".join(rng.choice(list("ABCD"), 4)) for at in range(batch)}
        decoder, ways = with_more_words(decoder, new, probability)[0], ways + batch
        graph, tables = decoder.graph, decoder.tables
        assert (tables.directory is directory) == (batch < 100)
        anew = lay_out_grammar(graph.grammar.arcs, True, graph.cascade.pronunciations)
        for name in ("labels", "costs", "targets", "end_label"):
            assert np.array_equal(getattr(tables, name), getattr(anew, name))
        for name in ("first", "end", "backoff", "backoff_cost", "cheapest"):
            assert np.array_equal(tables.states[name], anew.states[name])
        count = len(graph.cascade.pronunciations.word)
        for _ in range(100):
            state, (low, high) = rng.integers(len(anew.states)), sorted(rng.integers(count - ways - 20, count + 2, 2))
            assert look_ahead(tables, state, low, high) == look_ahead(anew, state, low, high)

    graph.save(tmp_path)
    scores = random_scores(rng, graph, 6)
    assert Decoder(load_graph(tmp_path), NO_PRUNING).decode(scores) == decoder.decode([scores])


def test_a_narrow_beam_keeps_a_new_word_whose_cost_is_far_wider():
    """Each frame of the wrong word costs 4, so the new word makes up for its cost only some frames after its start."""
    model = random_model(np.random.default_rng(1), cross_word=False)
    known, new = {"old": "A B"}, {"new": "C D C D C D C D"}
    ngram = with_unigram(NGram(("<s>", "</s>"), (Order(np.array([[0], [1]]), np.ones(2), np.zeros(2)),)), "old", 0.5)
    first = replace(compile_graph(lm=ngram, model=model, lexicon=known), lm_scale=1.0, word_penalty=0.0)
    decoder, _ = with_more_words(BlockDecoder(first, replace(NO_PRUNING, beam=8)), new, 1e-9)
    hcl = decoder.graph.stage("HCL")
    path = pynini.shortestpath(hcl @ pynini.accep("new", token_type=hcl.output_symbols()))
    pdfs = np.array([label - 1 for label in path.paths().ilabels() if label])
    scores = np.where(pdfs[:, None] == np.arange(model.num_pdfs), 0, -4).astype(np.float32)
    exact, narrow = Decoder(decoder.graph, NO_PRUNING).decode(scores), decoder.decode(np.split(scores, len(scores)))
    assert (narrow.text, narrow.cost) == ("new", pytest.approx(exact.cost, abs=1e-3))
