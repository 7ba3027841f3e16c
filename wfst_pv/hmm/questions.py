"""A tree for people: what its nodes ask, and how much each kind of question is used."""

from typing import NamedTuple

import numpy as np

from wfst_pv.errors import some
from wfst_pv.hmm.hmm_set import HmmSet
from wfst_pv.hmm.tags import TAGS
from wfst_pv.hmm.tree import PHONE, SLOT, STATE, Key


class Usage(NamedTuple):
    """A row of Table 3 of Shafran and Ostendorf. Shares are in percent."""

    feature: str
    questions: int
    share: float  # of all questions
    data: float | None  # the training frames whose pdf lies below such a question; None if the model lacks counts


def feature_of(key: Key) -> str | None:
    """None for the phone and the state themselves, by which a tree's roots are found."""
    if key.attribute == "phone":
        return {0: None, 1: "Next phones"}.get(abs(key.offset), "Phones two away")
    return TAGS[key.attribute].title if key.attribute in TAGS else None


def question_usage(hmm_set: HmmSet) -> list[Usage]:
    """For each feature that the tree may ask about."""
    tree, usage = hmm_set.tree, []
    features = np.array([feature_of(key) or "" for key in tree.keys])[tree.node_key]
    if SLOT in tree.keys:  # the nodes before those of slot 0 are copies of them
        features[: tree.table(0)[0]] = ""
    for feature in dict.fromkeys(filter(None, map(feature_of, tree.keys))):
        asking, data = np.flatnonzero(features == feature), None
        if hmm_set.frames is not None and SLOT not in tree.keys:
            data = float(100 * hmm_set.frames[tree.pdfs_below(asking)].sum() / hmm_set.frames.sum())
        usage.append(Usage(feature, len(asking), 100 * len(asking) / max(int((features != "").sum()), 1), data))
    return usage


def describe_key(key: Key) -> str:
    if key in (PHONE, STATE) or not key.offset:
        return TAGS[key.attribute].title.lower() if key.attribute in TAGS else key.attribute
    side = f"{'left' if key.offset < 0 else 'right'}{' but one' * (abs(key.offset) > 1)}"
    return f"{side}: {TAGS[key.attribute].title.lower()}" if key.attribute in TAGS else side


def describe_values(key: Key, values: np.ndarray, hmm_set: HmmSet) -> str:
    """A set of phones goes by the name of its class, if it has one."""
    if key.attribute in TAGS:
        return ", ".join(TAGS[key.attribute].values(value).name.lower().replace("_", " ") for value in values)
    if key.attribute != "phone":
        return some(values.tolist(), 6)
    phones = [(*hmm_set.phones, "(hidden)")[value] for value in values]
    classes = hmm_set.phone_set.classes() if hmm_set.phone_set and len(phones) > 1 else {}
    return next((name for name, members in classes.items() if members == set(phones)), some(phones, 6))
