"""A toy task through the whole toolkit: acoustics of the user's own, at 50 frames a second, by public names alone."""

import pickle

import numpy as np
import pytest
import soundfile

import wfst_pv

RATE, FRAME = 8000, 160
PITCHES = {"SIL": 0, "LO": 400, "MID": 900, "HI": 1500}
LEXICON = {"up": "LO MID HI", "down": "HI MID LO", "hop": "LO HI LO", "dip": "HI LO HI"}
GRAMMAR = "#JSGF V1.0; grammar tunes; public <tune> = (up | down | hop | dip)+;"


class Tones(wfst_pv.Acoustics):
    """Each phone is a pure tone. It counts the seconds that it has scored."""

    sample_rate, frame_rate, num_pdfs = RATE, 50, len(PITCHES)
    defaults = wfst_pv.ModelDefaults(lm_scale=1.0, word_penalty=0.0, alignment_beam=50.0)

    def __init__(self):
        self.scored = []

    def scores(self, samples):
        self.scored.append(len(samples) / RATE)
        frames = samples[: len(samples) // FRAME * FRAME].reshape(-1, FRAME)
        power = np.abs(np.fft.rfft(frames))[:, [pitch * FRAME // RATE for pitch in PITCHES.values()]] ** 2 + 1
        power[:, 0] = 30
        return np.log(power / power.sum(axis=1, keepdims=True))


def play(text, pause=0.3):
    """Each phone lasts 0.1 s, and each word has a pause on both sides."""
    quiet, time = np.zeros(round(pause * RATE)), np.arange(RATE // 10) / RATE
    words = ([0.3 * np.sin(2 * np.pi * PITCHES[p] * time) for p in LEXICON[word].split()] for word in text.split())
    samples = np.concatenate([quiet, *(part for word in words for part in (*word, quiet))])
    return (samples + np.random.default_rng(0).normal(0, 0.01, len(samples))).astype(np.float32)


def spans(words):
    return [(word.word, round(word.start, 3), round(word.end, 3)) for word in words]


def true_spans(text, pause=0.3):
    starts = pause + (0.3 + pause) * np.arange(len(text.split()))
    return [(word, round(start, 3), round(start + 0.3, 3)) for word, start in zip(text.split(), starts, strict=True)]


@pytest.fixture
def tones():
    return Tones()


@pytest.fixture
def graph(tones):
    return wfst_pv.compile_graph(GRAMMAR, model=wfst_pv.monophone_model(tones, list(PITCHES), lexicon=LEXICON))


@pytest.fixture
def record(tmp_path):
    def write(text, pause=0.3, transcript=None):
        path = tmp_path / f"{text[:30].replace(' ', '-')}.wav"
        soundfile.write(path, play(text, pause), RATE)
        return wfst_pv.Utterance(path.stem, path, text=transcript or text)

    return write


def test_decoding(graph, tones):
    recognizer = wfst_pv.Recognizer(graph)
    result = recognizer.recognize(play("up hop down"), RATE)
    assert (result.status, spans(result.words), tones.scored) == ("ok", true_spans("up hop down"), [2.1])
    assert (graph.lm_scale, graph.word_penalty, graph.model.frame_rate) == (1, 0, 50)
    scores = recognizer.scores(play("up hop down"), RATE)
    assert scores.shape == (105, 4) and wfst_pv.Decoder(graph).decode(scores).words == result.words


def test_audio_is_resampled_for_them(graph):
    assert wfst_pv.Recognizer(graph).recognize(np.repeat(play("dip up"), 2), 2 * RATE).text == "dip up"


def test_an_ngram_and_a_word_added_to_it(graph):
    lm = wfst_pv.build_lm(["up down", "down up", "up hop"], wfst_pv.LmSettings(order=2, smoothing="witten-bell"))
    model = wfst_pv.monophone_model(Tones(), list(PITCHES), lexicon={w: p for w, p in LEXICON.items() if w != "dip"})
    recognizer = wfst_pv.Recognizer(wfst_pv.compile_graph(lm=lm, model=model))
    recognizer.add_words({"dip": LEXICON["dip"]})
    assert spans(recognizer.recognize(play("hop dip up"), RATE).words) == true_spans("hop dip up")


def test_alignment(graph, tones, record):
    right, wrong = wfst_pv.align([record("down up"), record("up up", transcript="down dip")], graph.model)
    assert spans(right.words) == true_spans("down up")
    assert [(phone.phone, round(phone.start, 3)) for phone in right.words[0].phones] == [
        ("HI", 0.3),
        ("MID", 0.4),
        ("LO", 0.5),
    ]
    assert "does not fit" in wrong.error and tones.scored == [1.5, 1.5]


def test_lattices(graph):
    settings = wfst_pv.SearchSettings(lattice=True, lattice_beam=40, beam=60, nbest=3)
    result = wfst_pv.Recognizer(graph, settings).recognize(play("up dip"), RATE)
    assert result.lattice.best().text == "up dip"
    likely = result.lattice.links[result.lattice.posteriors() > 0.5]
    assert {*np.round(likely["end"], 3)} >= {0.6, 1.2}
    assert len({one.text for one in result.nbest}) == 3 and result.nbest[0].text == "up dip"
    assert all(word.confidence > 0.9 for word in result.words)


@pytest.mark.parametrize("chunks", [1, 97])
@pytest.mark.parametrize("context", [0.0, 0.1])
def test_streams(graph, tones, chunks, context):
    tones.stream_context, samples = context, play("up down hop", pause=1.0)
    stream = wfst_pv.Stream(wfst_pv.Recognizer(graph), RATE)
    results = [result for chunk in np.array_split(samples, chunks) for result in stream.feed(chunk)] + stream.finish()
    assert [spans(result.words) for result in results] == [[span] for span in true_spans("up down hop", pause=1.0)]
    overlap = 1 + 2 * context / tones.stream_step
    assert sum(tones.scored) == pytest.approx(overlap * len(samples) / RATE, rel=context)


def test_long_recordings(graph, tones, record):
    text = " ".join(np.random.default_rng(0).choice(list(LEXICON), 70))
    results = wfst_pv.segment(wfst_pv.Recognizer(graph), record(text, pause=0.8))
    assert spans(word for result in results for word in result.words) == true_spans(text, pause=0.8)
    assert sum(tones.scored) == pytest.approx(77.8)


def test_tuning(graph, tones, record):
    dev, tried = [record("up down hop"), record("dip dip up")], []
    start = wfst_pv.SearchSettings(lm_scale=12.0, word_penalty=0.0)

    def errors(recognizer):
        return wfst_pv.score({u.id: u.text for u in dev}, {r.id: r.text for r in recognizer.recognize_all(dev)}).wer

    tuned = wfst_pv.tune(graph, dev, start, log=tried.append)
    assert len(tried) >= 5 and tones.scored == [2.1, 2.1]
    assert errors(wfst_pv.Recognizer(tuned)) == 0 < errors(wfst_pv.Recognizer(graph, start))


def test_inspection(graph, record):
    assert "LO MID HI" in str(wfst_pv.trace(graph, "up")) and "HI_I" in str(wfst_pv.show(graph, "L", around="hop"))
    assert {label for _, label in graph.stage("H").input_symbols()} >= {"pdf0", "pdf3"}
    explanation = str(wfst_pv.explain(graph, record("up hop").path, "up dip"))
    assert "0.60 s: “dip” became “hop”" in explanation and "At fault: acoustics" in explanation


def test_a_stored_graph_asks_for_its_acoustics(graph, tmp_path):
    graph.save(tmp_path / "graph")
    with pytest.raises(wfst_pv.InputError, match=r"stored without its acoustics(?s:.*)acoustics=Tones"):
        wfst_pv.Recognizer(tmp_path / "graph").recognize(play("up"), RATE)
    assert wfst_pv.Decoder(wfst_pv.load_graph(tmp_path / "graph")).decode(Tones().scores(play("up"))).text == "up"
    recognizer = wfst_pv.Recognizer(wfst_pv.load_graph(tmp_path / "graph", acoustics=Tones()))
    assert spans(pickle.loads(pickle.dumps(recognizer)).recognize(play("up"), RATE).words) == true_spans("up")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"frame_rate": 100}, "45 frames came for 0.90 s of audio, but frame_rate is 100"),
        ({"frame_rate": None}, "frame_rate is None"),
        ({"boundary_lag": 8}, "boundary_lag is 8"),
        ({"num_pdfs": 6}, "6 pdfs, which 4 phones cannot share"),
        ({"num_pdfs": 8}, r"Tones.scores: the scores have shape \(45, 4\)"),
        ({"scores": lambda samples: np.full((45, 4), np.nan)}, "Tones.scores: the scores contain NaN"),
    ],
)
def test_acoustics_that_break_the_contract_are_named(tones, change, message):
    vars(tones).update(change)
    with pytest.raises(wfst_pv.InputError, match=message):
        model = wfst_pv.monophone_model(tones, list(PITCHES), lexicon=LEXICON)
        wfst_pv.Recognizer(wfst_pv.compile_graph(GRAMMAR, model=model)).recognize(play("up"), RATE)
