"""From a sentence's tree to its meaning. Tags are read, never run.

`{name}` makes a slot of its item's words, if it has any. `{name=value}` sets one. `{=value}` stands in for its
item's words in the slots around it. A name that ends in `[]` gathers a list, and `intent` is the intent.
"""

import re
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from wfst_pv.language.jsgf.flattening import FlatRules
from wfst_pv.language.jsgf.parsing import Tree
from wfst_pv.language.jsgf.slots import Values
from wfst_pv.language.meaning import Meaning, Value

_TAG = re.compile(r"(?:(?P<name>[^\W\d][\w.-]*)(?P<many>\[\])?\s*)?(?:=\s*(?P<value>.*))?", re.S)
_INTENT = "intent"


class _Piece(NamedTuple):
    value: Value
    joins: bool = False  # whether no blank separates it from other such pieces, as with digits


class _End(NamedTuple):
    tree: Tree
    first: int  # the index of its first piece


def meaning_of(
    tree: Tree, rules: FlatRules, values: Values, spellings: Mapping[str, str], written: Mapping[int, Sequence[str]]
) -> Meaning:
    """Read the intent, slots, tags and rules from a parse tree.

    `spellings` gives what is printed for multi-words, and `written` the words that a nonterminal of readings stands
    for, which are what slots get. Of two values for one slot, the one that ends last counts.
    """
    slots: dict[str, Value | list[Value]] = {}
    tags, names, intent = [], [], None
    pieces: list[_Piece] = []
    pending: list[Tree | str | _End] = [tree]
    while pending:
        node = pending.pop()
        if isinstance(node, str):
            pieces.append(_Piece(spellings.get(node, node)))
        elif isinstance(node, Tree):
            node = Tree(node.head, [own for child in node.children for own in _as_written(child, written)])
            if node.head in rules.headers:
                names.append(rules.headers[node.head].name)
            pending += [_End(node, len(pieces)), *reversed(node.children)]
        elif (head := node.tree.head) in values:
            value = values[head][tuple(map(str, node.tree.children))]
            name = rules.headers[head].name.rpartition(".")[2]
            if not isinstance(slots.get(name), list):  # as in `<contact> {contact[]}`, which is about to gather it
                slots[name] = value
            pieces[node.first :] = [_Piece(value)]
        elif (tag := rules.nonterminals[head].tag) is not None:
            tags.append(tag := tag.strip())
            if not tag or not (match := _TAG.fullmatch(tag)):
                continue
            name, many, given = match.groups()
            if not name:
                pieces[node.first :] = [_Piece(given, joins=True)] if given else []
                continue
            if given is None and node.first == len(pieces):
                continue
            value = _joined(pieces[node.first :]) if given is None else given
            if many:
                earlier = slots.get(name)
                slots[name] = gathered = earlier if isinstance(earlier, list) else []
                gathered.append(value)
            elif name == _INTENT:
                intent = str(value)
            else:
                slots[name] = value
    return Meaning(names[0] if intent is None else intent, slots, tuple(tags), tuple(names))


def _as_written(node: Tree | str, written: Mapping[int, Sequence[str]]) -> Sequence[Tree | str]:
    return written.get(node.head, [node]) if isinstance(node, Tree) else [node]


def _joined(pieces: Sequence[_Piece]) -> Value:
    """Join the pieces into one string. A lone value is returned as it is, and so keeps its type."""
    if len(pieces) == 1:
        return pieces[0].value
    runs = groupby(pieces, lambda piece: piece.joins)
    return " ".join(("" if joins else " ").join(str(piece.value) for piece in run) for joins, run in runs)
