"""Filling JSGF rules from outside, with a list of contacts for example."""

import math
from collections.abc import Iterable, Mapping

from wfst_pv.errors import InputError, some
from wfst_pv.language.grammar import Phrases, Slots
from wfst_pv.language.jsgf.flattening import Alternative, FlatRules, RuleHeader
from wfst_pv.language.jsgf.imports import nearest
from wfst_pv.language.meaning import Value
from wfst_pv.language.phrases import phrase_words
from wfst_pv.settings import plain_number

Values = dict[int, dict[tuple[str, ...], Value]]  # by a filled rule's nonterminal, and then by a phrase's words

_EXAMPLE = 'Give a list such as ["bob", "mary ann"], or a mapping such as {"bob": 17}.'


def read_slots(slots: Slots, headers: Mapping[int, RuleHeader], source: str) -> Values:
    """Check what a user gives for each slot, and key it by the rule's nonterminal. A listed phrase is its own value."""
    if not isinstance(slots, Mapping):
        raise InputError("the slots are not a mapping", 'Give one such as {"contact": ["bob", "mary ann"]}.')
    return {_rule(name, headers, source): _values(name, phrases) for name, phrases in slots.items()}


def punctuated(slots: Slots) -> dict[tuple[str, ...], str]:
    """The phrases that are written with more than their words, such as `No. 5`, by those words."""
    written = (phrase for phrases in slots.values() for phrase in phrases)
    return {words: phrase for phrase in written if " ".join(words := phrase_words(phrase)) != phrase}


def fill(rules: FlatRules, values: Values) -> FlatRules:
    """The rules with the alternatives of each filled one replaced by its phrases, which are equally likely."""
    nonterminals = list(rules.nonterminals)
    for head, phrases in values.items():
        cost = math.log(len(phrases) or 1)
        nonterminals[head] = nonterminals[head]._replace(alternatives=[Alternative(cost, words) for words in phrases])
    return rules._replace(nonterminals=nonterminals)


def is_value(value: object) -> bool:
    """Whether this can be a slot's value: a string or a finite number."""
    return isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))


def _rule(name: str, headers: Mapping[int, RuleHeader], source: str) -> int:
    """The nonterminal that a slot's name means. A rule of the main file hides an imported one of the same name."""
    name = str(name).strip("<>")
    names = {head: header.name for head, header in headers.items()}
    found = [head for head, known in names.items() if known == name]
    found = found or [head for head, known in names.items() if known.endswith(f".{name}")]
    if len(found) > 1:
        choices = " or ".join(f"<{names[head]}>" for head in found)
        raise InputError(f"the slot <{name}> is ambiguous", f"Write {choices}.", source)
    if not found:
        simple = [known.rpartition(".")[2] for known in names.values()]
        remedy = nearest(name, [*names.values(), *simple]) or f"The rules are: {some(names.values(), 20)}."
        raise InputError(f"there is no rule <{name}> to fill", remedy, source)
    return found[0]


def _values(name: str, phrases: Phrases) -> dict[tuple[str, ...], Value]:
    slot = f"the slot <{str(name).strip('<>')}>"
    if isinstance(phrases, str | bytes) or not isinstance(phrases, Iterable):
        raise InputError(f"{slot} is given {phrases!r}, which is not a collection of phrases", _EXAMPLE)
    values: dict[tuple[str, ...], Value] = {}
    mapping = phrases if isinstance(phrases, Mapping) else None
    for phrase in phrases:
        if not isinstance(phrase, str):
            raise InputError(f"{phrase!r} in {slot} is not a string", _EXAMPLE)
        if not (words := phrase_words(phrase)):
            raise InputError(f"{phrase!r} in {slot} has no words", "Leave it out. A rule is optional in [ ].")
        value = phrase if mapping is None else plain_number(mapping[phrase])
        if not is_value(value):
            raise InputError(f"{phrase!r} in {slot} has the value {value!r}", "Give a string or a finite number.")
        if values.setdefault(words, value) != value and mapping is not None:
            cause = f"{' '.join(words)!r} in {slot} has two values, {values[words]!r} and {value!r}"
            raise InputError(cause, "Keep one, or give them different words.")
    return values
