import math
from collections import Counter

import pynini
import pytest

from wfst_pv.fst.acceptors import acceptor
from wfst_pv.language.grammar import LONG_SENTENCE, Grammar
from wfst_pv.language.load import load_grammar


def by_hand(words, final, arcs, exact):
    return Grammar(words, acceptor(0, final, *zip(*arcs, strict=True)), exact, "n-gram", "by hand")


def backing_off(exact):
    """State 0 has a dear `a` and a dear ending, and backs off to state 1, where both are cheap."""
    arcs = [(0, 1, 5, 2), (0, 0, 1, 1), (1, 1, 1, 2), (1, 2, 2, 2)]
    return by_hand(("a", "b"), [7, 1, 0], arcs, exact)


@pytest.mark.parametrize(("exact", "costs"), [(True, [7, 5, 3]), (False, [2, 2, 3])])
def test_failure_arcs_and_epsilons_differ(exact, costs):
    grammar = backing_off(exact)
    assert [grammar.cost(sentence) for sentence in ([], ["a"], ["b"])] == costs
    assert grammar.cost(["a", "b"]) == grammar.cost(["c"]) == math.inf


def test_without_removes_whole_paths():
    grammar = load_grammar("#JSGF V1.0; grammar g;\npublic <s> = call (bob | zorblat\n| quux) | dial quux;")
    assert grammar.places["quux"] == ("<JSGF text>", 3)
    known = grammar.without(["zorblat", "quux", "never used"])
    assert known.words == tuple(known.places) == ("bob", "call")
    assert known.cost(["call", "bob"]) == grammar.cost(["call", "bob"])
    assert known.cost(["call"]) == math.inf
    nothing = known.without(["bob"])
    assert nothing.is_empty and not known.is_empty
    assert (nothing.cost([]), nothing.sample(3, 0), nothing.to_fst().num_states()) == (math.inf, [], 0)


def test_without_does_not_open_a_failure_arc():
    arcs = [(0, 0, 0, 1), (0, 1, 0, 2), (2, 2, 0, 3), (1, 1, 0, 3), (1, 3, 0, 3)]
    grammar = by_hand(("a", "b", "c"), [math.inf] * 3 + [0], arcs, True).without(["b"])
    assert (grammar.cost(["a"]), grammar.cost(["c"])) == (math.inf, 0)
    assert grammar.sample(5, 0) == [["c"]] * 5


def test_samples_follow_the_weights():
    grammar = backing_off(True)
    samples = grammar.sample(2000, seed=1)
    assert samples[:50] == grammar.sample(50, seed=1) != grammar.sample(50, seed=2)
    mass = {sentence: math.exp(-grammar.cost(sentence)) for sentence in ("", "a", "b")}
    shares = {sentence: count / 2000 for sentence, count in Counter(map("".join, samples)).items()}
    assert shares == pytest.approx({s: m / sum(mass.values()) for s, m in mass.items()}, abs=0.03)


def test_samples_end_although_ending_is_unlikely():
    grammar = load_grammar("#JSGF V1.0; grammar g; public <s> = /1e9/ a <s> | /1/ b c;")
    assert grammar.sample(2, 0) == [["a"] * LONG_SENTENCE + ["b", "c"]] * 2


def test_to_fst_has_readable_paths():
    fst = load_grammar(["yes", "no way"]).to_fst()
    paths = {words: float(cost) for _, words, cost in fst.paths(output_token_type=fst.output_symbols()).items()}
    assert paths == pytest.approx({"yes": math.log(2), "no way": math.log(2)}, abs=1e-5)
    assert fst.verify() and fst.properties(pynini.I_LABEL_SORTED, True) == pynini.I_LABEL_SORTED
