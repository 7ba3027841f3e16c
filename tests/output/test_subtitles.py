import html
import re

import numpy as np
import pytest

from wfst_pv.output.subtitles import VTT_HEADER, Subtitles
from wfst_pv.search.result import Result
from wfst_pv.search.words import Word


def result(*words, duration=None):
    words = tuple(Word(*word, ()) for word in words)
    return Result(words, "ok", 0.0, duration or words[-1].end)


def cues(text):
    """Each as its start, end and lines."""
    for times, lines in re.findall(r"^(\d\d:.* --> .*)\n((?:.+\n)+)", text, re.MULTILINE):
        fields = np.array(re.findall(r"\d+", times), int).reshape(2, 4)
        yield *(fields @ [3600, 60, 1, 0.001]), lines.splitlines()


def test_both_formats():
    results = [
        result(("hello", 0.5, 0.9), ("there", 0.9, 1.2), duration=9),
        Result((), "rejected", 0.0, 20),
        result(("bye", 35999.9996, 36001.25)),
    ]
    assert "".join(map(Subtitles("srt"), results)) == (
        "1\n00:00:00,500 --> 00:00:01,500\nhello there\n\n2\n10:00:00,000 --> 10:00:01,250\nbye\n\n"
    )
    assert VTT_HEADER + "".join(map(Subtitles("vtt"), results)) == (
        "WEBVTT\n\n00:00:00.500 --> 00:00:01.500\nhello there\n\n10:00:00.000 --> 10:00:01.250\nbye\n\n"
    )


@pytest.mark.parametrize("seed", range(5))
def test_cues_are_readable_and_hold_every_word_while_it_is_said(seed):
    rng, words, now = np.random.default_rng(seed), [], 0.0
    for number in range(400):
        start = now + rng.choice([0, 0.2, 3], p=[0.85, 0.13, 0.02])
        words.append((f"{number}{'x' * rng.integers(1, 12)}", start, now := start + rng.uniform(0.05, 1)))
    left, free = iter(words), 0
    for start, end, lines in cues(Subtitles("srt")(result(*words))):
        assert free <= start < end <= start + 7.001 and len(lines) <= 2 and max(map(len, lines)) <= 42
        for shown, (word, begins, ends) in zip(" ".join(lines).split(), left, strict=False):
            assert shown == word and start - 0.001 <= begins and ends <= end + 0.001
        free = end
    assert next(left, None) is None


def test_a_long_sentence_is_parted_at_its_pause():
    words = [("seven", 0.3 * at + 0.3 * (at >= 7), 0.3 * (at + 1) + 0.3 * (at >= 7)) for at in range(20)]
    assert [" ".join(lines).count("seven") for *_, lines in cues(Subtitles("vtt")(result(*words)))] == [7, 13]


def test_words_are_not_markup():
    said = ["<i>", "r&d", "&amp;", "-->", "{\\an8}", "é"]
    spoken = result(*((word, at, at + 1) for at, word in enumerate(said)))
    ((*_, (vtt,)),), ((*_, (srt,)),) = cues(Subtitles("vtt")(spoken)), cues(Subtitles("srt")(spoken))
    assert html.unescape(vtt) == srt.replace("\u2060", "") == " ".join(said)
    assert not re.search("<|-->", vtt) and not re.search(r"<i|-->|{\\|&amp;", srt)
