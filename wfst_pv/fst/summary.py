"""The size and properties of a transducer, for display."""

from typing import NamedTuple

import pynini

from wfst_pv.fst.operations import count_arcs

_PROPERTIES = (
    (pynini.ACCEPTOR, "acceptor", "transducer"),
    (pynini.I_DETERMINISTIC, "deterministic", "non-deterministic"),
    (pynini.CYCLIC, "cyclic", "acyclic"),
    (pynini.WEIGHTED, "weighted", "unweighted"),
    (pynini.I_EPSILONS, "input epsilons", ""),
)


class Summary(NamedTuple):
    """A transducer's numbers of states and arcs, and the names of its properties."""

    states: int
    arcs: int
    properties: tuple[str, ...]


def summarize(fst: pynini.Fst) -> Summary:
    """Count a transducer's states and arcs, and name its properties, such as `deterministic` and `acyclic`."""
    names = (yes if fst.properties(flag, True) == flag else no for flag, yes, no in _PROPERTIES)
    return Summary(fst.num_states(), count_arcs(fst), tuple(filter(None, names)))
