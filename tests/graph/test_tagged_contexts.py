"""Trees that ask about tags and about phones two away, against a reference that uses no transducer."""

import itertools
import math

import numpy as np
import pynini
import pytest

from tests.random_graphs import NO_PRUNING, best_path, explicit_composition, random_scores, viterbi
from tests.random_models import random_model, random_tree
from tests.random_rules import PHONE_SET, random_words
from wfst_pv import CompileSettings, Decoder, InputError, SearchSettings, compile_graph, load_graph, load_model
from wfst_pv.hmm.tags import TAGS
from wfst_pv.hmm.tree import PHONE, STATE, Key, Tree
from wfst_pv.phonology.coding import codes_of
from wfst_pv.phonology.phoneset import load_phone_set
from wfst_pv.training.gaussian_model import replace_in_model
from wfst_pv.training.tree_building import keys_for

FILLER = (3, 3, 0, 0)


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    path = tmp_path_factory.mktemp("toy") / "toy.toml"
    path.write_text(PHONE_SET)
    return load_phone_set(path)


def tagged_model(rng, toy, tags, width):
    model = random_model(rng, cross_word=rng.random() < 0.8, skips=rng.random() < 0.5)
    tree = random_tree(rng, len(model.phones), model.num_pdfs, 6, keys_for(tags, width))
    return replace_in_model(model, tree=tree, phone_set=toy)


def hmms_of(model, words):
    """`words` are a name and symbols each."""
    flat = [
        (at, model.phones.index(symbol.rstrip("01")), FILLER if symbol == "SIL" else code)
        for at, (name, symbols) in enumerate(words)
        for symbol, code in zip(symbols, codes_of(name, symbols, model.hmm_set.phone_set), strict=True)
    ]
    edge = [(None, model.phones.index("SIL"), FILLER)] * 2
    for window in zip(*((edge + flat + edge)[start:] for start in range(5)), strict=False):
        word, centre, _ = window[2]
        values = {STATE: np.array(model.hmm_set.topologies[centre].pdf_classes)}
        for offset, (own, phone, code) in enumerate(window, -2):
            seen = model.hmm_set.cross_word or own == word
            values[Key("phone", offset)] = phone if seen else len(model.phones)
            values |= {Key(name, offset): value for name, value in zip(TAGS, code if seen else FILLER, strict=True)}
        yield word, model.hmm_set.topologies[centre], model.hmm_set.tree.lookup(values)


@pytest.mark.parametrize(("tags", "width"), [("syllable", 1), ("none", 2), ("syllable", 2)])
@pytest.mark.parametrize("seed", range(15))
def test_words_and_times_equal_brute_force(toy, tmp_path, tags, width, seed):
    rng = np.random.default_rng([seed, width])
    model = tagged_model(rng, toy, tags, width)
    lexicon = {
        w: [p + str(rng.integers(2)) * (p in "CD") for p in text.split()] for w, text in random_words(rng, 4).items()
    }
    lexicon |= {"c": ["C1"], "d": ["D0"]}
    phrases = sorted({" ".join(rng.choice(list(lexicon), rng.integers(1, 4))) for _ in range(5)} | {"c d c", "d"})
    settings = CompileSettings(silence_probability=0, noise_probability=0)
    compile_graph(phrases, model=model, lexicon={w: " ".join(p) for w, p in lexicon.items()}, settings=settings).save(
        tmp_path
    )
    graph = load_graph(tmp_path)
    decoder = Decoder(graph, SearchSettings(lm_scale=1, word_penalty=0, beam=math.inf, max_active=10**9))
    hmms = {phrase: list(hmms_of(model, [(word, lexicon[word]) for word in phrase.split()])) for phrase in phrases}
    for frames in (9, 30):
        scores = random_scores(rng, graph, frames)
        result, least = decoder.decode(scores), min(viterbi(own, scores) for own in hmms.values())
        assert result.cost == pytest.approx(least + math.log(len(phrases)), abs=1e-3)
        word_at = np.repeat(range(len(result.words)), [round(100 * (word.end - word.start)) for word in result.words])
        assert viterbi(hmms[result.text], scores, word_at) == pytest.approx(least)


@pytest.mark.parametrize("seed", range(12))
def test_with_fillers_and_resyllabification_it_is_the_explicit_composition(toy, tmp_path, seed):
    rng = np.random.default_rng(seed)
    model, lexicon = tagged_model(rng, toy, "syllable", 1 + seed % 2), random_words(rng, 4, 3)
    grammar = f"#JSGF V1.0; grammar g; public <s> = ({' | '.join(lexicon)})+;"
    graph = compile_graph(grammar, model=model, lexicon=lexicon, settings=CompileSettings(resyllabify=True))
    scores = random_scores(rng, graph, 12)
    expected, _ = best_path(explicit_composition(graph, graph.stage("G"), scores))
    assert Decoder(graph, NO_PRUNING).decode(scores).cost == pytest.approx(expected, abs=1e-3)


def test_rows_that_answer_alike_have_the_same_pdfs():
    rng = np.random.default_rng(0)
    tree = random_tree(rng, 4, 200, 5, keys_for("none", 2))
    unknown = [STATE, Key("phone", 2)]
    known = {
        key: rng.integers(size, size=3000)
        for key, size in zip(tree.keys, tree.sizes, strict=True)
        if key not in unknown
    }
    pdfs = [
        tree.lookup(known | dict(zip(unknown, rest, strict=True))) for rest in itertools.product(range(3), range(5))
    ]
    outcomes = set(zip(tree.hash_answers(known).tolist(), map(tuple, np.transpose(pdfs)), strict=True))
    assert len(outcomes) == len({answer for answer, _ in outcomes}) < 200


# Table 4 of Shafran and Ostendorf: the words, and the place that the consonant between them takes.
TABLE_4 = [
    ({"bridge": "b r ih1 jh", "across": "ax0 k r ao1 s"}, "ambisyllabic"),
    ({"did": "d ih1 d", "it": "ih1 t"}, "ambisyllabic"),
    ({"work": "w er1 k", "and": "ax0 n"}, "ambisyllabic"),
    ({"choirs": "k w ay1 r z", "and": "ax0 n"}, "coda-only onset-initial"),
    ({"drugs": "d r ah1 g z", "out": "aw1 t"}, "coda-only onset-initial"),
    ({"times": "t ay1 m z", "i'd": "ay1 d"}, "coda-only onset-initial"),
    ({"its": "ih1 t s", "an": "ax0 n"}, "coda-only onset-initial"),
    ({"minutes": "m ih1 n ih0 t s", "up": "ah1 p"}, "coda-only onset-initial"),
    ({"takes": "t ey1 k s", "a": "ax0"}, "coda-only onset-initial"),
    ({"just": "jh ah1 s t", "a": "ax0"}, "coda-only onset-initial"),
]


@pytest.fixture(scope="module")
def english():
    phone_set = load_phone_set("en").with_phone("AX", "AH")
    model = random_model(np.random.default_rng(0), phone_set.phones)
    tree = random_tree(np.random.default_rng(0), len(model.phones), model.num_pdfs, 2, keys_for("syllable", 1))
    return replace_in_model(model, tree=tree, phone_set=phone_set)


def places_on_paths(model, lexicon, *between):
    """On each path through the words, the places of the first word's phones."""
    settings = CompileSettings(resyllabify=True, noise_probability=0)
    graph = compile_graph([" ".join(lexicon)], model=model, lexicon=lexicon, settings=settings)
    stage = (graph.stage("L") @ graph.stage("G")).project("input").rmepsilon()
    table, lengths = stage.input_symbols(), [len(phones.split()) for phones in lexicon.values()]
    silence, speech = (
        pynini.union(*(pynini.accep(n, token_type=table) for k, n in table if k and n.startswith("SIL") == kind))
        for kind in (True, False)
    )
    paths = ((speech ** lengths[0] + (silence if between else "") + speech ** lengths[1]) @ stage).paths(
        input_token_type=table
    )
    return {" ".join(unit.split(":")[2] for unit in text.split()[: lengths[0]]) for text in paths.istrings()}


@pytest.mark.parametrize(
    ("lexicon", "places"), TABLE_4, ids=lambda each: " ".join(each) if isinstance(each, dict) else ""
)
def test_the_resyllabifications_of_table_4_are_optional_paths(english, lexicon, places):
    (plain,) = places_on_paths(english, lexicon, "a pause")
    (other,) = places_on_paths(english, lexicon) - {plain}
    assert other.endswith(f"nucleus {places}") and "coda" in plain.split()[-1]


def test_nothing_moves_to_a_consonant_or_without_tags(english):
    assert len(places_on_paths(english, {"takes": "t ey1 k s", "two": "t uw1"})) == 1
    with pytest.raises(InputError, match="--tags syllable"):
        compile_graph(["takes a"], model=load_model(), settings=CompileSettings(resyllabify=True))


def test_a_tree_about_syllables_needs_a_phone_set(english):
    with pytest.raises(ValueError, match="no phone set"):
        english.with_hmm_set(phone_set=None)
    assert not Tree.from_table([PHONE], np.arange(3)).asks_syllables
