"""All that the page shows, as JSON data.

Users' text is always a value and never a key, since JavaScript reorders keys such as `7` and treats `__proto__` apart.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

from wfst_pv.inspection.report.clips import Clips
from wfst_pv.scoring.alignment import Pair
from wfst_pv.scoring.comparison import Comparison
from wfst_pv.scoring.details import UtteranceDetails
from wfst_pv.scoring.error_rate import Counts, Report, speaker_of
from wfst_pv.scoring.positions import positions, side_by_side

_MOST_CONFUSIONS = 200  # of each kind

Row = Sequence[str | None]  # a word or a gap for each column


class System(NamedTuple):
    """One recogniser's hypotheses as they were scored, with any times and confidences by utterance."""

    name: str
    report: Report
    details: Mapping[str, UtteranceDetails]


def worst_first(reports: Sequence[Report]) -> list[str]:
    """The utterances' ids, sorted by the errors of all systems together. Of two with as many, the shorter is first."""
    counts = reports[0].utterances
    return sorted(counts, key=lambda name: (-sum(one.utterances[name].errors for one in reports), counts[name].words))


def content(
    source: str,
    references: Mapping[str, str],
    speakers: Mapping[str, str],
    systems: Sequence[System],
    comparison: Comparison | None,
    clips: Clips,
) -> dict[str, Any]:
    """Gather the page's data. `source` names the references. Values that each system has are in lists."""
    reports = [system.report for system in systems]
    return {
        "source": source,
        "measure": reports[0].measure,
        "unit": reports[0].unit,
        "audio": clips.summary,
        "systems": [_summary(system) for system in systems],
        "comparison": _comparison(comparison) if comparison else None,
        "speakers": [
            {"name": name, "systems": [report.speakers[name].to_json() for report in reports]}
            for name in reports[0].speakers
        ],
        "confusions": _confusions(reports),
        "utterances": [
            _utterance(name, references[name], systems, clips) | {"speaker": speaker_of(name, speakers)}
            for name in worst_first(reports)
        ],
    }


def _summary(system: System) -> dict[str, Any]:
    report = system.report
    unmatched = {"missing": len(report.missing), "unscored": len(report.unscored)}
    return {"name": system.name, "interval": report.interval, **Counts.to_json(report), **unmatched}


def _comparison(comparison: Comparison) -> dict[str, Any]:
    figures = comparison.to_json()
    named = {
        key: [{"name": name, **row} for name, row in (figures[key] or {}).items()] for key in ("by_word", "by_rule")
    }
    return figures | named | {"rough": comparison.matched_pairs.rough}


def _confusions(reports: Sequence[Report]) -> dict[str, list[dict[str, Any]]]:
    """The most frequent errors of all systems together, by kind of error."""
    counts = [
        Counter(pair for pairs in report.alignments.values() for pair in pairs if pair.error) for report in reports
    ]
    kinds: dict[str, list[dict[str, Any]]] = {"S": [], "D": [], "I": []}
    for pair, _ in sum(counts, Counter[Pair]()).most_common():
        rows = kinds[pair.error]
        if len(rows) < _MOST_CONFUSIONS:
            rows.append({"said": pair.reference, "heard": pair.hypothesis, "counts": [own[pair] for own in counts]})
    return kinds


def _utterance(name: str, text: str, systems: Sequence[System], clips: Clips) -> dict[str, Any]:
    columns = list(_columns([system.report.alignments[name] for system in systems]))
    said = [" / ".join(dict.fromkeys(word for word, _ in column if word)) or None for column in columns]
    heard = [
        _hypothesis(name, said, [column[at] for column in columns], system, name in clips.kept)
        for at, system in enumerate(systems)
    ]
    audio = {"clip": clips.kept.get(name), "no_clip": clips.left_out.get(name)}
    return _present({"id": name, "said": said, "written": _written(text, said), "systems": heard, **audio})


def _columns(alignments: Sequence[Sequence[Pair]]) -> Iterator[Sequence[Pair]]:
    """One or two alignments of a reference as one, with each system's pair in a column. Insertions share columns."""
    for own in side_by_side(*alignments) if len(alignments) > 1 else zip(positions(alignments[0])):
        yield from zip_longest(*(position.inserted for position in own), fillvalue=Pair(None, None))
        if any(position.pair.reference for position in own):
            yield [position.pair for position in own]


def _hypothesis(name: str, said: Row, pairs: Sequence[Pair], system: System, playable: bool) -> dict[str, Any]:
    """The data for one system's hypothesis. `spans` and `confidences` have a value for each word, but not for gaps.

    The page takes a word for wrong if it differs from what was `said`. Where markup lets the system say something else,
    it has a row of its own to be compared with.
    """
    row = [pair.hypothesis for pair in pairs]
    expected = [pair.reference if pair.error else pair.hypothesis for pair in pairs]
    text = system.report.hypotheses.get(name)
    status, words = system.details.get(name, UtteranceDetails("no hypothesis" if text is None else "", []))
    words = list(system.report.of_aligned(name, words))
    spans = [word.span and [round(time, 3) for time in word.span] for word in words] if playable else []
    confidences = [word.confidence and round(word.confidence, 2) for word in words]
    return _present(
        {
            "heard": row,
            "expected": None if expected == said else expected,
            "written": _written(text or "", row),
            "status": status or None,
            "spans": spans if any(spans) else None,
            "confidences": confidences if any(value is not None for value in confidences) else None,
        }
    )


def _written(text: str, row: Row) -> str | None:
    """The text as it was written, if scoring changed more than its case."""
    return None if text.lower().split() == [word for word in row if word is not None] else text


def _present(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}
