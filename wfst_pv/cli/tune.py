"""`wfst-pv tune`."""

from pathlib import Path
from typing import Annotated

import typer

import wfst_pv
from wfst_pv.cli import options
from wfst_pv.cli.console import err, tell
from wfst_pv.cli.ctc import takes_scores
from wfst_pv.cli.inputs import read_inputs
from wfst_pv.settings import SearchSettings


def tune(
    inputs: options.Inputs,
    graph: Annotated[Path, typer.Option("--graph", metavar="GRAPH", help="The graph, which keeps the result.")],
    beam: options.Beam = SearchSettings.beam,
    max_active: options.MaxActive = SearchSettings.max_active,
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
    allow_pipes: options.AllowPipes = False,
    channel: options.Channel = None,
) -> None:
    """Choose a graph's LM scale and word penalty on a development set."""
    from wfst_pv.storage.folders import check_replaceable, kind_of, stored_files

    if kind_of(graph) == "graph":  # or loading it will say what it is
        check_replaceable(graph, "graph")
    settings = SearchSettings(beam=beam, max_active=max_active)
    utterances = read_inputs(inputs, allow_pipes, channel=channel, scores=takes_scores(graph))
    with options.workers(jobs, cluster) as workers, err.status("Tuning"):
        tuned = wfst_pv.tune(graph, utterances, settings, jobs=workers, log=tell)
        # A static graph has the weights built in. It was within some budget before, and stays the same size.
        tuned.save(graph, static="HCLG.fst" in stored_files(graph), max_states=1 << 31)
    print(f"LM scale {tuned.lm_scale:g}, word penalty {tuned.word_penalty:g}")
    tell(f"Stored in {graph}.")
