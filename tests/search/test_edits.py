"""A lattice's other sentences as edits of the best one."""

import math

import pytest

import wfst_pv
from wfst_pv.search.lattices.edits import Edit, edited, gainful, lattice_edits, posteriors


@pytest.fixture(scope="module")
def lattices(clips):
    lm = wfst_pv.build_lm([*clips.values(), *wfst_pv.compile_graph("home").sample(300)])
    settings = wfst_pv.SearchSettings(lattice=True, lattice_beam=14, lm_scale=25)
    recognizer = wfst_pv.Recognizer(wfst_pv.compile_graph(lm=lm), settings)
    return [recognizer.recognize(clip).lattice for clip in list(clips)[:6]]


def test_each_edit_is_a_sentence_of_the_lattice_at_its_cost(lattices):
    """Against the n-best list, which pynini finds."""
    count = 0
    for lattice in lattices:
        best, second, *_ = sentences = lattice.nbest(20_000)
        edits, costs = lattice_edits(lattice), dict(sentences)
        for edit in edits:
            if (text := " ".join(edited(best.text.split(), [edit]))) in costs or edit.cost < 8:
                assert costs[text] - best.cost == pytest.approx(edit.cost, abs=1e-3)
                count += 1
        assert edits[0].cost == pytest.approx(second.cost - best.cost, abs=1e-3)
    assert count > 50


def test_the_best_edits_that_do_not_clash_are_chosen():
    sentence = ["a", "b", "c", "d"]
    edits = [Edit(0, 2, ("x",), -1), Edit(1, 2, ("y", "z"), -3), Edit(2, 2, ("w",), -2), Edit(2, 3, (), -1)]
    edits.append(Edit(3, 4, ("v",), 1))
    assert edited(sentence, gainful(edits, lambda _: True)) == ["a", "y", "z", "d"]
    assert edited(sentence, gainful(edits, lambda some: len(some) < 2)) == ["a", "y", "z", "c", "d"]


def test_a_words_posterior_is_its_share_of_the_choices_at_its_place():
    edits = [Edit(0, 1, ("x", "y"), -math.log(6)), Edit(0, 1, ("x",), -math.log(3)), Edit(2, 3, (), math.log(4))]
    assert posteriors(["a", "b", "c"], edits, edits[:1], 1.0) == pytest.approx([0.9, 0.6, 1, 0.8])


def test_a_rival_that_lost_to_the_edit_of_a_neighbour_counts_little():
    edits = [Edit(1, 2, ("x",), -math.log(900)), Edit(0, 2, ("y", "x"), -math.log(100))]
    assert posteriors(["a", "b"], edits, edits[:1], 1.0) == pytest.approx([0.9, 1000 / 1001])
