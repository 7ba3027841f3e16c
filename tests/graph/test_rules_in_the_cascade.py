import dataclasses
import itertools
import json
import math

import numpy as np
import pynini
import pytest

from tests.random_graphs import (
    NO_PRUNING,
    best_path,
    explicit_composition,
    random_acceptor,
    random_scores,
    score_acceptor,
)
from tests.random_models import random_model
from tests.random_rules import PHONE_SET, random_rules, random_words, spoken_forms
from wfst_pv import CompileSettings, Decoder, InputError, InputWarning, build_lm, compile_graph, load_graph, load_model
from wfst_pv.phonology.rules.reading import load_rules

QUIET = CompileSettings(silence_probability=0.3, noise_probability=0)


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    path = tmp_path_factory.mktemp("toy") / "toy.toml"
    path.write_text(PHONE_SET)
    return f"phones {path}\n"


@pytest.fixture(scope="module")
def en_us():
    return load_model()


def with_edges(units):
    return " ".join(f"# {unit[0]}" if unit[-1] in "BS" else unit[0] for unit in units) + " #"


@pytest.mark.parametrize("seed", range(40))
def test_l_reads_what_brute_force_says_and_no_rule_crosses_a_pause(toy, seed):
    rng = np.random.default_rng(seed)
    rules, words = random_rules(rng, across=True, obligatory=0), random_words(rng, 3, longest=3)
    settings = dataclasses.replace(QUIET, max_variants=10_000)
    text = toy + "\n".join(map(str, rules))
    graph = compile_graph([" ".join(words)], model=random_model(rng), lexicon=words, rules=text, settings=settings)
    stage = (graph.stage("L") @ graph.stage("G")).project("input").rmepsilon()
    table = stage.input_symbols()
    speech = pynini.union(*(pynini.accep(name, token_type=table) for _, name in table if name[1] == "_")).star
    pause = pynini.accep("SIL_S", token_type=table)

    def strings(pattern):
        return {tuple(text.split()) for text in (pattern @ stage).paths(input_token_type=table).istrings()}

    items = list(words.items())
    assert set(map(with_edges, strings(speech))) == spoken_forms(rules, items).keys()
    parts = (
        (units[: units.index("SIL_S")], units[units.index("SIL_S") + 1 :]) for units in strings(speech + pause + speech)
    )
    paused = {(with_edges(before), with_edges(after)) for before, after in parts if before and after}
    halves = ((spoken_forms(rules, items[:at]), spoken_forms(rules, items[at:])) for at in (1, 2))
    assert paused == {pair for before, after in halves for pair in itertools.product(before, after)}


@pytest.mark.filterwarnings("ignore::wfst_pv.InputWarning")
@pytest.mark.parametrize("seed", range(25))
def test_the_decoder_and_the_static_graph_equal_the_explicit_composition(toy, tmp_path, seed):
    rng = np.random.default_rng(seed)
    words, model = random_words(rng, 3, longest=3), random_model(rng, cross_word=seed % 4 > 0)
    text = toy + "\n".join(f"{rule} ; probability {rng.uniform(0.1, 0.9)}" for rule in random_rules(rng, True, 0))
    grammar = random_acceptor(rng, [*words, "w0_w1"], epsilons=0) if seed % 2 else None
    lm = None if grammar else build_lm(["w0 w1 w2", "w1 w0", "w2 w2 w0 w1"], multi_words=["w0_w1"])
    settings = dataclasses.replace(QUIET, max_variants=6)
    compile_graph(grammar, lm=lm, model=model, lexicon=words, rules=text, settings=settings).save(tmp_path, static=True)
    graph = load_graph(tmp_path)
    scores = random_scores(rng, graph, 14)
    expected, _ = best_path(explicit_composition(graph, graph.stage("G"), scores))
    static, _ = best_path(score_acceptor(scores / graph.lm_scale) @ pynini.Fst.read(tmp_path / "HCLG.fst"))
    assert static == pytest.approx(expected, abs=2e-3)
    if grammar and math.isfinite(expected):
        assert Decoder(graph, NO_PRUNING).decode(scores).cost == pytest.approx(expected, abs=1e-3)


def saying(graph, units):
    """Scores that allow only these units, each state for a frame."""
    stage = graph.stage("C")
    hmms = (stage @ pynini.accep(units, token_type=stage.output_symbols())).project("input")
    pdfs = [label - 1 for label in pynini.shortestpath(graph.stage("H") @ hmms).paths().ilabels() if label]
    return np.where(np.arange(graph.model.num_pdfs) == np.array(pdfs)[:, None], 0, -np.inf)


def heard(graph, units):
    words = Decoder(graph, NO_PRUNING).decode(saying(graph, units)).words
    return [(word.word, round(100 * word.start), round(100 * word.end), *word.rules) for word in words]


def test_words_know_their_rules_also_after_loading(en_us, tmp_path):
    compile_graph(["did you", "did it"], model=en_us, rules="en").save(tmp_path)
    graph = load_graph(tmp_path)
    assert heard(graph, "D_B IH_I JH_E UW_S") == [("did", 0, 9, "palatalisation"), ("you", 9, 12, "palatalisation")]
    stage = graph.stage("P")
    assert (pynini.accep("# D IH JH # UW #", token_type=stage.input_symbols()) @ stage).num_states()


def test_a_multi_word_is_split_again_and_may_have_a_pause(en_us):
    lexicon = {"want_to": ["W AA N T _ T UW", "W AA N + AH"], "go": "G OW"}
    graph = compile_graph(["want_to go"], model=en_us, lexicon=lexicon)
    assert heard(graph, "W_B AA_I N_E AH_S G_B OW_E") == [("want", 0, 9), ("to", 9, 12), ("go", 12, 18)]
    paused = "W_B AA_I N_I T_E SIL_S T_B UW_E G_B OW_E"
    assert heard(graph, paused) == [("want", 0, 12), ("to", 15, 21), ("go", 21, 27)]
    stage = graph.stage("L")
    assert not (pynini.accep("W_B AA_I N_E SIL_S AH_S", token_type=stage.input_symbols()) @ stage).num_states()
    assert (graph.sample(1), graph.cost("Want to go"), graph.cost("to go")) == (["want to go"], 0, math.inf)


def test_only_the_word_that_changed_has_the_rule(en_us):
    graph = compile_graph(["in_the"], model=en_us, rules="stopping: DH -> D / # _ ; obligatory")
    assert heard(graph, "IH_B N_E D_B AH_E") == [("in", 0, 6), ("the", 6, 12, "stopping")]


def test_a_form_that_arises_twice_has_its_weight_once(en_us):
    rules = "AO1 R -> ER0\nweight for 1 F AO R\nweight for 0.3 F ER"
    graph = compile_graph(["for"], model=en_us, lexicon={"for": ["F AO1 R", "F ER1"]}, rules=rules, settings=QUIET)
    assert sorted(np.exp(-graph.cascade.pronunciations.cost[1:])) == pytest.approx([0.3, 1])


def test_a_word_of_g_may_be_one_variant(en_us):
    graph = compile_graph('#JSGF V1.0; grammar g; public <s> = "and(AH,N)" go;', model=en_us, rules="en")
    assert [word[0] for word in heard(graph, "AH_B N_E G_B OW_E")] == ["and", "go"]
    stage = graph.stage("L")
    assert not (pynini.accep("AH_B N_I D_E", token_type=stage.input_symbols()) @ stage).num_states()


def test_faults_of_rules_and_multi_words(en_us):
    with pytest.raises(InputError, match="the rules write DX, which the model lacks"):
        compile_graph(["water"], model=en_us, rules="phone DX like D\nT -> DX")
    with pytest.raises(InputError, match="do not part it into the words"):
        compile_graph(["a_b_c"], model=en_us, lexicon={"a_b_c": "AH _ B"})
    with pytest.raises(InputError, match="no stage P"):
        compile_graph(["yes"], model=en_us).stage("P")


def test_a_models_rules_are_the_default(en_us):

    rules = load_rules("phones en\nflap: T -> D ; obligatory")
    model = en_us.with_hmm_set(rules=rules.texts, phone_set=rules.phone_set)
    assert heard(compile_graph(["at"], model=model), "AE_B D_E") == [("at", 0, 6, "flap")]
    with pytest.warns(InputWarning, match="obligatory rules flap"):
        assert heard(compile_graph(["at"], model=model, rules="none"), "AE_B T_E") == [("at", 0, 6)]


def test_a_graph_without_the_files_on_variants_loads(en_us, tmp_path):
    compile_graph(["yes no"], model=en_us).save(tmp_path)
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    del manifest["junctions"], manifest["files"]["variants.json"]
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    assert heard(load_graph(tmp_path), "Y_B EH_I S_E N_B OW_E") == [("yes", 0, 9), ("no", 9, 15)]
