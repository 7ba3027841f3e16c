"""Transcripts against CTC scores that are made to say a text, so that the time of every word is known."""

import random
import re

import numpy as np
import pytest

import wfst_pv
from tests.ctc_cases import LETTERS, said
from wfst_pv.search.result import Unspoken

SENTENCES = ["the morning train was late again", "nobody knew why", "a man in a grey coat walked along the platform"]


@pytest.fixture(scope="module")
def model():
    return wfst_pv.ctc_model(LETTERS)


@pytest.fixture
def align(model, tmp_path):
    def run(speech, text, **options):
        np.save(tmp_path / "a.npy", said(speech, lead=0))
        (alignment,) = wfst_pv.align([wfst_pv.Utterance("a", tmp_path / "a.npy", text=text)], model, jobs=1, **options)
        return alignment

    return run


def true_starts(speech):
    """Each letter and space takes two frames, and a dot one."""
    frames = np.cumsum([0, *(1 if character == "." else 2 for character in speech)])
    return [(word[0], round(frames[word.start()] / 50, 2)) for word in re.finditer("[a-z]+", speech)]


def starts(alignment):
    return [(own.word.lower(), round(own.start, 2)) for word in alignment.words for own in word.spoken or [word]]


@pytest.mark.parametrize("year", ["twenty fourteen", "two thousand and fourteen"])
@pytest.mark.parametrize("strict", [False, True])
def test_the_audio_chooses_a_reading(align, year, strict):
    found = align(speech := f"it was in {year} i think", "It was in 2014, I think.", verbalize="en", strict=strict)
    assert starts(found) == true_starts(speech) and found.text == "It was in 2014 I think"
    figure = found.words[3]
    assert (figure.written, figure.offset, figure.start) == ("2014,", 10, figure.spoken[0].start)
    assert figure.phones == sum((word.phones for word in figure.spoken), ())


@pytest.mark.parametrize("speech", ["good morning all", "john good morning all", "good morning loud applause all"])
def test_a_note_gets_times_only_if_it_was_spoken(align, speech):
    found = align(speech, "JOHN: Good morning [loud applause] all (coughs)")
    assert (starts(found), found.unspoken, found.untranscribed) == (true_starts(speech), (), ())


@pytest.mark.parametrize("lacking", range(3))
def test_an_unspoken_sentence(align, lacking):
    sentences = [*SENTENCES, "then the signal changed and all picked up their bags"]
    speech, text = " ".join(s for s in sentences if s != sentences[lacking]), ". ".join(sentences)
    found = align(speech, text)
    assert starts(found) == true_starts(speech) and not found.untranscribed
    assert found.unspoken == (Unspoken(f"{sentences[lacking]}.", text.index(sentences[lacking])),)


def test_strict_alignment_allows_no_difference(align):
    speech, text = f"{SENTENCES[0]} {SENTENCES[2]}", " ".join(SENTENCES)
    assert align(speech, text).unspoken and "does not fit" in align(speech, text, strict=True, max_misfit=0.01).error
    forced = align(speech, text, strict=True, max_misfit=9)
    assert (forced.text, forced.unspoken, forced.untranscribed) == (text, (), ())


@pytest.mark.parametrize("lacking", range(3))
def test_an_untranscribed_sentence(align, lacking):
    speech = " ".join(SENTENCES)
    found = align(speech, " ".join(s for s in SENTENCES if s != SENTENCES[lacking]))
    start = speech.index(SENTENCES[lacking]) / 25
    end = start + len(SENTENCES[lacking]) / 25
    assert starts(found) == [word for word in true_starts(speech) if not start <= word[1] < end]
    np.testing.assert_allclose([(span.start, span.end) for span in found.untranscribed], [(start, end)], atol=0.05)


@pytest.mark.parametrize("text", ["please switch off our kitchen lights", "the the a", SENTENCES[1] + " for" * 9])
def test_a_wrong_transcript_is_refused(align, text):
    found = align(" ".join(SENTENCES), text)
    assert "does not fit" in found.error and not found.words


def random_sentences(count, seed):
    rng = random.Random(seed)
    words = ["".join(rng.choices("etaonihsrdlumwcfgypb", k=rng.randint(3, 7))) for _ in range(150)]
    return [" ".join(rng.choices(words, k=rng.randint(6, 14))) for _ in range(count)]


def test_a_long_recording_keeps_its_place(align):
    """It opens with a quotation of its end, and has a silent minute. Its text lacks 300 words, and has 900 more."""
    spoken, unspoken = random_sentences(90, 0), " ".join(random_sentences(90, 1))
    parts = [spoken[85], *spoken[:10], "." * 3000, *spoken[10:]]
    text = " ".join([*spoken[:20], *spoken[50:70], unspoken, *spoken[70:]])
    found, truth = align(" ..........".join(parts), text), true_starts(" ..........".join(parts))
    quoted, first, end = (len(" ".join(own).split()) for own in (spoken[85:86], spoken[:20], spoken[:50]))
    assert found.duration > 240 and starts(found) == truth[quoted:][:first] + truth[quoted:][end:]
    assert found.unspoken == (Unspoken(unspoken, text.index(unspoken)),)
    assert [span.start for span in found.untranscribed] == [0, truth[quoted + first][1]]
    assert all(text.startswith(word.written, word.offset) for word in found.words)


def test_a_long_recording_that_repeats_itself(align):
    speech = " .......".join(SENTENCES * 25)
    for strict in (False, True):
        assert starts(align(speech, " ".join(SENTENCES * 25), strict=strict)) == true_starts(speech)


def test_a_long_recording_with_a_wrong_transcript_is_refused(align):
    spoken, other = (" ".join(random_sentences(35, seed)) for seed in range(2))
    assert "does not fit" in align(spoken, other).error
    assert align(spoken, f"{spoken} {other}", strict=True).error
