"""Transcripts: which parts of a text are words, and the files that hold a text for each utterance."""

import json
import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

from wfst_pv.errors import InputError, Source, warn
from wfst_pv.files import COLOUR, read_lines

_TYPOGRAPHY = str.maketrans("’‘ʼ`´‐‑", "'''''--", "\N{SOFT HYPHEN}\N{ZERO WIDTH SPACE}")
# <s>, [NOISE], ++BREATH++, Kaldi's !SIL, and the number in Sphinx's read(2)
_MARK = r"<[^<>\s]+>|\[[^\[\]]*\]|\+\+[^+\s]+\+\+|(?<!\S)!SIL\b|(?<=\S)\(\d+\)(?!\S)"
_UNIT = rf"(?:{COLOUR}|\[(?:{COLOUR}|[^\[\]])*\]|\S)+"  # a written word, or the several that [a mark] spans
_SIGN = r"(?!(?<=\d)[.,:]\d)[^\w\s'&%#@-]"  # spares 3.5, 10:30, and the signs that are read aloud
_CLITIC = r"(?i)'(?:[tsnkmr]|ns|[st]-.+)"  # Dutch: 't, 's, 's-Hertogenbosch

_TRN_LINE = r"(?:(?P<text>.*)\s)?\(\s*(?P<id>\S+?)(?:\s+-?\d+)?\s*\)"  # Sphinx puts a score after the id

Rules = Sequence[Sequence[str]]  # for each word of a text, the names of the rules that made its pronunciation
_Lines = list[tuple[int, str]]


def tokenise(text: str) -> list[str]:
    """The words of a text, in their own case, without punctuation or marks for silence and noise."""
    text = unicodedata.normalize("NFC", re.sub(COLOUR, "", text)).translate(_TYPOGRAPHY)
    text = re.sub(_MARK, " ", text).replace(".'", "'").replace("--", " ")
    text = re.sub(_SIGN, _blank_if_punctuation, text)
    words = (word if re.fullmatch(_CLITIC, word) else word.strip("'-_") for word in text.split())
    return [word for word in words if word]


def _blank_if_punctuation(match: re.Match[str]) -> str:
    """Symbols stay, and so do the combining marks that many scripts write vowels with."""
    category = unicodedata.category(match[0])
    return " " if category.startswith("P") or category == "Cc" else match[0]


def normalise(text: str) -> list[str]:
    """The words of a text as they are compared in scoring: `tokenise`, in lower case."""
    return [word.lower() for word in tokenise(text)]


def rules_when_normalised(text: str, rules: Rules) -> Rules:
    """From the rules of each word of `text.split()`, those of each word of `normalise(text)`."""
    remaining = iter(rules)
    spread = []
    for unit in re.findall(_UNIT, text):
        names = [name for names in islice(remaining, len(unit.split())) for name in names]
        spread += [names] * len(normalise(unit))
    return spread


class Entry(NamedTuple):
    """What a file says about one id, and on which line."""

    line: int
    value: str


def read_table(path: Source) -> dict[str, Entry]:
    """A file of `id value` lines, such as Kaldi's `text` or `wav.scp`. The value may be empty."""
    return _by_id(_parse_table(read_lines(path)), path)


def read_transcripts(path: Source) -> dict[str, str]:
    """Each utterance's text as written, from a `text`, `trn`, `ctm` or JSON Lines file."""
    if not (texts := TranscriptFile(path).texts):
        raise InputError("the file holds no transcripts", "Give a file of `id word word` lines.", path)
    return texts


class TranscriptFile:
    """A file of transcripts, which is read only once, since it may be a pipe.

    The format is the one that most lines have, so that a damaged line is reported rather than misread. A file
    with no lines is a `ctm` in which no word was recognised.
    """

    def __init__(self, path: Source) -> None:
        lines = [(number, line) for number, line in read_lines(path) if not line.startswith(";;")]
        if not lines:
            self.format, entries = "ctm", _parse_ctm(lines, path)
        elif _is_json(lines):
            self.format, entries = "json", _parse_json(lines, path)
        elif _is_trn(lines):
            self.format, entries = "trn", _parse_trn(lines, path)
        elif _is_ctm(lines):
            self.format, entries = "ctm", _parse_ctm(lines, path)
        else:
            self.format, entries = "text", _parse_table(lines)
        self.path, self.lines = path, lines
        self.texts = {name: entry.value for name, entry in _by_id(entries, path).items()}

    def records(self) -> Iterator[tuple[str, int, dict[str, Any]]]:
        """Of JSON Lines, each id with its line's number and object. Other formats have none."""
        if self.format == "json":
            for name, (number, line) in zip(self.texts, self.lines, strict=True):
                yield name, number, json.loads(line)

    def rules(self) -> dict[str, Rules] | None:
        """Each utterance's rules, if the file is JSON Lines whose `words` have `rules`."""
        listed = [
            (name, number, _words_with_rules(record.get("words"), self.path, number))
            for name, number, record in self.records()
        ]
        if not any(words for _, _, words in listed):
            return None
        for name, number, words in listed:
            if [normalise(word) for word, _ in words] != [normalise(word) for word in self.texts[name].split()]:
                cause = f"the words that have rules are not those of the text of {name}"
                warn(
                    cause, "Changes are not counted by rule. Give every word of the text its rules.", self.path, number
                )
                return None
        return {name: [names for _, names in words] for name, _, words in listed}


def seem_to_have_ids(lines: Iterable[str]) -> bool:
    """Whether lines that are not blank look like a file for `read_transcripts`, rather than bare sentences.

    Ids at the start of a line are told from words by hardly repeating, and by holding a digit, `_` or `-`.
    """
    numbered = list(enumerate(lines, 1))
    if _is_json(numbered) or _is_trn(numbered) or _is_ctm(numbered):
        return True
    ids = {first for _, line in numbered if re.search(r"\d|\w[_-]\w", first := line.split()[0])}
    return len(ids) > 0.6 * len(numbered) and any(len(line.split()) > 1 for _, line in numbered)


def _by_id(entries: Iterable[tuple[str, Entry]], path: Source) -> dict[str, Entry]:
    table: dict[str, Entry] = {}
    for name, entry in entries:
        if name in table:
            cause = f"the id {name} is also on line {table[name].line}"
            raise InputError(cause, "Give each utterance an id of its own.", path, entry.line)
        table[name] = entry
    return table


def _parse_table(lines: Iterable[tuple[int, str]]) -> Iterator[tuple[str, Entry]]:
    for number, line in lines:
        name, *value = line.split(maxsplit=1)
        yield name, Entry(number, "".join(value))


def _is_json(lines: _Lines) -> bool:
    return any(re.match(r'\[?\s*\{\s*("|$)', line) for _, line in lines)


def _parse_json(lines: _Lines, path: Source) -> Iterator[tuple[str, Entry]]:
    remedy = 'Write one object a line, such as {"id": "a1", "text": "hello"}.'
    for number, line in lines:
        try:
            record = json.loads(line)
        except (ValueError, RecursionError):
            raise InputError("the line is not valid JSON", remedy, path, number) from None
        match record:
            case {"id": str(name) | int(name), "text": str(text)}:
                yield unicodedata.normalize("NFC", str(name)), Entry(number, text)
            case _:
                raise InputError("the line lacks an id or a text", remedy, path, number)


def _words_with_rules(entries: object, path: Source, line: int) -> list[tuple[str, list[str]]]:
    """Other programs write `words` in other shapes, so only an entry that has `rules` is held to ours."""
    words = []
    for entry in entries if isinstance(entries, list) else []:
        match entry:
            case {"word": str(word), "rules": list(names)} if all(isinstance(name, str) for name in names):
                words += [(part, names) for part in word.split()]
            case {"rules": _}:
                remedy = 'Write it as {"word": "and", "rules": ["d-deletion"]}, with [] for no rule.'
                raise InputError("an entry of `words` is not a word with a list of rule names", remedy, path, line)
    return words


def _is_trn(lines: _Lines) -> bool:
    """Lines end in an id. A remark such as `(laughs)` would repeat, where ids and first words would not."""
    ids = [match["id"] for _, line in lines if (match := re.fullmatch(_TRN_LINE, line))]
    could_be_table = len({line.split()[0] for _, line in lines}) == len(lines)
    return len(ids) == len(lines) or 2 * len(set(ids) if could_be_table else ids) > len(lines)


def _parse_trn(lines: _Lines, path: Source) -> Iterator[tuple[str, Entry]]:
    for number, line in lines:
        if not (match := re.fullmatch(_TRN_LINE, line)):
            cause = "the line does not end in an id, as the others do"
            raise InputError(cause, "Write `word word (id)`.", path, number)
        yield match["id"], Entry(number, (match["text"] or "").strip())


def _ctm_start(fields: list[str]) -> float | None:
    """The start time, if the fields are `id channel start duration word [confidence ...]`."""
    try:
        start, duration = float(fields[2]), float(fields[3])
    except (ValueError, IndexError):
        return None
    return start if 5 <= len(fields) <= 8 and math.isfinite(start + duration) else None


def _is_ctm(lines: _Lines) -> bool:
    """The decimal point tells times from a transcript of digits, `a1 4 0 7 1`."""
    timed = [fields for _, line in lines if _ctm_start(fields := line.split()) is not None]
    return 2 * len(timed) > len(lines) and any("." in fields[2] + fields[3] for fields in timed)


def ctm_fields(lines: _Lines, path: Source) -> dict[str, list[tuple[int, list[str]]]]:
    """By id and in order of time, each line's number and fields."""
    timed: dict[str, list[tuple[float, int, list[str]]]] = defaultdict(list)
    for number, line in lines:
        fields = line.split()
        if (start := _ctm_start(fields)) is None:
            cause = "the line is not a timed word, as the others are"
            raise InputError(cause, "Write `id channel start duration word`.", path, number)
        timed[fields[0]].append((start, number, fields))
    return {name: [(number, fields) for _, number, fields in sorted(words)] for name, words in timed.items()}


def _parse_ctm(lines: _Lines, path: Source) -> Iterator[tuple[str, Entry]]:
    for name, words in ctm_fields(lines, path).items():
        yield name, Entry(words[0][0], " ".join(fields[4] for _, fields in words))
