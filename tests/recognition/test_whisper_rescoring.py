"""Whisper's decoder corrects results, and the head keeps it from inventing words."""

import json
import pickle
from itertools import pairwise

import numpy as np
import pytest
import soundfile

import wfst_pv
from wfst_pv import InputError, Recognizer, SearchSettings
from wfst_pv.acoustic.neural.text_decoder import TextDecoder, _sequel
from wfst_pv.recognition.proposals import Proposal
from wfst_pv.search.lattices.edits import edited

RATE = 16000
GARDEN, NO_GARDEN = "make the garden lights blue", ["make the guard lights blue", "make the hall lights blue"]
pytestmark = pytest.mark.filterwarnings("ignore::wfst_pv.InputWarning")  # about tiny n-grams, and training G2P


@pytest.fixture(scope="module")
def garden(clips):
    return next(clip for clip, said in clips.items() if said == GARDEN)


@pytest.fixture(scope="module")
def graph(tiny):
    return wfst_pv.compile_graph(lm="en-us", model=tiny)


@pytest.fixture(scope="module")
def rescoring(graph):
    return Recognizer(graph, SearchSettings(nbest=4), rescore="whisper")


def errors(speech, results):
    said, heard = (" ".join(one.text for one in each) for each in (speech, results))
    return wfst_pv.score({"all": said}, {"all": heard}).wer


def assert_timed(words, duration):
    times = [time for word in words for time in (word.start, word.end)]
    assert all(a <= b + 1e-6 for a, b in pairwise([0, *times, duration]))
    assert all(word.phones and 0 <= word.confidence <= 1 for word in words)


def test_it_removes_errors_and_keeps_times_and_confidences(graph, rescoring, read_speech):
    first, second = (list(one.recognize_all(read_speech)) for one in (Recognizer(graph), rescoring))
    assert errors(read_speech, second) < 0.9 * errors(read_speech, first)
    for before, after in zip(first, second, strict=True):
        assert_timed(after.words, after.duration)
        assert after.nbest[0] == (after.text, after.cost)
        assert all(a.cost <= b.cost and a.text != b.text for a, b in pairwise(after.nbest))
        kept = [any(a.word == b.word and abs(a.end - b.end) < 0.03 for b in before.words) for a in after.words]
        assert np.mean(kept) > 0.5


def test_a_word_that_the_graph_lacks_gets_in_unless_it_is_a_grammar(tiny, garden):
    closed = wfst_pv.CompileSettings(other_words=0)
    ngram = wfst_pv.compile_graph(lm=wfst_pv.build_lm(NO_GARDEN), model=tiny, settings=closed)
    assert "garden" not in Recognizer(ngram).recognize(garden).text
    assert pickle.loads(pickle.dumps(Recognizer(ngram, rescore="whisper"))).recognize(garden).text == GARDEN
    grammar = wfst_pv.compile_graph(NO_GARDEN, model=tiny)
    assert Recognizer(grammar, rescore="whisper").recognize(garden).text in NO_GARDEN


def test_whisper_hears_a_short_clip_to_its_end(tiny, clips):
    lm, closed = wfst_pv.build_lm(["please cancel the tie"]), wfst_pv.CompileSettings(other_words=0)
    recognizer = Recognizer(wfst_pv.compile_graph(lm=lm, model=tiny, settings=closed), rescore="whisper")
    clip = next(clip for clip in clips if clip.stem == "slt-cancel")
    assert recognizer.recognize(clip).text == clips[clip] == "please cancel the timer"


def test_it_chooses_within_a_grammar_and_the_meaning_follows(tiny, clips):
    clip, said = next(iter(clips.items()))
    jsgf = "#JSGF V1.0; grammar g; public <ask> = what's the temperature (/9/ inn {wrong} | /1/ in {right}) the office;"
    graph = wfst_pv.compile_graph(jsgf, model=tiny)
    assert "inn" in Recognizer(graph).recognize(clip).text
    result = Recognizer(graph, rescore="whisper").recognize(clip)
    assert (result.text, result.meaning) == (said, graph.meaning(said))


@pytest.mark.parametrize(
    "invented", [" Thanks for watching!", " What's the temperature in the office? Please subscribe."]
)
def test_text_that_was_not_spoken_stays_out_however_sure_whisper_is(rescoring, clips, monkeypatch, invented):
    def costs(self, context, texts):
        wanted = [*self.tokenizer.encode(invented), self.tokenizer.end]
        return [np.array([0.0 if token in wanted[at : at + 1] else 50 for at, token in enumerate(t)]) for t in texts]

    monkeypatch.setattr(TextDecoder, "likeliest", lambda self, *_: self.tokenizer.encode(invented))
    monkeypatch.setattr(TextDecoder, "costs", costs)
    found = rescoring.recognize(next(iter(clips))).text.split()
    assert "temperature" in found and not {"thanks", "watching", "please", "subscribe"} & set(found)
    assert rescoring.recognize(np.random.default_rng(0).normal(0, 0.02, RATE * 3), RATE).status == "empty"


def test_long_utterances_and_streams(graph, rescoring, read_speech, tmp_path):
    audio = np.concatenate([np.pad(one.read(RATE), (0, RATE)) for one in read_speech])
    assert len(audio) > 60 * RATE
    soundfile.write(tmp_path / "long.wav", audio, RATE)
    whole, parts = rescoring.recognize(audio, RATE), list(wfst_pv.segment(rescoring, tmp_path / "long.wav"))
    for results in ([whole], parts):
        assert errors(read_speech, results) < errors(read_speech, [Recognizer(graph).recognize(audio, RATE)])
        assert_timed([word for result in results for word in result.words], len(audio) / RATE)


def test_the_command(tiny, cli, garden):
    wfst_pv.write_arpa(wfst_pv.build_lm(NO_GARDEN), "few.arpa")
    options = ("--lm", "few.arpa", "--rescore", "whisper", "--format", "json")
    assert json.loads(cli("decode", "--model", "en-tiny", "--other-words", 0, *options, garden).out)["text"] == GARDEN
    status, _, err = cli("decode", *options, garden)
    assert status == 2 and "en-us has no Whisper encoder" in err


def test_mistaken_calls(home):
    with pytest.raises(InputError, match="use a Rescorer"):
        Recognizer(home, rescore="large.arpa")
    with pytest.raises(InputError, match="For Whisper, give Recognizer"):
        wfst_pv.decode_corpus(Recognizer(home, SearchSettings(lattice=True)), [], rescore="whisper")


def test_words_with_combining_marks_stay_whole():
    sentence = ["मैं", "घर", "जाता", "हूँ"]
    assert {edit.words for edit in Proposal(" मैं घर आता हूँ", sentence).edits()} == {("आता",)}
    assert _sequel(" मैं घर", sentence) == " जाता हूँ"


def test_a_chance_match_does_not_cut_a_proposal_short():
    expected = ["a", "bold", "van", "talked", "slowly", "home", "to", "the", "house"]
    said = ["the", "old", "man", "walked", "slowly", "home", "to", "the", "house"]
    assert all(_sequel(" " + " ".join(said[:count]), expected) is not None for count in range(len(said) + 1))
    assert _sequel(" " + " ".join([*said, *said[:3]]), expected) is None


def test_a_proposal_offers_its_differences_and_lends_its_punctuation():
    sentence = ["mister", "smith", "i", "no", "rows", "well"]
    proposal = Proposal(" Mr. Smith, I know Rose, well. Mr. Smith, I", sentence)
    assert proposal.as_written(sentence) == " Mr. Smith, I no rows, well."
    offered = {" ".join(edited(sentence, [edit])[3:]) for edit in proposal.edits()}
    assert {"know rose well", "know rows well", "no rose well"} < offered
    assert not any("mr" in edited(sentence, [edit])[:1] for edit in proposal.edits())


@pytest.mark.parametrize("phrase", ["gardon", "gardon lights"])
def test_whisper_does_not_undo_a_boost(tiny, garden, phrase):
    closed = wfst_pv.CompileSettings(other_words=0)
    ngram = wfst_pv.compile_graph(lm=wfst_pv.build_lm(NO_GARDEN), model=tiny, settings=closed)
    recognizer = Recognizer(ngram, rescore="whisper")
    recognizer.add_words({"gardon": "G AA R D AH N"})
    assert recognizer.recognize(garden).text == GARDEN
    recognizer.boost({phrase: 12})
    assert recognizer.recognize(garden).text == GARDEN.replace("garden", "gardon")
