"""JSON Lines: an object for each result or alignment, with all that is known of it."""

import dataclasses
import json
import math

from wfst_pv.output.placement import Place, shifted
from wfst_pv.search.result import AlignedWord, Alignment, AssessedPhone, Phone, Result, Untranscribed


def result_line(result: Result, place: Place) -> str:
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
        **_first_keys(result, place),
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


def alignment_line(alignment: Alignment, place: Place) -> str:
    record = {
        **_first_keys(alignment, place),
        "text": alignment.text,
        "status": "failed" if alignment.error else "ok",
        "duration": alignment.duration,
        "misfit": None if alignment.misfit is None else round(alignment.misfit, 3),
        "words": [_word_record(word, place.start) for word in alignment.words],
        "unspoken": [dataclasses.asdict(part) for part in alignment.unspoken],
        "untranscribed": [_times(span, place.start) for span in alignment.untranscribed],
    }
    return json.dumps(record | ({"error": alignment.error} if alignment.error else {}), ensure_ascii=False) + "\n"


def _word_record(word: AlignedWord, shift: float, in_text: bool = True) -> dict[str, object]:
    """A word's keys. One that is part of a spelt-out entry is not itself `in_text`."""
    phones = [{"phone": phone.phone, **_times(phone, shift), **_verdict(phone)} for phone in word.phones]
    record: dict[str, object] = {"word": word.word, **_times(word, shift), "phones": phones, "rules": word.rules}
    if word.score is not None:
        record["score"] = round(word.score, 3)
    if in_text:
        record |= {"written": word.written, "offset": word.offset}
    if word.spoken:
        record["spoken"] = [_word_record(part, shift, in_text=False) for part in word.spoken]
    return record


def _verdict(phone: Phone) -> dict[str, object]:
    return {"score": round(phone.score, 3), "heard": phone.heard} if isinstance(phone, AssessedPhone) else {}


def _times(span: AlignedWord | Phone | Untranscribed, shift: float) -> dict[str, float]:
    start, end = (round(time + shift, 6) if shift else time for time in (span.start, span.end))
    return {"start": start, "end": end}


def _first_keys(result: Result | Alignment, place: Place) -> dict[str, object]:
    """The keys that say which utterance a record is of, and where that is."""
    keys: dict[str, object] = {"id": result.id}
    if place.channel:
        keys["channel"] = place.channel
    if place.recording:
        keys |= {"recording": place.recording, "start": place.start, "end": round(place.start + result.duration, 4)}
    return keys
