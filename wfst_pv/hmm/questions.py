"""A decision tree in words: what its nodes ask, and how much each kind of question is used."""

from typing import NamedTuple

import numpy as np

from wfst_pv.errors import some
from wfst_pv.hmm.hmm_set import HmmSet
from wfst_pv.hmm.tags import TAGS
from wfst_pv.hmm.tree import PATH_POSITION, PHONE, STATE, Key


class QuestionUsage(NamedTuple):
    """How much a tree asks about one feature, as in Table 3 of Shafran and Ostendorf. Shares are in percent."""

    feature: str
    questions: int
    share: float  # of all questions
    data: float | None  # the training frames whose pdf lies below such a question; None if the model lacks counts


def feature_of(key: Key) -> str | None:
    """The title of the feature that a key belongs to, or None for a key that is not about context or tags."""
    if key.attribute == "phone":
        return {0: None, 1: "Next phones"}.get(abs(key.offset), "Phones two away")
    return TAGS[key.attribute].title if key.attribute in TAGS else None


def question_usage(hmm_set: HmmSet) -> list[QuestionUsage]:
    """A row of usage figures for each feature that the tree may ask about."""
    tree, usage = hmm_set.tree, []
    features = np.array([feature_of(key) or "" for key in tree.keys])[tree.node_key]
    if PATH_POSITION in tree.keys:  # the nodes before those of path position 0 are copies of them
        features[: tree.table(0)[0]] = ""
    for feature in dict.fromkeys(filter(None, map(feature_of, tree.keys))):
        asking, data = np.flatnonzero(features == feature), None
        if hmm_set.frames is not None and PATH_POSITION not in tree.keys:
            data = float(100 * hmm_set.frames[tree.pdfs_below(asking)].sum() / hmm_set.frames.sum())
        usage.append(QuestionUsage(feature, len(asking), 100 * len(asking) / max(int((features != "").sum()), 1), data))
    return usage


def describe_key(key: Key) -> str:
    """The label of a node that asks for this key, such as `left` or `right: stress`."""
    if key in (PHONE, STATE) or not key.offset:
        return TAGS[key.attribute].title.lower() if key.attribute in TAGS else key.attribute
    side = f"{'left' if key.offset < 0 else 'right'}{' but one' * (abs(key.offset) > 1)}"
    return f"{side}: {TAGS[key.attribute].title.lower()}" if key.attribute in TAGS else side


def describe_values(key: Key, values: np.ndarray, hmm_set: HmmSet) -> str:
    """The label of a branch that these values of a key take. A set of phones is named by its class, if it is one."""
    if key.attribute in TAGS:
        return ", ".join(TAGS[key.attribute].values(value).name.lower().replace("_", " ") for value in values)
    if key.attribute != "phone":
        return some(values.tolist(), 6)
    phones = [(*hmm_set.phones, "(hidden)")[value] for value in values]
    classes = hmm_set.phone_set.classes() if hmm_set.phone_set and len(phones) > 1 else {}
    return next((name for name, members in classes.items() if members == set(phones)), some(phones, 6))
