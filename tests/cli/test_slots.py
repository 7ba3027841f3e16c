from pathlib import Path

import pytest

from wfst_pv import load_graph

CALLS = "#JSGF V1.0; grammar calls; public <call> = call <who> [at <where>]; <who> = <VOID>; <where> = home;"


@pytest.fixture
def compiled(cli):
    Path("calls.gram").write_text(CALLS)
    return lambda *slots: cli("compile", "--grammar", "calls.gram", "-o", "graph", *(f"--slot={s}" for s in slots))


def test_slots_come_from_files(compiled):
    Path("a=b.txt").write_text("# friends\r\nBob\r\n\r\nmary\tann =\tsip:mary;x=1 \r\nBob.\r\n", encoding="utf-16")
    Path("places.txt").write_text("work\n")
    assert compiled("<who>=a=b.txt", "where=places.txt").status == 0
    graph = load_graph("graph")
    assert graph.meaning("call mary ann at work").slots == {"who": "sip:mary;x=1", "where": "work"}
    assert graph.meaning("call bob").slots == {"who": "Bob"}
    assert graph.meaning("call bob at home") is None and graph.meaning("call friends") is None


@pytest.mark.parametrize(
    ("text", "slots", "message"),
    [
        ("bob", ["who"], "not NAME=FILE"),
        ("bob", ["=who.txt"], "not NAME=FILE"),
        ("bob", ["who=who.txt", "<who>=who.txt"], "given twice"),
        ("bob", ["who=gone.txt"], "gone.txt: cannot read"),
        ("bob", ["whom=who.txt"], "no rule <whom>"),
        ("", ["who=who.txt"], "empty slot"),
        ("bob\n= 3", ["who=who.txt"], "who.txt:2: '= 3' has no words"),
        ("bob =", ["who=who.txt"], "who.txt:1: 'bob =' has no value"),
        ("bob = 1\n\nbob = 2", ["who=who.txt"], "who.txt:3: 'bob' has another value on line 1"),
        ("bob\nann zorblat = 2", ["who=who.txt"], "zorblat (who.txt, line 2)"),
    ],
)
def test_bad_slots_are_refused_with_their_place(compiled, text, slots, message):
    Path("who.txt").write_text(text)
    status, _, err = compiled(*slots)
    assert status == 2 and message in " ".join(err.split())
    assert not Path("graph").exists()
