"""Choosing a graph's LM scale and word penalty on a development set."""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from wfst_pv.audio.utterance import Utterance
from wfst_pv.errors import InputError, Source, some, warn
from wfst_pv.graph.graph import Graph, load_graph
from wfst_pv.parallel.workers import Jobs, map_in_order
from wfst_pv.recognition.recognizer import scorer_for
from wfst_pv.scoring.error_rate import score
from wfst_pv.search.decoder import BlockDecoder
from wfst_pv.search.lattices.lattice import Lattice
from wfst_pv.settings import SearchSettings
from wfst_pv.storage.mapped import Scratch

_SCALE_STEP = 1.15  # a factor
_PENALTY_STEP = 0.75
_MOST_MOVES = 12
# Lattices lack what only distant weights would favour, so after a longer walk than this they are made anew.
_TRUSTED_STEPS = 2
_MOST_DECODINGS = 4
_LATTICE_BEAM = 10.0

Point = tuple[int, int]


def tune(
    graph: Graph | Source,
    utterances: Sequence[Utterance],
    settings: SearchSettings = SearchSettings(),
    *,
    jobs: Jobs = None,
    log: Callable[[str], None] = lambda line: None,
) -> Graph:
    """Return the graph with the LM scale and word penalty that give the lowest WER on transcribed utterances.

    Tuning walks over a grid from the graph's weights, or those in `settings`, while a neighbour is better. It reads
    each pair's best sentences from lattices, in place of decoding again. `log` is called with a line for each of the
    pairs that were tried last.
    """
    graph = load_graph(graph)
    references = {utterance.id: utterance.text for utterance in utterances if utterance.text is not None}
    if not any(references.values()):
        raise InputError("tuning needs transcripts, and the input has none", "Put NAME.txt beside each recording.")
    settings = replace(settings, lattice=True, lattice_beam=_LATTICE_BEAM, nbest=0, reject=False)
    origin = BlockDecoder(graph, settings)
    scorer = scorer_for(graph, settings, origin)
    scratch = Scratch(Path(tempfile.gettempdir()))
    scored = [
        one._replace(source=one.source and one.source.spilled(scratch))
        for one in scorer.map(lambda one: one, [u for u in utterances if u.id in references], jobs)
    ]
    if failed := [one.error for one in scored if one.error]:
        if len(failed) == len(scored):
            raise InputError("none of the audio can be read", failed[0])
        causes = some((error.splitlines()[0] for error in failed), 3)
        warn(f"{len(failed):,} of {len(scored):,} recordings cannot be read, and count as errors: {causes}")

    def weights(point: Point) -> dict[str, Any]:
        scale = round(origin.lm_scale * _SCALE_STEP ** point[0], 2)
        return {"lm_scale": scale, "word_penalty": origin.word_penalty + _PENALTY_STEP * point[1]}

    def lattices_at(point: Point) -> list[Lattice | None]:
        decoder = (
            BlockDecoder(graph, replace(settings, **weights(point)), tables=origin.tables) if any(point) else origin
        )
        return list(map_in_order(lambda one: decoder.decode(scorer.scores(one).blocks()).lattice, scored, jobs))

    def error_rate(lattices: Sequence[Lattice | None], point: Point) -> float:
        texts = (own.weighted(**weights(point)).best().text if own else "" for own in lattices)
        return score(references, dict(zip(references, texts, strict=True))).wer

    best: Point = (0, 0)
    for _ in range(_MOST_DECODINGS):
        centre = best
        best, tried = _walk(partial(error_rate, lattices_at(centre)), centre)
        if max(abs(best[0] - centre[0]), abs(best[1] - centre[1])) <= _TRUSTED_STEPS:
            break
    for point, wer in tried.items():
        log("LM scale {lm_scale:g}, word penalty {word_penalty:g}: WER {:.2f}%".format(wer, **weights(point)))
    return replace(graph, **weights(best))


def _walk(height: Callable[[Point], float], best: Point) -> tuple[Point, dict[Point, float]]:
    """Walk downhill on the grid. Returns where it ended, and the height of each point that it tried."""
    tried: dict[Point, float] = {}
    for _ in range(_MOST_MOVES):
        around = [(best[0] + a, best[1] + b) for a, b in ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1))]
        if not (new := [point for point in around if point not in tried]):
            break
        tried |= {point: height(point) for point in new}
        best = min(around, key=tried.__getitem__)
    return best, tried
