"""The scores of edits, against a textbook Viterbi through each edited utterance."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import wfst_pv
from tests.ctc_cases import collapsed
from tests.random_models import random_model, random_tree
from wfst_pv.graph.units import context_windows, tree_inputs
from wfst_pv.hmm.tags import word_position_tags
from wfst_pv.hmm.tree import STATE, Key
from wfst_pv.recognition.assessing.edits import Editor, TaggedPhones


def tagged(words):
    words = [word for word in words if word]
    first = np.cumsum([0, *map(len, words)])
    return TaggedPhones(np.concatenate(words).astype(np.int32), word_position_tags(first))


def viterbi(hmm_set, path, span, frames):
    """With one matrix of transitions for the phones of the span, and a last state for after them."""
    windows = context_windows(*path, hmm_set.tree.width, hmm_set)
    inputs = tree_inputs(*windows, set(hmm_set.tree.keys) - {STATE}, hmm_set, hmm_set.cross_word)
    topologies = [hmm_set.topologies[path.phones[at]] for at in span]
    size = sum(own.num_states for own in topologies)
    chances, pdfs = np.zeros((size, size + 1)), []
    for at, own in zip(span, topologies, strict=True):
        chances[len(pdfs) :, len(pdfs) :][: own.num_states, : own.num_states + 1] = own.transitions
        values = {key: column[at] for key, column in inputs.items()}
        pdfs += hmm_set.tree.lookup(values | {STATE: np.array(own.pdf_classes)}).tolist()
    with np.errstate(divide="ignore"):
        best, steps = np.log(np.eye(size + 1)[0]), np.log(chances)
    for frame in frames:
        best = ((best[:-1] + frame[pdfs])[:, None] + steps).max(axis=0, initial=-np.inf)
    return best[-1]


@pytest.mark.parametrize("seed", range(12))
def test_each_edit_has_the_score_of_its_best_path(seed):
    rng = np.random.default_rng(seed)
    hmm_set = random_model(rng, cross_word=seed % 2 == 0, skips=seed % 3 == 0).hmm_set
    if seed % 4 == 0:
        asked = [Key("phone", -2), Key("phone", 1), Key("phone", 2), Key("position", 0), Key("position", -1)]
        hmm_set = replace(hmm_set, tree=random_tree(rng, len(hmm_set.phones), hmm_set.num_pdfs, 5, asked))
    words = [rng.integers(4, size=rng.integers(1, 4)).tolist() for _ in range(3)]
    words.insert(rng.integers(4), hmm_set.fillers[:1])
    path, editor = tagged(words), Editor(hmm_set)
    places = [(number, place) for number, word in enumerate(words) for place in range(len(word))]
    for at, (number, place) in enumerate(places):
        word, span = words[number], range(max(at - 1, 0), min(at + 2, len(places)))
        if (own := word[place]) in hmm_set.fillers:
            continue
        frames = rng.normal(size=(rng.integers(5, 14), hmm_set.num_pdfs)).astype(np.float32)
        edits = editor.score(path, at, span, frames)
        found = [tuple(said[said >= 0].tolist()) for said in edits.said]
        inserted = {(own, other) for other in range(4)} | {(other, own) for other in range(4) if not place}
        assert found[0] == (own,) and sorted(found) == sorted({(), *((other,) for other in range(4)), *inserted})
        for said, score in zip(found, edits.scores, strict=True):
            edited = tagged([*words[:number], [*word[:place], *said, *word[place + 1 :]], *words[number + 1 :]])
            assert score == pytest.approx(
                viterbi(hmm_set, edited, range(span.start, span.stop + len(said) - 1), frames)
            )


def test_ctc_edits_have_the_score_of_the_best_path_that_collapses_to_them():
    hmm_set = wfst_pv.ctc_model(["<pad>", "aa", "bb", "cc"]).hmm_set
    frames = np.random.default_rng(0).normal(size=(6, 4)).astype(np.float32)
    best = {}
    for tokens in product([1], *[range(4)] * 5):
        key = collapsed(tokens, 0)
        best[key] = max(best.get(key, -np.inf), frames[range(6), tokens].sum())
    edits = Editor(hmm_set).score(tagged([[1, 2, 1]]), 1, range(3), frames)
    assert edits.scores == pytest.approx([best[1, *said[said >= 0].tolist(), 1] for said in edits.said], abs=1e-5)
