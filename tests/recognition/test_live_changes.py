"""Swapping, filling and adding words, as a user of a Recognizer sees them."""

import json
import math
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import wfst_pv
from tests.random_models import random_model
from wfst_pv import CompileSettings, InputError, InputWarning, Recognizer, compile_graph, load_graph
from wfst_pv.search.decoder import Decoding
from wfst_pv.training.gaussian_model import replace_in_model

LEXICON = {"ab": "A B", "cab": ["C A B", "C A D"], "dad": "D A D", "bad": "B A D", "cad": "C A D", "dab": "D A B"}
RULES = "phone Q like A\nacross: B -> D / _ # D\nwithin: A -> C / D _"
SETTINGS = CompileSettings(silence_probability=0.3, noise_probability=0, context="word-internal", oov="skip")
CALLS = "#JSGF V1.0; grammar calls; public <call> = ab <who> [<where>]; <who> = dad; <where> = bad;"


@pytest.fixture(scope="module")
def model():
    return random_model(np.random.default_rng(0))


@pytest.fixture
def small(model):
    return Recognizer(compile_graph(CALLS, model=model, lexicon=LEXICON))


@pytest.fixture
def ngram(model):
    lm = wfst_pv.build_lm(["ab cab dad", "dad ab", "cab cab bad"], wfst_pv.LmSettings(smoothing="witten-bell"))
    return Recognizer(compile_graph(lm=lm, model=model, lexicon=LEXICON))


@pytest.fixture(scope="module")
def said(clips):
    """The clip of each text."""
    return {text: path for path, text in clips.items()}


def stored(graph, folder):
    """Loaded from a folder that is then deleted."""
    graph.save(folder / "graph")
    graph = load_graph(folder / "graph")
    shutil.rmtree(folder / "graph")
    return graph


def assert_same(graph, other):
    assert (graph.grammar.words, graph.lm_scale) == (other.grammar.words, other.lm_scale)
    assert graph.cascade.pronunciations.rules == other.cascade.pronunciations.rules
    for one, two in [(graph.cascade.arcs, other.cascade.arcs), (graph.grammar.arcs, other.grammar.arcs)]:
        assert all(map(np.array_equal, one, two))


@pytest.mark.parametrize("through_a_folder", [False, True])
def test_a_swap_gives_what_compiling_alike_gives(model, tmp_path, through_a_folder):
    alike = {"model": model, "rules": RULES, "settings": SETTINGS}
    first = Recognizer(replace(compile_graph(["ab"], lexicon=LEXICON, **alike), lm_scale=3.0))
    first.add_words({"#new(2)": "D A C", "AB": "A A B"})
    recognizer = Recognizer(stored(first.graph, tmp_path)) if through_a_folder else first
    phrases = '#JSGF V1.0; grammar g; public <a> = cab dad | ab "#new(2)" | unheard; public <b> = bad;'
    with pytest.warns(InputWarning, match="unheard"):
        recognizer.set_grammar(phrases, rule="a")
        expected = compile_graph(phrases, rule="a", lexicon=[LEXICON, {"#new(2)": "D A C", "AB": "A A B"}], **alike)
    assert "#new(2)" in expected.grammar.words
    assert_same(recognizer.graph, replace(expected, lm_scale=3.0))
    assert recognizer.decoder.graph is recognizer.graph


def test_a_new_pronunciation_of_a_word_in_the_grammar_counts_at_once(small, model):
    assert small.add_words({"dad": "D D"}) == {"dad": ["D A D", "D D"]}
    assert_same(small.graph, compile_graph(CALLS, model=model, lexicon=[LEXICON, {"dad": "D D"}]))


def test_words_come_from_the_lexicon_a_file_or_a_guess(ngram, tmp_path):
    (tmp_path / "more.dict").write_text("cc 0.5 C C\n")
    assert ngram.add_words(tmp_path / "more.dict", probability=0.01) == {"cc": ["C C"]}
    assert ngram.add_words({"dab": None, "bab": None, "ab_dad": None}) == {
        "dab": ["D A B"],
        "bab": ["B A B"],
        "ab_dad": ["A B _ D A D"],
    }
    graph = ngram.graph
    assert graph.cost("dad dab") - graph.cost("dad cc") == pytest.approx(
        math.log(0.01 / wfst_pv.graph.changes.NEW_WORD_PROBABILITY), abs=1e-4
    )
    assert graph.grammar.words[-4:] == ("cc", "dab", "bab", "ab_dad")
    assert graph.grammar.spellings == {"ab_dad": "ab dad"}


def test_a_word_that_the_n_gram_has_keeps_its_probability(ngram):
    before = ngram.graph
    with pytest.warns(InputWarning, match="already has DAD"):
        ngram.add_words(["DAD"], probability=0.5)
    assert ngram.graph.grammar is before.grammar and ngram.graph.cascade is before.cascade


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda r: r.set_grammar(["ab zorblat"]), "zorblat"),
        (lambda r: r.set_grammar(), "either a grammar or an n-gram"),
        (lambda r: r.set_grammar("#JSGF V1.0; grammar g; public <a> = ("), "."),
        (lambda r: r.set_grammar(r.graph, rule="a"), "already compiled"),
        (
            lambda r: r.set_grammar(
                compile_graph(["ab"], model=random_model(np.random.default_rng(1)), lexicon=LEXICON)
            ),
            "another acoustic model",
        ),
        (lambda r: r.add_words({"good": "A B", "wrong": "A ZZ"}), "ZZ"),
        (lambda r: r.add_words({"empty": ""}), "phones"),
        (lambda r: r.add_words({"mute": "."}), "no phones"),
        (lambda r: r.add_words("zorblat"), "not a collection"),
        (lambda r: r.add_words(["new york"]), "not one word"),
        (lambda r: r.add_words(["<s>"]), "not one word"),
        (lambda r: r.add_words([3]), "not a word"),
        (lambda r: r.add_words(["dab", "42"]), "cannot guess how to say 42"),
        (lambda r: r.add_words(["dab"], probability=0), "probabilit"),
        (lambda r: r.add_words(["dab"], probability=math.nan), "probabilit"),
        (lambda r: r.fill("nobody", ["ab"]), "no rule"),
        (lambda r: r.fill("who", ["zorblat"]), "(?s)zorblat.*add_words|no rules to fill"),
        (lambda r: r.fill("who", "dad"), "not a collection|no rules to fill"),
        (lambda r: r.set_grammar(CALLS, slots=["dad"]), "not a mapping"),
        (lambda r: r.set_grammar(lm="en-us", slots={"who": ["dad"]}), "no slots"),
    ],
)
def test_a_change_that_fails_changes_nothing(small, ngram, change, cause):
    for recognizer in (small, ngram):
        decoder = recognizer.decoder
        with pytest.raises(InputError, match=cause):
            change(recognizer)
        assert recognizer.decoder is decoder
        assert not recognizer.graph.origin.lexicon.lookup("good")


def test_a_folder_that_does_not_tell_its_origin_loads_but_cannot_change(model, tmp_path):
    compile_graph(["ab"], model=model, lexicon=LEXICON).save(tmp_path)
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    del manifest["files"]["origin.json"]
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    recognizer = Recognizer(tmp_path)
    with pytest.raises(InputError, match="does not record"):
        recognizer.set_grammar(["cab dad"])


def test_slots_are_filled_one_by_one_and_from_many_threads(small, model, tmp_path):
    small.add_words({"bob": "B A B"})
    slots = {"who": ["bob", "cab dab"], "where": ["cad"]}
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(small.fill, slots, slots.values()))
    assert_same(small.graph, compile_graph(CALLS, slots=slots, model=model, lexicon=[LEXICON, {"bob": "B A B"}]))
    assert math.isinf(small.graph.cost("ab dad")) and math.isfinite(small.graph.cost("ab cab dab cad"))

    loaded = Recognizer(stored(small.graph, tmp_path))
    loaded.fill("who", ["bob dad"])
    assert math.isinf(loaded.graph.cost("ab bob")) and math.isfinite(loaded.graph.cost("ab bob dad cad"))


def test_a_slot_has_values_and_can_be_emptied(small):
    small.set_grammar(CALLS, slots={"who": {"cab": 7}})
    small.fill("where", (phrase for phrase in ["dab"]))
    assert small.graph.meaning("ab cab dab").slots == {"who": 7, "where": "dab"}
    small.fill("where", [])
    assert set(small.graph.sample(5)) == {"ab cab"}


def test_an_n_gram_with_added_words_can_be_compiled_again(ngram, model):
    ngram.add_words({"bob": "B A B"})
    grammar = ngram.graph.grammar
    ngram.set_grammar(lm=grammar)
    assert_same(ngram.graph, compile_graph(lm=grammar, model=model, lexicon=[LEXICON, {"bob": "B A B"}]))
    assert ngram.graph.cost("ab bob dad") == grammar.cost(["ab", "bob", "dad"]) < math.inf


def test_what_is_under_way_ends_with_its_own_graph(home, said):
    text, recognizer = "turn the volume down", Recognizer(home)
    scores, decoding = np.ascontiguousarray(recognizer.scores(said[text])), Decoding(recognizer.decoder)
    results = recognizer.recognize_all(wfst_pv.read_corpus([said[text]]))
    decoding.advance(scores[:50])
    recognizer.set_grammar(["turn the volume town", "play some jazz"])
    decoding.advance(scores[50:])
    assert decoding.result().text == next(results).text == text
    assert recognizer.recognize(said[text]).text == "turn the volume town"
    recognizer.set_grammar(load_graph(home))
    assert recognizer.recognize(said[text]).text == text


def test_a_word_added_to_an_n_gram_is_heard_also_after_saving(said, tmp_path):
    lm = wfst_pv.build_lm(
        [text.replace("bedroom", "garden") for text in said], wfst_pv.LmSettings(smoothing="witten-bell")
    )
    recognizer = Recognizer(compile_graph(lm=lm), wfst_pv.SearchSettings(nbest=2))
    clip = said["dim the bedroom light to forty percent"]
    assert "bedroom" not in recognizer.recognize(clip).text
    recognizer.add_words(["bedroom"], probability=0.01)
    result = recognizer.recognize(clip)
    assert result.text == result.nbest[0].text == "dim the bedroom light to forty percent"
    again = Recognizer(stored(recognizer.graph, tmp_path), recognizer.decoder.settings).recognize(clip)
    assert (again.words, again.cost) == (result.words, result.cost)


def test_a_model_that_adapts_makes_its_first_pass_with_the_new_graph(model):
    adapting = replace_in_model(model, unadapted=model.acoustics.mixtures)
    bursts = np.resize(np.repeat([0.1, 0.01], 2400), 16000 * 8)  # steady noise would be a pause
    samples = np.random.default_rng(0).normal(0, bursts)
    bare = CompileSettings(silence_probability=0, noise_probability=0)
    recognizer = Recognizer(compile_graph(["ab"], model=adapting, lexicon=LEXICON, settings=bare))
    before = recognizer.scores(samples, 16000)
    recognizer.set_grammar(["dad cab " * 40])
    assert np.array_equal(recognizer.scores(samples, 16000), Recognizer(recognizer.graph).scores(samples, 16000))
    assert not np.array_equal(recognizer.scores(samples, 16000), before)


def test_a_skipped_word_comes_back_or_a_warning_says_why_not(tmp_path):
    skip, word = wfst_pv.CompileSettings(oov="skip"), {"zorblat": "Z AO R B L AE T"}
    calls = "#JSGF V1.0; grammar calls; public <call> = call (bob | zorblat);"
    with pytest.warns(wfst_pv.InputWarning, match="left out"):
        wfst_pv.compile_graph(calls, settings=skip).save(tmp_path / "calls")
        phrases = wfst_pv.Recognizer(wfst_pv.compile_graph(["call bob", "call zorblat"], settings=skip))
    recognizer = wfst_pv.Recognizer(tmp_path / "calls")
    recognizer.add_words(word)
    assert recognizer.graph.cost("call zorblat") == pytest.approx(recognizer.graph.cost("call bob"))
    with pytest.warns(wfst_pv.InputWarning, match="zorblat had no pronunciation"):
        phrases.add_words(word)


def test_a_public_rule_that_was_left_out_can_be_chosen_later(model, tmp_path):
    rules, options = CALLS + "public <stop> = cab <who>;", {"model": model, "lexicon": LEXICON}
    recognizer = Recognizer(stored(compile_graph(rules, rule="call", slots={"who": ["dab"]}, **options), tmp_path))
    for rule in ("stop", "call"):
        recognizer.set_grammar(recognizer.graph.grammar, rule=rule)
        assert_same(recognizer.graph, compile_graph(rules, rule=rule, slots={"who": ["dab"]}, **options))
    with pytest.raises(InputError, match="<who> is not public"):
        recognizer.set_grammar(recognizer.graph.grammar, rule="who")


def test_any_run_of_fills_gives_what_compiling_gives(model, tmp_path):
    rules, options = CALLS + "public <stop> = cab;", {"model": model, "lexicon": LEXICON}
    rng, recognizer, slots = np.random.default_rng(0), Recognizer(compile_graph(rules, **options)), {}
    for _ in range(12):
        name = str(rng.choice(["who", "where", "call"]))
        slots[name] = [[], ["dab"], ["cad", "ab ab"]][rng.integers(3)]
        recognizer = Recognizer(stored(recognizer.graph, tmp_path))
        recognizer.fill(name, slots[name])
        assert_same(recognizer.graph, compile_graph(rules, slots=slots, **options))
