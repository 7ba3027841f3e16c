"""Stage S: frequent syllables as models of their own, each with parallel paths.

After Hämäläinen, ten Bosch and Boves, "Modelling Pronunciation Variation with Single-Path and Multi-Path Syllable
Models". A path is one way to say the syllable. The phones of all paths are numbered in one sequence, and a phone's
number is its *path position*. That is a tag by which the tree can give the phone states of its own. A word gets a
variant for each choice of paths, so a path's probability can depend on the word, and a language model over variants can
make it depend on the neighbouring word.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, zip_longest
from typing import Any, NamedTuple

from wfst_pv.errors import some, warn
from wfst_pv.phonology.distance import Phones
from wfst_pv.phonology.multiwords import parts_of
from wfst_pv.phonology.phoneset import PhoneSet
from wfst_pv.phonology.syllables import Syllable, split_syllables
from wfst_pv.phonology.variant import PathUse, Variant
from wfst_pv.settings import WordKind

MAX_PATH_POSITIONS = 1 << 19


class SyllableModel(NamedTuple):
    """One syllable's paths, each a sequence of phones, and their probabilities."""

    phones: Phones  # canonical
    words: WordKind  # the kind of words that the model is used in
    paths: tuple[Phones, ...]
    probabilities: tuple[float, ...]
    tokens: float  # how often the syllable occurred in training

    @property
    def name(self) -> str:
        """The syllable's phones, followed by its kind of words unless it is used in all."""
        return " ".join(self.phones) + ("" if self.words == "all" else f" ({self.words})")


class _PathChoice(NamedTuple):
    """A choice of paths for the syllables of a word so far."""

    probability: float
    symbols: tuple[str, ...]
    length: int  # in phones
    uses: tuple[PathUse, ...]


@dataclass(frozen=True, eq=False)
class SyllableModels:
    """All the syllable models of an HMM set.

    `by_word` gives a word its own path probabilities, by the number of the model. The later fields are those of
    `SyllableSettings`.
    """

    models: tuple[SyllableModel, ...]
    by_word: Mapping[str, Mapping[int, tuple[float, ...]]] | None = field(default=None, repr=False)
    keep_context: bool = True
    weight: float = 1.0
    min_probability: float = 0.0
    confusion: float = 1.0

    def __post_init__(self) -> None:
        tables = [(model, model.probabilities) for model in self.models]
        tables += [(self.models[at], own) for word in (self.by_word or {}).values() for at, own in word.items()]
        for model, probabilities in tables:
            if len(probabilities) != len(model.paths) or not all(model.paths) or not 0 < min(probabilities) <= 1:
                raise ValueError(f"the syllable {model.name} needs phones and a probability for each path")
        if self.num_path_positions >= MAX_PATH_POSITIONS or not (self.weight >= 0 and 0 <= self.confusion <= 1):
            raise ValueError("the syllable models are too many, or their weights are out of range")

    @cached_property
    def first_path_positions(self) -> list[list[int]]:
        """The path position of each path's first phone, by model and path. Phones outside any path have position 0."""
        starts = accumulate((len(path) for model in self.models for path in model.paths), initial=1)
        return [[next(starts) for _ in model.paths] for model in self.models]

    @property
    def num_path_positions(self) -> int:
        """The number of path positions, including position 0."""
        return 1 + sum(len(path) for model in self.models for path in model.paths)

    @cached_property
    def _index(self) -> dict[tuple[Phones, bool], int]:
        """The number of each model, by its canonical phones and whether they are a whole word."""
        kinds = {"all": (True, False), "monosyllabic": (True,), "polysyllabic": (False,)}
        return {(model.phones, alone): at for at, model in enumerate(self.models) for alone in kinds[model.words]}

    def find(self, phones: Phones, alone: bool) -> int | None:
        """The number of the model for a syllable, or None. `alone` says whether the syllable is a whole word."""
        return self._index.get((phones, alone))

    def variants(
        self, words: Mapping[str, Sequence[Variant]], phone_set: PhoneSet, most: int, report: bool = True
    ) -> dict[str, tuple[Variant, ...]]:
        """Expand each word's variants into one for each choice of paths, and keep the `most` likeliest of a word."""
        owners: dict[Phones, set[str]] = {}
        for word, own in words.items() if self.confusion < 1 else ():
            for variant in own:
                owners.setdefault(phone_set.plain(variant.phones), set()).add(word.casefold())
        found, capped = {}, []
        for word, own in words.items():
            made = [way for variant in own for way in self._path_variants(word, variant, phone_set, most + 1)]
            if len(made) > (limit := max(most, len(own))):
                capped.append(word)
                made = sorted(made, key=lambda variant: -variant.probability)[:limit]
            if owners:
                made = self._penalise_homophones(word, made, owners, phone_set)
            found[word] = tuple(sorted(made, key=lambda variant: variant.changes))
        if capped and report:
            warn(
                f"over {most} choices of paths, of which the likeliest are kept: {some(capped)}",
                "Raise --max-variants.",
            )
        return found

    def _penalise_homophones(
        self, word: str, variants: list[Variant], owners: Mapping[Phones, set[str]], phone_set: PhoneSet
    ) -> list[Variant]:
        """Scale by `confusion` the variants that sound like another word. A word always keeps at least one variant."""
        name, kept = word.casefold(), []
        for variant in variants:
            if name in owners.get(phone_set.plain(variant.phones), {name}):
                kept.append(variant)
            elif self.confusion:
                kept.append(variant._replace(probability=variant.probability * self.confusion))
        return kept or [max(variants, key=lambda variant: variant.probability)]

    def _path_variants(self, word: str, variant: Variant, phone_set: PhoneSet, most: int) -> Iterator[Variant]:
        ways, own = [_PathChoice(1.0, (), 0, ())], (self.by_word or {}).get(word.casefold(), {})
        for syllable, alone, mark in syllables_of(word, variant.phones, phone_set):
            at = self.find(phone_set.plain(syllable), alone)
            if at is None:
                ways = [w._replace(symbols=w.symbols + syllable + mark, length=w.length + len(syllable)) for w in ways]
                continue
            model = self.models[at]
            probabilities = own.get(at, model.probabilities)
            paths = [_with_stress_of(path, syllable, phone_set) + mark for path in model.paths]
            ways = [
                _PathChoice(
                    so_far * chance / max(probabilities),
                    symbols + paths[n],
                    length + len(path),
                    (*uses, PathUse(length, at, n)),
                )
                for so_far, symbols, length, uses in ways
                for n, (path, chance) in enumerate(zip(model.paths, probabilities, strict=True))
            ]
            ways = sorted((way for way in ways if way.probability >= self.min_probability), key=lambda w: -w[0])[:most]
        for probability, symbols, _, uses in ways:
            changes = sum(self.models[use.model].paths[use.path] != self.models[use.model].phones for use in uses)
            yield variant._replace(
                phones=symbols if uses else variant.phones,
                probability=variant.probability * max(probability**self.weight, 1e-30),
                changes=variant.changes + changes,
                alone=None if changes else variant.alone,
                paths=uses,
            )

    def to_json(self) -> dict[str, Any]:
        """The fields as data for `json.dumps`."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "SyllableModels":
        """The inverse of `to_json`. Probabilities that do not fit the paths are a `ValueError`."""
        models = tuple(
            SyllableModel(tuple(phones), words, tuple(map(tuple, paths)), tuple(map(float, chances)), float(tokens))
            for phones, words, paths, chances, tokens in stored["models"]
        )
        by_word = stored["by_word"] and {
            word: {int(at): tuple(map(float, chances)) for at, chances in own.items()}
            for word, own in stored["by_word"].items()
        }
        numbers = (float(stored[name]) for name in ("weight", "min_probability", "confusion"))
        return cls(models, by_word, bool(stored["keep_context"]), *numbers)


def syllables_of(word: str, phones: tuple[str, ...], phone_set: PhoneSet) -> Iterator[tuple[Syllable, bool, Phones]]:
    """Yield each syllable of a pronunciation, whether it is a whole word, and the mark after it, if any.

    An ambisyllabic consonant goes to the next syllable.
    """
    parts, marks = parts_of(word, phones, "")
    for part, mark in zip_longest(parts, marks):
        *syllables, last = split_syllables(part.phones, phone_set)
        yield from ((syllable, False, (".",)) for syllable in syllables)
        yield last, not syllables, (mark,) if mark else ()


def _with_stress_of(path: Phones, syllable: Syllable, phone_set: PhoneSet) -> tuple[str, ...]:
    """The path's phones, with the syllable's stress digit on its vowels."""
    digit = next((str(stress) for _, stress in map(phone_set.read, syllable) if stress is not None), "")
    return tuple(phone + digit if phone in phone_set.nuclei else phone for phone in path)
