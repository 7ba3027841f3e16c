import itertools
import math
import warnings

import numpy as np
import pynini
import pytest

from tests.random_rules import PHONE_SET, random_rules, random_words, spoken_forms
from wfst_pv import InputWarning, variants
from wfst_pv.phonology.phoneset import load_phone_set
from wfst_pv.phonology.rules.alphabet import Alphabet, Form
from wfst_pv.phonology.rules.applying import rule_transducer
from wfst_pv.phonology.rules.reading import load_rules
from wfst_pv.phonology.variant import junction_cost


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    path = tmp_path_factory.mktemp("toy") / "toy.toml"
    path.write_text(PHONE_SET)
    return path


def text_of(rules):
    return "\n".join(map(str, rules))


@pytest.mark.parametrize("seed", range(150))
def test_variants_and_their_rules_are_those_of_brute_force(toy, seed):
    rng = np.random.default_rng(seed)
    rules, words = random_rules(rng, across=False), random_words(rng, 6, longest=6)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*would delete every phone", InputWarning)
        found = variants(words, text_of(rules), phones=toy, max_variants=10_000)
    for word, phones in words.items():
        expected = spoken_forms(rules, [(word, phones)]) or {f"# {phones} #": {()}}
        made = {f"# {' '.join(variant.phones)} #": tuple(sorted(variant.rules)) for variant in found[word]}
        assert made.keys() == expected.keys(), text_of(rules)
        assert all(names in expected[form] for form, names in made.items())


@pytest.mark.parametrize("seed", range(100))
def test_stage_p_rewrites_whole_utterances_as_brute_force_does(toy, seed):
    rng = np.random.default_rng(seed)
    rules, words = random_rules(rng, across=True), random_words(rng, 3, longest=3)
    rule_set = load_rules(text_of(rules), load_phone_set(toy))
    forms = [Form(word, tuple(phones.split())) for word, phones in words.items()]
    alphabet = Alphabet(rule_set.blocks[0], rule_set.phone_set)
    labels = [1, *(label for form in forms for label in alphabet.encode(form)[1:])]
    stage = rule_transducer(rule_set, forms)
    canonical = pynini.accep(" ".join(alphabet.names[n - 1] for n in labels), token_type=stage.output_symbols())
    spoken = (stage @ canonical).project("input").rmepsilon()
    made = set(spoken.paths(input_token_type=stage.input_symbols()).istrings()) if spoken.num_states() else set()
    assert made == spoken_forms(rules, list(words.items())).keys(), text_of(rules)


@pytest.mark.parametrize("seed", range(150))
def test_variants_that_may_meet_are_the_utterances_of_brute_force(toy, seed):
    rng = np.random.default_rng(seed)
    rules, words = random_rules(rng, across=True), random_words(rng, 3, longest=3)
    # An obligatory rule that would leave nothing of a word is not applied, which brute force does not know.
    rules = [
        rule._replace(obligatory=rule.obligatory and "# #" not in f"# {' '.join(rule.output)} #".replace("  ", " "))
        for rule in rules
    ]
    found = variants(words, text_of(rules), phones=toy, max_variants=10_000)
    made = set()
    for chosen in itertools.product(*found.values()):
        sides = zip([(), *(v.exit for v in chosen)], [*(v.entry for v in chosen), ()], strict=True)
        if sum(itertools.starmap(junction_cost, sides)) < math.inf:
            made.add(f"# {' # '.join(' '.join(variant.phones) for variant in chosen)} #")
    assert made == spoken_forms(rules, list(words.items())).keys(), text_of(rules)


def test_stage_p_chains_its_blocks_and_weighs_by_odds():
    rules = load_rules("phones nl\nphone L like l\n0 -> @ / l _ f ; probability 0.2\nthen\nl -> L / _ f ; obligatory")
    stage = rule_transducer(rules, [Form("elf", ("E", "l", "f"))])
    spoken = stage @ pynini.accep("# E l f #", token_type=stage.output_symbols())
    costs = {text: float(cost) for text, _, cost in spoken.paths(input_token_type=stage.input_symbols()).items()}
    assert costs == pytest.approx({"# E L f #": 0, "# E l @ f #": math.log(4)}, abs=1e-5)
