"""A block of rules as one rewrite transducer, from canonical symbols to spoken phones.

All rules apply at once: each sees the canonical form, and any set of sites that do not overlap may change. The work
is done on strings with markers:

    # l e: w A ⟨ r ⟩₂ d @ ⟨ n ⟩₁ #

One transducer rewrites whatever is marked. An acceptor admits only markings in which every site has its context and
no site of an obligatory rule is left untouched. The markers are then hidden. An insertion is its ⟩ alone.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
import pynini

from wfst_pv.fst.arcs import Arcs, symbol_table
from wfst_pv.phonology.rules.alphabet import Alphabet
from wfst_pv.phonology.rules.rule import EDGE, Item, Rule

MAX_STATES = 20_000


class TooManyStates(Exception):
    """Raised when a block's transducer outgrows `MAX_STATES`. Long right contexts multiply its states."""


class Site(NamedTuple):
    """Where a rule applies: to the symbols from `start` up to `end`."""

    rule: Rule
    start: int
    end: int

    def overlaps(self, other: "Site") -> bool:
        """Whether two sites conflict. Two insertions in one gap do, and so does one inside another rule's focus."""
        return (self.start < other.end and other.start < self.end) or self[1:] == other[1:]


class Derivation(NamedTuple):
    """One way to rewrite a form: the sites at which rules applied, and the phones that result."""

    sites: tuple[Site, ...]
    phones: tuple[str, ...]  # with word edges


def _one_of(inputs: Iterable[int], outputs: Iterable[int] | int | None = None) -> pynini.Fst:
    ilabel = np.fromiter(inputs, np.int32)
    olabel = ilabel if outputs is None else outputs if isinstance(outputs, int) else np.fromiter(outputs, np.int32)
    return Arcs.build(0, [np.inf, 0], np.zeros(len(ilabel)), ilabel, olabel, 0, 1).to_fst()


def _concat(parts: Iterable[pynini.Fst]) -> pynini.Fst:
    return reduce(pynini.Fst.concat, parts, pynini.accep(""))


def _union(parts: Iterable[pynini.Fst]) -> pynini.Fst:
    return pynini.Fst().union(*parts)


def _minimal(acceptor: pynini.Fst) -> pynini.Fst:
    # Projecting tells OpenFst that it is an acceptor, without which the limit does not hold the work back.
    deterministic = pynini.determinize(acceptor.rmepsilon().project("input"), nstate=MAX_STATES)
    if deterministic.num_states() >= MAX_STATES:
        raise TooManyStates
    return deterministic.minimize().arcsort()


class Rewriter:
    """The compiled transducer of one block of rules.

    `fst` reads the alphabet's labels. It writes the labels of `outputs`, and a higher label for each rule that it
    applies, by which a derivation is recovered.
    """

    def __init__(self, rules: Sequence[Rule], alphabet: Alphabet, cost: Callable[[Rule], float]) -> None:
        self._alphabet = alphabet
        self.rules = [rule for rule in rules if all(item.repeats or alphabet.labels(item) for item in rule.items)]
        self.outputs = list(dict.fromkeys([*alphabet.symbols, *(p for rule in self.rules for p in rule.output)]))
        size = len(alphabet.symbols)
        self._open, self._here, self._first_close = size + 1, size + 2, size + 3
        markers = [self._open, *range(self._first_close, self._first_close + len(self.rules))]
        self._symbol, self._markers = _one_of(range(1, size + 1)), _one_of(markers).star.optimize()
        self._anything = _one_of([*range(1, size + 1), *markers]).star.optimize()

        allowed = self._anything
        for forbidden in (self._out_of_context(), *self._unapplied_obligatory()):
            allowed = _minimal(pynini.difference(allowed, _minimal(forbidden)))
        marked = allowed @ self._rewriting(cost).arcsort()
        hidden = marked.relabel_pairs(ipairs=[(marker, 0) for marker in markers]) @ self._no_empty_words()
        self.fst = hidden.rmepsilon().arcsort()
        self._numbers = symbol_table(map(str, range(1, size + 1)), "labels")

    def derive(self, labels: Sequence[int], most: int, beam: float = math.inf) -> list[Derivation]:
        """The ways to rewrite these symbols that are within `beam` of the cheapest: all, or the `most` cheapest."""
        lattice = pynini.compose(pynini.accep(" ".join(map(str, labels)), token_type=self._numbers), self.fst)
        if beam < math.inf:
            lattice = pynini.shortestpath(lattice, nshortest=most, weight=beam)
        paths = [path for path, _ in zip(_paths(lattice), range(most + 1), strict=False)]
        if len(paths) > most:
            paths = list(_paths(pynini.shortestpath(lattice, nshortest=most)))
        return [self._derivation(*path) for path in paths]

    def _derivation(self, inputs: Sequence[int], outputs: Sequence[int]) -> Derivation:
        sites, phones, read, size = [], [], 0, len(self.outputs)
        for symbol, label in zip(inputs, outputs, strict=True):
            read += symbol > 0
            if label > size:
                rule = self.rules[label - size - 1]
                sites.append(Site(rule, read - len(rule.focus), read))
            elif label:
                phones.append(self.outputs[label - 1])
        return Derivation(tuple(sites), tuple(phones))

    def _numbered(self, wanted: Callable[[Rule], object]) -> list[tuple[int, Rule]]:
        """The `wanted` rules, each after the label of its closing marker."""
        return [(close, rule) for close, rule in enumerate(self.rules, self._first_close) if wanted(rule)]

    def _rewriting(self, cost: Callable[[Rule], float]) -> pynini.Fst:
        """The transducer that copies what is not marked and replaces what is. A gap has at most one insertion."""
        label = {phone: number for number, phone in enumerate(self.outputs, 1)}

        def change(close: int, rule: Rule) -> pynini.Fst:
            erased = [_one_of(self._alphabet.labels(item), 0) for item in rule.focus]
            rule_label = _one_of([close], close - self._first_close + len(self.outputs) + 1).set_final(1, cost(rule))
            return _concat([*erased, rule_label, *(_one_of([0], label[phone]) for phone in rule.output)])

        symbols = self._alphabet.symbols
        copy = _one_of(range(1, len(symbols) + 1), map(label.__getitem__, symbols))
        inserting = _union([pynini.accep(""), *(change(*each) for each in self._numbered(lambda rule: not rule.focus))])
        replacing = _one_of([self._open], 0) + _union(change(*each) for each in self._numbered(lambda rule: rule.focus))
        whole = (inserting + (copy | replacing)).star.rmepsilon()
        encoder = pynini.EncodeMapper("standard", encode_labels=True, encode_weights=True)
        return pynini.determinize(whole.encode(encoder)).minimize().decode(encoder)

    def _among_markers(self, items: Sequence[Item]) -> pynini.Fst:
        """An acceptor of the items in a row, with any markers before each."""
        steps = (self._markers + _one_of(self._alphabet.labels(item)) for item in items)
        return _concat(step.star if item.repeats else step for step, item in zip(steps, items, strict=True))

    def _out_of_context(self) -> pynini.Fst:
        """An acceptor of the strings in which some site lacks its context. An extra marker singles that site out."""
        rules, here, anything = (
            self._numbered(lambda rule: rule.left or rule.right),
            _one_of([self._here]),
            self._anything,
        )
        fitting = _union(
            _concat([self._among_markers(rule.left + rule.focus), self._markers, here, _one_of([close])])
            + self._among_markers(rule.right)
            for close, rule in rules
        )
        singled_out = _concat([anything, here, _one_of(close for close, _ in rules), anything])
        unfitting = pynini.difference(singled_out.rmepsilon(), _minimal(anything + _minimal(fitting) + anything))
        return unfitting.relabel_pairs(ipairs=[(self._here, 0)], opairs=[(self._here, 0)])

    def _unapplied_obligatory(self) -> Iterator[pynini.Fst]:
        """For each obligatory rule, the strings in which one of its sites has no change in it at all."""
        opening, symbol, anything = _one_of([self._open]), self._symbol, self._anything
        closing, inserting = (
            _one_of(close for close, rule in self._numbered(lambda rule: True) if bool(rule.focus) == kind)
            for kind in (True, False)
        )
        outside = _minimal((symbol | inserting | (opening + symbol.plus + closing)).star)
        for _, rule in self._numbered(lambda rule: rule.obligatory):
            before = pynini.intersect(_minimal(anything + self._among_markers(rule.left) + self._markers), outside)
            after = self._among_markers(rule.right) + anything
            if not rule.focus:
                before = pynini.intersect(before, _minimal(anything + symbol + closing.ques))
                after = pynini.intersect(after, _minimal(opening.ques + symbol + anything))
            yield _concat([before, *(_one_of(self._alphabet.labels(item)) for item in rule.focus), _minimal(after)])

    def _no_empty_words(self) -> pynini.Fst:
        edge, size = self.outputs.index(EDGE) + 1, len(self.outputs)
        rule_labels = _one_of(range(size + 1, size + 1 + len(self.rules))).star
        anything = _one_of(range(1, size + 1 + len(self.rules))).star.optimize()
        empty = _concat([anything, _one_of([edge]), rule_labels, _one_of([edge]), anything])
        return pynini.difference(anything, _minimal(empty)).arcsort()

    def without_rule_labels(self) -> pynini.Fst:
        """The transducer from the alphabet's symbols to phones alone, with symbol tables."""
        arcs = Arcs.from_fst(self.fst)
        fst = arcs._replace(olabel=np.where(arcs.olabel > len(self.outputs), 0, arcs.olabel)).to_fst().rmepsilon()
        fst.set_input_symbols(symbol_table(self._alphabet.names, "canonical"))
        return fst.set_output_symbols(symbol_table(self.outputs, "spoken"))


def log_odds_cost(rule: Rule) -> float:
    """The cost of applying a rule, relative to leaving its site unchanged."""
    return 0.0 if rule.obligatory else math.log((1 - rule.probability) / rule.probability)


def _paths(lattice: pynini.Fst) -> Iterator[tuple[list[int], list[int]]]:
    if lattice.start() < 0:
        return
    paths = lattice.paths()
    while not paths.done():
        yield paths.ilabels(), paths.olabels()
        paths.next()
