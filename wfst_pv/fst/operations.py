"""Transducer operations that several stages share, with a budget on their size."""

from collections.abc import Iterable, Sequence
from typing import Literal

import pynini

from wfst_pv.errors import InputError


def check_budget(stage: str, states: int, max_states: int) -> None:
    """Raise an `InputError` if a stage of the cascade would have more than `max_states` states."""
    if states > max_states:
        raise InputError(
            f"stage {stage} needs about {states:,} states, over the budget of {max_states:,}",
            "Use fewer words or a smaller grammar, or raise compile's --max-states if there is memory for it.",
        )


def compose(left: pynini.Fst, right: pynini.Fst, right_first: bool = False) -> pynini.Fst:
    """Compose two transducers. Where both could move alone on an epsilon, `left` moves first unless `right_first`.

    The arcs of both are sorted in place, so that OpenFst can loop over whichever state has fewer.
    """
    order: Literal["alt_sequence", "sequence"] = "alt_sequence" if right_first else "sequence"
    return pynini.compose(left.arcsort("olabel"), right.arcsort("ilabel"), compose_filter=order)


def pass_through(fst: pynini.Fst, states: Iterable[int], labels: Sequence[int]) -> pynini.Fst:
    """Add self-loops to these states, in place, that copy each of these labels from input to output."""
    one = pynini.Weight.one(fst.weight_type())
    for state in list(states):
        for label in labels:
            fst.add_arc(state, pynini.Arc(label, label, one, state))
    return fst


def count_arcs(fst: pynini.Fst) -> int:
    """The number of arcs in the whole transducer."""
    return sum(map(fst.num_arcs, fst.states()))
