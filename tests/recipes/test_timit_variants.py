"""How TIMIT's labels decide whether a rule was applied, and the figures that are made of that."""

import importlib
from pathlib import Path

import numpy as np
import pytest

import wfst_pv
from wfst_pv.graph.vocabulary import vocabulary_for
from wfst_pv.phonology.lexicon import as_lexicon
from wfst_pv.phonology.rules.reading import load_rules

LEXICON = {"had": "HH AE D", "your": "Y AO R", "last": "L AE S T", "bus": "B AH S", "stop": "S T AA P"}


@pytest.fixture
def recipe(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "recipes")
    return importlib.import_module("timit_variants")


@pytest.mark.parametrize(
    ("text", "labels", "rule", "applied"),
    [
        ("had your", "h# hv ae dcl jh axr", "palatalisation", True),
        ("had your", "h# hv ae dcl d y axr", "palatalisation", False),
        ("last bus", "l ae s bcl b ah s", "final-td-deletion", True),
        ("last bus", "l ae s tcl b ah s", "final-td-deletion", False),
        ("last bus", "l ae s kcl b ah s", "final-td-deletion", None),
        ("bus stop", "b ah s tcl t aa pcl", "degemination", True),
        ("bus stop", "b ah s pau s tcl t aa pcl", "degemination", False),
    ],
)
def test_the_labels_decide(recipe, tmp_path, text, labels, rule, applied):
    (tmp_path / "a.phn").write_text("".join(f"0 1 {label}\n" for label in labels.split()))
    variants = vocabulary_for(text.split(), as_lexicon(LEXICON), load_rules("en")).variants
    chances = recipe.chances_in(wfst_pv.Utterance("a", tmp_path / "a.flac", text=text), variants)
    assert [(one.word, one.applied) for one in chances if one.rule == rule] == [(0, applied)]


def test_kappa_and_correlation(recipe):
    assert recipe.kappa(50, 35, 25, 30) == pytest.approx(0.4)  # 20 and 15 agreements, where chance gives half
    first, noise = np.random.default_rng(0).normal(size=(2, 400))
    value, low, high = importlib.import_module("speaker_tables").correlation(np.arange(400) % 20, first, first + noise)
    assert low < value == pytest.approx(np.corrcoef(first, first + noise)[0, 1]) and value < high < low + 0.2
