"""NIST's `ctm`: a line for each word or phone, with its recording, channel, start and duration."""

from wfst_pv.output.placement import Place
from wfst_pv.search.result import Alignment, Result
from wfst_pv.search.words import Word


def word_lines(result: Result | Alignment, place: Place) -> str:
    lines = []
    for w in result.words:
        confidence = f" {w.confidence:.3f}" if isinstance(w, Word) and w.confidence is not None else ""
        lines.append(_line(result.id, place, w.start, w.end, w.word + confidence))
    return "".join(lines)


def phone_lines(alignment: Alignment, place: Place) -> str:
    phones = (phone for word in alignment.words for phone in word.phones)
    return "".join(_line(alignment.id, place, p.start, p.end, p.phone) for p in phones)


def line_order(line: str) -> tuple[str, str, float]:
    """sclite wants the lines sorted by recording and channel as text, and then by time."""
    name, channel, start, _ = line.split(" ", 3)
    return name, channel, float(start)


def _line(name: str, place: Place, start: float, end: float, label: str) -> str:
    return f"{place.recording or name} {place.channel or 1} {place.start + start:.2f} {end - start:.2f} {label}\n"
