"""Pictures of a model's decision tree."""

import graphviz
import numpy as np

from wfst_pv.errors import InputError
from wfst_pv.graph.drawing import literal, new_picture
from wfst_pv.hmm.hmm_set import HmmSet
from wfst_pv.hmm.questions import describe_key, describe_values
from wfst_pv.hmm.tree import PHONE, STATE

_BRANCHES_SHOWN = 150


def tree_diagram(hmm_set: HmmSet, phone: str | None = None, state: int | None = None) -> graphviz.Digraph:
    """Draw the whole tree, or the part for one phone or one of its states. Of a large one, only the top is drawn."""
    if phone is not None and phone not in hmm_set.phones:
        raise InputError(f"the model has no phone {phone}", f"It has: {' '.join(hmm_set.phones)}")
    tree, known = hmm_set.tree, {} if phone is None else {PHONE: hmm_set.phones.index(phone)}
    if state is not None:
        states = max(hmm_set.topologies[known[PHONE]].pdf_classes) if known else -1
        if not 0 <= state <= states:
            raise InputError(f"there is no state {state}", f"Give a phone too{f', and 0 to {states}' * bool(known)}.")
        known[STATE] = state

    def settled(node: int) -> int:
        while node >= 0 and (key := tree.keys[tree.node_key[node]]) in known:
            node = int(tree.table(node)[known[key]])
        return node

    picture, queue, arcs = new_picture(), [settled(0)], 0
    for node in queue:
        if node < 0:
            frames = "" if hmm_set.frames is None else f"\\n{hmm_set.frames[~node]:,.0f} frames"
            picture.node(str(node), f"pdf {~node}{frames}", shape="box", style="rounded,filled")
            continue
        key, table = tree.keys[tree.node_key[node]], tree.table(node)
        picture.node(str(node), literal(describe_key(key)), style="solid" if arcs < _BRANCHES_SHOWN else "dashed")
        if arcs >= _BRANCHES_SHOWN:
            picture.graph_attr["label"] = f"The first {arcs} branches. Dashed questions have more."
            continue
        children, counts = np.unique(table, return_counts=True)
        for child in children[np.argsort(counts, kind="stable")].tolist():
            values, target = np.flatnonzero(table == child), settled(child)
            rest = key != STATE and len(children) == 2 and 2 * len(values) > len(table)
            picture.edge(str(node), str(target), "else" if rest else literal(describe_values(key, values, hmm_set)))
            queue += [target] * (target not in queue)
            arcs += 1
    return picture
