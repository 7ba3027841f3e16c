"""Error reports and the rates of rules, as tables. Users' words and ids go in as `Text`, which is never markup."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:  # scoring brings NumPy, which --help can do without
    from wfst_pv.scoring.alignment import Pair
    from wfst_pv.scoring.changes import WordChanges
    from wfst_pv.scoring.comparison import Comparison
    from wfst_pv.scoring.error_rate import Counts, Report
    from wfst_pv.variation.counts import VariantCounts

_RATES_SHOWN = 4
_LABELS = ("  ref", "  hyp", "     ")
_STYLES = {"": "", "S": "yellow", "D": "red", "I": "cyan"}
_OUTCOMES = {
    "right": "Right in both",
    "same_error": "Wrong in the same way",
    "other_error": "Wrong in another way",
    "improved": "Improved",
    "worsened": "Worsened",
    "insertions_removed": "Insertions removed",
    "insertions_added": "Insertions added",
    "net": "Net gain",
}
_MOST_WORDS = 10  # shown of those that gained, and of those that lost


def print_report(report: Report, console: Console, speakers: bool = False, errors: bool = False) -> None:
    """Print the totals, after the wrong utterances aligned (`errors`) and a row a speaker (`speakers`)."""
    unit = report.unit
    if errors:
        for name, counts in report.utterances.items():
            if counts.errors:
                console.print(Text.assemble((name, "bold"), f"  errors {counts.errors}, {unit}s {counts.words}"))
                for line in _aligned(report.alignments[name], console.width):
                    console.print(line, soft_wrap=True)
                console.print()
    console.print(_table(report, speakers))
    interval = " (95% interval {:.2f} to {:.2f})".format(*report.interval) if report.interval else ""
    console.print(Text.assemble((f"{report.measure} {report.wer:.2f}%", "bold"), interval))


def print_comparison(comparison: Comparison, first: Report, console: Console) -> None:
    """Print what changed between two systems, then their difference and each test of it, in the `first`'s units."""
    units = f"{first.unit.title()}s"
    tables = [_outcomes(comparison, units)]
    gains = [row for row in comparison.by_word.items() if row[1].net > 0]
    losses = sorted((row for row in comparison.by_word.items() if row[1].net < 0), key=lambda row: row[1].net)
    for heading, rows in (("Gained most", gains), ("Lost most", losses)):
        if rows:
            tables.append(_breakdown(heading, units, rows[:_MOST_WORDS]))
    if comparison.by_rule and comparison.no_rule:
        tables.append(_breakdown("Rule", units, [*comparison.by_rule.items(), ("(no rule)", comparison.no_rule)]))
    for table in tables:
        console.print(table)
        console.print()
    _print_tests(comparison, first.measure, console)


def _print_tests(comparison: Comparison, measure: str, console: Console) -> None:
    pairs, mcnemar, t_test = comparison.matched_pairs, comparison.mcnemar, comparison.t_test
    interval = " (95% interval {:+.2f} to {:+.2f})".format(*comparison.interval) if comparison.interval else ""
    difference = f"Second minus first: {comparison.difference:+.2f} points of {measure}"
    console.print(Text.assemble((difference, "bold"), interval))
    if comparison.relative is not None:
        bounds = comparison.relative_interval
        interval = " (95% interval {:+.1f} to {:+.1f})".format(*bounds) if bounds else ""
        console.print(Text(f"Relative change: {comparison.relative:+.1f}%{interval}"))
    segments = f"segments {pairs.segments:,}"
    if pairs.p is None:
        matched = f"no test, as the difference does not vary ({segments})"
    else:
        matched = f"{_p(pairs.p)} (z {pairs.z:+.2f}, {segments}{': too few to trust' if pairs.rough else ''})"
    right = f"only the first {mcnemar.only_first_right:,}, only the second {mcnemar.only_second_right:,}"
    console.print(Text(f"Matched pairs: {matched}"))
    console.print(Text(f"McNemar: {_p(mcnemar.p)} (sentences right in {right})"))
    unpaired = "no test at these error rates" if t_test.p is None else f"{_p(t_test.p)} (t {t_test.t:+.2f})"
    console.print(Text(f"Unpaired t-test: {unpaired}"))


def _p(value: float) -> str:
    return "p < 0.0001" if value < 1e-4 else f"p = {value:.4f}"


def _headed(label: str, *figures: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, collapse_padding=True)
    table.add_column(label, overflow="fold")
    for heading in figures:
        table.add_column(heading, justify="right", no_wrap=True)
    return table


def _outcomes(comparison: Comparison, units: str) -> Table:
    table = _headed("First to second", "Sentences", "%", units, "%")
    for name, label in _OUTCOMES.items():
        sign = "+" if name == "net" else ""
        cells = []
        for changes in (comparison.utterances, comparison.words):
            share = changes.percent.get(name)
            cells += ["", ""] if share is None else [f"{getattr(changes, name):{sign},}", f"{share:{sign}.1f}"]
        table.add_row(label, *cells, style="bold" if sign else "")
    return table


def _breakdown(label: str, units: str, rows: Sequence[tuple[str, WordChanges]]) -> Table:
    table = _headed(label, units, "Improved", "Worsened", "Other\nerror", "Ins\nremoved", "Ins\nadded", "Net")
    for name, row in rows:
        counts = (row.total, row.improved, row.worsened, row.other_error, row.insertions_removed, row.insertions_added)
        table.add_row(Text(name), *(f"{count:,}" for count in counts), f"{row.net:+,}")
    return table


def _table(report: Report, speakers: bool) -> Table:
    headings = "Sentences", "Wrong %", f"{report.unit.title()}s", "Sub", "Del", "Ins", f"{report.measure} %"
    table = _headed("Speaker" if speakers else "", *headings)
    labels = {f"<{label}>": counts for label, counts in report.labels.items()}
    for group in filter(None, (report.speakers, labels) if speakers else ()):
        for name, counts in group.items():
            table.add_row(Text(name), *_figures(counts))
        table.add_section()
    table.add_row("All", *_figures(report), style="bold")
    return table


def _figures(counts: Counts) -> list[str]:
    words = (counts.words, counts.substitutions, counts.deletions, counts.insertions)
    sentences = [f"{counts.sentences:,}", f"{counts.sentence_error:.1f}"]
    return [*sentences, *(f"{count:,}" for count in words), f"{counts.wer:.2f}"]


def _aligned(pairs: Sequence[Pair], width: int) -> Iterator[Text]:
    """Reference, hypothesis and the kind of each error on three lines, continued where they pass `width`."""
    lines, used = [Text(label) for label in _LABELS], 0
    for reference, hypothesis in pairs:
        kind = "I" if reference is None else "D" if hypothesis is None else "S" * (reference != hypothesis)
        size = max(cell_len(reference or ""), cell_len(hypothesis or ""), 1)
        if used and len(_LABELS[0]) + used + 1 + size > width:
            yield from lines
            lines, used = [Text(label) for label in _LABELS], 0
        for line, cell in zip(lines, (reference or "*" * size, hypothesis or "*" * size, kind), strict=True):
            line.append(" " + cell + " " * (size - cell_len(cell)), _STYLES[kind])
        used += 1 + size
    yield from lines


def print_rates(counts: VariantCounts, console: Console) -> None:
    """Print how often each rule applied: in all, and for the speakers and words that gave it most chances."""
    table = Table("Rule", "Where", box=box.SIMPLE_HEAD)
    for name in ("Applied", "Chances", "%", "95% interval"):
        table.add_column(name, justify="right")
    details = [*counts.rates("speaker"), *counts.rates("word")]
    for total in counts.rates():
        speakers = [rate for rate in details if rate.rule == total.rule and rate.speaker][:_RATES_SHOWN]
        words = [rate for rate in details if rate.rule == total.rule and rate.word][:_RATES_SHOWN]
        for rate in (total, *speakers, *words):
            where = f"speaker {rate.speaker}" if rate.speaker else f"word {rate.word}" if rate.word else "all"
            figures = f"{rate.applied:,}", f"{rate.chances:,}", f"{rate.percent:.0f}"
            table.add_row(
                Text(rate.rule if rate is total else ""),
                Text(where),
                *figures,
                "{:.0f} to {:.0f}".format(*rate.interval),
            )
    if table.rows:
        console.print(table)
