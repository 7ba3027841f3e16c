"""The likeliest derivation of a sentence, as a tree of the rules as they were written.

With right recursion only, the symbols still to be matched form one of finitely many stacks. Those are the states of
G before it is optimized, so this is a Viterbi search that makes them as it goes, in time linear in the sentence.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple

from wfst_pv.language.jsgf.flattening import ROOT, Symbol
from wfst_pv.language.jsgf.productions import Production, RightRecursive, WrittenProduction, cheapest_derivations

_EMPTY = 0  # the stack with nothing left to match


class WordMatch(NamedTuple):
    """A word of the grammar that may stand for `length` words of the sentence."""

    word: str
    length: int
    cost: float


class Tree(NamedTuple):
    """A node of a parse tree: a nonterminal, and the words and subtrees that it derives."""

    head: int
    children: Sequence["Tree | str"]


class _Step(NamedTuple):
    production: Production
    before: "_Step | None"


class _Stacks:
    """Numbers each stack of symbols, so that equal ones are one state."""

    def __init__(self) -> None:
        self.popped: list[tuple[Symbol, int]] = [("", _EMPTY)]  # the top, and the stack below it
        self._numbers: dict[tuple[Symbol, int], int] = {}

    def push(self, symbols: Sequence[Symbol], stack: int) -> int:
        for symbol in reversed(symbols):
            pair = symbol, stack
            stack = self._numbers.setdefault(pair, len(self.popped))
            if stack == len(self.popped):
                self.popped.append(pair)
        return stack


class Parser:
    """Finds the likeliest parse tree of a sentence. Threads may share one."""

    def __init__(self, grammar: RightRecursive) -> None:
        self._written = grammar.written
        self._wordless: dict[int, Tree] = {}
        for head, symbols in grammar.wordless.items():
            self._wordless[head] = Tree(head, [self._wordless[int(symbol)] for symbol in symbols])
        without_words = [
            [p for p in own if not any(isinstance(s, str) for s in p.symbols)] for own in grammar.productions
        ]
        nullable = cheapest_derivations(without_words)
        self._nullable: dict[int, list[Production]] = defaultdict(list)
        self._led_by: dict[Symbol, list[tuple[int, Production]]] = defaultdict(list)
        for head, productions in enumerate(grammar.productions):
            for production in productions:
                for symbol in production.symbols:
                    self._led_by[symbol].append((head, production))
                    if symbol not in nullable:
                        break
                else:
                    self._nullable[head].append(production)
        self._by_word: dict[str, dict[int, list[Production]]] = {}

    def parse(self, matches: Sequence[Sequence[WordMatch]]) -> Tree | None:
        """The likeliest tree, or None if there is none. `matches[i]` holds the matches that begin at word i."""
        stacks, order = _Stacks(), count()
        queues: list[list[tuple[float, int, int, _Step | None]]] = [[] for _ in range(len(matches) + 1)]
        queues[0].append((0.0, next(order), stacks.push([ROOT], _EMPTY), None))
        for at, (queue, ahead) in enumerate(zip(queues, [*matches, ()], strict=True)):
            tables, seen = [*(self._beginning_with(match.word) for match in ahead), self._nullable], set()
            while queue:
                cost, _, stack, step = heapq.heappop(queue)
                if stack in seen:
                    continue
                seen.add(stack)
                if stack == _EMPTY and at == len(matches):
                    return self._tree(step)
                top, below = stacks.popped[stack]
                if isinstance(top, str):
                    for word, length, match_cost in ahead:
                        if word == top:
                            heapq.heappush(queues[at + length], (cost + match_cost, next(order), below, step))
                    continue
                for table in tables:
                    for production in table.get(top, ()):
                        following = stacks.push(production.symbols, below)
                        heapq.heappush(queue, (cost + production.cost, next(order), following, _Step(production, step)))
        return None

    def _beginning_with(self, word: str) -> dict[int, list[Production]]:
        """By nonterminal, the productions that can derive this word first. Only they need be tried."""
        if word not in self._by_word:
            table: dict[int, list[Production]] = {}
            reached: list[Symbol] = [word]
            for symbol in reached:  # grows meanwhile
                for head, production in self._led_by.get(symbol, ()):
                    if head not in table:
                        reached.append(head)
                    table.setdefault(head, []).append(production)
            self._by_word[word] = table
        return self._by_word[word]

    def _tree(self, last: _Step | None) -> Tree:
        """Replay the derivation. A written production is complete where its symbols end, whatever they became."""
        productions = reversed(list(_backwards(last)))
        pending: list[Symbol | WrittenProduction] = [ROOT]
        done: list[Tree | str] = []
        while pending:
            item = pending.pop()
            if isinstance(item, str):
                done.append(item)
            elif isinstance(item, int):
                _, symbols, written = next(productions)
                # The left-corner transform appends a nonterminal of its own, for what is then built on this one.
                own = len(symbols) - any(isinstance(s, int) and s >= self._written for s in symbols[-1:])
                pending += reversed([*symbols[:own], *([written] if written else []), *symbols[own:]])
            else:
                wordless = self._wordless
                children = [
                    wordless[s] if isinstance(s, int) and s in wordless else done.pop() for s in reversed(item.symbols)
                ]
                done.append(Tree(item.head, children[::-1]))
        return next(tree for tree in done if isinstance(tree, Tree))


def _backwards(step: _Step | None) -> Iterator[Production]:
    while step:
        yield step.production
        step = step.before
