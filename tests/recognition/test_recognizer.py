import gc
import tracemalloc
import weakref

import numpy as np
import pytest
import soundfile
import soxr

import wfst_pv
from wfst_pv import InputError, Recognizer
from wfst_pv.scoring.transcripts import normalise


@pytest.fixture(scope="module")
def recognizer(home):
    return Recognizer(home)


@pytest.fixture(scope="module")
def clip(clips):
    """The longest."""
    return max(clips, key=lambda path: len(clips[path].split()))


@pytest.mark.parametrize(
    ("rate", "subtype", "kind"),
    [
        (44100, "PCM_24", "WAV"),
        (48000, "FLOAT", "WAV"),
        (16000, "ALAW", "WAV"),
        (16000, "PCM_16", "NIST"),
        (44100, None, "MP3"),
    ],
)
def test_other_formats_give_the_same_words_and_times(recognizer, clip, tmp_path, rate, subtype, kind):
    expected = recognizer.recognize(clip)
    samples = soxr.resample(soundfile.read(clip)[0], 16000, rate)
    soundfile.write(tmp_path / "a.wav", np.column_stack([0 * samples, samples]), rate, subtype, format=kind)
    result = recognizer.recognize(tmp_path / "a.wav")
    assert result.text == expected.text
    assert [w.start for w in result.words] == pytest.approx([w.start for w in expected.words], abs=0.051)


def test_telephone_audio_is_decoded_with_a_warning(recognizer, clips, clip):
    with pytest.warns(wfst_pv.InputWarning, match="Hz"):
        result = recognizer.recognize(soxr.resample(soundfile.read(clip)[0], 16000, 8000), 8000)
    assert result.text == clips[clip]


def test_audio_that_stops_early_is_partial(clips, clip):
    recognizer = Recognizer(wfst_pv.compile_graph(list(clips.values())))
    words = recognizer.recognize(clip).words
    result = recognizer.recognize(soundfile.read(clip)[0][: int(16000 * words[3].end)], 16000)
    assert (result.status, result.text) == ("partial", " ".join(word.word for word in words[:4]))


def test_samples_need_their_rate(recognizer):
    with pytest.raises(InputError, match="sample_rate"):
        recognizer.recognize(np.zeros(100))


def test_a_long_recording_has_the_right_times_at_its_end(clips, clip):
    """Ten minutes, whose scores alone would take 1.2 GB."""
    recognizer = Recognizer(wfst_pv.compile_graph(f"#JSGF V1.0; grammar g; public <a> = ({clips[clip]})+;"))
    once = soundfile.read(clip, dtype="float32")[0]
    once = once[: len(once) // 160 * 160]
    repeats = 600 * 16000 // len(once)
    alone, samples = recognizer.recognize(once, 16000), np.tile(once, repeats)
    tracemalloc.start()
    result = recognizer.recognize(samples, 16000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200e6
    assert result.text == " ".join([clips[clip]] * repeats)
    assert result.words[-1].start == pytest.approx(alone.words[-1].start + (repeats - 1) * len(once) / 16000, abs=0.05)


def test_500_files_decode_as_they_do_alone(recognizer, clips):
    shortest = sorted(wfst_pv.read_corpus(list(clips)), key=lambda u: u.path.stat().st_size)[:4]
    alone = [next(Recognizer(recognizer.graph).recognize_all([utterance], jobs=1)) for utterance in shortest]
    assert list(recognizer.recognize_all(shortest * 125, jobs=2)) == alone * 125


def test_real_digits(corpora):
    digits = wfst_pv.compile_graph("digits")
    known = set(digits.grammar.words)
    corpus = [
        u for u in wfst_pv.read_corpus([corpora / "an4/etc/an4_train.fileids"]) if set(normalise(u.text)) <= known
    ]
    results = Recognizer(digits).recognize_all(corpus)
    report = wfst_pv.score({u.id: u.text for u in corpus}, {r.id: r.text for r in results})
    assert report.words > 500 and report.wer < 8


@pytest.mark.filterwarnings("ignore:.*not in the lexicon")
def test_real_sentences_with_the_built_in_trigram(corpora):
    corpus = wfst_pv.read_corpus([corpora / "librispeech/dev"])[::6]
    results = list(Recognizer(wfst_pv.compile_graph(lm="en-us")).recognize_all(corpus))
    assert {result.status for result in results} == {"ok"}
    assert wfst_pv.score({u.id: u.text for u in corpus}, {r.id: r.text for r in results}).wer < 37


@pytest.mark.parametrize("beam", [None, 100])
def test_a_last_word_that_was_cut_off_is_not_made_up(home, clips, beam):
    recognizer = Recognizer(home, wfst_pv.SearchSettings(beam=beam))
    (path,) = (path for path, text in clips.items() if text == "turn the volume down")
    end = recognizer.recognize(path).words[-1].start
    result = recognizer.recognize(soundfile.read(path)[0][: int(16000 * end)], 16000)
    assert (result.status, result.text) == ("partial", "turn the volume")


def test_a_graph_is_freed_as_soon_as_it_is_swapped_out_or_its_recognizer_is_dropped(home, clips):
    """Without the garbage collector, which may not run for a long time."""
    recognizer = wfst_pv.Recognizer(home)
    gc.disable()
    try:
        recognizer.recognize(min(clips))
        first = weakref.ref(recognizer.decoder)
        recognizer.set_grammar(["yes", "no"])
        assert first() is None
        recognizer = wfst_pv.Recognizer(home)
        recognizer.recognize(min(clips))
        graph = weakref.ref(recognizer.graph)
        del recognizer
        assert graph() is None
    finally:
        gc.enable()
