"""Building a lattice from the traceback of a search: sorted states, printed words, times, and the two costs."""

import numpy as np

from wfst_pv.errors import warn
from wfst_pv.search.backpointers import MERGE
from wfst_pv.search.beam_search import PrunedTraceback
from wfst_pv.search.lattices.determinize import determinize
from wfst_pv.search.lattices.lattice import LINK, Lattice, split_links
from wfst_pv.search.lattices.word_boundaries import AT_THE_END, find_marks, graph_before
from wfst_pv.search.lattices.word_table import WordTable
from wfst_pv.search.spelt_words import SpeltWord

# Noise can make every word as likely as any other. A lattice of real speech stays far below this.
_MOST_LINKS_A_FRAME = 200


def build_lattice(
    traceback: PrunedTraceback, word_table: WordTable, beam: float, lm_scale: float, word_penalty: float
) -> Lattice:
    """The lattice of the sentences within `beam` of the best. The two weights are those that the search used."""
    records, graph = traceback.records, word_table.graph
    label = np.where(records["label"] == MERGE, 0, records["label"])
    word = word_table.word[label]
    spelt, printed_as = _spelt_words(traceback, word_table)
    word = np.where(printed_as > 0, len(graph.grammar.words) + printed_as, word)
    most = _MOST_LINKS_A_FRAME * (traceback.frames + 100)
    steps, ranks, whole = determinize(records, word, traceback.ends, float(beam), most)
    if not whole:
        warn("a lattice grew too large, and has only its likeliest sentences", "Lower --lattice-beam.")
    number = np.empty(len(ranks), np.int32)
    number[np.argsort(ranks, kind="stable")] = np.arange(len(ranks))
    steps = steps[np.argsort(number[steps["source"]], kind="stable")]
    source, target, record = number[steps["source"]], number[steps["target"]], steps["record"].astype(np.int64)

    step, which, printed = word_table.parts(label[record])
    printed = np.where(printed_as[record[step]] > 0, printed_as[record[step]], printed)
    starts = (graph.cascade.visits.starts_word[traceback.visits] > 0) & (records["label"] != MERGE)
    marks = find_marks(records, starts, word_table.marks[label], traceback.ends, record[step], which.astype(np.int64))
    marks[printed == 0, 0] = 0
    frames = np.where(marks == AT_THE_END, traceback.frames, records["frame"][marks])
    links = np.empty(len(step), LINK)
    links["source"], links["target"] = split_links(source, target, step)
    links["word"], links["pronunciation"] = printed, label[record[step]]
    links["part"] = np.arange(len(step)) - np.searchsorted(step, step)
    links["start"], links["end"] = frames.T / graph.hmm_set.frame_rate

    # A path costs the best path's cost plus its gaps. To share that out, each state is given what the best path to
    # it has cost, and a link the difference. Any choice would sum to the same.
    first, states = links["part"] == 0, links["target"].max() + 1
    graph_cost, acoustic = np.full(states, traceback.graph), np.full(states, traceback.cost - traceback.graph)
    so_far = records["cost"].astype(float) - records["graph"]
    acoustic[links["source"]] = np.where(marks[:, 0] == AT_THE_END, acoustic[-1], so_far[marks[:, 0]])
    graph_cost[links["source"]] = np.where(
        first, graph_before(records, word)[record[step]], records["graph"][record[step]]
    )
    gap, graph_gap = steps["gap"][step] * first, steps["graph"][step] * first
    links["graph"] = (
        graph_cost[links["target"]] - graph_cost[links["source"]] + graph_gap - word_penalty * (first & (printed > 0))
    )
    links["acoustic"] = lm_scale * (acoustic[links["target"]] - acoustic[links["source"]] + gap - graph_gap)
    return Lattice(links[np.argsort(links["source"], kind="stable")], lm_scale, word_penalty, word_table, spelt=spelt)


def _spelt_words(traceback: PrunedTraceback, word_table: WordTable) -> tuple[dict[int, SpeltWord], np.ndarray]:
    """The words that were spelt, by their labels in the lattice, and [records] the label of the one that each ends."""
    reader, records = word_table.spelt_words, traceback.records
    spelt, new, labels = dict[int, SpeltWord](), dict[str, int](), np.zeros(len(records), word_table.word.dtype)
    for at in np.flatnonzero(records["label"] == reader.label).tolist() if reader.label else ():
        own = reader.in_traceback(records, traceback.visits, at)
        labels[at] = word_table.labels.get(own.word) or new.setdefault(own.word, len(word_table.words) + len(new) + 1)
        spelt[int(labels[at])] = own
    return spelt, labels
