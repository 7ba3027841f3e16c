"""The hidden Markov model of one phone, and the files that say which HMMs training starts from."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wfst_pv.errors import InputError, Source, some
from wfst_pv.phonology.tomlfile import TomlFile

_SHIPPED = Path(__file__).parent.parent / "data" / "topologies"
_TOLERANCE = 1e-4  # of a sum of probabilities


@dataclass(frozen=True, eq=False)
class Topology:
    """An HMM that is entered at state 0, and in which every state emits a frame.

    `transitions` [states, states + 1] holds probabilities. Each row sums to 1, the diagonal is the self-loop,
    and the last column leaves the phone. `pdf_classes` is what the tree sees as `state` in each state:
    by default its number, but states with the same class share a pdf.
    """

    transitions: np.ndarray
    pdf_classes: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        transitions = np.asarray(self.transitions, np.float64)
        if transitions.ndim != 2 or not len(transitions) or transitions.shape[1] != len(transitions) + 1:
            raise ValueError(f"transitions have the shape {transitions.shape}, not [states, states + 1]")
        if not ((transitions >= 0).all() and (abs(transitions.sum(axis=1) - 1) < _TOLERANCE).all()):
            raise ValueError("a state's transitions are not probabilities that sum to 1")
        states = len(transitions)
        classes = tuple(map(int, self.pdf_classes)) or tuple(range(states))
        if len(classes) != states or min(classes) < 0:
            raise ValueError("each state needs a pdf class, counted from 0")
        if states not in _shortest_paths(transitions, 0):
            raise ValueError("no transitions lead out of the phone")
        object.__setattr__(self, "transitions", transitions)
        object.__setattr__(self, "pdf_classes", classes)

    @property
    def num_states(self) -> int:
        """The number of emitting states."""
        return len(self.transitions)

    @property
    def num_pdf_classes(self) -> int:
        """One more than the highest pdf class of any state."""
        return 1 + max(self.pdf_classes)

    @property
    def shortest(self) -> tuple[int, ...]:
        """The states on a path from entry to exit with the fewest frames. Of several, it is the first in order."""
        return _shortest_paths(self.transitions, 0)[self.num_states]

    @classmethod
    def left_to_right(cls, states: int = 3, loop: float = 0.5) -> "Topology":
        """A chain in which each state repeats with probability `loop`."""
        return cls(loop * np.eye(states, states + 1) + (1 - loop) * np.eye(states, states + 1, 1))


def _shortest_paths(transitions: np.ndarray, start: int) -> dict[int, tuple[int, ...]]:
    """Map each state that `start` leads to, the exit included, to the states before it on a shortest path."""
    paths: dict[int, tuple[int, ...]] = {start: ()}
    queue = [start]
    for state in queue:
        for target in np.flatnonzero(transitions[state]).tolist():
            if target not in paths:
                paths[target] = (*paths[state], state)
                if target < len(transitions):
                    queue.append(target)
    return paths


class Topologies(NamedTuple):
    """The topologies that training starts from: one for the phones of speech, and one for silence and noises."""

    phone: Topology
    silence: Topology


def load_topologies(source: Source) -> Topologies:
    """Read topologies from a TOML file, or the shipped `three-states`, `five-states` or `three-pairs`.

    Every state must lie on a path from entry to exit, and an HMM's pdf classes must be 0..n-1 without gaps.
    """
    shipped = {path.stem: path for path in sorted(_SHIPPED.glob("*.toml"))}
    name = os.fspath(source)
    if name not in shipped and not os.path.exists(name):
        raise InputError("there is no such file or topology", f"Give a TOML file, or one of {some(shipped)}.", name)
    file = TomlFile.read(shipped[name] if name in shipped and not os.path.isfile(name) else name)
    file.table(required=Topologies._fields)
    return Topologies(*(_read_hmm(file, part) for part in Topologies._fields))


def _read_hmm(file: TomlFile, part: str) -> Topology:
    table = file.table(part, required=["transitions"], optional=["pdf_classes"])
    transitions = _read_transitions(file, part, table["transitions"])
    states = range(len(transitions))
    reached = _shortest_paths(transitions, 0)
    if unreachable := [state for state in states if state not in reached]:
        cause = f"in [{part}], nothing leads from state 0 to state {some(unreachable)}"
        raise file.error(cause, "An HMM is entered at state 0. Add a transition, or remove the state.", part)
    if trapped := [state for state in states if len(states) not in _shortest_paths(transitions, state)]:
        cause = f"in [{part}], nothing leads from state {some(trapped)} to the exit"
        raise file.error(cause, "The last column is the exit. Add a transition towards it.", part)
    classes = table.get("pdf_classes", list(states))
    remedy = "Give each state a whole number, counting from 0 without gaps. States with the same number share a pdf."
    if not isinstance(classes, list) or len(classes) != len(states) or any(type(c) is not int for c in classes):
        raise file.error(f"[{part}] has {len(states)} states, but not as many pdf classes", remedy, part, "pdf_classes")
    if set(classes) != set(range(len(set(classes)))):
        cause = f"the pdf classes of [{part}] are {some(sorted(set(classes)))}, not 0 to {len(set(classes)) - 1}"
        raise file.error(cause, remedy, part, "pdf_classes")
    return Topology(transitions, tuple(classes))


def _read_transitions(file: TomlFile, part: str, rows: object) -> np.ndarray:
    remedy = "Give a row for each state, with the probabilities of going to each state and then of leaving."
    if not isinstance(rows, list) or not rows or not all(isinstance(row, list) for row in rows):
        raise file.error(f"the transitions of [{part}] are no list of rows", remedy, part, "transitions")
    for state, row in enumerate(rows):
        if len(row) != len(rows) + 1:
            fault = f"has {len(row)} transitions, not {len(rows) + 1}"
        elif wrong := [value for value in row if type(value) not in (int, float) or not 0 <= value <= 1]:
            fault = f"has {wrong[0]!r} for a probability"
        elif abs(np.sum(row) - 1) >= _TOLERANCE:
            fault = f"has probabilities that sum to {sum(row):g}, not 1"
        else:
            continue
        raise file.error(f"in [{part}], state {state} {fault}", remedy, part, "transitions")
    return np.array(rows, np.float64)
