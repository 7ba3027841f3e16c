"""JSON Lines: an object for each result or alignment, with all that is known of it."""

import dataclasses
import json
import math

from wfst_pv.output.placement import Place, shifted
from wfst_pv.search.result import Alignment, Result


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
        "words": [dataclasses.asdict(word) for word in shifted(alignment, place.start).words],
    }
    return json.dumps(record | ({"error": alignment.error} if alignment.error else {}), ensure_ascii=False) + "\n"


def _first_keys(result: Result | Alignment, place: Place) -> dict[str, object]:
    """The keys that say which utterance a record is of, and where that is."""
    keys: dict[str, object] = {"id": result.id}
    if place.channel:
        keys["channel"] = place.channel
    if place.recording:
        keys |= {"recording": place.recording, "start": place.start, "end": round(place.start + result.duration, 4)}
    return keys
