"""The words and phrases to boost or to spot, from a list, a mapping to weights, or a file."""

import numbers
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from wfst_pv.errors import InputError, Source, warn
from wfst_pv.language.phrases import phrase_words
from wfst_pv.storage.files import read_lines
from wfst_pv.text.orthography import match_key, without_invisible

BoostSource = Mapping[str, float | None] | Iterable[str] | os.PathLike[str]

MAX_WEIGHT, MAX_WORDS, MAX_PHRASES = 100, 50, 100_000

_WEIGHTED = re.compile(r"(.*?\S)\s?(?:\s|[:=]\s?|(?<!\d),\s?)([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)", re.ASCII)


class Boost(NamedTuple):
    """A word or phrase, and the natural log of the factor by which it is made likelier: None for the default."""

    words: tuple[str, ...]
    weight: float | None
    file: Source | None = None
    line: int | None = None

    def __str__(self) -> str:
        return " ".join(self.words)


def read_boosts(source: BoostSource) -> tuple[Boost, ...]:
    """The distinct phrases of a list, a mapping to weights, or a file with a phrase and any weight on each line."""
    file = source if isinstance(source, os.PathLike) else None
    found = _distinct(_entries(source) if file is None else _weighted_lines(file), file)
    if file is not None and not found:
        warn("it has no word or phrase, so nothing is boosted", file=file)
    return found


def read_keywords(source: Source | Iterable[str]) -> tuple[Boost, ...]:
    """The distinct phrases of a list, or of a file with one on each line. They have no weights."""
    if isinstance(source, str | os.PathLike):
        file, found = source, _distinct(_keyword_lines(source), source)
    else:
        file, found = None, _distinct(_entries(list(source) if isinstance(source, Mapping) else source), None)
    if not found:
        raise InputError("there is no keyword to look for", "Give a word or a phrase on each line.", file)
    return found


def _distinct(entries: Iterable[tuple[str, float | None, int | None]], file: Source | None) -> tuple[Boost, ...]:
    found: dict[tuple[str, ...], Boost] = {}
    for phrase, weight, line in entries:
        if not (words := phrase_words(phrase)) or not all(word.strip("_") for word in words):
            raise InputError(f"{phrase[:80]!r} has no words", "Write a word or a phrase, as `mary ann`.", file, line)
        if len(words) > MAX_WORDS:
            cause = f"the phrase {phrase[:80]!r} has over {MAX_WORDS} words"
            raise InputError(cause, "List its rare words and names apart.", file, line)
        if weight is not None and not 0 <= weight <= MAX_WEIGHT:
            remedy = f"It must be from 0 to {MAX_WEIGHT}. If the figure is part of the phrase, spell it out."
            raise InputError(f"the weight of {phrase[:80]!r} is {weight:g}", remedy, file, line)
        earlier = found.setdefault(tuple(map(match_key, words)), Boost(words, weight, file, line))
        if earlier.weight != weight:
            where = f"on line {earlier.line}" if earlier.line else f"as {str(earlier)!r}"
            raise InputError(f"{phrase[:80]!r} has another weight {where}", "Keep one of them.", file, line)
        if len(found) > MAX_PHRASES:
            raise InputError(f"there are over {MAX_PHRASES:,} phrases", "Estimate an n-gram of them.", file, line)
    return tuple(found.values())


def _entries(source: object) -> Iterator[tuple[str, float | None, int | None]]:
    remedy = 'Give a list of phrases, a mapping such as {"mary ann": 4}, or the pathlib.Path of a file.'
    if isinstance(source, str | bytes) or not isinstance(source, Iterable):
        raise InputError(f"{source!r} is not a collection of phrases", remedy)
    for phrase in source:
        if not isinstance(phrase, str):
            raise InputError(f"{phrase!r} is not a phrase", remedy)
        weight = source[phrase] if isinstance(source, Mapping) else None
        if isinstance(weight, bool) or not isinstance(weight, numbers.Real | None):
            raise InputError(f"the weight of {phrase!r} is {weight!r}", "Give a number, or None for the default.")
        yield phrase, None if weight is None else float(weight), None


def _lines(path: Source) -> Iterator[tuple[int, str]]:
    """Those that are neither empty nor comments, with their numbers."""
    for number, written in read_lines(path):
        if (tokens := without_invisible(written).split())[:1] not in ([], ["#"]):
            yield number, " ".join(tokens)


def _keyword_lines(path: Source) -> Iterator[tuple[str, None, int]]:
    for number, line in _lines(path):
        if line.count(",") > 1 or ";" in line:
            warn(f"{line[:80]!r} is looked for as one phrase", "Give each keyword a line of its own.", path, number)
        yield line, None, number


def _weighted_lines(path: Source) -> Iterator[tuple[str, float | None, int | None]]:
    for number, line in _lines(path):
        if " " in line and re.fullmatch(r"\d+,\d+", last := line.rpartition(" ")[2]):
            raise InputError(f"the weight {last[:80]!r} has a comma", "Write a decimal point.", path, number)
        weighted = _WEIGHTED.fullmatch(line)
        yield (weighted[1], float(weighted[2]), number) if weighted else (line, None, number)
