"""For recipes that measure something other than a WER: tables of figures, with intervals over speakers."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
from protocol import Experiment
from rich.table import Table

from wfst_pv.cli.console import out
from wfst_pv.storage.files import write_atomically

_RESAMPLES = 2000


class Estimate(NamedTuple):
    """A figure with its 95% interval."""

    value: float
    low: float
    high: float


Figure = Estimate | float | None


def over_speakers(speakers: np.ndarray, columns: Sequence[np.ndarray], figure: Callable[..., np.ndarray]) -> Figure:
    """A figure of the columns' sums, with a bootstrap that draws whole speakers. It is None if it is undefined."""
    names, speaker = np.unique(speakers, return_inverse=True)
    sums = np.array([np.bincount(speaker, column.astype(float)) for column in columns])
    draws = np.random.default_rng(0).integers(len(names), size=(_RESAMPLES, len(names)))
    with np.errstate(divide="ignore", invalid="ignore"):
        value, drawn = float(figure(*sums.sum(axis=1))), figure(*sums[:, draws].sum(axis=2))
    return Estimate(value, *np.nanpercentile(drawn, [2.5, 97.5]).tolist()) if math.isfinite(value) else None


def share(some: np.ndarray, total: np.ndarray) -> np.ndarray:
    return 100 * some / total


def correlation(speakers: np.ndarray, first: np.ndarray, second: np.ndarray) -> Figure:
    """Pearson's."""

    def of_sums(*sums: np.ndarray) -> np.ndarray:
        n, x, y, xx, yy, xy = sums
        return (n * xy - x * y) / np.sqrt((n * xx - x * x) * (n * yy - y * y))

    return over_speakers(speakers, [np.ones(len(first)), first, second, first**2, second**2, first * second], of_sums)


class Tables(Experiment):
    """An experiment whose results are tables. In results.json, an estimate is a list of three numbers."""

    def __init__(self, corpora: Path, work: Path, small: bool) -> None:
        super().__init__(corpora, work, small)
        self._tables: dict[str, dict[str, dict[str, Figure]]] = {}

    def add(self, table: str, row: str, figures: dict[str, Figure]) -> None:
        self._tables.setdefault(table, {})[row] = figures
        self.write_results(self._tables)

    def write_phones(self, condition: str, phones: Iterable[tuple[str, Sequence[str]]]) -> None:
        """Write the condition's hyp.txt, from pairs of an utterance's id and its next phones."""
        with write_atomically(self.path(condition) / "hyp.txt") as stream:
            for name, own in groupby(phones, lambda pair: pair[0]):
                print(name, *(phone for _, some in own for phone in some), file=stream)

    def print_table(self) -> None:
        for title, rows in self._tables.items():
            table = Table(title, *next(iter(rows.values())), box=None)
            for name, figures in rows.items():
                table.add_row(name, *(_cell(figure, 1 if "%" in key else 2) for key, figure in figures.items()))
            out.print(table, "")


def _cell(figure: Figure, digits: int) -> str:
    if isinstance(figure, Estimate):
        return "{:.{n}f} ({:.{n}f} to {:.{n}f})".format(*figure, n=digits)
    return "" if figure is None else f"{figure:,}" if isinstance(figure, int) else f"{figure:.{digits}f}"
