"""A phone set: a language's phones, their articulatory features, and the consonant clusters that are legal onsets.

Silence and noises are in no phone set. They belong to the acoustic model.
"""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from pathlib import Path
from typing import Any

from wfst_pv.errors import InputError, Source, some
from wfst_pv.phonology.symbols import match_phones, phones_among
from wfst_pv.phonology.tomlfile import TomlFile
from wfst_pv.storage.files import read_text, shipped_files

_SUFFIX = ".phones.toml"
_TOML = re.compile(r"^[ \t]*\[phones\]|^[^#;\n]*=[ \t]*[\[{]", re.MULTILINE)
_COMMENT = re.compile(r"(^|\s)(#|;;;).*")
_NOT_SPEECH = re.compile(r"sil|sp|spn|nsn|pau|h#|<.+>|\+.+\+", re.IGNORECASE)
_FEATURE = re.compile(r"\w[\w-]*")


@dataclass(frozen=True, repr=False)
class PhoneSet:
    """The phones of a language, with what rules, syllabification and decision trees need to know about them.

    `features` and `sonority` have an entry for every phone, or are empty where only the phones are known.
    """

    name: str
    phones: tuple[str, ...]
    features: Mapping[str, frozenset[str]] = field(default_factory=dict, hash=False)
    sonority: Mapping[str, int] = field(default_factory=dict, hash=False)  # rises towards a syllable's nucleus
    onsets: frozenset[tuple[str, ...]] = frozenset()  # single consonants too; the empty onset goes without saying
    function_words: frozenset[str] = frozenset()  # in lower case

    def __repr__(self) -> str:
        features = len(frozenset().union(*self.features.values()))
        return f"PhoneSet({self.name!r}: {len(self.phones)} phones, {features} features, {len(self.onsets)} onsets)"

    @cached_property
    def nuclei(self) -> frozenset[str]:
        """The phones that can be the nucleus of a syllable: vowels and syllabic consonants."""
        return frozenset(phone for phone, features in self.features.items() if features & {"vowel", "syllabic"})

    @cached_property
    def _readings(self) -> dict[str, tuple[str, int | None]]:
        return {}

    def read(self, symbol: str) -> tuple[str, int | None]:
        """The phone that a lexicon means by this symbol, and its stress digit. An unknown symbol stays as it is."""
        if symbol not in self._readings:
            name = match_phones([symbol], self.phones).get(symbol, symbol)
            self._readings[symbol] = name, int(symbol[-1]) if name and len(name) < len(symbol) else None
        return self._readings[symbol]

    def plain(self, symbols: Iterable[str]) -> tuple[str, ...]:
        """A pronunciation without stress digits and syllable marks."""
        return tuple(name for symbol in symbols if (name := self.read(symbol)[0]))

    def marks_stress(self, symbols: Iterable[str]) -> bool:
        """Whether any of these symbols has a stress digit."""
        return any(self.read(symbol)[1] is not None for symbol in set(symbols))

    def with_phone(self, new: str, like: str) -> "PhoneSet":
        """The set with a `new` phone, which has the features and sonority of `like` but is in no onset."""
        if new in self.phones:
            return self
        features = {**self.features, new: self.features[like]} if self.features else {}
        sonority = {**self.sonority, new: self.sonority[like]} if self.sonority else {}
        return replace(self, phones=(*self.phones, new), features=features, sonority=sonority)

    def to_json(self) -> dict[str, Any]:
        """The fields as data for `json.dumps`, with sets as sorted lists."""
        features = {phone: sorted(names) for phone, names in self.features.items()}
        described = {"features": features, "sonority": self.sonority, "onsets": sorted(self.onsets)}
        return {"name": self.name, "phones": self.phones, "function_words": sorted(self.function_words), **described}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "PhoneSet":
        """The inverse of `to_json`."""
        return cls(
            str(stored["name"]),
            tuple(map(str, stored["phones"])),
            {phone: frozenset(names) for phone, names in stored["features"].items()},
            {phone: int(level) for phone, level in stored["sonority"].items()},
            frozenset(map(tuple, stored["onsets"])),
            frozenset(map(str, stored.get("function_words", ()))),
        )

    def classes(self) -> dict[str, frozenset[str]]:
        """The questions that a decision tree may ask about a phone, by name; none if there are no features.

        First come the phones of each feature (`stop`), then those that have both of two features (`voiced stop`),
        if there are several. A set of phones is given once, under its first name.
        """
        names = {name for features in self.features.values() for name in features}
        having = {name: frozenset(p for p in self.phones if name in self.features[p]) for name in names}
        broad_first = sorted(names, key=lambda name: (-len(having[name]), name))
        classes: dict[frozenset[str], str] = {}
        for name in broad_first:
            classes.setdefault(having[name], name)
        for broad, narrow in combinations(broad_first, 2):
            if len(both := having[broad] & having[narrow]) > 1:
                classes.setdefault(both, f"{broad} {narrow}")
        return {name: phones for phones, name in classes.items()}


def fillers_among(symbols: Iterable[str]) -> list[str]:
    """The symbols among these that stand for silence or noise, sorted."""
    return sorted(filter(_NOT_SPEECH.fullmatch, set(symbols)))


def phone_set_for(symbols: Iterable[str]) -> PhoneSet:
    """The built-in set that has all of a lexicon's phones, or else a plain list of them."""
    speech = [phone for phone in phones_among(symbols) if not _NOT_SPEECH.fullmatch(phone)]
    sets = [load_phone_set(path) for path in shipped_files("lexicons", _SUFFIX).values()]
    for exact in (True, False):
        for phone_set in sets:
            if all((phone if exact else phone_set.read(phone)[0]) in phone_set.phones for phone in speech):
                return phone_set
    return PhoneSet("of the lexicon", tuple(speech))


def load_phone_set(source: Source) -> PhoneSet:
    """Read `en` (ARPAbet), `nl` (SAMPA), a TOML file, or a file that only lists phones."""
    built_in, given = shipped_files("lexicons", _SUFFIX), os.fspath(source)
    if given not in built_in and not os.path.exists(given):
        raise InputError("there is no such file or phone set", f"Give a file, or one of {some(built_in)}.", given)
    path = built_in[given] if given in built_in and not os.path.isfile(given) else Path(given)
    name, text = path.name.lstrip(".").partition(".")[0], read_text(path)
    if ".toml" in path.suffixes or _TOML.search(text):
        return _parse_toml(name, TomlFile(text, path))
    return PhoneSet(name, _parse_list(text, path))


def _parse_list(text: str, path: Source) -> tuple[str, ...]:
    """The phones of a plain list, or of a symbol table with a number after each."""
    remedy = "List each phone once, separated by line ends or spaces."
    lines = enumerate(text.split("\n"), 1)
    rows = {line: fields for line, content in lines if (fields := _COMMENT.sub("", content).split())}
    if all(len(fields) == 2 and fields[1].isdigit() for fields in rows.values()):
        rows = {line: fields[:1] for line, fields in rows.items()}
    first_line: dict[str, int] = {}
    for line, fields in rows.items():
        for phone in fields:
            if re.search(r'[,;]|^".+"$', phone):
                raise InputError(f"{phone} is no phone: it has a comma, a semicolon or quotes", remedy, path, line)
            # A line that is merely repeated is harmless. Anything else is likely to be a lexicon or prose.
            if rows[first_line.setdefault(phone, line)] != fields or fields.count(phone) > 1:
                raise InputError(f"the phone {phone} is on line {first_line[phone]} already", remedy, path, line)
    if phones := tuple(phone for phone in first_line if not _NOT_SPEECH.fullmatch(phone)):
        return phones
    raise InputError("the file lists no phones, silence and noises aside", remedy, path)


def _parse_toml(name: str, file: TomlFile) -> PhoneSet:
    content = file.table(required=["phones"], optional=["onsets", "function_words"])
    phones = tuple(file.table("phones"))
    if not phones:
        raise file.error("there are no phones", "Give each a line under [phones].", "phones")
    features, sonority = {}, {}
    for phone in phones:
        features[phone], sonority[phone] = _parse_phone(file, phone)
    if not isinstance(words := content.get("function_words", ""), str):
        raise file.error("the function words are no string", 'Write function_words = "a an the".', "function_words")
    onsets = _onsets(file, content.get("onsets", []), phones)
    return PhoneSet(name, phones, features, sonority, onsets, frozenset(words.casefold().split()))


def _parse_phone(file: TomlFile, phone: str) -> tuple[frozenset[str], int]:
    place = ("phones", phone)
    if phone == "onsets":
        raise file.error("the onsets are among the phones", "Move them above the line [phones].", *place)
    if phone.split() != [phone]:
        raise file.error(f"'{phone}' is no name for a phone", "Give it a name without spaces.", *place)
    if _NOT_SPEECH.fullmatch(phone):
        raise file.error(f"{phone} marks silence or noise", "Remove it: a phone set holds only speech.", *place)
    entry = file.table(*place, required=["sonority", "features"])
    names = entry["features"].split() if isinstance(entry["features"], str) else entry["features"]
    if not (isinstance(names, list) and names and all(isinstance(n, str) and _FEATURE.fullmatch(n) for n in names)):
        remedy = 'Give one or more words, separated by spaces: features = "consonant stop voiced".'
        raise file.error(f"the features of {phone} are {entry['features']!r}", remedy, *place, "features")
    if type(entry["sonority"]) is not int:
        remedy = "Give a whole number, lowest for obstruents and highest for vowels."
        raise file.error(f"the sonority of {phone} is {entry['sonority']!r}", remedy, *place, "sonority")
    return frozenset(names), entry["sonority"]


def _onsets(file: TomlFile, onsets: object, phones: tuple[str, ...]) -> frozenset[tuple[str, ...]]:
    remedy = 'List them with spaces between their phones: onsets = ["s", "s t", "s t r"].'
    if not isinstance(onsets, list) or not all(isinstance(onset, str) for onset in onsets):
        raise file.error("the onsets are not a list of strings", remedy, "onsets")
    for onset in onsets:
        if unknown := [phone for phone in onset.split() if phone not in phones]:
            cause = f"the onset '{onset}' has {some(unknown)}, which is not under [phones]"
            raise file.error(cause, remedy, "onsets", onset)
    return frozenset(tuple(onset.split()) for onset in onsets) - {()}
