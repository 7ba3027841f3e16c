"""A JSGF grammar that no longer needs its files. It stays with G, to fill slots and to say what sentences mean."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import zip_longest
from typing import Any

from wfst_pv.errors import InputError, Source
from wfst_pv.language.grammar import Grammar, Slots
from wfst_pv.language.jsgf.expand import expand
from wfst_pv.language.jsgf.flattening import ROOT, Alternative, FlatRules, Nonterminal, RuleHeader, public_rule
from wfst_pv.language.jsgf.parsing import Parser, WordMatch
from wfst_pv.language.jsgf.productions import RightRecursive, right_recursive
from wfst_pv.language.jsgf.readings import Spoken, runs, with_readings
from wfst_pv.language.jsgf.slots import Values, fill, is_value, punctuated, read_slots
from wfst_pv.language.jsgf.tags import meaning_of
from wfst_pv.language.meaning import Meaning
from wfst_pv.language.phrases import phrase_words
from wfst_pv.language.spoken import Reader, Stretch

_OTHER_CASE = 1e4  # outweighs any probability, so that words that differ only in case stay apart


@dataclass(frozen=True, eq=False, repr=False)
class Rulebook:
    """The flattened rules of a JSGF grammar and the phrases in its slots. It implements `GrammarRules`."""

    rules: FlatRules  # as written
    source: str
    max_states: int
    values: Values = field(default_factory=dict)
    public: tuple[str, ...] = ()  # the main file's public rules, whether G starts at them or not
    phrases: Mapping[tuple[str, ...], str] = field(default_factory=dict)  # how slots' phrases were punctuated
    spoken: Spoken = field(default_factory=dict)

    def starting_at(self, rule: str) -> "Rulebook":
        """The same rules and filled slots, accepting just this public rule."""
        heads = {header.name: head for head, header in self.rules.headers.items()}
        if not self.public:
            cause = "the graph does not record which of its rules are public"
            raise InputError(cause, "Give the JSGF source with the rule.", self.source)
        name = public_rule(rule.strip("<>").rpartition(".")[2], self.public, heads, self.source)
        root = Nonterminal([Alternative(0.0, (heads[name],))], ROOT)
        return replace(self, rules=self.rules._replace(nonterminals=[root, *self.rules.nonterminals[ROOT + 1 :]]))

    def filled(self, slots: Slots) -> "Rulebook":
        """The same rules, with these slots filled as well."""
        if isinstance(slots, Mapping):  # each is read twice
            slots = {name: list(own) if isinstance(own, Iterator) else own for name, own in slots.items()}
        values = self.values | read_slots(slots, self.rules.headers, self.source)
        written = {**self.phrases, **punctuated(slots)}
        phrases = {words: written[words] for own in values.values() for words in own if words in written}
        return replace(self, values=values, phrases=phrases)

    def spelt_out(self, reader: Reader) -> "Rulebook":
        """The same rules and slots, said as the reader says them. Meanings keep the written words."""
        spoken = {
            run: reader.phrase(self.phrases[run]) if run in self.phrases else reader.words(run)
            for run in dict.fromkeys(runs(fill(self.rules, self.values)))
        }
        return replace(self, spoken={run: own for run, own in spoken.items() if any(s.readings for s in own)})

    def compile(self) -> Grammar:
        """Expand the rules into G, which keeps a reference to them."""
        words, arcs = expand(self._productions.productions, self.source, self.max_states)
        return Grammar(words, arcs, False, "grammar", self.source, self.rules.places, rulebook=self).tidied()

    def meaning(self, words: Sequence[str], grammar: Grammar) -> Meaning | None:
        """The meaning of a sentence as it is printed, or None. Only words that `grammar` still has can match."""
        matches: list[list[WordMatch]] = [[] for _ in words]
        for at, here in enumerate(matches):
            for label, length in grammar.starting(words, at, any_case=True):
                others = sum(
                    a != b for a, b in zip_longest(grammar.spelling(label).split(" "), words[at : at + length])
                )
                here.append(WordMatch(grammar.words[label - 1], length, _OTHER_CASE * others))
        tree = self._parser.parse(matches)
        return meaning_of(tree, self.rules, self.values, grammar.spellings, self._said[1]) if tree else None

    def to_bytes(self) -> bytes:
        """Serialise the rules and slots as JSON, for `read_rulebook`."""
        stored = {
            "max_states": int(self.max_states),
            "nonterminals": self.rules.nonterminals,
            "rules": [[head, *header] for head, header in self.rules.headers.items()],
            "places": self.rules.places,
            "slots": [[head, list(phrases.items())] for head, phrases in self.values.items()],
            "public": self.public,
            "phrases": list(self.phrases.values()),
            "spoken": list(self.spoken.values()),
        }
        return json.dumps(stored, separators=(",", ":")).encode()

    @cached_property
    def _said(self) -> tuple[FlatRules, dict[int, tuple[str, ...]]]:
        return with_readings(fill(self.rules, self.values), self.spoken)

    @cached_property
    def _productions(self) -> RightRecursive:
        return right_recursive(self._said[0], self.source, self.max_states)

    @cached_property
    def _parser(self) -> Parser:
        return Parser(self._productions)


def read_rulebook(data: bytes, source: str, path: Source) -> Rulebook:
    """The inverse of `to_bytes`. `source` names the grammar, and `path` the file that `data` is from."""
    try:
        book = _from_json(json.loads(data), source)
        if _is_sound(book) and book._productions.productions[ROOT]:
            return book
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError, InputError):
        pass
    raise InputError("the graph is damaged: its JSGF rules do not fit together", "Compile it again.", path)


def _from_json(stored: Mapping[str, Any], source: str) -> Rulebook:
    nonterminals = [
        Nonterminal([Alternative(float(cost), tuple(symbols)) for cost, symbols in alternatives], owner, tag)
        for alternatives, owner, tag in stored["nonterminals"]
    ]
    headers = {head: RuleHeader(str(name), str(file), int(line)) for head, name, file, line in stored["rules"]}
    places = {word: (str(file), int(line)) for word, (file, line) in stored["places"].items()}
    values = {head: {tuple(words): value for words, value in phrases} for head, phrases in stored["slots"]}
    public = tuple(map(str, stored.get("public", ())))
    phrases = {phrase_words(phrase): phrase for phrase in stored.get("phrases", ())}
    stretches = [
        [Stretch(tuple(written), tuple(map(tuple, readings))) for written, readings in own]
        for own in stored.get("spoken", ())
    ]
    spoken = {tuple(word for stretch in own for word in stretch.written): own for own in stretches}
    rules = FlatRules(nonterminals, headers, places)
    return Rulebook(rules, source, int(stored["max_states"]), values, public, phrases, spoken)


def _is_sound(book: Rulebook) -> bool:
    nonterminals, headers, _ = book.rules

    def is_nonterminal(symbol: object) -> bool:
        return type(symbol) is int and ROOT < symbol < len(nonterminals)

    def is_word(symbol: object) -> bool:
        return isinstance(symbol, str) and symbol.split() == [symbol]

    alternatives = [alternative for each in nonterminals for alternative in each.alternatives]
    phrases = [phrase for own in book.values.values() for phrase in own.items()]
    said = [way for own in book.spoken.values() for stretch in own for way in (stretch.written, *stretch.readings)]
    return (
        all(map(is_nonterminal, [*headers, *book.values]))
        and book.values.keys() <= headers.keys()
        and set(book.public) <= {header.name for header in headers.values()}
        and all(len(symbols) == 1 and symbols[0] in headers for _, symbols in nonterminals[ROOT].alternatives)
        and all(isinstance(each.tag, str | None) for each in nonterminals)
        and all(each.owner in headers for each in nonterminals[ROOT + 1 :] if each.alternatives)
        and all(0 <= cost < math.inf for cost, _ in alternatives)
        and all(is_word(symbol) or is_nonterminal(symbol) for _, symbols in alternatives for symbol in symbols)
        and all(words and all(map(is_word, words)) and is_value(value) for words, value in phrases)
        and all(words and all(map(is_word, words)) for words in said)
    )
