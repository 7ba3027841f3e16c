"""A weighted context-free grammar, rewritten to recurse on the right only.

A group of rules that call each other is finite-state if all those calls come last in their productions, or
all come first (Nederhof, 2000). Otherwise it embeds itself, and is refused.
"""

import heapq
from collections import defaultdict
from itertools import groupby
from typing import NamedTuple

import numpy as np
import scipy

from wfst_pv.errors import InputError
from wfst_pv.fst.acceptors import adjacency, reachable
from wfst_pv.language.jsgf.flattening import ROOT, FlatRules, Symbol
from wfst_pv.language.optimize import too_large


class WrittenProduction(NamedTuple):
    """A production as the grammar has it, before any transform, from which the parser builds its trees."""

    head: int
    symbols: tuple[Symbol, ...]


class Production(NamedTuple):
    """One right-hand side of a nonterminal, which may be the result of a transform."""

    cost: float
    symbols: tuple[Symbol, ...]
    written: WrittenProduction | None = None  # what it was made from


Productions = list[list[Production]]  # by nonterminal


class RightRecursive(NamedTuple):
    """A grammar that recurses only on the right, with what is needed to recover the original parse trees."""

    productions: Productions
    written: int  # how many nonterminals there were; the left-corner transform made the others
    # The nonterminals that derive no word, which `productions` leaves out. Each comes after its likeliest symbols.
    wordless: dict[int, tuple[Symbol, ...]]


def right_recursive(rules: FlatRules, source: str, max_states: int) -> RightRecursive:
    """Simplify the rules and remove their left recursion. Self-embedding is an `InputError`."""
    written = [
        [Production(cost, symbols, WrittenProduction(head, symbols)) for cost, symbols in nonterminal.alternatives]
        for head, nonterminal in enumerate(rules.nonterminals)
    ]
    productions, wordless = _simplified(written)
    size: dict[Symbol, int] = {}
    for head, symbols in wordless.items():
        size[head] = 1 + sum(size[symbol] for symbol in symbols)
        if size[head] > max_states:
            raise too_large(source, max_states, "writing out the rules that have no words")
    _turn_left_recursion(productions, rules, source, max_states)
    return RightRecursive(productions, len(written), wordless)


def _calls(productions: Productions) -> np.ndarray:
    """A [4, calls] table of each use of a nonterminal: caller, callee, and the numbers of symbols before and after."""
    calls = [
        (head, symbol, position, len(symbols) - position - 1)
        for head, alternatives in enumerate(productions)
        for _, symbols, _ in alternatives
        for position, symbol in enumerate(symbols)
        if isinstance(symbol, int)
    ]
    return np.array(calls, int).reshape(-1, 4).T


def cheapest_derivations(productions: Productions) -> dict[int, Production]:
    """For each nonterminal that has a derivation, the cheapest one's first production, with the cost of it all.

    This is Knuth's extension of Dijkstra. A nonterminal is listed after those that its production calls.
    """
    bodies = [symbols for alternatives in productions for _, symbols, _ in alternatives]
    heads: list[int] = []
    costs, waiting = [], []  # by production, like `heads`: its cost so far, and its calls not yet costed
    users = defaultdict(list)
    for head, alternatives in enumerate(productions):
        for cost, symbols, _ in alternatives:
            called = [symbol for symbol in symbols if isinstance(symbol, int)]
            for symbol in called:
                users[symbol].append(len(heads))
            heads.append(head)
            costs.append(cost)
            waiting.append(len(called))
    ready = sorted((costs[i], i) for i in range(len(heads)) if not waiting[i])
    cheapest: dict[int, Production] = {}
    while ready:
        cost, best = heapq.heappop(ready)
        if (head := heads[best]) not in cheapest:
            cheapest[head] = Production(cost, bodies[best])
            for i in users[head]:
                costs[i] += cost
                waiting[i] -= 1
                if not waiting[i]:
                    heapq.heappush(ready, (costs[i], i))
    return cheapest


def _simplified(productions: Productions) -> tuple[Productions, dict[int, tuple[Symbol, ...]]]:
    """Remove the nonterminals that derive nothing, are unused or have no words. They would pass for self-embedding."""
    cheapest, count = cheapest_derivations(productions), len(productions)
    productions = [
        [p for p in alternatives if all(isinstance(s, str) or s in cheapest for s in p.symbols)]
        for alternatives in productions
    ]
    caller, called, _, _ = _calls(productions)
    wordy = [any(isinstance(s, str) for p in alternatives for s in p.symbols) for alternatives in productions]
    speaks = reachable(np.flatnonzero(wordy), called, caller, count)
    used = reachable(np.array([ROOT]), caller, called, count)

    wordless = {head: best.symbols for head, best in cheapest.items() if used[head] and not speaks[head]}

    def spoken_part(production: Production) -> Production:
        cost, symbols, written = production
        if wordless.keys().isdisjoint(symbols):
            return production
        cost += sum(cheapest[s].cost for s in symbols if isinstance(s, int) and s in wordless)
        return Production(cost, tuple(s for s in symbols if s not in wordless), written)

    return [list(map(spoken_part, productions[head])) if used[head] else [] for head in range(count)], wordless


def _turn_left_recursion(productions: Productions, rules: FlatRules, source: str, max_states: int) -> None:
    """Replace each left-recursive group, in place, by its left-corner transform."""
    caller, called, before, after = _calls(productions)
    graph = adjacency(caller, called, len(productions))
    _, group = scipy.sparse.csgraph.connected_components(graph, connection="strong")
    recursive = group[caller] == group[called]
    not_last, not_first = recursive & (after > 0), recursive & (before > 0)
    embedding = np.flatnonzero(not_last & np.isin(group[caller], group[caller[not_first]]))
    if len(embedding):
        call = embedding[np.argmax(before[embedding] > 0)]
        raise _self_embedding(graph, caller[call], called[call], rules)

    members: dict[int, dict[int, list[Production]]] = defaultdict(dict)
    for head in np.flatnonzero(np.isin(group, group[caller[not_last]])).tolist():
        members[group[head]][head], productions[head] = productions[head], []
    made = 0
    for entry in np.unique(called[~recursive]).tolist():
        if originals := members.get(group[entry]):
            # rest[m] derives what may follow a complete m, on the way to a complete entry.
            rest = {member: len(productions) + i for i, member in enumerate(originals)}
            productions += [[] for _ in rest]
            productions[rest[entry]].append(Production(0.0, ()))
            for member, alternatives in originals.items():
                made += len(alternatives)
                for cost, symbols, written in alternatives:
                    if symbols and isinstance(symbols[0], int) and symbols[0] in rest:
                        productions[rest[symbols[0]]].append(Production(cost, (*symbols[1:], rest[member]), written))
                    else:
                        productions[entry].append(Production(cost, (*symbols, rest[member]), written))
            if made > max_states:
                raise too_large(source, max_states, "its left recursion")


def _self_embedding(graph: "scipy.sparse.csr_array", caller: int, called: int, rules: FlatRules) -> InputError:
    _, previous = scipy.sparse.csgraph.breadth_first_order(graph, called)
    way_back = [caller]
    while way_back[-1] != called:
        way_back.append(previous[way_back[-1]])
    rule, *others = (rules.headers[rules.nonterminals[head].owner] for head in [caller, *reversed(way_back)])
    cycle = [step for step, _ in groupby([rule, *others])]
    names = " -> ".join(f"<{step.name}>" for step in (cycle if len(cycle) > 1 else cycle * 2))
    return InputError(
        f"<{rule.name}> embeds itself, with words both before and after it: {names}",
        "Recursion must be all at the start or all at the end of its rules; or write out the depth you need.",
        rule.source,
        rule.line,
    )
