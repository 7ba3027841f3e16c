"""From the trace of a finished search to a lattice: states in order, words spelt, times, and the two costs."""

import numpy as np

from wfst_pv.errors import warn
from wfst_pv.search.backpointers import MERGE
from wfst_pv.search.lattices.determinize import determinize
from wfst_pv.search.lattices.lattice import LINK, Lattice, chained
from wfst_pv.search.lattices.word_boundaries import AT_THE_END, find_marks, graph_before
from wfst_pv.search.lattices.word_table import WordTable
from wfst_pv.search.search import Rivals

# Noise can make every word as likely as any other. A lattice of real speech stays far below this.
_MOST_LINKS_A_FRAME = 200


def build_lattice(rivals: Rivals, word_table: WordTable, beam: float, lm_scale: float, word_penalty: float) -> Lattice:
    records, graph = rivals.records, word_table.graph
    label = np.where(records["label"] == MERGE, 0, records["label"])
    word = word_table.word[label]
    most = _MOST_LINKS_A_FRAME * (rivals.frames + 100)
    steps, ranks, whole = determinize(records, word, rivals.ends, float(beam), most)
    if not whole:
        warn("a lattice grew too large, and has only its likeliest sentences", "Lower --lattice-beam.")
    number = np.empty(len(ranks), np.int32)
    number[np.argsort(ranks, kind="stable")] = np.arange(len(ranks))
    steps = steps[np.argsort(number[steps["source"]], kind="stable")]
    source, target, record = number[steps["source"]], number[steps["target"]], steps["record"].astype(np.int64)

    step, which, printed = word_table.parts(label[record])
    starts = (graph.cascade.visits.starts_word[rivals.visits] > 0) & (records["label"] != MERGE)
    marks = find_marks(records, starts, word_table.marks[label], rivals.ends, record[step], which.astype(np.int64))
    marks[printed == 0, 0] = 0
    frames = np.where(marks == AT_THE_END, rivals.frames, records["frame"][marks])
    links = np.empty(len(step), LINK)
    links["source"], links["target"] = chained(source, target, step)
    links["word"], links["pronunciation"] = printed, label[record[step]]
    links["part"] = np.arange(len(step)) - np.searchsorted(step, step)
    links["start"], links["end"] = frames.T / graph.hmm_set.frame_rate

    # A path costs the best path's cost plus its gaps. To share that out, each state is given what the best path to
    # it has cost, and a link the difference. Any choice would sum to the same.
    first, states = links["part"] == 0, links["target"].max() + 1
    paid, heard = np.full(states, rivals.graph), np.full(states, rivals.cost - rivals.graph)
    so_far = records["cost"].astype(float) - records["graph"]
    heard[links["source"]] = np.where(marks[:, 0] == AT_THE_END, heard[-1], so_far[marks[:, 0]])
    paid[links["source"]] = np.where(first, graph_before(records, word)[record[step]], records["graph"][record[step]])
    gap, graph_gap = steps["gap"][step] * first, steps["graph"][step] * first
    links["graph"] = paid[links["target"]] - paid[links["source"]] + graph_gap - word_penalty * (first & (printed > 0))
    links["acoustic"] = lm_scale * (heard[links["target"]] - heard[links["source"]] + gap - graph_gap)
    return Lattice(links[np.argsort(links["source"], kind="stable")], lm_scale, word_penalty, word_table)
