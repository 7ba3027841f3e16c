"""What a file of hypotheses says besides their text: a status, and each word's time and confidence."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from wfst_pv.errors import some, warn
from wfst_pv.scoring.transcripts import TranscriptFile, ctm_fields, normalise


class Heard(NamedTuple):
    """A recognised word. Either part is None if the file does not give it."""

    span: tuple[float, float] | None  # in seconds from the start of the utterance
    confidence: float | None


class Details(NamedTuple):
    status: str  # such as `partial` or `failed: the reason`; empty if all went well
    words: list[Heard]  # one for each word of the normalised text, or none at all


def read_details(file: TranscriptFile) -> dict[str, Details]:
    """By id, from JSON Lines or ctm. A word that becomes several in scoring gives its details to each."""
    found, unusable = {}, []
    for name, line, record in _ctm_records(file) if file.format == "ctm" else file.records():
        try:
            words = _words(record.get("words"), file.texts[name])
        except ValueError as error:
            words = []
            unusable.append((name, line, error))
        notes = [note for note in (record.get("status"), record.get("error")) if note and isinstance(note, str)]
        found[name] = Details(": ".join(note for note in notes if note != "ok"), words)
    if unusable:
        _, line, cause = unusable[0]
        names = some((name for name, _, _ in unusable), 3)
        warn(str(cause), f"Times and confidences are left out for {names}.", file.path, line)
    return found


def _ctm_records(file: TranscriptFile) -> Iterator[tuple[str, int, dict[str, Any]]]:
    """A ctm file in the shape of JSON Lines."""
    for name, lines in ctm_fields(file.lines, file.path).items():
        words = [
            {"word": word, "start": start, "end": float(start) + float(length), "confidence": _optional(rest)}
            for _, (_, _, start, length, word, *rest) in lines
        ]
        yield name, lines[0][0], {"words": words}


def _optional(fields: list[str]) -> str | None:
    return fields[0] if fields and fields[0] != "NA" else None


def _words(entries: object, text: str) -> list[Heard]:
    """Other programs write `words` in other shapes, so only entries that have a `word` are held to ours."""
    listed = entries if isinstance(entries, list) else []
    ours = [entry for entry in listed if isinstance(entry, dict) and isinstance(entry.get("word"), str)]
    words = [(part, _heard(entry)) for entry in ours for part in normalise(entry["word"])]
    if words and [part for part, _ in words] != normalise(text):
        raise ValueError("the listed words are not those of the text")
    return [heard for _, heard in words]


def _heard(entry: dict[str, Any]) -> Heard:
    start, end, confidence = (_number(entry, key) for key in ("start", "end", "confidence"))
    if start is None or end is None:
        return Heard(None, confidence)
    if not 0 <= start <= end:
        raise ValueError(f"{start:g} to {end:g} is no stretch of time for {entry['word']}")
    return Heard((start, end), confidence)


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
