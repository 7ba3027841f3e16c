"""Telling speech that a grammar has from speech that it lacks.

A search always finds a nearest sentence. What gives a wrong one away is that its pdfs fit the frames much worse than
the best pdfs do. That *misfit* is 0 if every frame has its best pdf, and 1 if they do no better than the average pdf.
"""

import numpy as np

from wfst_pv.graph.graph import Graph
from wfst_pv.search.search import Path


def bounds_of(scores: np.ndarray) -> np.ndarray:
    """[frames, 2] the best score and the average one. Pdfs that are ruled out do not count."""
    average = scores.mean(axis=1)
    if not np.isfinite(average).all():
        average = np.ma.masked_invalid(scores).mean(axis=1).filled(-np.inf)
    return np.column_stack([scores.max(axis=1), average])


def misfit_of(path: Path, bounds: np.ndarray, graph: Graph, lm_scale: float) -> float:
    """That of the words alone, which long pauses cannot dilute; or, if speech has hidden in the pauses, of all.

    `path` is from a search for a lattice, as only that has costs in its records.
    """
    visits = graph.cascade.visits
    starts = visits.starts_word[path.visits] > 0
    later = path.records[starts][1:]  # each counts its own frame already
    frames = np.concatenate([[0], later["frame"] + 1, [path.frames]])
    costs = lm_scale * np.concatenate([[0], later["cost"].astype(float) - later["graph"], [path.cost - path.graph]])
    best, average = np.diff(np.cumsum(np.pad(bounds, ((1, 0), (0, 0))), axis=0, dtype=float)[frames], axis=0).T
    lost, span = best + np.diff(costs), best - average
    spoken = np.flatnonzero(~np.isin(visits.phone[path.visits[starts]], graph.model.fillers))
    # Digital silence, whose frames are all alike, fits no pdf well.
    repeats = np.cumsum(np.append([False, False], (bounds[1:] == bounds[:-1]).all(axis=1)))
    heard = np.union1d(spoken, np.flatnonzero(np.diff(repeats[frames]) == 0))
    return max(float(lost[own].sum() / max(span[own].sum(), 1e-9)) for own in (spoken, heard))
