"""All that a model can do, done with the smallest neural one."""

import json
import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest
import soundfile
import soxr

import wfst_pv
from wfst_pv import InputError, Recognizer, SearchSettings
from wfst_pv.acoustic.built_in import BUILT_IN_MODELS, HEADS
from wfst_pv.acoustic.neural.acoustics import WINDOW_FRAMES, windows_over
from wfst_pv.training.neural.noises import random_noise

RATE = 16000


@pytest.fixture(scope="module")
def dictation(tiny):
    with warnings.catch_warnings(action="error", category=wfst_pv.InputWarning):  # all is built in
        graph = wfst_pv.compile_graph(lm="en-us", model=tiny, settings=wfst_pv.CompileSettings(other_words=0))
    return Recognizer(graph, SearchSettings(lattice=True))


def wer(speech, texts):
    return wfst_pv.score({u.id: u.text for u in speech}, dict(zip((u.id for u in speech), texts, strict=True))).wer


def test_it_makes_far_fewer_errors_than_the_mixtures_also_on_the_telephone(dictation, read_speech):
    mixtures = wfst_pv.load_graph(dictation.graph, acoustics=wfst_pv.load_model().acoustics)
    theirs = wer(read_speech, [result.text for result in Recognizer(mixtures).recognize_all(read_speech)])
    narrow = [dictation.recognize(soxr.resample(u.read(RATE), RATE, 8000), 8000).text for u in read_speech]
    assert wer(read_speech, [result.text for result in dictation.recognize_all(read_speech)]) < 0.6 * theirs
    assert wer(read_speech, narrow) < 0.7 * theirs


def test_silence_noise_and_music_give_no_words(dictation):
    random = np.random.default_rng(0)
    sounds = [np.zeros(0), np.zeros(3 * RATE), random.normal(0, 0.1, 3 * RATE)]
    sounds += [0.05 * random_noise(random, 4 * RATE, []) for _ in range(12)]
    assert {dictation.recognize(sound.astype(np.float32), RATE).text for sound in sounds} == {""}


def test_real_noise_gives_no_words(dictation, corpora):
    noise, rate = soundfile.read(corpora / "coffee/kitchen.flac", 30 * RATE, dtype="float32")
    assert sum(len(dictation.recognize(part, rate).words) for part in np.array_split(noise, 6)) <= 1


def test_digital_silence_only_shifts_the_times(dictation, read_speech):
    audio = read_speech[1].read(RATE)
    plain, padded = (dictation.recognize(np.pad(audio, zeros), RATE) for zeros in (0, (7 * RATE, 20 * RATE)))
    assert padded.text == plain.text
    np.testing.assert_allclose([word.end - 7 for word in padded.words], [word.end for word in plain.words], atol=0.011)


def test_the_matrix_of_scores_decodes_alike(dictation, read_speech):
    found = wfst_pv.Decoder(dictation.graph).decode(dictation.scores(read_speech[2]))
    assert found.text == dictation.recognize(read_speech[2]).text != ""


def test_a_long_recording_whole_in_parts_and_live(dictation, read_speech, tmp_path):
    audio = np.concatenate([np.pad(one.read(RATE), (0, RATE)) for one in read_speech[:6]])
    soundfile.write(tmp_path / "long.wav", audio, RATE)
    stream = wfst_pv.Stream(dictation, RATE)
    live = [result for chunk in np.array_split(audio, 200) for result in stream.feed(chunk)] + stream.finish()
    clips = " ".join(result.text for result in dictation.recognize_all(read_speech[:6]))
    for results in ([dictation.recognize(audio, RATE)], wfst_pv.segment(dictation, tmp_path / "long.wav"), live):
        assert wfst_pv.score({"all": clips}, {"all": " ".join(result.text for result in results)}).wer < 15


@pytest.mark.parametrize("frames", [0, 1, WINDOW_FRAMES, WINDOW_FRAMES + 1, 2817, 100_001])
def test_windows_cover_each_frame_once(frames):
    windows = list(windows_over(frames))
    assert [frame for _, start, stop, _ in windows for frame in range(start, stop)] == list(range(frames))
    assert all(first % 2 == 0 and first <= a < b <= end <= first + WINDOW_FRAMES for first, a, b, end in windows)


def test_alignment_agrees_with_the_mixtures_and_refuses_a_wrong_transcript(tiny, read_speech):
    pairs = zip(wfst_pv.align(read_speech, tiny), wfst_pv.align(read_speech), strict=True)
    apart = [abs(a.start - b.start) for ours, theirs in pairs for a, b in zip(ours.words, theirs.words, strict=True)]
    assert len(apart) > 80 and np.mean(apart) < 0.02
    swapped = [replace(one, text=other.text) for one, other in zip(read_speech, read_speech[::-1], strict=True)]
    assert all(alignment.error for alignment in wfst_pv.align(swapped, tiny))


def test_grammars_rules_rejection_and_live_changes(tiny, clips, read_speech):
    recognizer = Recognizer(wfst_pv.compile_graph("home", model=tiny, rules="en"), SearchSettings(reject=True))
    assert {clip: recognizer.recognize(clip).text for clip in clips} == clips
    assert {result.status for result in recognizer.recognize_all(read_speech)} == {"rejected"}
    recognizer.add_words(read_speech[0].text.lower().split())
    recognizer.set_grammar([read_speech[0].text.lower(), "good morning"])
    assert pickle.loads(pickle.dumps(recognizer)).recognize(read_speech[0]).text == read_speech[0].text.lower()


def test_multi_words_and_confidences(tiny, dictation, clips, read_speech):
    clip, said = next(iter(clips.items()))
    graph = wfst_pv.compile_graph([said.replace(" in the ", " in_the "), "good morning"], model=tiny)
    assert "in_the" in graph.grammar.words and Recognizer(graph).recognize(clip).text == said

    results = zip(read_speech, dictation.recognize_all(read_speech), strict=True)
    words = [(word.confidence, word.word.upper() in one.text.split()) for one, own in results for word in own.words]
    sure, right = np.array(words).T
    assert sure[right == 0].mean() < sure[right == 1].mean() - 0.1
    assert abs(sure.mean() - right.mean()) < 0.08


def test_phones_are_recognised(tiny, read_speech):
    aligned = [alignment for alignment in wfst_pv.align(read_speech[:4], tiny) if not alignment.error]
    said = {one.id: " ".join(phone.phone for word in one.words for phone in word.phones) for one in aligned}
    heard = wfst_pv.PhoneRecognizer(tiny).recognize_all(read_speech[:4])
    assert wfst_pv.score(said, {result.id: result.text for result in heard if result.id in said}).wer < 25


def test_the_commands(tiny, cli, clips):
    clip, said = next(iter(clips.items()))
    assert cli("compile", "--model", "en-tiny", "--grammar", "home", "-o", "graph").status == 0
    assert json.loads(cli("decode", "--graph", "graph", clip, "--format", "json", "--jobs", 2).out)["text"] == said
    assert cli("tune", "--graph", "graph", clip.parent).status == 0
    assert cli("inspect", "graph", "--explain", clip, "--reference", "turn on the kitchen lights").status == 0
    assert "whisper-tiny" in cli("inspect", "en-tiny").out


@pytest.mark.parametrize("name", BUILT_IN_MODELS[1:])
def test_a_built_in_head_is_small_and_needs_no_encoder_to_be_stored(name, tmp_path):
    assert sum(file.stat().st_size for file in (HEADS / name).iterdir()) < 6.5e6
    (model := wfst_pv.load_model(name)).save(tmp_path / "model")
    again = wfst_pv.load_model(tmp_path / "model")
    assert again.acoustics.encoder_id.source == f"openai/whisper-{name[3:]}"
    assert (again.acoustics.fingerprint, again.defaults) == (model.acoustics.fingerprint, model.defaults)


@pytest.mark.parametrize("change", [lambda array: array[:-1], lambda array: array * np.nan])
def test_a_damaged_head_is_refused(tmp_path, change):
    model = wfst_pv.load_model("en-tiny")
    model.acoustics.head["block1"] = change(model.acoustics.head["block1"])
    model.save(tmp_path / "model")
    with pytest.raises(InputError, match="the model is damaged"):
        wfst_pv.load_model(tmp_path / "model")
