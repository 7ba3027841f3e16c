import math

import numpy as np
import pynini
import pytest

from tests.random_graphs import NO_PRUNING, best_path, random_graph, random_scores, score_acceptor
from tests.random_models import random_model
from wfst_pv import CompileSettings, Decoder, InputError, InputWarning, compile_graph, load_model
from wfst_pv.fst.arcs import symbol_table

CALLS = "#JSGF V1.0;\ngrammar calls;\npublic <call> = call (bob\n| zorblat\n| quux);\n"


@pytest.fixture(scope="module")
def en_us():
    return load_model()


@pytest.fixture
def calls(tmp_path):
    (tmp_path / "calls.gram").write_text(CALLS)
    return tmp_path / "calls.gram"


def spoken(graph, sentence):
    """Scores that allow only the pdfs of one path through HCL for this sentence."""
    hcl = graph.stage("HCL")
    words = pynini.accep(sentence, token_type=hcl.output_symbols())
    pdfs = [label - 1 for label in pynini.shortestpath(hcl @ words).paths().ilabels() if label]
    return np.where(np.arange(graph.model.num_pdfs) == np.array(pdfs)[:, None], 0, -np.inf)


def test_every_word_stays_decodable(en_us):
    lexicon = {
        "two": "T UW",
        "too": "T UW",
        "a": "AH",
        "ago": "AH G OW",
        "go": "G OW",
        "pause": "SIL",
        "#1": "W AH N",
    }
    sentences = ["two a", "too go", "a go two", "ago too", "go pause", "#1"]
    graph = compile_graph(sentences, model=en_us, lexicon=lexicon)
    decoder = Decoder(graph, NO_PRUNING)
    assert [decoder.decode(spoken(graph, sentence)).text for sentence in sentences] == sentences


def test_a_word_spelt_like_epsilon(en_us):
    graph = compile_graph(
        '#JSGF V1.0; grammar g; public <a> = go "<eps>";',
        model=en_us,
        lexicon=[{"<eps>": "EH P S"}, {"go": "G OW"}],
    )
    assert Decoder(graph).decode(spoken(graph, "go \\<eps>")).text == "go <eps>"


def test_case_and_stress_in_the_lexicon_are_understood(en_us):
    graph = compile_graph(["yes"], model=en_us, lexicon={"YES": "Y EH1 S"})
    (word,) = Decoder(graph).decode(spoken(graph, "yes")).words
    assert (word.word, word.phones) == ("yes", ("Y", "EH", "S"))


def test_one_error_lists_every_unknown_word(en_us, calls):
    with pytest.raises(InputError, match=r"calls.gram: 2 words are not in the lexicon") as error:
        compile_graph(calls, model=en_us)
    assert "zorblat (line 4)" in str(error.value) and "quux (line 5)" in str(error.value)


def test_a_lexicon_that_is_no_file_is_named_once(en_us):
    with pytest.raises(InputError, match="1 word is not in the lexicon: quux"):
        compile_graph(["bob quux"], model=en_us, lexicon={"bob": "B AA B"})


def test_skipping_unknown_words_removes_their_paths(en_us, calls):
    with pytest.warns(InputWarning, match="zorblat"):
        grammar = compile_graph(calls, model=en_us, settings=CompileSettings(oov="skip")).grammar
    assert math.isfinite(grammar.cost(["call", "bob"]))
    assert math.isinf(grammar.cost(["call"]))


@pytest.mark.parametrize(
    ("lexicon", "stage"), [({"no": "N OW"}, "stage L is empty"), ({"call": "K AO L"}, "stage LG is empty")]
)
def test_the_first_empty_stage_is_named(en_us, calls, lexicon, stage):
    with pytest.raises(InputError, match=stage):
        compile_graph(calls, model=en_us, lexicon=lexicon, settings=CompileSettings(oov="skip"))


def test_the_state_budget(en_us):
    with pytest.raises(InputError, match=r"stage HCL needs about .* over the budget of 500\n.*--max-states"):
        compile_graph("digits", model=en_us, settings=CompileSettings(max_states=500))


def test_word_internal_context_ignores_the_neighbours(en_us):
    def pdfs_of_go(context):
        graph = compile_graph(["go home", "go away"], model=en_us, settings=CompileSettings(context=context))
        return [spoken(graph, sentence).argmax(axis=1)[:6].tolist() for sentence in ("go home", "go away")]

    (home, away), (home_alone, away_alone) = pdfs_of_go("cross-word"), pdfs_of_go("word-internal")
    assert home != away and home_alone == away_alone


def test_a_grammar_with_no_deterministic_equivalent():
    """After any number of `a`, which cost more on one branch than on the other, comes `b` or `c`."""
    fst, table = pynini.Fst(), symbol_table(["c", "b", "a"], "another order")
    fst.add_states(4)
    for source, word, cost, target in [
        (0, 3, 0, 1),
        (0, 3, 0, 2),
        (1, 3, 1, 1),
        (2, 3, 2, 2),
        (1, 2, 0, 3),
        (2, 1, 0, 3),
    ]:
        fst.add_arc(source, pynini.Arc(word, word, cost, target))
    fst.set_start(0).set_final(3).set_input_symbols(table).set_output_symbols(table)
    graph = compile_graph(fst, lexicon={"a": "AA", "b": "B IY", "c": "S IY"})
    assert Decoder(graph).decode(spoken(graph, "a a a c")).text == "a a a c"


def test_a_model_needs_a_lexicon():
    with pytest.raises(InputError, match="no lexicon of its own"):
        compile_graph(["a"], model=random_model(np.random.default_rng(0)))


def test_l_maps_units_to_words_by_name(en_us):
    lexicon = compile_graph(["cat", "cab", "a"], model=en_us).stage("L")
    units = pynini.accep("AH_S SIL_S K_B AE_I B_E", token_type=lexicon.input_symbols())
    assert (units @ lexicon).string(lexicon.output_symbols()) == "a cab"


@pytest.mark.parametrize("seed", range(10))
def test_hcl_equals_its_stages(seed):
    rng = np.random.default_rng(seed)
    graph, _, _ = random_graph(rng, 2)
    frames = score_acceptor(random_scores(rng, graph, 12))
    stage = graph.stage
    apart = frames @ stage("H") @ stage("C") @ stage("L") @ stage("G")
    assert best_path(frames @ stage("HCL") @ stage("G"))[0] == pytest.approx(best_path(apart)[0], abs=1e-3)


def test_a_sentence_is_accepted_in_any_case(en_us):
    graph = compile_graph(["Turn on the lights.", "Please turn off the lights."], model=en_us)
    assert graph.cost("turn on the lights") == graph.cost("PLEASE TURN OFF THE LIGHTS!") == pytest.approx(math.log(2))
