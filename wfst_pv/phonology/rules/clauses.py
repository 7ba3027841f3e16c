"""The clauses after a rule's semicolons, which say in which words it applies, and how often."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from wfst_pv.phonology.rules.patterns import Token, anchor
from wfst_pv.phonology.rules.rule import EVEN, WORD_EDGE, ListedWord, Rule, WordCondition
from wfst_pv.phonology.rules.statements import Statement

# This list is only shown in a message. `ClauseReader.read` decides what is a clause.
_CLAUSES = "only, except, before, after, for, in multi-words, probability, optional, obligatory, on, off"
# In a list of words, these are taken for a comment or a clause whose // or ; is missing.
_NO_WORDS = ("#", "only", "except", "probability", "obligatory", "optional")


class Clauses(NamedTuple):
    """What a rule's clauses say: conditions on its word and on the neighbours, its probability, and if it is off."""

    words: WordCondition = WordCondition()
    before: tuple[str, ...] = ()
    after: tuple[str, ...] = ()
    probability: float = EVEN
    off: bool = False


class ClauseReader:
    """Parses clauses, with the word classes defined so far. `listed` collects every word that it has read."""

    def __init__(self) -> None:
        self.listed: list[ListedWord] = []
        self._word_classes: dict[str, tuple[str, ...]] = {}

    def define(self, statement: Statement) -> None:
        """Read a `words` statement, which defines a class of words or adds to one."""
        head = statement.head
        name, *_ = statement.arguments("words <NAME> = WORD WORD", len(head) > 3 and head[2].text == "=")
        name = name.strip("<>")
        words = self._word_classes.get(name, ()) + self._word_list(statement, head[2:])
        self._word_classes[name] = tuple(dict.fromkeys(words))

    def read(self, statement: Statement, clauses: Sequence[Sequence[Token]], found: Clauses) -> Clauses:
        """Parse these clauses, and return `found` as they amend it."""
        if any(clause[0].text == "only" for clause in clauses):  # `set` replaces that list
            found = found._replace(words=replace(found.words, only=()))
        if any(clause[0].text in ("probability", "obligatory", "optional") for clause in clauses):
            found = found._replace(off=False)  # to say how often a rule applies is to switch it on
        for clause in clauses:
            match [field.text for field in clause]:
                case ["only", *_]:
                    only = found.words.only + self._word_list(statement, clause)
                    found = found._replace(words=replace(found.words, only=only))
                case ["except", *_]:
                    never = found.words.never + self._word_list(statement, clause)
                    found = found._replace(words=replace(found.words, never=never))
                case ["before", *_]:
                    found = found._replace(before=found.before + self._word_list(statement, clause))
                case ["after", *_]:
                    found = found._replace(after=found.after + self._word_list(statement, clause))
                case ["in", "multi-words"]:
                    found = found._replace(words=replace(found.words, in_multi_words=True))
                case ["probability", _]:
                    found = found._replace(probability=statement.probability(clause[1]))
                case ["obligatory" | "optional" as kind]:
                    found = found._replace(probability=1.0 if kind == "obligatory" else EVEN)
                case ["on" | "off" as switch]:
                    found = found._replace(off=switch == "off")
                case ["for", *_]:
                    raise statement.error(clause[0], "`set` cannot change a `for`", "Write it after the rule itself.")
                case fields:
                    raise statement.error(clause[0], f"'{' '.join(fields)}' is no clause", f"There are: {_CLAUSES}.")
        return found

    def _word_list(self, statement: Statement, clause: Sequence[Token]) -> tuple[str, ...]:
        words: list[str] = []
        for field in clause[1:]:
            if field.text in _NO_WORDS:
                remedy = "Put ; before a clause and // before a comment. If it is a word, quote it."
                raise statement.error(field, f"'{field.text}' is in a list of words", remedy)
            for word in filter(None, field.text.split(",")):
                if not re.fullmatch("<.+>", word):
                    words.append(word.strip('"').casefold())
                    self.listed.append(ListedWord(words[-1], statement.file, field.line))
                elif word[1:-1] in self._word_classes:
                    words += self._word_classes[word[1:-1]]
                else:
                    raise statement.error(field, f"there is no class {word}", f"Put `words {word} = ...` before it.")
        if not words:
            raise statement.error(clause[0], f"no word follows `{clause[0].text}`", "List words, or a <class>.")
        return tuple(dict.fromkeys(words))


def conditioned(rule: Rule, clauses: Clauses, statement: Statement) -> Rule:
    """The rule with its clauses applied: its probability set, and each word condition put on a phone of that word."""
    items, edge = list(rule.items), rule.items.index(WORD_EDGE, 1) if rule.crosses else None
    conditions = [(anchor(rule), clauses.words)]
    for step, words in ((1, clauses.before), (-1, clauses.after)):
        if words and (edge is None or items[edge + step].edge):
            cause = "`before` and `after` name the word across the edge, but the rule does not cross one"
            raise statement.error(statement.head[0], cause, "Write a phone of that word too, or []: `_ # []`.")
        conditions += [(edge + step, WordCondition(words))] if words and edge else []
    for at, condition in conditions:
        if at is not None and condition != WordCondition():
            if items[at].words:
                cause = "`before` or `after` names the word that the rule changes"
                raise statement.error(statement.head[0], cause, "Use `only` for that word.")
            items[at] = items[at]._replace(words=condition)
    start, end = len(rule.left), len(rule.left) + len(rule.focus)
    parts = tuple(items[:start]), tuple(items[start:end]), tuple(items[end:])
    return Rule(rule.name, *parts, rule.output, clauses.probability)
