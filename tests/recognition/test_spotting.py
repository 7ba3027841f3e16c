"""Keyword spotting, against sums over a lattice's sentences, forced alignment and transcripts."""

import io
import json
import math
import sys
from collections import Counter
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
import soundfile

import wfst_pv
from wfst_pv import InputError, InputWarning, Spotter
from wfst_pv.recognition.spotting.finding import Finder
from wfst_pv.recognition.spotting.spotter import finds_in
from wfst_pv.search.lattices.lattice import CONFIDENCE_SCALE

RATE = 16000
LITTLE_TEXT = wfst_pv.LmSettings(smoothing="witten-bell")
KEYWORDS = ["Temperature", "living room", "the timer", "elephant"]


@pytest.fixture(scope="module")
def lm(clips):
    """Of the speech around the keywords. It is quicker to compile than the built-in one, and lacks two of them."""
    return wfst_pv.build_lm([text.replace("temperature", "heat") for text in clips.values()], LITTLE_TEXT)


@pytest.fixture(scope="module")
def spotter(lm):
    return Spotter(KEYWORDS, lm=lm)


@pytest.fixture(scope="module")
def said(clips):
    return {path.stem.partition("-")[2]: path for path in clips}


def spaced(paths, seconds):
    quiet = np.random.default_rng(0).normal(0, 3e-4, round(seconds * RATE))
    return np.concatenate([part for path in paths for part in (quiet, soundfile.read(path)[0])])


def test_words_and_phrases_are_found_where_alignment_puts_them_and_nowhere_else(spotter, clips):
    utterances = wfst_pv.read_corpus([next(iter(clips)).parent])
    found = {one.id: one.finds for one in spotter.spot_all(utterances) if one.finds}
    expected = {"awb-temperature": ["Temperature"], "kal16-jazz": ["living room"], "slt-cancel": ["the timer"]}
    assert {name: [find.keyword for find in finds] for name, finds in found.items()} == expected
    for alignment in wfst_pv.align([one for one in utterances if one.id in found], refine=False):
        (find,), words = found[alignment.id], {word.word: word for word in alignment.words}
        parts = find.keyword.lower().split()
        assert (find.start, find.end) == pytest.approx((words[parts[0]].start, words[parts[-1]].end), abs=0.1)
        assert find.id == alignment.id and 0.9 < find.confidence <= 1


def test_a_confidence_is_the_share_of_the_sentences_that_have_the_phrase(spotter, said):
    noisy = soundfile.read(said["dim"])[0]
    noisy += np.random.default_rng(0).normal(0, 0.05, len(noisy))
    narrow = wfst_pv.Recognizer(spotter.recognizer.graph, wfst_pv.SearchSettings(lattice=True, lattice_beam=2.5))
    lattice = narrow.recognize(noisy, RATE).lattice
    sentences = lattice.nbest(20_000)
    assert 3 < len(sentences) < 20_000
    shares, repeated = Counter(), set()
    weights = [math.exp(CONFIDENCE_SCALE * (sentences[0].cost - one.cost)) for one in sentences]
    for sentence, weight in zip(sentences, weights, strict=True):
        words = sentence.text.split()
        phrases = Counter(" ".join(words[at : at + n]) for n in (1, 2, 3) for at in range(len(words) - n + 1))
        for phrase, times in phrases.items():
            shares[phrase] += times * weight / sum(weights)
            repeated |= {phrase} if times > 1 else set()
    doubtful = [phrase for phrase, share in shares.items() if 0.05 < share < 0.95 and phrase not in repeated]
    assert any(" " in phrase for phrase in doubtful)
    totals = Counter()
    for find in Finder([phrase.split() for phrase in doubtful]).finds([lattice], "", 0):
        totals[find.keyword] += find.confidence
    assert totals == pytest.approx({phrase: shares[phrase] for phrase in doubtful}, abs=0.01)


def test_a_long_recording_and_a_stream_give_the_finds_at_their_own_times(spotter, said, tmp_path):
    paths = [said[name] for name in ("jazz", "volume", "temperature", "timer")]
    soundfile.write(file := tmp_path / "long.flac", audio := spaced(paths, 15), RATE)
    starts = 15 + np.cumsum([0, *(15 + soundfile.info(path).duration for path in paths)])
    expected = [
        (find.keyword, start + find.start) for p, start in zip(paths, starts, strict=False) for find in spotter.spot(p)
    ]
    stream = wfst_pv.Stream(spotter.recognizer, RATE)
    live = [find for result in stream.feed(audio) + stream.finish() for find in spotter.finds(result)]
    (in_batch,) = spotter.spot_all(wfst_pv.read_corpus([file]))
    assert len(expected) == 2 and in_batch.duration == pytest.approx(len(audio) / RATE, abs=0.02)
    for finds in (spotter.spot(file), in_batch.finds, live):
        assert [(f.keyword, f.start) for f in finds] == [(word, pytest.approx(at, abs=0.1)) for word, at in expected]
    assert spotter.spot(np.zeros(RATE), RATE) == spotter.spot(audio[: 9 * RATE], RATE) == []


def test_a_phrase_is_found_once_across_the_end_of_an_utterance(spotter, said):
    samples = soundfile.read(said["jazz"])[0]
    (whole,), words = spotter.spot(samples, RATE), spotter.recognizer.recognize(samples, RATE).words
    before, after = np.split(samples, [round(RATE * words[-1].start)])
    for gap, expected in ((0.7, [("living room", whole.start, whole.end + 0.7)]), (2, [])):
        stream = wfst_pv.Stream(spotter.recognizer, RATE, wfst_pv.StreamSettings(pause=0.3, long_pause=0.3))
        quiet = np.random.default_rng(0).normal(0, 3e-4, round(gap * RATE))
        results = stream.feed(np.concatenate([before, quiet, after, quiet, samples[:RATE]])) + stream.finish()
        assert len(results) == 3 and not any(map(spotter.finds, results))
        found = [(find.keyword, find.start, find.end) for find in finds_in(spotter, results)]
        assert found == [pytest.approx(one, abs=0.15) for one in expected]


def test_a_hyphen_counts_as_a_space_and_a_list_on_one_line_is_pointed_out(lm, said, tmp_path):
    (file := tmp_path / "words.txt").write_text("Living-Room\nroom\njazz, rock, blues\n")
    with pytest.warns(InputWarning, match="words.txt:3: .* one phrase"):
        finds = Spotter(file, lm=lm).spot(said["jazz"])
    assert {find.keyword for find in finds if find.confidence > 0.9} == {"Living-Room", "room"}


def test_a_keyword_is_found_in_a_variant_that_only_a_rule_makes(lm, said):
    lexicon = ["en-us", {"zork": "SH OY M P ER AH G OY"}]
    rules = "phones en\nSH OY -> T EH ; optional\nG OY -> CH ER ; optional"
    assert not Spotter(["zork"], lexicon=lexicon, lm=lm).spot(said["temperature"])
    assert [f.keyword for f in Spotter(["zork"], lexicon=lexicon, lm=lm, rules=rules).spot(said["temperature"])] == [
        "zork"
    ]


def test_keywords_that_cannot_be_used(lm, said, tmp_path):
    (file := tmp_path / "words.txt").write_text("jazz\n\nroom 101\n")
    with pytest.raises(InputError, match=r"(?s)words.txt:3: .*lacks 101.*Spell numbers out"):
        Spotter(file, lm=lm)
    with pytest.warns(InputWarning, match="1 of the keywords are not looked for"):
        assert [find.keyword for find in Spotter(file, lm=lm, oov="skip").spot(said["jazz"])] == ["jazz"]
    with pytest.raises(InputError, match="no keyword"):
        Spotter([])
    with pytest.raises(InputError, match="threshold is 2"):
        Spotter(["jazz"], threshold=2)


def test_the_command_on_files_and_on_a_pipe(cli, spotter, lm, said, monkeypatch):
    Path("words.txt").write_text("\n".join(KEYWORDS))
    Path("bad.wav").write_text("no audio")
    wfst_pv.write_arpa(lm, "around.arpa")
    command = "spot", "--keywords", "words.txt", "--lm", "around.arpa"
    status, out, err = cli(*command, "bad.wav", said["jazz"], said["volume"], "--format", "json")
    (find,) = spotter.spot(said["jazz"])
    assert json.loads(out) == pytest.approx(asdict(find) | {"id": "kal16-jazz"}, abs=1e-3)
    assert status == 1 and "bad failed" in err and "1 find in" in err

    soundfile.write(file := io.BytesIO(), spaced([said["volume"], said["jazz"]], 1), RATE, format="WAV")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(file.getvalue())))
    status, out, _ = cli(*command, "-")
    name, start, _, _, keyword = out.strip().split(maxsplit=4)
    assert (status, name, keyword) == (0, "stdin", "living room")
    assert float(start) == pytest.approx(2 + soundfile.info(said["volume"]).duration + find.start, abs=0.1)


def test_a_grammar_with_a_word_for_other_speech_is_sent_to_spotting():
    with pytest.raises(InputError, match="wfst-pv spot"):
        wfst_pv.compile_graph(["hey computer", "[unk]"])


def test_long_words_amid_real_speech(tiny, read_speech, corpora):
    spoken = Counter((u.id, word) for u in read_speech for word in u.text.lower().split() if len(word) >= 7)
    others = wfst_pv.read_corpus([corpora / "librispeech/train"])[::50]
    words = {word for _, word in spoken} | {word for u in others for word in u.text.lower().split() if len(word) >= 7}
    spotter = Spotter([word for word in sorted(words) if tiny.lexicon.lookup(word)], tiny)
    found = Counter((find.id, find.keyword) for one in spotter.spot_all(read_speech) for find in one.finds)
    assert (found & spoken).total() >= 0.85 * spoken.total() > 15
    assert (found - spoken).total() <= 2
