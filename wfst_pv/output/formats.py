"""Results as text. Each writer gives one utterance's lines, line ends included."""

import dataclasses
import json
import math
from typing import Any, NamedTuple, Protocol, TypeVar

from wfst_pv.search.result import AlignedWord, Alignment, Result
from wfst_pv.search.words import Word

Timed = TypeVar("Timed", Result, Alignment)
Written = TypeVar("Written", contravariant=True)


class Place(NamedTuple):
    """Where an utterance is. With a `recording`, times are written from its start, not from the utterance's."""

    channel: int | None = None  # from 1; None for a mix of all
    recording: str | None = None
    start: float = 0.0  # of the utterance in the recording, in seconds


_ALONE = Place()


class Writer(Protocol[Written]):
    def __call__(self, result: Written, place: Place = ..., /) -> str: ...


def shifted(result: Timed, seconds: float, latest: float = math.inf) -> Timed:
    """The result with its words and their phones so much later, but none after `latest`."""

    def moved(span: Any) -> Any:
        start, end = (min(round(time + seconds, 6) if seconds else time, latest) for time in (span.start, span.end))
        phones = {"phones": tuple(map(moved, span.phones))} if isinstance(span, AlignedWord) else {}
        return dataclasses.replace(span, start=start, end=end, **phones)

    return (
        dataclasses.replace(result, words=tuple(map(moved, result.words))) if seconds or latest < math.inf else result
    )


def _ctm_line(name: str, place: Place, start: float, end: float, label: str) -> str:
    return f"{place.recording or name} {place.channel or 1} {place.start + start:.2f} {end - start:.2f} {label}\n"


def _identity(result: Result | Alignment, place: Place) -> dict[str, object]:
    """The keys with which a JSON record begins."""
    keys: dict[str, object] = {"id": result.id}
    if place.channel:
        keys["channel"] = place.channel
    if place.recording:
        keys |= {"recording": place.recording, "start": place.start, "end": round(place.start + result.duration, 4)}
    return keys


def _text(result: Result, _: Place = _ALONE) -> str:
    return f"{result.id} {result.text}".rstrip() + "\n"


def _trn(result: Result, _: Place = _ALONE) -> str:
    return f"{result.text} ({result.id})".lstrip() + "\n"


def _ctm(result: Result | Alignment, place: Place = _ALONE) -> str:
    lines = []
    for w in result.words:
        confidence = f" {w.confidence:.3f}" if isinstance(w, Word) and w.confidence is not None else ""
        lines.append(_ctm_line(result.id, place, w.start, w.end, w.word + confidence))
    return "".join(lines)


def _json(result: Result, place: Place = _ALONE) -> str:
    words = [
        {
            "word": w.word,
            "start": round(w.start, 4),
            "end": round(w.end, 4),
            "phones": w.phones,
            "rules": w.rules,
            "confidence": None if w.confidence is None else round(w.confidence, 4),
        }
        for w in shifted(result, place.start).words
    ]
    record = {
        **_identity(result, place),
        "text": result.text,
        "status": result.status,
        "duration": round(result.duration, 4),
        "cost": round(result.cost, 3) if math.isfinite(result.cost) else None,
        "words": words,
    }
    optional = {
        "meaning": result.meaning and result.meaning.to_json(),
        "nbest": [{"text": text, "cost": round(cost, 3)} for text, cost in result.nbest] or None,
        "misfit": None if result.misfit is None else round(result.misfit, 3),
        "error": result.error or None,
    }
    return json.dumps(record | {k: v for k, v in optional.items() if v is not None}, ensure_ascii=False) + "\n"


WRITERS: dict[str, Writer[Result]] = {"text": _text, "trn": _trn, "ctm": _ctm, "json": _json}


def _phone_ctm(alignment: Alignment, place: Place = _ALONE) -> str:
    phones = (phone for word in alignment.words for phone in word.phones)
    return "".join(_ctm_line(alignment.id, place, p.start, p.end, p.phone) for p in phones)


def _alignment_json(alignment: Alignment, place: Place = _ALONE) -> str:
    record = {
        **_identity(alignment, place),
        "text": alignment.text,
        "status": "failed" if alignment.error else "ok",
        "duration": alignment.duration,
        "misfit": None if alignment.misfit is None else round(alignment.misfit, 3),
        "words": [dataclasses.asdict(word) for word in shifted(alignment, place.start).words],
    }
    return json.dumps(record | ({"error": alignment.error} if alignment.error else {}), ensure_ascii=False) + "\n"


ALIGNMENT_WRITERS: dict[str, Writer[Alignment]] = {
    "ctm": _ctm,
    "phone-ctm": _phone_ctm,
    "json": _alignment_json,
}
