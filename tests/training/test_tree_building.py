"""Trees on synthetic frames, whose dependence on context is known."""

import itertools

import numpy as np
import pytest

from tests.random_models import random_model
from wfst_pv.hmm.questions import question_usage
from wfst_pv.hmm.tags import TAGS
from wfst_pv.hmm.topology import Topology
from wfst_pv.hmm.tree import LEFT, PHONE, RIGHT, STATE, Key
from wfst_pv.phonology.coding import Place
from wfst_pv.phonology.phoneset import load_phone_set
from wfst_pv.training import multistage, tree_building
from wfst_pv.training.estimation import unit_gaussians
from wfst_pv.training.gaussian_model import replace_in_model
from wfst_pv.training.tree_building import build_tree, keys_for

MODEL = replace_in_model(random_model(np.random.default_rng(0)), topologies=(Topology.left_to_right(2),) * 6)
FAR_LEFT, FAR_RIGHT = Key("phone", -2), Key("phone", 2)


def corpus_of(keys, effect, frames=30_000):
    rng = np.random.default_rng(0)
    values = {
        key: rng.integers(len(TAGS[key.attribute].values) if key.attribute in TAGS else 6, size=frames) for key in keys
    }
    values |= {PHONE: rng.integers(6, size=frames), STATE: rng.integers(2, size=frames)}
    features = (rng.normal(size=(frames, 3)) + effect(values)[:, None]).astype(np.float32)
    halves = (slice(frames // 2), slice(frames // 2, None))
    return lambda asked, sums: [sums({key: values[key][half] for key in asked}, features[half]) for half in halves]


def test_the_tree_finds_a_planted_effect_of_a_tag():
    keys, place = keys_for("syllable", 1), Key("place", 1)
    onsets = (Place.ONSET_INITIAL, Place.ONSET_OTHER)
    corpus = corpus_of(keys, lambda values: 0.7 * (np.isin(values[place], onsets) & (values[PHONE] == 2)))
    tree, moments, _ = build_tree(corpus, keys, 1, 14, MODEL.hmm_set, [])
    pdfs = tree.lookup(dict.fromkeys(keys, 0) | {PHONE: 2, STATE: np.arange(2)[:, None], place: np.arange(7)})
    assert [np.flatnonzero(row != row[0]).tolist() for row in pdfs] == [list(onsets)] * 2

    sized = {"mixtures": unit_gaussians(14, MODEL.acoustics.mixtures.dimension), "frames": moments[:, -1]}
    model = replace_in_model(MODEL, tree=tree, phone_set=load_phone_set("en"), **sized)
    usage = {row.feature: row[1:] for row in question_usage(model.hmm_set)}
    assert usage["Phone in syllable"] == (2, 100, pytest.approx(100 / 6, abs=1)) and usage["Stress"] == (0, 0, 0)


def test_the_merged_tree_gives_every_context_the_pdf_of_the_two_stages(monkeypatch):
    stages, merge = [], multistage.FirstStage.merged_with
    monkeypatch.setattr(tree_building.FirstStage, "merged_with", lambda *both: stages.extend(both) or merge(*both))
    keys = keys_for("none", 2)
    corpus = corpus_of(keys, lambda v: v[FAR_LEFT] * (v[FAR_RIGHT] % 3) / 3 + v[LEFT] % 2 - (v[RIGHT] > 3))
    tree, _, effort = build_tree(corpus, keys, 2, 150, MODEL.hmm_set, [])
    first, second = stages
    every = np.array(list(itertools.product(range(6), range(2), *[range(7)] * 4)))
    contexts = dict(zip((PHONE, STATE, *keys), every.T, strict=True))
    assert np.array_equal(tree.lookup(contexts), second.lookup(contexts | {multistage.SUBTREE: first.values(contexts)}))
    assert len(tree.node_key) > len(second.node_key) and {FAR_LEFT, LEFT} < {tree.keys[key] for key in tree.node_key}
    assert max(effort.contexts) < build_tree(corpus, keys, 1, 150, MODEL.hmm_set, []).effort.contexts[0] / 2


def test_a_question_is_about_a_subtree_of_at_least_five_leaves():
    keys = keys_for("none", 2)[2:]
    corpus = corpus_of(keys, lambda values: values[FAR_LEFT] * (values[FAR_RIGHT] % 3) / 3)
    first = multistage.FirstStage(build_tree(corpus, keys, 1, 150, MODEL.hmm_set, []).tree)
    values, _ = corpus([PHONE, STATE, *keys], lambda values, _: values)
    pdfs, inside = first.tree.lookup(values), first.questions[:, first.values(values)]
    assert len(inside) and min(len(set(pdfs[row])) for row in inside) == 5


def test_the_top_of_the_second_tree_asks_only_about_the_largest_subtrees(monkeypatch):
    stages, merge = [], multistage.FirstStage.merged_with
    monkeypatch.setattr(tree_building.FirstStage, "merged_with", lambda *both: stages.extend(both) or merge(*both))
    keys = keys_for("none", 2)
    corpus = corpus_of(keys, lambda values: np.sin(7.0 * values[FAR_LEFT] + 3.0 * values[FAR_RIGHT] ** 2), 200_000)

    def ranks_at_the_top():
        """For each root that asks about a subtree, how many of its phone's and state's subtrees have more leaves."""
        build_tree(corpus, keys, 2, 400, MODEL.hmm_set, [])
        first, second = stages[-2:]
        values, _ = corpus([PHONE, STATE, *keys], lambda values, _: values)
        for phone, state in itertools.product(range(6), range(2)):
            root = second.table(second.table(0)[phone])[state]
            if root >= 0 and second.keys[second.node_key[root]] == multistage.SUBTREE:
                rows = (values[PHONE] == phone) & (values[STATE] == state)
                pdfs, subtree = first.tree.lookup(values)[rows], first.values(values)[rows]
                asked = (second.table(root) != second.table(root)[0])[subtree]
                sizes = [len(set(pdfs[inside])) for inside in first.questions[:, subtree] if not inside.all()]
                yield sum(size > len(set(pdfs[asked])) for size in sizes)

    monkeypatch.setattr(multistage, "_SUBTREES_AT_THE_TOP", 1)
    assert set(ranks_at_the_top()) == {0}
    monkeypatch.setattr(multistage, "_SUBTREES_AT_THE_TOP", 100)
    assert max(ranks_at_the_top()) > 0
