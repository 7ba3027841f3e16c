"""Results as text. Each writer gives one utterance's lines, line ends included."""

import dataclasses
import json
import math
from collections.abc import Callable

from wfst_pv.search.result import Alignment, Result, Word


def _text(result: Result) -> str:
    return f"{result.id} {result.text}".rstrip() + "\n"


def _trn(result: Result) -> str:
    return f"{result.text} ({result.id})".lstrip() + "\n"


def _ctm(result: Result | Alignment) -> str:
    lines = []
    for w in result.words:
        confidence = f" {w.confidence:.3f}" if isinstance(w, Word) and w.confidence is not None else ""
        lines.append(f"{result.id} 1 {w.start:.2f} {w.end - w.start:.2f} {w.word}{confidence}\n")
    return "".join(lines)


def _json(result: Result) -> str:
    words = [
        {
            "word": w.word,
            "start": round(w.start, 4),
            "end": round(w.end, 4),
            "phones": w.phones,
            "rules": w.rules,
            "confidence": None if w.confidence is None else round(w.confidence, 4),
        }
        for w in result.words
    ]
    record = {
        "id": result.id,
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


WRITERS: dict[str, Callable[[Result], str]] = {"text": _text, "trn": _trn, "ctm": _ctm, "json": _json}


def _phone_ctm(alignment: Alignment) -> str:
    phones = (phone for word in alignment.words for phone in word.phones)
    return "".join(f"{alignment.id} 1 {p.start:.2f} {p.end - p.start:.2f} {p.phone}\n" for p in phones)


def _alignment_json(alignment: Alignment) -> str:
    record = {
        "id": alignment.id,
        "text": alignment.text,
        "status": "failed" if alignment.error else "ok",
        "duration": alignment.duration,
        "misfit": None if alignment.misfit is None else round(alignment.misfit, 3),
        "words": [dataclasses.asdict(word) for word in alignment.words],
    }
    return json.dumps(record | ({"error": alignment.error} if alignment.error else {}), ensure_ascii=False) + "\n"


ALIGNMENT_WRITERS: dict[str, Callable[[Alignment], str]] = {
    "ctm": _ctm,
    "phone-ctm": _phone_ctm,
    "json": _alignment_json,
}
