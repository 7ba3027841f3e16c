"""What a file of hypotheses says besides their text: a status, and each word's time and confidence."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from wfst_pv.errors import InputError, Source, some, warn
from wfst_pv.scoring.time_marks import TimedWord, in_order, text_of
from wfst_pv.scoring.transcripts import TranscriptFile, normalise


class WordDetails(NamedTuple):
    """The times and the confidence of a recognised word. Either is None if the file does not give it."""

    span: tuple[float, float] | None  # in seconds from the start of the utterance
    confidence: float | None


class UtteranceDetails(NamedTuple):
    status: str  # such as `partial` or `failed: the reason`; empty if all went well
    words: list[WordDetails]  # one for each word of the normalised text, or none at all


def read_details(file: TranscriptFile) -> dict[str, UtteranceDetails]:
    """Each id's details, from JSON Lines or ctm. A word that becomes several in scoring gives its details to each."""
    if file.format == "ctm":
        return timed_details(file.recordings(), {}, file.path)
    return _details(((name, line, _from_own_start(record)) for name, line, record in file.records()), file.path)


def _from_own_start(record: dict[str, Any]) -> dict[str, Any]:
    """The record with times from its utterance's start. One that names a `recording` has them from that start."""
    start = record.get("start") if "recording" in record else None
    if not isinstance(start, int | float):
        return record

    def moved(entry: dict[str, Any]) -> dict[str, Any]:
        times = [key for key in ("start", "end") if isinstance(entry.get(key), int | float)]
        return entry | {key: max(entry[key] - start, 0) for key in times}

    return record | {"words": list(map(moved, _entries(record.get("words"))))}


def timed_details(
    words: Mapping[str, Sequence[TimedWord]], starts: Mapping[str, float], path: Source
) -> dict[str, UtteranceDetails]:
    """Each id's details, from words with their recording's times. `starts` says where in it an utterance begins."""
    records = ((name, own[0].line if own else 0, _record(own, starts.get(name))) for name, own in words.items())
    return _details(records, path)


def timed_words(file: TranscriptFile) -> dict[str, list[TimedWord]]:
    """Each id's words, from JSON Lines in which all words must have times."""
    remedy = "Words are given to an stm's segments by their times, so decode with --format ctm or --format json."
    if file.format != "json":
        raise InputError("the hypotheses have no times", remedy, file.path)
    found, ruled = {}, file.rules() is not None
    for name, line, record in file.records():
        words: list[TimedWord] = []
        for entry in _entries(record.get("words")):
            try:
                span, confidence = _word_details(entry)
            except ValueError as error:
                raise InputError(str(error), remedy, file.path, line) from None
            if span:
                taken = entry.get("rules", ()) if ruled else ()
                parts = entry["word"].split()
                words += [TimedWord(part, span[0], span[1] - span[0], line, confidence, rules=taken) for part in parts]
        if normalise(text_of(words)) != normalise(record["text"]):
            raise InputError(f"not all the words of {name} have times", remedy, file.path, line)
        found[name] = in_order(words)
    return found


def _details(records: Iterable[tuple[str, int, dict[str, Any]]], path: Source) -> dict[str, UtteranceDetails]:
    found, unusable = {}, []
    for name, line, record in records:
        try:
            words = _words(record.get("words"), record["text"])
        except ValueError as error:
            words = []
            unusable.append((name, line, error))
        notes = [note for note in (record.get("status"), record.get("error")) if note and isinstance(note, str)]
        found[name] = UtteranceDetails(": ".join(note for note in notes if note != "ok"), words)
    if unusable:
        _, line, cause = unusable[0]
        names = some((name for name, _, _ in unusable), 3)
        warn(str(cause), f"Times and confidences are left out for {names}.", path, line)
    return found


def _record(words: Sequence[TimedWord], start: float | None) -> dict[str, Any]:
    """Timed words in the shape of JSON Lines. A word may begin before the segment that it was given to."""

    def within(time: float) -> float:
        return time if start is None else max(time - start, 0)

    entries = [
        {"word": word.text, "start": within(word.start), "end": within(word.end), "confidence": word.confidence}
        for group in words
        for word in group.parts or [group]
    ]
    return {"text": text_of(words), "words": entries}


def _entries(entries: object) -> list[dict[str, Any]]:
    """The entries of `words` that have a `word`. Other programs write other shapes, which are passed over."""
    listed = entries if isinstance(entries, list) else []
    return [entry for entry in listed if isinstance(entry, dict) and isinstance(entry.get("word"), str)]


def _words(entries: object, text: str) -> list[WordDetails]:
    words = [(part, _word_details(entry)) for entry in _entries(entries) for part in normalise(entry["word"])]
    if words and [part for part, _ in words] != normalise(text):
        raise ValueError("the listed words are not those of the text")
    return [hyp for _, hyp in words]


def _word_details(entry: dict[str, Any]) -> WordDetails:
    start, end, confidence = (_number(entry, key) for key in ("start", "end", "confidence"))
    if start is None or end is None:
        return WordDetails(None, confidence)
    if not 0 <= start <= end:
        raise ValueError(f"{start:g} to {end:g} is no stretch of time for {entry['word']}")
    return WordDetails((start, end), confidence)


def _number(entry: dict[str, Any], key: str) -> float | None:
    if (value := entry.get(key)) is None:
        return None
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"the {key} of {entry['word']} is {value!r:.40}, which is no usable number")
    return number
