import json
import math
import random

import pytest

from wfst_pv import compile_graph, load_graph
from wfst_pv.errors import InputError
from wfst_pv.language.jsgf.rulebook import read_rulebook
from wfst_pv.language.load import load_grammar

HEAD = "#JSGF V1.0;\ngrammar g;\n"
RULES = "public <call> = call <contact> [at <place> {where}] | stop; <place> = home; "
CALLS = HEAD + RULES + "<contact> = <VOID>;"


def test_a_filled_slot_is_the_rule_written_out():
    written = load_grammar(HEAD + RULES + "<contact> = bob | mary | mary ann;")
    slots = {"contact": ["bob", "mary", "mary ann", "bob!"]}
    for filled in (load_grammar(CALLS, slots=slots), load_grammar(load_grammar(CALLS), slots=slots)):
        assert filled.words == written.words
        for words in written.sample(30) + filled.sample(30):
            assert filled.cost(words) == pytest.approx(written.cost(words), abs=1e-5)


def test_filling_replaces_one_slot_and_keeps_the_others():
    first = load_grammar(CALLS, slots={"contact": iter(["bob"]), "<place>": {"work"}})
    second = first.filled({"contact": ["ann"]})
    assert (first.words, second.words) == (("at", "bob", "call", "stop", "work"), ("ann", "at", "call", "stop", "work"))
    assert second.filled({"contact": []}).words == load_grammar(CALLS).words == ("stop",)


def test_a_grammar_that_is_empty_without_its_slot():
    text = HEAD + "public <call> = call <contact>; <contact> = <VOID>;"
    grammar = load_grammar(text, slots={"contact": ["bob"]})
    assert grammar.cost(["call", "bob"]) == 0
    with pytest.raises(InputError, match=r"stage G is empty.*\n.*an empty slot"):
        grammar.filled({"contact": []})


def test_the_meaning_reports_values():
    grammar = load_grammar(CALLS, slots={"contact": {"bob": 17, "Mary Ann": "ma"}, "place": ["St. Ives"]})
    assert grammar.meaning(["call", "bob"]).slots == {"contact": 17}
    found = grammar.meaning(["call", "mary", "ann", "at", "st", "ives"])
    assert found.slots == {"contact": "ma", "place": "St. Ives", "where": "St. Ives"}
    many = load_grammar(HEAD + "public <s> = <c> {to[]}+ {all}; <c> = x;", slots={"c": {"a": 1, "b": 2.5}})
    assert many.meaning(["a", "b"]).slots == {"c": 2.5, "to": [1, 2.5], "all": "1 2.5"}


@pytest.mark.parametrize(
    ("slots", "message"),
    [
        ({"contcat": ["bob"]}, "no rule <contcat> to fill\nDid you mean <contact>"),
        ({"x": []}, "The rules are: call, place, contact"),
        (["bob"], "not a mapping"),
        ({"contact": "bob"}, "not a collection of phrases"),
        ({"contact": None}, "not a collection of phrases"),
        ({"contact": [7]}, "7 in the slot <contact> is not a string"),
        ({"contact": ["bob", " ?"]}, "has no words"),
        ({"contact": {"bob": math.nan}}, "has the value nan"),
        ({"contact": {"bob": [1]}}, "a string or a finite number"),
        ({"contact": {"bob": 1, "bob!": 2}}, "two values, 1 and 2"),
    ],
)
def test_mistakes(slots, message):
    with pytest.raises(InputError, match=message):
        load_grammar(CALLS, slots=slots)


def test_only_jsgf_has_slots():
    with pytest.raises(InputError, match="no rules to fill"):
        load_grammar(["yes"], slots={"contact": ["bob"]})


def test_imported_rules_are_filled_after_the_files_are_gone(tmp_path):
    files = {
        "main": "public <s> = <pets.one> <cars.one> <name>; <name> = bob;",
        "pets": "public <one> = <kind> <name>; <kind> = cat; <name> = tom;",
        "cars": "public <one> = van;",
    }
    for name, rules in files.items():
        (tmp_path / f"{name}.gram").write_text(f"#JSGF V1.0; grammar {name}; {rules}")
    compile_graph(load_grammar(tmp_path / "main.gram", slots={"name": {"zoe": 3}})).save(tmp_path / "graph")
    for name in files:
        (tmp_path / f"{name}.gram").unlink()
    graph = load_graph(tmp_path / "graph")
    assert graph.meaning("cat tom van zoe").slots == {"name": 3}
    filled = graph.grammar.filled({"kind": ["dog"], "cars.one": ["bus"]})
    assert filled.meaning(["dog", "tom", "bus", "zoe"]).slots == {"kind": "dog", "one": "bus", "name": 3}
    with pytest.raises(InputError, match=r"ambiguous\nWrite <pets\.one> or <cars\.one>"):
        graph.grammar.filled({"one": []})


def test_damaged_rules_are_refused_or_work():
    text = HEAD + "public <s> = <s> a {x} | <NULL> {=0} <c>+ [b <t>]; <t> = d <t> | e; <c> = <VOID>;"
    grammar = load_grammar(text, slots={"c": {"f g": 1}})
    clean, sentences = grammar.rulebook.to_bytes(), grammar.sample(5)
    rng, refused = random.Random(0), 0
    for _ in range(300):
        parent = stored = json.loads(clean)
        while True:
            key = rng.choice(list(parent) if isinstance(parent, dict) else range(len(parent)))
            if not (isinstance(parent[key], list | dict) and parent[key] and rng.random() < 0.9):
                break
            parent = parent[key]
        parent[key] = rng.choice([-1, 0, 1, 2, 3, 4, 99, 2.0, math.nan, math.inf, True, None, "", "a", "a b", [], {}])
        try:
            book = read_rulebook(json.dumps(stored).encode(), "g", "jsgf.json")
            again = book.compile()
        except InputError as error:
            refused += "jsgf.json: the graph is damaged" in str(error)
            continue
        for words in sentences:
            assert (again.meaning(words) is None) == math.isinf(again.cost(words))
    assert refused > 150


def test_a_list_may_have_the_name_of_the_slot_that_it_gathers():
    rules = "public <s> = call <contact> {contact[]} (and <contact> {contact[]})*; <contact> = <VOID>;"
    grammar = load_grammar(HEAD + rules, slots={"contact": {"ann": 1, "bob": 2}})
    assert grammar.meaning(["call", "bob", "and", "ann", "and", "bob"]).slots == {"contact": [2, 1, 2]}
