"""A lexicon gives each word its pronunciations: sequences of phones, each with a probability."""

import gc
import os
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from wfst_pv.errors import InputError, Source, some, warn
from wfst_pv.phonology.builtin import BUILT_IN, built_in_dictionary
from wfst_pv.phonology.entries import parse_entries
from wfst_pv.phonology.symbols import match_phones
from wfst_pv.storage.files import decode_text, read_for_later
from wfst_pv.text.orthography import match_key, unbroken_runs, visible

_SUPPLEMENT = 0.1  # of the largest lexicon in a merge: the size below which another only supplements it
_CSV_CELLS = re.compile(r'".+"|.*\w"?[,;]"?\w.*')


class Pronunciation(NamedTuple):
    """A sequence of phones, with its probability given the word."""

    phones: tuple[str, ...]
    probability: float = 1.0


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Pause the garbage collector, which would take a third of the time to parse a large lexicon."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


class LexiconFile(NamedTuple):
    """A lexicon's file, read but not yet parsed."""

    path: str
    content: bytes

    @classmethod
    def read(cls, path: Source) -> "LexiconFile":
        """Read a file, which may be compressed, without parsing it."""
        return cls(os.fspath(path), read_for_later(path))

    @classmethod
    def of(cls, lexicon: "Lexicon") -> "LexiconFile":
        """Format a lexicon as a file. Every line has a probability, so a phone that is a digit is not taken for one."""
        lines = (
            f"{word}\t{float(probability)!r}\t{' '.join(phones)}\n"
            for word, variants in lexicon.entries.items()
            for phones, probability in variants
        )
        return cls(lexicon.source, "".join(lines).encode())

    @_collector_paused()
    def parse(self) -> "Lexicon":
        """Parse the content. A malformed line is an `InputError` that names it."""
        entries: dict[str, tuple[Pronunciation, ...]] = {}
        numbers: dict[tuple[str, tuple[str, ...]], int] = {}
        repeated = set()
        text = decode_text(self.content, self.path)
        for word, number, phones, probability, _ in parse_entries(text, self.path):
            variants: tuple[Pronunciation, ...] = (Pronunciation(phones, probability),)
            if number:
                numbers.setdefault((word, phones), number)
            if word in entries:
                repeated.add(word)
                variants = entries[word] + variants
            entries[word] = variants
        if not entries:
            raise InputError("the lexicon has no words", "Write a word and its phones on each line.", self.path)
        if all(_CSV_CELLS.fullmatch(word[:200]) for word in islice(entries, 20)):
            cause = f"this looks like CSV: the first word would be {next(iter(entries))}"
            raise InputError(cause, "Separate the columns by tabs or spaces, without quotes.", self.path)
        for word in repeated:  # `read` comes before `read(2)`, wherever they are in the file
            entries[word] = _distinct(sorted(entries[word], key=lambda v: numbers.get((word, v.phones), 0)))
        return Lexicon(entries, self.path, files=((self.path, text),))


class Lexicon:
    """Words with their pronunciations, the canonical one first. Treat `entries` as read-only.

    `source` names the lexicon in messages. `files` holds the paths and texts that it came from, so that a message can
    give a line number. In a merged lexicon, `core` is the merge without the small lexicons that only supplement it.
    A `speller` derives pronunciations from how a word is written, which `lookup` gives after the entries' own.
    """

    def __init__(
        self,
        entries: Mapping[str, tuple[Pronunciation, ...]],
        source: str = "the lexicon",
        *,
        files: tuple[tuple[str, str], ...] = (),
        core: "Lexicon | None" = None,
        speller: Callable[[str], tuple[Pronunciation, ...]] | None = None,
    ) -> None:
        self.entries = dict(entries)
        self.source = source
        self.files = files
        self.core = core
        self.speller = speller

    def __repr__(self) -> str:
        count = sum(map(len, self.entries.values()))
        return f"Lexicon({self.source!r}: {len(self.entries):,} words, {count:,} pronunciations)"

    def symbols(self) -> Iterator[str]:
        """Yield every phone and mark of every pronunciation, as often as it occurs."""
        return (phone for variants in self.entries.values() for variant in variants for phone in variant.phones)

    def lookup(self, word: str) -> tuple[Pronunciation, ...]:
        """The pronunciations of a word, or none if the lexicon lacks it.

        The exact spelling is tried first, then all that differ from it in case, then all that differ in typography too.
        """
        if not self.speller:
            return self._listed(word)
        listed = self._listed(word) if self.entries else ()
        return _distinct((*listed, *self.speller(word))) if listed else self.speller(word)

    def _listed(self, word: str) -> tuple[Pronunciation, ...]:
        if found := self.entries.get(word):
            return found
        word = unicodedata.normalize("NFC", word)
        if found := self.entries.get(word):
            return found
        spellings = self._spellings(word)
        closest = [spelling for spelling in spellings if spelling.casefold() == word.casefold()] or spellings
        return _distinct(variant for spelling in closest for variant in self.entries[spelling])

    def has_as_written(self, word: str) -> bool:
        """Whether the lexicon has the word with exactly these apostrophes, hyphens and spaces, ignoring case."""
        return word in self.entries or word.casefold() in map(str.casefold, self._spellings(word))

    def with_entries(self, entries: Mapping[str, tuple[Pronunciation, ...]]) -> "Lexicon":
        """This lexicon with entries for further words, under the same name."""
        if not entries:
            return self
        return Lexicon(self.entries | dict(entries), self.source, files=self.files, speller=self.speller)

    def plus(self, few: "Lexicon") -> "Lexicon":
        """Merge in a few words, as `merge_lexicons` would but faster, and keep this lexicon's name."""
        if not few.entries:
            return self
        alike = {own: self.entries[own] for word in few.entries for own in self._spellings(word)}
        merged = _merged([Lexicon(alike), few])
        whole = Lexicon(self.entries, self.source, files=self.files + few.files, speller=self.speller)
        whole.entries.update(merged.entries)
        whole._by_key = self._by_key | {
            key: list(dict.fromkeys([*self._by_key.get(key, ()), *own])) for key, own in merged._by_key.items()
        }
        return whole

    def _spellings(self, word: str) -> list[str]:
        """The entries that differ from this word in case and typography at most."""
        key = match_key(word)
        return [spelling for spelling in (key, *self._by_key.get(key, ())) if spelling in self.entries]

    @cached_property
    def _by_key(self) -> dict[str, list[str]]:
        """The spellings that are not their own `match_key`, by that key."""
        spellings: dict[str, list[str]] = {}
        for word in self.entries:
            if (key := match_key(word)) != word:
                spellings.setdefault(key, []).append(word)
        return spellings

    def for_phones(self, phones: Sequence[str], words: Iterable[str] | None = None, owner: str = "model") -> "Lexicon":
        """A lexicon of these words (by default all), spelt as they are given and pronounced in a model's `phones`.

        Unknown words are left out. Stress digits, case and syllable marks that `phones` lacks are dropped;
        variants that thereby become equal add their probabilities, up to 1. Other phones are an error, in which
        `owner` says whose the `phones` are.
        """
        entries = {w: found for w in (self.entries if words is None else words) if (found := self.lookup(w))}
        used = {phone for variants in entries.values() for variant in variants for phone in variant.phones}
        names = match_phones(used, phones)
        if unknown := used - names.keys():
            raise self._unknown_phones(unknown, entries, phones, owner)
        if changed := {phone for phone, name in names.items() if phone != name}:
            for word, variants in entries.items():
                if not all(changed.isdisjoint(variant.phones) for variant in variants):
                    entries[word] = self._renamed(word, variants, names)
        return Lexicon(entries, self.source, files=self.files)

    def _renamed(
        self, word: str, variants: Iterable[Pronunciation], names: Mapping[str, str]
    ) -> tuple[Pronunciation, ...]:
        merged: dict[tuple[str, ...], float] = {}
        for variant in variants:
            phones = tuple(filter(None, map(names.__getitem__, variant.phones)))
            if not phones:
                place = self._locate({variant.phones[0]: word}).get(variant.phones[0], (self.source, None))
                raise InputError(f"the word '{word}' has no phones", "Give its pronunciation.", *place)
            merged[phones] = min(1.0, merged.get(phones, 0.0) + variant.probability)
        return tuple(map(Pronunciation._make, merged.items()))

    def _unknown_phones(
        self, unknown: set[str], entries: Mapping[str, tuple[Pronunciation, ...]], phones: Sequence[str], owner: str
    ) -> InputError:
        users: dict[str, list[str]] = {}
        for word, variants in entries.items():
            for phone in sorted(unknown.intersection(p for variant in variants for p in variant.phones)):
                users.setdefault(phone, []).append(word)
        places = self._locate({phone: words[0] for phone, words in users.items()})
        rows = [
            "\n  "
            + visible(f"{phone} in {some(words, 3)}")
            + (" ({}:{})".format(*places[phone]) if phone in places else "")
            for phone, words in list(users.items())[:100]
        ]
        count = "a phone" if len(users) == 1 else f"{len(users):,} phones"
        remedy = f"Use the {owner}'s phones: {' '.join(phones)}"
        place = next(iter(places.values()), (self.source, None))
        return InputError(f"the lexicon has {count} that the {owner} lacks:{''.join(rows)}", remedy, *place)

    def _locate(self, words: Mapping[str, str]) -> dict[str, tuple[str, int | None]]:
        """For each phone in `words`, the file and line where the given word has it."""
        places: dict[str, tuple[str, int | None]] = {}
        for path, text in self.files:
            for word, _, phones, _, line in parse_entries(text, path):
                for phone in phones:
                    if phone in words and match_key(words[phone]) == match_key(word):
                        places.setdefault(phone, (path, line))
        return places


def _distinct(variants: Iterable[Pronunciation]) -> tuple[Pronunciation, ...]:
    """Each sequence of phones once, in its first place and with its highest probability."""
    best: dict[tuple[str, ...], Pronunciation] = {}
    for variant in variants:
        if variant.phones not in best or variant.probability > best[variant.phones].probability:
            best[variant.phones] = variant
    return tuple(best.values())


def read_lexicon(path: Source) -> Lexicon:
    """Read a CMUdict, Sphinx, Kaldi or Montreal Forced Aligner lexicon."""
    return LexiconFile.read(path).parse()


def merge_lexicons(lexicons: Iterable[Lexicon]) -> Lexicon:
    """The lexicon in which a word has the variants that `lookup` finds in each of these, in order.

    So `READ` in one adds to `read` in another, while words that one lexicon tells apart stay apart.
    """
    parts = list(lexicons)
    if not parts:
        raise InputError("no lexicon was given", "Give at least one.")
    whole, largest = _merged(parts), max(len(part.entries) for part in parts)
    core = [part.core or part for part in parts if len(part.entries) >= _SUPPLEMENT * largest]
    if len(parts) > 1 and core != parts:
        whole.core = _merged(core)
    return whole


def _merged(parts: Sequence[Lexicon]) -> Lexicon:
    if len(parts) == 1:
        return parts[0]
    entries: dict[str, tuple[Pronunciation, ...]] = {}
    seen: set[str] = set()
    shared: set[str] = set()
    for part in parts:
        entries.update(part.entries)
        folded = set(map(match_key, part.entries))
        shared |= seen & folded
        seen |= folded
    for word in entries:
        if match_key(word) in shared:
            entries[word] = _distinct(variant for part in parts for variant in part.lookup(word))
    files = tuple(file for part in parts for file in part.files)
    return Lexicon(entries, " + ".join(part.source for part in parts), files=files)


LexiconSource = Lexicon | Source | Mapping[str, str | Sequence[str]]


def as_lexicon(source: LexiconSource | Sequence[LexiconSource]) -> Lexicon:
    """A lexicon from a path, the name `en-us`, a mapping, or a sequence of those, which are merged.

    A mapping gives a word one pronunciation or several: `{"cat": "K AE T", "read": ["R IY D", "R EH D"]}`.
    """
    if isinstance(source, Lexicon):
        return source
    if isinstance(source, str | os.PathLike):
        return read_lexicon(built_in_dictionary() if source == BUILT_IN else source)
    if isinstance(source, Mapping):
        return Lexicon({unicodedata.normalize("NFC", str(w)): _parse_pronunciations(w, v) for w, v in source.items()})
    return merge_lexicons(as_lexicon(part) for part in source)


def _parse_pronunciations(word: str, texts: str | Sequence[str]) -> tuple[Pronunciation, ...]:
    remedy = 'Map a word to a string of phones, such as "K AE T", or to a list of such strings.'
    texts = [texts] if isinstance(texts, str) else texts
    if not isinstance(word, str) or unbroken_runs(word) != [word]:
        raise InputError(f"{word!r} is not one word", "Join its parts with _ or list them apart.")
    if not isinstance(texts, Sequence) or not texts or not all(isinstance(t, str) and t.split() for t in texts):
        raise InputError(f"the word '{word}' has {texts!r} for its phones", remedy)
    variants = [Pronunciation(tuple(unicodedata.normalize("NFC", text).split())) for text in texts]
    if len(variants) > 1 and all(len(variant.phones) == 1 for variant in variants):
        warn(f"'{word}' is given {len(variants)} pronunciations of one phone each", remedy)
    return _distinct(variants)
