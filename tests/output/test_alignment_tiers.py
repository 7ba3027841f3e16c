from pathlib import Path

import pytest

from wfst_pv import Alignment, Utterance
from wfst_pv.output.alignment_tiers import recording_tiers
from wfst_pv.search.result import AlignedWord, Phone


def word_tiers(*segments):
    """Each segment is an id, a speaker, a channel, a start and an end. Its one word, the id, runs a sample too far."""
    utterances, alignments = [], {}
    for name, speaker, channel, start, end in segments:
        utterances.append(Utterance(name, Path("call.wav"), speaker, None, start, end, channel, "call"))
        length = end - start + 1 / 16000
        alignments[name] = Alignment(name, (AlignedWord(name, 0, length, (Phone("A", 0, length),)),), length)
    tiers = recording_tiers(utterances, alignments, 9)
    return {tier.name: "".join(entry.label for entry in tier.entries) for tier in tiers if tier.name.endswith("words")}


@pytest.mark.parametrize(
    ("segments", "expected"),
    [
        ([("b", "bob", None, 1.7, 3), ("a", "ann", None, 0.1, 1.7)], {"words": "ab"}),
        ([("a", "ann", None, 0, 2), ("b", "bob", None, 1, 3)], {"ann - words": "a", "bob - words": "b"}),
        ([("a", "a", 2, 0, 2), ("b", "b", 1, 0, 3)], {"channel 1 - words": "b", "channel 2 - words": "a"}),
        (
            [("a", "ann", 1, 0, 2), ("b", "ann", 2, 1, 3)],
            {"ann, channel 1 - words": "a", "ann, channel 2 - words": "b"},
        ),
        (
            [("a", None, None, 0, 2), ("b", None, None, 1, 3), ("c", None, None, 2, 4)],
            {"words": "ac", "(2) - words": "b"},
        ),
    ],
    ids=["in turn", "speakers", "channels", "both", "one voice"],
)
def test_what_overlaps_gets_tiers_of_its_own(segments, expected):
    assert word_tiers(*segments) == expected
