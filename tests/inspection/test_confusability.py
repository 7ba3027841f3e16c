import itertools

import numpy as np
import pytest

from tests.graph.test_syllable_stage import HAAR, model_with
from tests.random_graphs import random_lexicon
from wfst_pv import InputError, compile_graph
from wfst_pv.inspection.confusability import confusable

LEXICON = {
    "to": "T UW1",
    "two": "T UW0",
    "Two": "T UW1",
    "and": "AE N D",
    "an": "AE N",
    "all": "AO L",
    "off": "AO F",
    "awe": "AO",
    "lamp": "L AE M P",
    "fan": "F AE N",
}


def listed(found):
    return {tuple(map(str.lower, pair.words)): pair.rules for pair in found.pairs}


def test_a_lexicon_and_its_graph_have_the_same_pairs():
    expected = {
        ("and", "an"): (("weak-forms",), ()),
        ("all", "awe"): (("degemination",), ()),
        ("off", "awe"): (("degemination",), ()),  # but never all and off, which lose a phone before different words
        ("to", "two"): ((), ()),
    }
    lexicon = {word: phones for word, phones in LEXICON.items() if word != "Two"}
    found = confusable(lexicon, "en")
    assert listed(found) == listed(confusable(compile_graph(list(lexicon), lexicon=lexicon, rules="en"))) == expected
    assert found.by_rule == {"degemination": 2, "weak-forms": 1}
    assert len(confusable(LEXICON).pairs) == 1
    assert list(listed(confusable(lexicon, "en", "AN"))) == [("and", "an")]
    with pytest.raises(InputError, match="no word zorblat"):
        confusable(lexicon, words=["zorblat"])


@pytest.mark.parametrize("seed", range(5))
def test_against_every_pair(seed):
    lexicon = random_lexicon(np.random.default_rng(seed), 15)
    own = {word: {each.phones for each in entry} for word, entry in lexicon.entries.items()}
    ruled = {
        word: {way for form in forms for way in itertools.product(*({p, p.replace("C", "D")} for p in form))}
        for word, forms in own.items()
    }
    expected = {
        frozenset((a, b)): not own[a] & own[b] for a, b in itertools.combinations(own, 2) if ruled[a] & ruled[b]
    }
    assert {frozenset(pair.words): any(pair.rules) for pair in confusable(lexicon, "C -> D").pairs} == expected


def test_an_obligatory_rule_is_not_blamed_for_homophones():
    assert listed(confusable({"to": "T UW", "two": "T UW"}, "UW -> UH ; obligatory")) == {("to", "two"): ((), ())}


def test_a_syllable_path():
    graph = compile_graph(["haar", "ha"], model=model_with([HAAR]))
    assert listed(confusable(graph)) == {("haar", "ha"): (("syllable path",), ())}
