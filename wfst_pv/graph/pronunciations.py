"""The table of pronunciations: what the labels between L and G stand for."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from wfst_pv.acoustic.model import Model
from wfst_pv.arcs import offsets
from wfst_pv.errors import InputError
from wfst_pv.graph import units
from wfst_pv.graph.vocabulary import Vocabulary
from wfst_pv.phonology.symbols import APART
from wfst_pv.phonology.variant import Side, Variant, junction_cost

FILLER = 0

Parts = tuple[tuple[int, ...], ...]  # the phones of each word or pause


class Pronunciations(NamedTuple):
    """Label `p + 1` is row `p`. Fillers (silence, noises) come first; the others are sorted by their phones.

    A row with the class `exit` may be followed by one with the class `entry` at the cost in `junctions`. Fillers and
    the ends of the utterance have class 0.
    """

    word: np.ndarray  # [pronunciations] int32, the word's label in G, or FILLER
    cost: np.ndarray  # [pronunciations] float32
    first: np.ndarray  # [pronunciations + 1] int32, offsets into `phones` and `tags`
    phones: np.ndarray  # int32, indices into the model's phones
    tags: np.ndarray  # int32; see `units`
    entry: np.ndarray  # [pronunciations] int32
    exit: np.ndarray  # [pronunciations] int32
    junctions: np.ndarray  # [exits, entries] float32, infinite where the two may not meet
    rules: Sequence[tuple[str, ...]]  # for each row, the names of the rules that made it

    @property
    def fillers(self) -> int:
        return int(np.count_nonzero(self.word == FILLER))

    def words_of(self, label: int, spelling: str, model: Model) -> list[tuple[str | None, tuple[str, ...]]]:
        """The words of a pronunciation with their phones. A pause, also one inside a multi-word, has no word."""
        span = slice(self.first[label - 1], self.first[label])
        phones = [model.phones[phone] for phone in self.phones[span]]
        starts = [*np.flatnonzero(units.starts_word(self.tags[span])), len(phones)]
        names = [] if self.word[label - 1] == FILLER else spelling.split(" ") if len(starts) > 2 else [spelling]
        words: list[tuple[str | None, tuple[str, ...]]] = []
        for count, (start, end) in enumerate(pairwise(starts)):
            spare = len(starts) - 1 - count > len(names)
            pause = not names or (spare and phones[start:end] == [model.silence])
            words.append((None if pause else names.pop(0), tuple(phones[start:end])))
        return words


def filler_probabilities(model: Model, silence: float, noise: float) -> dict[str, float]:
    fillers = {model.silence: silence} | dict.fromkeys(model.noises, noise)
    return {phone: probability for phone, probability in fillers.items() if probability > 0}


class _Row(NamedTuple):
    parts: Parts
    word: int
    probability: float
    variant: Variant


def number_pronunciations(
    words: Sequence[str], vocabulary: Vocabulary, fillers: Mapping[str, float], model: Model
) -> tuple[Pronunciations, list[Variant]]:
    """The table, and the variant that each of its rows came from. `fillers` gives phones their probabilities."""
    index = {phone: number for number, phone in enumerate(model.phones)}
    names = vocabulary.phone_names(model.phones)
    numbers = {symbol: index.get(name, -1) for symbol, name in names.items() if name}
    pause = ((index[model.silence],), fillers.get(model.silence, 0.0))
    spoken: list[_Row] = []
    for label, word in enumerate(words, 1):
        rows: dict[tuple[object, ...], _Row] = {}
        for variant in vocabulary.variants[word]:
            for parts, chance in _ways(variant, numbers, pause):
                if not all(parts):
                    raise InputError(f"the word '{word}' has no phones", "Give them.", vocabulary.lexicon.source)
                # Variants that differ only in what the model does not hear, such as stress, are one.
                key, row = (parts, variant.entry, variant.exit), _Row(parts, label, chance, variant)
                rows[key] = row if key not in rows else rows[key]._replace(probability=rows[key].probability + chance)
        spoken += rows.values()
    ordered = [_Row(((index[phone],),), FILLER, chance, Variant((phone,))) for phone, chance in fillers.items()]
    ordered += sorted(spoken, key=lambda row: sum(row.parts, ()))
    phones = np.array([phone for row in ordered for part in row.parts for phone in part], np.int32)
    table = Pronunciations(
        np.array([row.word for row in ordered], np.int32),
        np.array([-math.log(min(row.probability, 1)) for row in ordered], np.float32),
        offsets([sum(map(len, row.parts)) for row in ordered]),
        phones,
        units.positions(offsets([len(part) for row in ordered for part in row.parts])),
        *_junctions([row.variant for row in ordered]),
        [row.variant.rules for row in ordered],
    )
    return table, [row.variant for row in ordered]


def _ways(
    variant: Variant, numbers: Mapping[str, int], pause: tuple[tuple[int, ...], float]
) -> Iterator[tuple[Parts, float]]:
    """A variant with its probability, and a multi-word also with each choice of pauses."""
    symbols = [symbol for symbol in variant.phones if symbol in numbers]
    phones = tuple(map(numbers.__getitem__, symbols))
    if -1 not in phones:
        yield (phones,), variant.probability
        return
    marks = [at for at, phone in enumerate(phones) if phone < 0]
    words = [phones[start + 1 : end] for start, end in pairwise([-1, *marks, len(phones)])]
    silence, chance = pause
    for gaps in product(*([(), (silence,)] if symbols[at] == APART and chance else [()] for at in marks)):
        parts = tuple(part for word, gap in zip(words, [*gaps, ()], strict=True) for part in (word, *gap))
        yield parts, variant.probability * chance ** (len(parts) - len(words))


def _junctions(variants: Sequence[Variant]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`entry`, `exit` and `junctions`, in which sides that join alike have one class."""
    entries: dict[Side, int] = {(): 0}
    exits: dict[Side, int] = {(): 0}
    entry = [entries.setdefault(variant.entry, len(entries)) for variant in variants]
    exit = [exits.setdefault(variant.exit, len(exits)) for variant in variants]
    costs = np.array([[junction_cost(before, after) for after in entries] for before in exits], np.float32)
    (rows, of_exit), (columns, of_entry) = _classes(costs), _classes(costs.T)
    return of_entry[entry], of_exit[exit], costs[np.ix_(rows, columns)]


def _classes(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each distinct row first occurs, in that order, and each row's number among them."""
    numbers: dict[bytes, int] = {}
    number = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in rows], np.int32)
    return np.unique(number, return_index=True)[1], number
