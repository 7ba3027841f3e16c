import json

import pytest

from wfst_pv.errors import InputWarning
from wfst_pv.scoring.details import read_details
from wfst_pv.scoring.transcripts import TranscriptFile


def details(tmp_path, content):
    (tmp_path / "hyp").write_text(content if isinstance(content, str) else json.dumps({"id": "u"} | content))
    return read_details(TranscriptFile(tmp_path / "hyp"))["u"]


def test_details_follow_the_scored_words(tmp_path):
    words = [{"word": word, "start": n, "end": n + 1} for n, word in enumerate(["U.S.", "[NOISE]", "Go!"])]
    words[0]["confidence"] = 0.25
    record = {"text": "U.S. go", "words": words, "status": "rejected", "nbest": [{"text": "a"}], "meaning": {"a": 1}}
    assert details(tmp_path, record) == ("rejected", [((0, 1), 0.25), ((0, 1), 0.25), ((2, 3), None)])


def test_a_failure_has_its_reason(tmp_path):
    assert details(tmp_path, {"text": "", "status": "failed", "error": "no file"}) == ("failed: no file", [])


def test_ctm_in_order_of_time(tmp_path):
    found = details(tmp_path, "u 1 1.5 0.5 b 0.75\nu 1 0.0 1.0 a\nu 1 2.0 1.0 c NA lex\n")
    assert found == ("", [((0, 1), None), ((1.5, 2), 0.75), ((2, 3), None)])


@pytest.mark.parametrize("words", [None, 1, "a", ["a"], [["a", 0, 1]], {"word": 1}])
def test_words_of_other_programs_are_passed_over(tmp_path, words):
    assert details(tmp_path, {"text": "a", "words": words}) == ("", [])


@pytest.mark.parametrize(
    "fault",
    [{"word": "b"}, {"start": 2}, {"start": -1}, {"end": float("nan")}, {"end": 10**400}, {"confidence": "high"}],
)
def test_unusable_details_are_left_out_with_a_warning(tmp_path, fault):
    with pytest.warns(InputWarning, match="(?s)hyp:1: .*left out for u"):
        assert details(tmp_path, {"text": "a", "words": [{"word": "a", "start": 0, "end": 1} | fault]}).words == []


def test_a_recording_s_times_are_taken_back_to_the_utterance(tmp_path):
    record = {"recording": "r", "start": 10, "text": "a", "words": [{"word": "a", "start": 10.5, "end": 11}]}
    assert details(tmp_path, record).words == [((0.5, 1), None)]
