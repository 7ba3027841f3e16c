"""JSGF rules, from however many files, as one plain weighted context-free grammar."""

import math
from collections.abc import Collection, Container
from typing import NamedTuple

from wfst_pv.errors import InputError, some, warn
from wfst_pv.language.grammar import SENTENCE_END, SENTENCE_START, SourceLine
from wfst_pv.language.jsgf.imports import Library, nearest
from wfst_pv.language.jsgf.syntax import Choice, Expansion, GrammarFile, Reference, Repeat, Rule, Series, Tagged, Words

Symbol = str | int  # a word, or a nonterminal
ROOT, _VOID = 0, 1
_EVEN_ODDS = math.log(2)


class Alternative(NamedTuple):
    """One right-hand side of a nonterminal, with the cost of choosing it."""

    cost: float
    symbols: tuple[Symbol, ...]


class RuleHeader(NamedTuple):
    """The name of a JSGF rule, and where it is defined."""

    name: str  # with its grammar's name, unless it is in the main file
    source: str
    line: int


class Nonterminal(NamedTuple):
    """A rule, or a part of one: a choice, a repeat or a tagged item."""

    alternatives: list[Alternative]
    owner: int  # the nonterminal of the whole rule
    tag: str | None = None


class FlatRules(NamedTuple):
    """A weighted context-free grammar whose nonterminals are numbered, and whose start symbol is `ROOT`."""

    nonterminals: list[Nonterminal]
    headers: dict[int, RuleHeader]  # of the nonterminals that are whole rules
    places: dict[str, SourceLine]  # where each word is first used


def flatten(file: GrammarFile, rule: str | None) -> FlatRules:
    """Flatten a file and its imports. `ROOT` derives the given public rule, or else any of them with equal odds.

    Every rule of the file is checked, whether `ROOT` reaches it or not.
    """
    return _Flattener(file, _entries(file, rule)).rules


def _entries(file: GrammarFile, name: str | None) -> list[Rule]:
    public = {rule.name: rule for rule in file.rules.values() if rule.public}
    if not public:
        cause = "stage G is empty: the grammar has no public rule"
        raise InputError(cause, "Write public before the rule that is a whole sentence.", file.source)
    if name is None:
        return list(public.values())
    return [public[public_rule(name.strip("<>").removeprefix(f"{file.name}."), public, file.rules, file.source)]]


def public_rule(name: str, public: Collection[str], defined: Container[str], source: str) -> str:
    """Return the name if it is that of a public rule, and otherwise raise an `InputError` that lists those."""
    if name not in public:
        cause = f"<{name}> is not public" if name in defined else f"there is no rule <{name}>"
        remedy = f"The public rules are: {some(public, 20)}. {nearest(name, public)}"
        raise InputError(cause, remedy.strip(), source)
    return name


def _check_closed(tag: str, source: str, line: int) -> None:
    """Warn of a tag that seems to lack its }. That is legal JSGF, but swallows the grammar up to the next }."""
    if tag.count("{") > tag.count("}"):
        shown = " ".join(f"{{{tag}}}".split())[:60]
        warn(f"the tag {shown} has a {{ inside it", "If those are two tags, close the first with }.", source, line)


class _Flattener:
    def __init__(self, main: GrammarFile, entries: list[Rule]) -> None:
        self.rules = FlatRules([Nonterminal([], ROOT), Nonterminal([], ROOT)], {}, {})
        self._main, self._library = main, Library(main)
        self._numbers: dict[Rule, int] = {}
        self._pending: list[tuple[Expansion, int, GrammarFile]] = []
        for rule in main.rules.values():
            self._rule(rule, main)
        starts = (Alternative(math.log(len(entries)), (self._numbers[rule],)) for rule in entries)
        self.rules.nonterminals[ROOT].alternatives.extend(starts)
        for node, head, file in self._pending:  # grows meanwhile
            self._define(node, head, file)

    def _add(self, nonterminal: Nonterminal) -> int:
        self.rules.nonterminals.append(nonterminal)
        return len(self.rules.nonterminals) - 1

    def _rule(self, rule: Rule, file: GrammarFile) -> int:
        if rule not in self._numbers:
            head = self._numbers[rule] = self._add(Nonterminal([], len(self.rules.nonterminals)))
            name = rule.name if file is self._main else f"{file.name}.{rule.name}"
            self.rules.headers[head] = RuleHeader(name, file.source, rule.line)
            self._pending.append((rule.expansion, head, file))
        return self._numbers[rule]

    def _define(self, node: Expansion, head: int, file: GrammarFile) -> None:
        alternatives, owner, tag = self.rules.nonterminals[head]
        if isinstance(node, Choice):
            for item, probability in zip(node.items, node.probabilities, strict=True):
                symbols = self._symbols(item, owner, file)
                if probability > 0:
                    alternatives.append(Alternative(-math.log(probability), symbols))
        elif isinstance(node, Repeat) and head != owner and tag is None:  # a rule or tag would match at each turn
            once, stop = self._symbols(node.item, owner, file), Alternative(_EVEN_ODDS, ())
            if node.at_least_once:  # the item once, then a choice, so that it is not unfolded twice
                more = self._add(Nonterminal([Alternative(_EVEN_ODDS, (head,)), stop], owner))
                alternatives.append(Alternative(0.0, (*once, more)))
            else:
                alternatives += [Alternative(_EVEN_ODDS, (*once, head)), stop]
        else:
            alternatives.append(Alternative(0.0, self._symbols(node, owner, file)))

    def _symbols(self, node: Expansion, owner: int, file: GrammarFile) -> tuple[Symbol, ...]:
        symbols: list[Symbol] = []
        stack = [node]
        while stack:
            match node := stack.pop():
                case Words(words, line):
                    for word in words:
                        if word not in (SENTENCE_START, SENTENCE_END):
                            symbols.append(word)
                            self._note(word, file.source, line)
                case Series(items):
                    stack += reversed(items)
                case Reference("NULL"):
                    pass
                case Reference("VOID"):
                    symbols.append(_VOID)
                case Reference():
                    symbols.append(self._rule(*self._library.resolve(node, file)))
                case Tagged(item, tag, line):
                    _check_closed(tag, file.source, line)
                    symbols.append(self._part(item, owner, file, tag))
                case _:
                    symbols.append(self._part(node, owner, file))
        return tuple(symbols)

    def _part(self, node: Expansion, owner: int, file: GrammarFile, tag: str | None = None) -> int:
        head = self._add(Nonterminal([], owner, tag))
        self._pending.append((node, head, file))
        return head

    def _note(self, word: str, source: str, line: int) -> None:
        known_source, known_line = self.rules.places.setdefault(word, (source, line))
        if known_source == source and line < known_line:
            self.rules.places[word] = source, line
