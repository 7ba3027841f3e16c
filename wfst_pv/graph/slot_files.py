"""A slot's phrases from a file: one a line, as in a list of phrases, each with or without `= value`."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace

from wfst_pv.errors import InputError, Source
from wfst_pv.language.grammar import Grammar, Phrases, Slots, SourceLine
from wfst_pv.language.phrases import phrase_words
from wfst_pv.storage.files import read_lines
from wfst_pv.text.orthography import without_invisible

SlotSource = Phrases | os.PathLike[str]
SlotSources = Mapping[str, SlotSource]


def with_slot_files(make: Callable[[Slots], Grammar], slots: SlotSources) -> Grammar:
    """Read those of the `slots` that are files, and pass all of them to `make`.

    The grammar that is returned knows the file and line of each word from a file, for messages.
    """
    if not isinstance(slots, Mapping):
        raise InputError("the slots are not a mapping", 'Give one such as {"contact": ["bob", "mary ann"]}.')
    places: dict[str, SourceLine] = {}
    grammar = make({name: _read(own, places) if isinstance(own, os.PathLike) else own for name, own in slots.items()})
    return replace(grammar, places={**grammar.places, **places})


def _read(path: Source, places: dict[str, SourceLine]) -> dict[str, str]:
    """Read each phrase with its value, by default the phrase as it is written. Adds the words' lines to `places`."""
    found: dict[tuple[str, ...], tuple[str, str, int]] = {}
    for number, written in read_lines(path):
        if (line := without_invisible(written)).split()[:1] in ([], ["#"]):
            continue
        phrase, equals, value = (part.strip() for part in line.partition("="))
        if not (words := phrase_words(phrase)) or (equals and not value):
            cause = f"{line!r} has no {'value after its =' if words else 'words'}"
            raise InputError(cause, "Write `mary ann`, or `mary ann = 17`.", path, number)
        _, earlier, where = found.setdefault(words, (" ".join(phrase.split()), value, number))
        if earlier != value:
            cause = f"{phrase!r} has another value on line {where}"
            raise InputError(cause, "Keep one, or give them different words.", path, number)
        for word in words:
            places.setdefault(word, (os.fspath(path), number))
    return {phrase: value or phrase for phrase, value, _ in found.values()}
