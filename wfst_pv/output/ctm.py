"""NIST's `ctm`: a line for each word or phone, with its recording, channel, start and duration."""

from wfst_pv.output.placement import Place, spoken_words
from wfst_pv.search.result import Alignment, Result


def word_lines(result: Result, place: Place) -> str:
    lines = []
    for w in result.words:
        confidence = "" if w.confidence is None else f" {w.confidence:.3f}"
        times = f"{place.start + w.start:.2f} {w.end - w.start:.2f}"
        lines.append(_line(result.id, place, times, w.word + confidence))
    return "".join(lines)


def aligned_word_lines(alignment: Alignment, place: Place) -> str:
    """A line for each word that was said, so that `$43` has those of its reading."""
    words = spoken_words(alignment.words)
    return "".join(_line(alignment.id, place, _fine_times(place, w.start, w.end), w.word) for w in words)


def phone_lines(alignment: Alignment, place: Place) -> str:
    phones = (phone for word in alignment.words for phone in word.phones)
    return "".join(_line(alignment.id, place, _fine_times(place, p.start, p.end), p.phone) for p in phones)


def line_order(line: str) -> tuple[str, str, float]:
    """sclite wants the lines sorted by recording and channel as text, and then by time."""
    name, channel, start, _ = line.split(" ", 3)
    return name, channel, float(start)


def _fine_times(place: Place, start: float, end: float) -> str:
    """A start and a duration to the millisecond, with a third decimal only where it is needed."""
    start, end = round(place.start + start, 3), round(place.start + end, 3)
    return " ".join(f"{time:.3f}".removesuffix("0") for time in (start, end - start))


def _line(name: str, place: Place, times: str, label: str) -> str:
    return f"{place.recording or name} {place.channel or 1} {times} {label}\n"
