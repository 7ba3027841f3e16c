"""From right-recursive productions to an acceptor, by unfolding each rule wherever it is called.

A call that ends a production is a jump, so it is shared and may recurse. Any other call must come back, and
gets a copy of what it calls. The copies are counted before any is made.
"""

from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np

from wfst_pv.fst.acceptors import acceptor
from wfst_pv.fst.arcs import Arcs
from wfst_pv.language.jsgf.flattening import ROOT, Symbol
from wfst_pv.language.jsgf.productions import Productions
from wfst_pv.language.optimize import optimize, too_large

_ENTRY, _EXIT = 0, -1


class _Template(NamedTuple):
    """A nonterminal with all that it jumps to, as an automaton from `_ENTRY` to `_EXIT`."""

    states: int
    arcs: list[tuple[int, int, float, int]]  # source, label, cost, target
    calls: list[tuple[int, int, float, int]]  # source, nonterminal, cost, target


def expand(productions: Productions, source: str, max_states: int) -> tuple[tuple[str, ...], Arcs]:
    """The words, and an optimized acceptor of what `ROOT` derives."""
    words = tuple(sorted({s for own in productions for each in own for s in each.symbols if isinstance(s, str)}))
    labels = {word: label for label, word in enumerate(words, 1)}
    return words, optimize(_unfold(_templates(productions, labels, source, max_states)), source, max_states)


def _templates(productions: Productions, labels: dict[str, int], source: str, max_states: int) -> dict[int, _Template]:
    """The template of every nonterminal that needs one, if all their copies fit the budget."""
    templates: dict[int, _Template] = {}
    pending, least = [ROOT], 0
    while pending and least <= max_states:
        if (head := pending.pop()) not in templates:
            template = templates[head] = _template(head, productions, labels)
            pending += [called for _, called, _, _ in template.calls]
            least += len(template.arcs) + len(template.calls)
    if least <= max_states:
        callees = {head: [call[1] for call in template.calls] for head, template in templates.items()}
        size: dict[int, int] = {}
        for head in TopologicalSorter(callees).static_order():
            copies = sum(1 + size[called] for called in callees[head])
            size[head] = min(len(templates[head].arcs) + copies, max_states + 1)
        least = size[ROOT]
    if least > max_states:
        raise too_large(source, max_states, "writing out each rule wherever it is used")
    return templates


def _template(head: int, productions: Productions, labels: dict[str, int]) -> _Template:
    arcs, calls = [], []
    state_of, states = {head: _ENTRY}, 1
    reached = [head]
    for nonterminal in reached:  # grows meanwhile
        for cost, symbols, _ in productions[nonterminal]:
            source, end = state_of[nonterminal], _EXIT
            body: tuple[Symbol, ...] = symbols
            if symbols and isinstance(jump := symbols[-1], int):
                if jump not in state_of:
                    state_of[jump], states = states, states + 1
                    reached.append(jump)
                body, end = symbols[:-1], state_of[jump]
            if not body:
                arcs.append((source, 0, cost, end))
                continue
            targets = [*range(states, states + len(body) - 1), end]
            states += len(body) - 1
            for symbol, target in zip(body, targets, strict=True):
                if isinstance(symbol, str):
                    arcs.append((source, labels[symbol], cost, target))
                else:
                    calls.append((source, symbol, cost, target))
                source, cost = target, 0.0
    return _Template(states, arcs, calls)


def _unfold(templates: dict[int, _Template]) -> Arcs:
    """Copy the templates, callers first, so that all copies of one are made in a single step."""
    callees = {head: [call[1] for call in template.calls] for head, template in templates.items()}
    uses: dict[int, list[np.ndarray]] = {head: [] for head in templates}  # rows: source, cost, target
    uses[ROOT].append(np.array([[0, 0, 1]]))
    states, blocks = 2, []
    for head in reversed(list(TopologicalSorter(callees).static_order())):
        template = templates[head]
        source, cost, target = np.concatenate(uses.pop(head)).T
        fresh = states + np.arange(len(source) * template.states).reshape(len(source), -1)
        states += fresh.size
        state = np.column_stack([fresh, target])  # [copies, template's states], with _EXIT last
        blocks.append(np.column_stack([source, np.zeros(len(source)), cost, state[:, _ENTRY]]))
        blocks.append(_copies(template.arcs, state).reshape(-1, 4))
        for called, copies in zip(callees[head], _copies(template.calls, state), strict=True):
            uses[called].append(copies[:, [0, 2, 3]])
    final = np.full(states, np.inf)
    final[1] = 0
    return acceptor(0, final, *np.concatenate(blocks).T)


def _copies(edges: list[tuple[int, int, float, int]], state: np.ndarray) -> np.ndarray:
    """The edges of a template between the states of each copy, as [edges, copies, 4]."""
    table = np.array(edges, float).reshape(-1, 4)
    copies = np.repeat(table[:, None], len(state), axis=1)
    for column in (0, 3):
        copies[:, :, column] = state[:, table[:, column].astype(int)].T
    return copies
