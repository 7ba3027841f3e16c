import wfst_pv
from wfst_pv.phonology.paths import SyllableModel, SyllableModels
from wfst_pv.phonology.phoneset import load_phone_set
from wfst_pv.search.result import Alignment, Token
from wfst_pv.training.gaussian_model import replace_in_model
from wfst_pv.variation import syllable_analyses as analyses


def test_paths_are_counted_with_their_durations():
    tokens = (Token("the", (), (), (), ((0, 1, 0.08),)), Token("other", (), (), (), ((1, 0, 0.2), (0, 1, 0.06))))
    usage = analyses.path_usage([Alignment("a", (), 1, tokens=tokens), Alignment("failed", (), 1)])
    assert usage == ({(0, 1): 2, (1, 0): 1}, {(0, 1): [0.08, 0.06], (1, 0): [0.2]})


def test_substitutions_and_states_by_hand():
    model = wfst_pv.load_model()
    syllables = SyllableModels((SyllableModel(("DH", "ER"), "all", (("DH", "ER"),), (1.0,), 1),))
    model = replace_in_model(model, syllables=syllables, phone_set=load_phone_set("en"))
    said = {"a": "the other cat", "b": "mother", "c": "cat"}
    baseline = wfst_pv.score(said, said | {"c": "cap"})
    report = wfst_pv.score(said, {"a": "a over cat too", "b": "", "c": "cat"})
    assert analyses.substitutions_by_length(report, model) == {(1, False): 1, (2, True): 1}
    report = wfst_pv.score(said, {"a": "the other cat too", "b": "mother", "c": "cat"})
    phones = [{"a": ["AH"], "b": ["AH", "T"], "c": ["AH"]}, {"a": ["AH", "T"], "b": ["M"], "c": ["K"]}]
    expected = {("more", True, False): 1, ("fewer", True, True): 1}  # "cat" has no syllable model
    assert analyses.states_against(baseline, report, phones, model) == expected


def test_paths_are_told_apart_by_what_they_do_to_the_canonical_form():
    paths = ("k @ l", "k @", "@ k @ l", "k @ l @", "k r @ l", "k Y l", "j k Y l")
    model = SyllableModel(("k", "@", "l"), "all", tuple(tuple(path.split()) for path in paths), (1.0,) * 7, 1)
    assert [(analyses.kind_of(model, path), analyses.insertion_in(model, path)) for path in range(7)] == [
        ("canonical", None),
        ("shorter", None),
        ("longer", ("@", "initial")),
        ("longer", ("@", "final")),
        ("longer", ("r", "medial")),
        ("other", None),
        ("longer", None),
    ]
