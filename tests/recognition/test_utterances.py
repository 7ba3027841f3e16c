"""Utterances that a user builds, as the recogniser and the aligner take them."""

import numpy as np
import pytest
import soundfile

import wfst_pv
from wfst_pv import InputError, Utterance


def test_one_is_recognised_under_its_id(home, clips):
    path, text = next(iter(clips.items()))
    result = wfst_pv.Recognizer(home).recognize(Utterance("mine", path))
    assert (result.id, result.text) == ("mine", text)


def test_two_transcripts_under_one_id_are_refused(clips):
    with pytest.raises(InputError, match="share the id same"):
        wfst_pv.align([Utterance("same", path, text=text) for path, text in clips.items()])


def test_a_chosen_channel_has_its_own_transcript(tmp_path):
    soundfile.write(tmp_path / "call.wav", np.zeros((800, 2)), 8000)
    for name in ("call", "call-1", "call-2"):
        (tmp_path / f"{name}.txt").write_text(f"of {name}")
    assert [one.text for one in wfst_pv.read_corpus([tmp_path], channel=2)] == ["of call-2"]
