"""A long recording under an n-gram is cut at quiet moments, and its pieces are recognised as clips are."""

from itertools import pairwise

import numpy as np
import pytest
import soundfile

import wfst_pv
from wfst_pv.audio.utterance import Utterance
from wfst_pv.recognition.cutting import Span, cut_rows
from wfst_pv.recognition.long_recordings import Pieces

RATE = 16000


@pytest.mark.parametrize("seed", range(10))
def test_each_cut_is_at_the_least_level_of_its_span_however_the_blocks_come(seed):
    random = np.random.default_rng(seed)
    levels = random.random(random.integers(1, 400))
    blocks = np.split(levels, np.sort(random.integers(0, len(levels), 12)))
    pieces = list(cut_rows(blocks, 1, lambda own: own, 1, lambda _, last: Span(last + 5, last + 30, last + 35, 1)))
    assert np.array_equal(np.concatenate([own for _, own in pieces]), levels)
    starts = [int(start) for start, _ in pieces]
    assert all(b == a + 5 + levels[a + 5 : a + 30].argmin() for a, b in pairwise(starts))
    assert len(levels) - starts[-1] < 35


@pytest.fixture(scope="module")
def recognizer(clips):
    lm = wfst_pv.build_lm(list(clips.values()), wfst_pv.LmSettings(smoothing="witten-bell"))
    return wfst_pv.Recognizer(wfst_pv.compile_graph(lm=lm))


@pytest.fixture(scope="module")
def talk(clips, tmp_path_factory):
    """Over a minute of all the clips, and the time at which each begins."""
    quiet = np.random.default_rng(0).normal(0, 3e-4, RATE)
    parts = [np.concatenate([soundfile.read(path)[0], quiet]) for path in 2 * list(clips)]
    soundfile.write(path := tmp_path_factory.mktemp("talk") / "talk.flac", np.concatenate(parts), RATE)
    return path, np.cumsum([0, *map(len, parts)]) / RATE


def test_the_words_are_the_clips_at_their_times_with_any_number_of_threads(recognizer, talk, clips, tmp_path):
    path, starts = talk
    one, three = (list(Pieces(recognizer, Utterance("talk", path), threads)) for threads in (1, 3))
    assert one == three and len(one) > 4
    words = [word for result in one for word in result.words]
    for text, (start, end) in zip(2 * list(clips.values()), pairwise(starts), strict=True):
        assert " ".join(word.word for word in words if start <= word.start < end) == text

    wfst_pv.decode_corpus(recognizer, [Utterance("talk", path)], tmp_path / "hyp")
    assert (tmp_path / "hyp").read_text().split() == ["talk", *(word.word for word in words)]


def test_the_words_before_the_damage_are_kept(recognizer, talk, clips, tmp_path):
    whole = talk[0].read_bytes()
    (path := tmp_path / "cut.flac").write_bytes(whole[: len(whole) // 2])
    result = Pieces(recognizer, Utterance("cut", path), 2).joined(lambda part: part)
    assert result.status == "failed" and "cut.flac" in result.error
    assert result.text.startswith(" ".join(list(clips.values())[:8]))
