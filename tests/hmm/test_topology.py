import itertools
import random
from pathlib import Path

import numpy as np
import pytest

import wfst_pv
from wfst_pv.errors import InputError
from wfst_pv.hmm.topology import Topology, load_topologies

SILENCE = "\n[silence]\ntransitions = [[0.9, 0.1]]\n"


@pytest.mark.parametrize(
    ("name", "classes", "shortest", "silent_states"),
    [
        ("three-states", (0, 1, 2), (0, 1, 2), 3),
        ("five-states", (0, 1, 2, 3, 4), (0, 2, 4), 5),
        ("three-pairs", (0, 0, 1, 1, 2, 2), (0, 2, 4), 1),
    ],
)
def test_shipped_topologies(name, classes, shortest, silent_states):
    phone, silence = load_topologies(name)
    assert (phone.pdf_classes, phone.shortest, silence.num_states) == (classes, shortest, silent_states)


def paths(transitions):
    """Every way through that visits no state twice, the shortest first."""
    states = len(transitions)
    for length in range(states):
        for rest in itertools.permutations(range(1, states), length):
            if all(transitions[step] for step in itertools.pairwise((0, *rest, states))):
                yield (0, *rest)


def test_only_the_second_of_a_pair_can_be_skipped():
    expected = {sum(choice, ()) for choice in itertools.product(*([(s,), (s, s + 1)] for s in (0, 2, 4)))}
    assert set(paths(load_topologies("three-pairs").phone.transitions)) == expected


def test_shortest_agrees_with_brute_force():
    rng = np.random.default_rng(0)
    for _ in range(200):
        weights = np.eye(5, 6) + (rng.random((5, 6)) < 0.3)
        transitions = weights / weights.sum(axis=1, keepdims=True)
        if expected := next(paths(transitions), None):
            assert Topology(transitions).shortest == expected
        else:
            with pytest.raises(ValueError, match="lead out"):
                Topology(transitions)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_of_ones_own(tmp_path, encoding):
    path = tmp_path / "mine.toml"
    path.write_text("[phone]\ntransitions = [[0, 1, 0], [0.25, 0.25, 0.5]]" + SILENCE, encoding, newline="\r\n")
    phone, silence = load_topologies(path)
    assert (phone.transitions.tolist(), phone.pdf_classes) == ([[0, 1, 0], [0.25, 0.25, 0.5]], (0, 1))
    assert silence.transitions.tolist() == [[0.9, 0.1]]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("transitions = [[0.5, 0, 0.5], [0, 0.5, 0.5]]", r":5: .*from state 0 to state 1"),
        ("transitions = [[0, 0.5, 0.5], [0, 1, 0]]", r":5: .*from state 1 to the exit"),
        ("transitions = [[1, 0]]", r":5: .*from state 0 to the exit"),
        ("transitions = [[0.5, 0.5], [0.5, 0.5]]", r":6: .*state 0 has 2 transitions, not 3"),
        ("transitions = [[0.5, 0.4]]", r":6: .*sum to 0.9"),
        ("transitions = [[-0.5, 1.5]]", r":6: .*-0.5 for a probability"),
        ("transitions = [[nan, 1]]", r":6: .*nan for a probability"),
        ("transitions = [['0', 1]]", r":6: .*'0' for a probability"),
        ("transitions = [0.5, 0.5]", r":6: .*no list of rows"),
        ("transitions = [[0.5 0.5]]", r":6:21: this is not valid TOML"),
        ("transitions = " + "[" * 5000, r"not valid TOML"),
        ("transitions = [[0, 1, 0], [0, 0, 1]]\npdf_classes = [0, 2]", r":7: .*are 0, 2, not 0 to 1"),
        ("transitions = [[0, 1]]\npdf_classes = [1]", r":7: .*are 1, not 0 to 0"),
        ("transitions = [[0, 1]]\npdf_classes = [0, 1]", r":7: .*not as many pdf classes"),
        ("transitions = [[0, 1]]\nclasses = [0]", r":7: .*unknown key 'classes'"),
        ("", r":5: 'phone' lacks transitions"),
    ],
    ids=lambda value: value[:50],
)
def test_faults_are_located(tmp_path, body, message):
    (path := tmp_path / "mine.toml").write_text(f"# [phone] comes last{SILENCE}\n[phone]\n{body}\n")
    with pytest.raises(InputError, match=message):
        load_topologies(path)


def test_missing_things_are_named(tmp_path):
    with pytest.raises(InputError, match="five-states, three-pairs, three-states"):
        load_topologies("three")
    (path := tmp_path / "mine.toml").write_text(SILENCE)
    with pytest.raises(InputError, match="lacks phone"):
        load_topologies(path)


def test_damage_gives_only_input_errors(tmp_path):
    text, rng = (Path(wfst_pv.__file__).parent / "data/topologies/three-pairs.toml").read_text(), random.Random(0)
    refused = 0
    for _ in range(300):
        start = rng.randrange(len(text))
        damaged = text[:start] + rng.choice(["", "[", "1", "true", "[]", "{}"]) + text[start + rng.randrange(9) :]
        (path := tmp_path / "damaged.toml").write_text(damaged)
        try:
            load_topologies(path)
        except InputError:
            refused += 1
    assert refused > 100
