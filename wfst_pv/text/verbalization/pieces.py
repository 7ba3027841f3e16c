"""The small transducers that the built-in rules are made of. Each word that they write has a blank before it."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

import pynini
from pynini.lib import pynutil

Fst: TypeAlias = pynini.Fst
ALTERNATIVE_COST = 0.5  # of each reading in a list, over the one before it


def cost(fst: Fst, amount: float) -> Fst:
    """The transducer with a cost added to every path. Costs only rank readings: the usual one has the lowest."""
    return pynutil.add_weight(fst, amount) if amount else fst


def say(readings: str) -> Fst:
    """Read nothing, and write one of the readings that `|` separates. The first is the usual one."""
    return table({"": readings})


def drop(*written: str | Fst) -> Fst:
    """Read any one of these, and write nothing."""
    return pynutil.delete(pynini.union(*written)).optimize()


def maybe(fst: Fst) -> Fst:
    """The transducer, or nothing."""
    return pynini.closure(fst, 0, 1)


def table(entries: Mapping[str, str]) -> Fst:
    """Map written forms to readings. On both sides `|` separates alternatives, and the first reading is the usual."""
    rows = [
        (pynini.escape(written), f" {reading}".rstrip(), str(rank * ALTERNATIVE_COST))
        for forms, readings in entries.items()
        for written in forms.split("|")
        for rank, reading in enumerate(readings.split("|"))
    ]
    return pynini.string_map(rows)


def numbered(words: str, first: int, digits: int = 1) -> Fst:
    """Map the numbers from `first` on, padded with zeros to `digits`, to these blank-separated words."""
    return table({f"{number:0{digits}}": word for number, word in enumerate(words.split(), first)})


def numbers(values: Iterable[int], digits: int = 1) -> Fst:
    """The acceptor of these numbers, padded with zeros to `digits`."""
    return pynini.string_map([f"{value:0{digits}}" for value in values]).optimize()


def any_of(characters: Iterable[str]) -> Fst:
    """The acceptor of one of these characters."""
    return pynini.string_map([pynini.escape(character) for character in characters]).optimize()


def figures(fewest: int, most: int | None = None) -> Fst:
    """The acceptor of `fewest` to `most` digits, or of exactly `fewest`."""
    return pynini.closure(any_of("0123456789"), fewest, most or fewest).optimize()


def anything() -> Fst:
    """The acceptor of all strings of printable bytes."""
    return pynini.string_map([f"[{byte}]" for byte in range(32, 256)]).closure().optimize()


def blank() -> Fst:
    """Read a blank, if there is one."""
    return drop("", " ")
