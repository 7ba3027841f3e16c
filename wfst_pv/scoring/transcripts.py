"""Transcripts: which parts of a text are words, and the files that hold a text for each utterance."""

import json
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from wfst_pv.errors import InputError, Source, warn
from wfst_pv.scoring import time_marks
from wfst_pv.scoring.time_marks import Lines, Segment, TimedWord, Track
from wfst_pv.storage.files import COLOUR, read_lines, read_text
from wfst_pv.text.orthography import bare_text

# <s>, [NOISE], ++BREATH++, Kaldi's !SIL, and the number in Sphinx's read(2)
_MARK = r"<[^<>\s]+>|\[[^\[\]]*\]|\+\+[^+\s]+\+\+|(?<!\S)!SIL\b|(?<=\S)\(\d+\)(?!\S)"
_UNIT = rf"(?:{COLOUR}|\[(?:{COLOUR}|[^\[\]])*\]|\S)+"  # a written word, or the several that [a mark] spans
_SIGN = r"(?!(?<=\d)[.,:]\d)[^\w\s'&%#@-]"  # spares 3.5, 10:30, and the signs that are read aloud
_CLITIC = r"(?i)'(?:[tsnkmr]|ns|[st]-.+)"  # Dutch: 't, 's, 's-Hertogenbosch

_TRN_LINE = r"(?:(?P<text>.*)\s)?\(\s*(?P<id>\S+?)(?:\s+-?\d+)?\s*\)"  # Sphinx puts a score after the id
_TIGHT_TRN_LINE = r"(?P<text>.*)\((?P<id>[^\s()]+)\)"  # sclite needs no blank before the id
_SAMPLE = 1000  # lines, by which the format is told

Rules = Sequence[Sequence[str]]  # for each word of a text, the names of the rules that made its pronunciation


def tokenise(text: str) -> list[str]:
    """The words of a text, in their own case, without punctuation or marks for silence and noise."""
    text = bare_text(re.sub(COLOUR, "", text))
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
    """Turn the rules of each word of `text.split()` into those of each word of `normalise(text)`."""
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
    """Each utterance's text as written, from a `text`, `trn`, `stm`, `ctm` or JSON Lines file."""
    if not (texts := TranscriptFile(path).texts):
        raise InputError("the file holds no transcripts", "Give a file of `id word word` lines.", path)
    return texts


class TranscriptFile:
    """A file of transcripts, which is read only once, since it may be a pipe.

    The format is the one that most lines have, so that a damaged line is reported rather than misread. A file
    with no lines is a `ctm` in which no word was recognised.
    """

    def __init__(self, path: Source) -> None:
        written = [line.strip() for line in read_text(path).removesuffix("\n").split("\n")]
        self.path, self.length = path, len(written)
        self.lines = [(number, line) for number, line in enumerate(written, 1) if line and not line.startswith(";;")]
        # In NIST's formats, two stars also start a comment.
        unstarred = [(number, line) for number, line in self.lines if not line.startswith("**")]
        self.format = _format(unstarred, Path(path).suffixes) if unstarred else "text" if self.lines else "ctm"
        if self.format in ("trn", "stm", "ctm"):
            self.lines = unstarred

    @property
    def sample(self) -> Lines:
        return _sample(self.lines)

    @cached_property
    def texts(self) -> dict[str, str]:
        """Each utterance's text, by id. In a ctm an utterance is a recording, with its channels merged."""
        if self.format == "stm":
            return {segment.id: segment.text for segment in self.segments if not segment.ignored}
        if self.format == "ctm":
            return {name: time_marks.text_of(words) for name, words in self.recordings().items()}
        if self.format == "text":
            entries = _parse_table(self.lines)
        else:
            entries = (_parse_json if self.format == "json" else _parse_trn)(self.lines, self.path)
        return {name: entry.value for name, entry in _by_id(entries, self.path).items()}

    @cached_property
    def segments(self) -> list[Segment]:
        """The segments of an stm. Other formats have none."""
        return time_marks.read_stm(self.lines, self.path) if self.format == "stm" else []

    @cached_property
    def tracks(self) -> dict[Track, list[TimedWord]]:
        """The words in each track of a ctm. Other formats have none."""
        return time_marks.read_ctm(self.lines, self.path) if self.format == "ctm" else {}

    def recordings(self) -> dict[str, list[TimedWord]]:
        """The words in each recording of a ctm, from all its channels in order of time."""
        merged: dict[str, list[TimedWord]] = defaultdict(list)
        for track, words in self.tracks.items():
            merged[track.recording] += words
        return {name: time_marks.in_order(words) for name, words in merged.items()}

    def records(self) -> Iterator[tuple[str, int, dict[str, Any]]]:
        """Each id of JSON Lines, with its line's number and object. Other formats have none."""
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
    if _format(numbered) != "text":
        return True
    ids = {first for _, line in numbered if re.search(r"\d|\w[_-]\w", first := line.split()[0])}
    return len(ids) > 0.6 * len(numbered) and any(len(line.split()) > 1 for _, line in numbered)


def _sample(lines: Lines) -> Lines:
    return lines[:: len(lines) // _SAMPLE + 1]


def _format(lines: Lines, suffixes: Sequence[str] = ()) -> str:
    """The format that these lines are in. The file's suffix settles only what they leave open."""
    named = {suffix.lower().lstrip(".") for suffix in suffixes}
    rows = [line.split() for _, line in _sample(lines)]
    if _is_json(lines):
        return "json"
    # An optional word at the end of a line looks like a trn's id, so times are looked for first.
    if "trn" not in named and time_marks.is_stm(rows, "stm" in named):
        return "stm"
    if "trn" not in named and time_marks.is_ctm(rows, "ctm" in named):
        return "ctm"
    if _is_trn(lines) or ("trn" in named and all(re.fullmatch(_TIGHT_TRN_LINE, line) for _, line in lines)):
        return "trn"
    return "text"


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


def _is_json(lines: Lines) -> bool:
    return any(re.match(r'\[?\s*\{\s*("|$)', line) for _, line in lines)


def _parse_json(lines: Lines, path: Source) -> Iterator[tuple[str, Entry]]:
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
    """Each word with its rules. Other programs write other shapes, so only entries with `rules` are checked."""
    words = []
    for entry in entries if isinstance(entries, list) else []:
        match entry:
            case {"word": str(word), "rules": list(names)} if all(isinstance(name, str) for name in names):
                words += [(part, names) for part in word.split()]
            case {"rules": _}:
                remedy = 'Write it as {"word": "and", "rules": ["d-deletion"]}, with [] for no rule.'
                raise InputError("an entry of `words` is not a word with a list of rule names", remedy, path, line)
    return words


def _is_trn(lines: Lines) -> bool:
    """Whether the lines end in ids. A remark such as `(laughs)` would repeat, where ids and first words would not."""
    ids = [match["id"] for _, line in lines if (match := re.fullmatch(_TRN_LINE, line))]
    could_be_table = len({line.split()[0] for _, line in lines}) == len(lines)
    return len(ids) == len(lines) or 2 * len(set(ids) if could_be_table else ids) > len(lines)


def _parse_trn(lines: Lines, path: Source) -> Iterator[tuple[str, Entry]]:
    for number, line in lines:
        if not (match := re.fullmatch(_TRN_LINE, line) or re.fullmatch(_TIGHT_TRN_LINE, line)):
            cause = "the line does not end in an id, as the others do"
            raise InputError(cause, "Write `word word (id)`.", path, number)
        yield match["id"], Entry(number, (match["text"] or "").strip())
