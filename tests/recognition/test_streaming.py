import array
import tracemalloc
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import pytest
import soundfile
import soxr

import wfst_pv
from tests.random_models import random_model
from wfst_pv import InputError, InputWarning, Recognizer, SearchSettings, Stream, StreamSettings
from wfst_pv.training.gaussian_model import replace_in_model

RATE = 16000


@pytest.fixture(scope="module")
def recognizer(home):
    return Recognizer(home, SearchSettings(nbest=3))


@pytest.fixture(scope="module")
def said(clips):
    """Three clips as int16, by their words."""
    return {text: soundfile.read(path, dtype="int16")[0] for path, text in list(clips.items())[:3]}


@pytest.fixture(scope="module")
def compiled():
    """One model for all, so that its lexicon is read once."""
    return partial(wfst_pv.compile_graph, model=wfst_pv.load_model())


def silence(seconds):
    return np.zeros(round(RATE * seconds), np.int16)


def spaced(pieces, seconds=1.0):
    return np.concatenate([part for piece in pieces for part in (silence(seconds), piece)])


def through(stream, *chunks):
    return [result for chunk in chunks for result in stream.feed(chunk)] + stream.finish()


def cut_up(audio, rng):
    """Into pieces of all orders of size, the empty one too."""
    edges = np.cumsum(np.exp(rng.uniform(-1, 10, len(audio) // 100)).astype(int))
    return [audio[first:last] for first, last in pairwise([0, *edges[edges < len(audio)], len(audio)])]


@pytest.mark.parametrize("noise", [0, 30])
def test_words_and_times_are_those_of_each_clip_alone(recognizer, said, noise):
    audio = spaced(said.values())
    results = through(Stream(recognizer, RATE), (audio + np.random.default_rng(0).normal(0, noise, len(audio))) / 32768)
    assert [(result.text, result.status) for result in results] == [(text, "ok") for text in said]
    ends = np.cumsum([1 + len(clip) / RATE for clip in said.values()])
    for result, clip, end in zip(results, said.values(), ends, strict=True):
        starts = [end - len(clip) / RATE + word.start for word in recognizer.recognize(clip, RATE).words]
        assert [word.start for word in result.words] == pytest.approx(starts, abs=0.1)
        assert result.nbest[0].text == result.text and all(0 < word.confidence <= 1 for word in result.words)
        assert result.meaning == recognizer.graph.grammar.meaning(result.text.split()) is not None
        links = result.lattice.links[result.lattice.links["word"] > 0]
        assert all(np.isclose(links["start"], word.start).any() for word in result.words)


@pytest.mark.parametrize(("rate", "channels"), [(16000, 1), (44100, 2)])
def test_not_a_bit_depends_on_the_chunks(recognizer, said, rate, channels):
    mono = soxr.resample(spaced(list(said.values())[:2], 0.7), RATE, rate)
    audio = np.column_stack([mono, mono // -2][:channels])
    expected = through(Stream(recognizer, rate), audio)
    assert [result.text for result in expected] == list(said)[:2]
    for seed, form in enumerate([audio.tobytes(), audio / 32768, array.array("h", audio.tobytes())]):
        results = through(Stream(recognizer, rate, channels=channels), *cut_up(form, np.random.default_rng(seed)))
        assert results == expected
        assert all(np.array_equal(a.lattice.links, b.lattice.links) for a, b in zip(results, expected, strict=True))


def test_partial_results_grow_and_the_final_one_comes_after_the_pause(recognizer, said):
    text, clip = max(said.items(), key=lambda item: len(item[1]))
    stream, audio, guesses = Stream(recognizer, RATE), spaced([clip, silence(1)]), []
    for fed in range(800, len(audio), 800):
        guesses.append(stream.partial)
        if results := stream.feed(audio[fed - 800 : fed]):
            break
    assert [result.text for result in results] == [text]
    assert 0.5 <= fed / RATE - results[0].words[-1].end < 0.8
    assert (guesses[0].status, guesses[-1].status, stream.partial.status) == ("empty", "partial", "empty")
    assert guesses[-1].words[0].start == results[0].words[0].start
    assert any(0 < len(guess.text) < len(text) and text.startswith(guess.text) for guess in guesses)


def test_a_short_refresh_gives_more_guesses_and_the_same_words(recognizer, said):
    text, clip = max(said.items(), key=lambda item: len(item[1]))
    audio, guesses = spaced([clip, clip]), {}
    for refresh in (0.16, 0.5):
        stream, results = Stream(recognizer, RATE, StreamSettings(refresh=refresh)), []
        for fed in range(0, len(audio), 800):
            results += stream.feed(audio[fed : fed + 800])
            guesses.setdefault(refresh, set()).add(stream.partial.words)
        assert [result.text for result in results + stream.finish()] == [text, text]
    assert len(guesses[0.16]) > len(guesses[0.5]) > 2


@pytest.mark.parametrize(("gap", "ends"), [(0.9, False), (2.0, True)])
def test_a_sentence_that_is_not_finished_is_given_more_time(recognizer, said, gap, ends):
    text, clip = next(iter(said.items()))
    words = recognizer.recognize(clip, RATE).words
    before, after = np.split(clip, [round(RATE * words[1].end)])
    quiet = np.random.default_rng(0).normal(0, 10, round(RATE * gap)).astype(np.int16)
    first = through(Stream(recognizer, RATE), before, quiet, after)[0]
    assert (first.text, first.status) == ((" ".join(text.split()[:2]), "partial") if ends else (text, "ok"))


def test_speech_with_no_pause_is_cut_between_words(compiled, said):
    text, clip = next(iter(said.items()))
    recognizer = Recognizer(compiled(f"#JSGF V1.0; grammar g; public <a> = ({text.replace(' ', '|')})+;"))
    results = through(Stream(recognizer, RATE, StreamSettings(pause=5, max_length=4)), np.tile(clip, 6))
    assert len(results) > 2 and all(result.duration - result.words[0].start < 4.2 for result in results)
    assert " ".join(result.text for result in results) == " ".join([text] * 6)


def test_speech_outside_the_grammar_is_rejected(compiled, said):
    known, other = list(said)[:2]
    audio = spaced([said[known], said[other], said[known]], 2)
    audio += np.random.default_rng(0).integers(-30, 30, len(audio), np.int16)
    results = through(Stream(Recognizer(compiled([known]), SearchSettings(reject=True)), RATE), audio)
    assert [(result.text, result.status) for result in results] == [(known, "ok"), ("", "rejected"), (known, "ok")]


def test_a_new_grammar_holds_from_the_next_utterance(compiled, said):
    first, second, third = said
    recognizer = Recognizer(compiled([first]))
    stream = Stream(recognizer, RATE)
    results = stream.feed(said[first][:-8000])
    recognizer.set_grammar([second])
    results += stream.feed(said[first][-8000:]) + stream.feed(spaced([said[second]])) + stream.feed(silence(0.7))
    recognizer.set_grammar([third])
    assert [result.text for result in results + through(stream, said[third])] == list(said)


def test_nothing_and_noise_give_no_results(recognizer):
    noise = np.random.default_rng(0).normal(0, 0.01, 5 * RATE)
    noise[RATE : RATE + 200] *= 30
    for chunks in ([], [b""], [b"\1"], [noise[:100]], [silence(5)], [silence(5) + 99], [noise]):
        assert through(Stream(recognizer, RATE), *chunks) == []


def test_memory_stays_level(recognizer, said):
    stream, round_ = Stream(recognizer, RATE), spaced([next(iter(said.values()))], 10)
    tracemalloc.start()
    used = [(len(stream.feed(round_)), tracemalloc.get_traced_memory()[0]) for _ in range(5)]
    tracemalloc.stop()
    assert [count for count, _ in used] == [0] + [1] * 4
    assert used[-1][1] - used[1][1] < 100_000  # the cepstra alone of those rounds would take 190,000


def test_a_model_that_adapts_to_speakers_says_what_it_loses():
    rng = np.random.default_rng(0)
    plain = random_model(rng)
    front_end, mixtures = plain.acoustics.front_end, plain.acoustics.mixtures
    plain = replace_in_model(plain, front_end=replace(front_end, normalise_by="speaker"))
    adapting = replace_in_model(plain, unadapted=mixtures, mixtures=replace(mixtures, means=-mixtures.means))
    first, second = (
        Recognizer(wfst_pv.compile_graph(["a", "b a"], model=model, lexicon={"a": "A", "b": "B C"}))
        for model in (plain, adapting)
    )
    audio = rng.normal(size=RATE) * np.repeat([0.001, 0.1, 0.01, 0.1], RATE // 4)
    with pytest.warns(InputWarning, match="not adapted to its speaker"):
        assert through(Stream(second, RATE), audio) == through(Stream(first, RATE), audio) != []


@pytest.mark.parametrize(
    ("chunk", "message"),
    [
        ("clip.wav", "a str is not audio"),
        (np.zeros(9, np.int32), "int32"),
        (np.zeros((2, 2, 2)), "shape"),
        (np.zeros((9, 2)), "2 channels, but the stream has 1"),
    ],
)
def test_a_chunk_that_is_refused_does_no_harm(recognizer, said, chunk, message):
    text, clip = next(iter(said.items()))
    stream = Stream(recognizer, RATE)
    stream.feed(clip[:9000])
    with pytest.raises(InputError, match=message):
        stream.feed(chunk)
    assert [result.text for result in through(stream, clip[9000:])] == [text]


def test_misuse(recognizer):
    for rate in (0, 16, "16000", None, float("nan")):
        with pytest.raises(InputError, match="sample rate"):
            Stream(recognizer, rate)
    with pytest.raises(InputError, match="pause is 0"):
        StreamSettings(pause=0)
    stream = Stream(recognizer, RATE)
    stream.feed(b"\0")
    with pytest.raises(InputError, match="middle of a sample"):
        stream.feed(silence(1))
    assert stream.finish() == stream.finish() == []
    with pytest.raises(InputError, match="finished"):
        stream.feed(b"\0\0")


def test_a_file_is_segmented_as_its_samples_are(recognizer, said, tmp_path):
    soundfile.write(tmp_path / "a.flac", audio := spaced(said.values()), RATE)
    assert list(wfst_pv.segment(recognizer, tmp_path / "a.flac")) == through(Stream(recognizer, RATE), audio)


def test_what_comes_before_the_damage_in_a_file_is_kept(recognizer, said, tmp_path):
    noise = np.random.default_rng(0).normal(0, 30, 20 * RATE).astype(np.int16)
    soundfile.write(path := tmp_path / "a.flac", np.concatenate([next(iter(said.values())), noise]), RATE)
    path.write_bytes(path.read_bytes()[:-9000] + bytes(9000))
    parts = wfst_pv.segment(recognizer, path)
    assert next(parts).text == next(iter(said))
    with pytest.raises(InputError, match=r"a\.flac.*damaged"):
        next(parts)


@pytest.mark.filterwarnings("ignore::wfst_pv.InputWarning")
def test_with_an_ngram_chunks_do_not_matter_and_a_cut_lattice_ends_with_its_words(said, compiled):
    recognizer = Recognizer(compiled(lm=wfst_pv.build_lm(said)), SearchSettings(lattice=True))
    audio, short = np.concatenate([clip[3000:-3000] for clip in said.values()]), StreamSettings(max_length=2)
    results = through(Stream(recognizer, RATE, short), audio)
    assert results == through(Stream(recognizer, RATE, short), *cut_up(audio, np.random.default_rng(0)))
    assert len(results) > 2 and all(result.lattice.links["end"].max() <= result.duration + 1e-6 for result in results)
