"""The table of pronunciations: what the labels between L and G stand for."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import accumulate, pairwise, product
from typing import NamedTuple

import numpy as np

from wfst_pv.errors import InputError
from wfst_pv.fst.arrays import offsets
from wfst_pv.graph.ctc import ctc_junctions
from wfst_pv.graph.vocabulary import Vocabulary
from wfst_pv.hmm.ctc import CtcTokens
from wfst_pv.hmm.hmm_set import HmmSet
from wfst_pv.hmm.tags import FILLER_TAGS, pack, path_tags, starts_word, word_position_tags
from wfst_pv.phonology.coding import Position, codes_of
from wfst_pv.phonology.multiwords import parts_of
from wfst_pv.phonology.paths import SyllableModels
from wfst_pv.phonology.resyllabification import is_resyllabified
from wfst_pv.phonology.symbols import APART
from wfst_pv.phonology.variant import Side, Variant, junction_cost

FILLER = 0

_Classes = tuple[np.ndarray, np.ndarray, np.ndarray]  # a table's `entry`, `exit` and `junctions`


class _Part(NamedTuple):
    """One word or pause of a pronunciation. Only a multi-word has several."""

    phones: tuple[int, ...]
    tags: tuple[int, ...] = ()  # empty if only the position in the word is wanted
    path_bits: tuple[int, ...] = ()  # more bits of the tags, from `path_tags`; empty outside syllable models


class SpokenWord(NamedTuple):
    """One word of a pronunciation, with its phones and the rules that made them. A pause has no `word`."""

    word: str | None
    phones: tuple[str, ...]
    rules: tuple[str, ...]


class Pronunciations(NamedTuple):
    """The table of what L's output labels stand for: label `p + 1` is row `p`.

    Fillers, which are silence and the noises, come first. The other rows are sorted by their phones.

    Rules across words restrict which rows may follow each other. So each row has an `entry` and an `exit` class, and
    `junctions` has the cost of going from one row's exit to the next row's entry. Fillers and the ends of the utterance
    have class 0, except in the CTC topology: see `ctc_junctions`.
    """

    word: np.ndarray  # [pronunciations] int32, the word's label in G, or FILLER
    cost: np.ndarray  # [pronunciations] float32
    first: np.ndarray  # [pronunciations + 1] int32, offsets into `phones` and `tags`
    phones: np.ndarray  # int32, indices into the model's phones
    tags: np.ndarray  # int32; see `hmm.tags`
    entry: np.ndarray  # [pronunciations] int32
    exit: np.ndarray  # [pronunciations] int32
    junctions: np.ndarray  # [exits, entries] float32, infinite where the two may not meet
    rules: Sequence[tuple[tuple[str, ...], ...]]  # for each row and each of its words, the rules that made it

    @property
    def fillers(self) -> int:
        """The number of rows that are fillers."""
        return int(np.count_nonzero(self.word == FILLER))

    def words_of(self, label: int, spelling: str, hmm_set: HmmSet) -> list[SpokenWord]:
        """Split a pronunciation into its words and pauses. `spelling` is how its word of G is printed."""
        span = slice(self.first[label - 1], self.first[label])
        phones = [hmm_set.phones[phone] for phone in self.phones[span].tolist()]
        starts = [*starts_word(self.tags[span]).nonzero()[0].tolist(), len(phones)]
        names = [] if self.word[label - 1] == FILLER else spelling.split(" ") if len(starts) > 2 else [spelling]
        words, rules = [], iter(self.rules[label - 1])
        for count, (start, end) in enumerate(pairwise(starts)):
            spare = len(starts) - 1 - count > len(names)
            pause = not names or (spare and end == start + 1 and phones[start] in (hmm_set.silence, *hmm_set.noises))
            word, own = (None, ()) if pause else (names.pop(0), next(rules, ()))
            words.append(SpokenWord(word, tuple(phones[start:end]), own))
        return words


def filler_probabilities(hmm_set: HmmSet, silence: float, noise: float) -> dict[str, float]:
    """The probability of silence and of each noise between words. Those with probability 0 are left out."""
    if hmm_set.ctc:  # whose blank and separator are no matter of chance
        silence = noise = 1.0
    fillers = {hmm_set.silence: silence} | dict.fromkeys(hmm_set.noises, noise)
    return {phone: probability for phone, probability in fillers.items() if probability > 0}


class _Row(NamedTuple):
    parts: tuple[_Part, ...]
    word: int
    probability: float
    variant: Variant


def number_pronunciations(
    words: Sequence[str],
    vocabulary: Vocabulary,
    fillers: Mapping[str, float],
    hmm_set: HmmSet,
    syllable_tags: bool = False,
) -> tuple[Pronunciations, list[Variant]]:
    """Build the table for these words of G, and list the variant that each of its rows came from.

    `fillers` gives the phones of silence and the noises their probabilities. Phones get syllable tags if the tree asks
    for them, or if `syllable_tags` is true.
    """
    index = {phone: number for number, phone in enumerate(hmm_set.phones)}
    numbers = {symbol: index[name] for symbol, name in vocabulary.phone_names(hmm_set.phones).items() if name in index}
    phone_set = hmm_set.phone_set if syllable_tags or hmm_set.tree.asks_syllables else None
    filler = {phone: _Part((number,), (FILLER_TAGS,) * bool(phone_set)) for phone, number in index.items()}
    # A lexicon's probabilities are shares of the word. Rules and learned weights give each form its whole weight.
    merge: Callable[[tuple[float, float]], float] = max if vocabulary.rules else sum
    pause = filler[hmm_set.silence], fillers.get(hmm_set.silence, 0)
    spoken: list[_Row] = []
    for label, word in enumerate(words, 1):
        rows: dict[tuple[object, ...], _Row] = {}
        name = vocabulary.spellings.get(word, word).replace(" ", APART)
        for variant in vocabulary.variants[word]:
            forms, marks = parts_of(name, variant.phones, "")
            parts = [_Part(tuple([numbers[symbol] for symbol in form.phones if symbol in numbers])) for form in forms]
            if not all(part.phones for part in parts):
                raise InputError(f"the word '{word}' has no phones", "Give them.", vocabulary.lexicon.source)
            if phone_set:
                moved = [False] * len(marks) + [is_resyllabified(variant)]
                codes = (codes_of(f.word, f.phones, phone_set, last) for f, last in zip(forms, moved, strict=True))
                parts = [_Part(part.phones, tuple(map(pack, own))) for part, own in zip(parts, codes, strict=True)]
            if hmm_set.syllables and variant.paths:
                parts = _with_path_positions(parts, variant, hmm_set.syllables)
            if hmm_set.ctc and marks:
                between = [_Part((number,)) for number in hmm_set.ctc.fillers[1:]]
                parts, marks = [own for part in parts for own in (*between, part)][len(between) :], []
            for way, chance in _with_pauses(parts, marks, *pause) if marks else [(tuple(parts), 1.0)]:
                # Variants that differ only in what the model does not hear, such as stress, are one.
                key, row = (way, variant.entry, variant.exit), _Row(way, label, chance * variant.probability, variant)
                if key in rows:
                    row = rows[key]._replace(probability=merge((rows[key].probability, row.probability)))
                rows[key] = row
        spoken += rows.values()
    pauses = [_Row((filler[phone],), FILLER, chance, Variant((phone,))) for phone, chance in fillers.items()]
    spoken.sort(key=lambda row: sum((part.phones for part in row.parts), ()))
    if hmm_set.ctc:
        return _ctc_table(pauses, spoken, hmm_set.ctc)
    variants = [row.variant for row in pauses + spoken]
    return _table(pauses + spoken, _junctions(variants), bool(phone_set), bool(hmm_set.syllables)), variants


def _ctc_table(fillers: list[_Row], spoken: list[_Row], tokens: CtcTokens) -> tuple[Pronunciations, list[Variant]]:
    """The table for the CTC topology. Only a row's last token ends a word, so blanks may follow all the others."""
    which, entry, exit, junctions = ctc_junctions(*_junctions([row.variant for row in spoken]), tokens)
    rows = [fillers[number] for number in which if fillers] + spoken
    unused = len(entry) - len(rows)
    table = _table(rows, (entry[unused:], exit[unused:], junctions), False, False)
    table.tags[:] &= ~Position.LAST
    table.tags[table.first[1:] - 1] |= Position.LAST
    return table, [row.variant for row in rows]


def _table(rows: Sequence[_Row], classes: _Classes, syllable_tags: bool, has_paths: bool) -> Pronunciations:
    parts = [part for row in rows for part in row.parts]
    tags = np.array([tags for part in parts for tags in part.tags], np.int32)
    tags = tags if syllable_tags else word_position_tags(offsets([len(part.phones) for part in parts]))
    if has_paths:
        tags |= np.array([own for part in parts for own in part.path_bits or [0] * len(part.phones)], np.int32)
    return Pronunciations(
        np.array([row.word for row in rows], np.int32),
        np.array([-math.log(min(row.probability, 1)) for row in rows], np.float32),
        offsets([sum(len(part.phones) for part in row.parts) for row in rows]),
        np.array([phone for part in parts for phone in part.phones], np.int32),
        tags,
        *classes,
        [row.variant.rules_by_word or (row.variant.rules,) for row in rows],
    )


def _with_path_positions(parts: Sequence[_Part], variant: Variant, syllables: SyllableModels) -> list[_Part]:
    """The parts with the path position of each phone that lies on a path of a syllable model."""
    ends = list(accumulate((len(part.phones) for part in parts), initial=0))
    path_bits = [0] * ends[-1]
    for start, model, path in variant.paths:
        length = len(syllables.models[model].paths[path])
        path_bits[start : start + length] = path_tags(
            syllables.first_path_positions[model][path], length, syllables.keep_context
        )
    return [part._replace(path_bits=tuple(path_bits[a:b])) for part, (a, b) in zip(parts, pairwise(ends), strict=True)]


def _with_pauses(
    parts: Sequence[_Part], marks: Sequence[str], pause: _Part, chance: float
) -> Iterator[tuple[tuple[_Part, ...], float]]:
    """Yield a multi-word with each choice of pauses between its words, and the probability of that choice."""
    for gaps in product(*([(), (pause,)] if mark == APART and chance else [()] for mark in marks)):
        way = tuple(part for word, gap in zip(parts, [*gaps, ()], strict=True) for part in (word, *gap))
        yield way, chance ** (len(way) - len(parts))


def _junctions(variants: Sequence[Variant]) -> _Classes:
    """The table's `entry`, `exit` and `junctions`. Word edges that join others at the same costs share a class."""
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
