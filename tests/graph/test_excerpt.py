import pynini
import pytest

from wfst_pv import load_graph


@pytest.mark.parametrize("name", ["G", "L", "C", "H", "HCL"])
def test_a_stage_shows_a_part_of_itself_in_a_notebook(home, name):
    stage = load_graph(home).stage(name)
    assert isinstance(stage, pynini.Fst) and f"{name}: 40 of " in stage._repr_mimebundle_()["text/plain"]
