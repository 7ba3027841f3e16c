"""A user's own CTC scores take the place of audio everywhere."""

import json

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import log_softmax, softmax

import wfst_pv
from tests.ctc_cases import LETTERS, letter_frames, said, saying

JSGF = "#JSGF V1.0; grammar g; public <order> = (start | stop) {verb} the <thing>; <thing> = fan | all_lights;"


@pytest.fixture(scope="module")
def graph():
    return wfst_pv.compile_graph(JSGF, model=wfst_pv.ctc_model(LETTERS))


def test_logits_and_log_probabilities_of_any_library_give_one_result(graph):
    torch = pytest.importorskip("torch")
    decode, logits = wfst_pv.Decoder(graph).decode, said("stop the fan").round()
    expected = decode(log_softmax(logits, axis=1))
    assert expected.text == "stop the fan"
    tensor = torch.tensor(logits, requires_grad=True)
    for scores in (
        logits + 40,
        logits[None].astype(np.float64),
        np.asfortranarray(logits.astype(np.float16)),
        logits[:, None],
        logits.tolist(),
        jnp.asarray(logits, jnp.bfloat16),
        tensor,
        tensor.bfloat16(),
    ):
        result = decode(scores)
        assert (result.words, result.cost) == (expected.words, pytest.approx(expected.cost, abs=1e-4))


def test_a_batch_leaves_out_its_padding(graph):
    decoder, each = wfst_pv.Decoder(graph), [said("stop the fan"), said("start the all lights")]
    batch = np.full((2, len(each[1]), len(LETTERS)), np.nan, np.float32)
    batch[0, : len(each[0])], batch[1] = each
    assert decoder.decode_batch(batch, jnp.array(list(map(len, each)))) == list(map(decoder.decode, each))
    for lengths in ([3], [3, 999], [0.5, 1.0]):
        with pytest.raises(wfst_pv.InputError, match="do not fit a batch"):
            decoder.decode_batch(batch, lengths)


def with_value(value, columns):
    scores = said("stop the fan")
    scores[7, columns] = value
    return scores


@pytest.mark.parametrize(
    ("scores", "message"),
    [
        (said("stop the fan").T, "Transpose"),
        (np.pad(said("stop"), ((0, 0), (0, 1))), "--blank 29"),
        (np.stack([said("stop")] * 2), "decode_batch"),
        (np.zeros(16_000, np.float32), r"shape \(16000,\)"),
        (with_value(np.nan, 3), "frame 7 of the scores has NaN"),
        (with_value(np.inf, 3), r"frame 7 of the scores has \+inf"),
        (with_value(-np.inf, slice(None)), "frame 7 of the scores rules out"),
        (with_value(0, slice(None)), "frame 7 of the scores is all zeros"),
        (-log_softmax(said("stop"), axis=1), "negated"),
        (np.pad(said("stop"), ((0, 0), (0, 2))), "get_vocab"),
        ([said("stop"), said("start")], "differ in length"),
        (softmax(said("stop"), axis=1), "are probabilities"),
        (said("stop").argmax(axis=1), "not an array of floats"),
        (np.roll(said("stop the fan"), -1, axis=1), r"blank seems to be wrong(.|\n)*--blank 28"),
    ],
)
def test_bad_scores_are_refused_with_the_cause(graph, scores, message):
    with pytest.raises(wfst_pv.InputError, match=message):
        wfst_pv.Decoder(graph).decode(scores)


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_a_stream_of_blocks_finds_each_utterance_at_its_time(graph, size):
    first, second = said("stop the fan", lead=130, tail=90), said("start the all lights", tail=3)
    recognizer, scores = wfst_pv.Recognizer(graph), np.concatenate([first, second])
    stream = wfst_pv.Stream(recognizer)
    results = [result for at in range(0, len(scores), size) for result in stream.feed(scores[at : at + size])]
    results += stream.finish()
    assert [result.text for result in results] == ["stop the fan", "start the all lights"]
    for result, own, offset in zip(results, (first, second), (0, len(first) / 50), strict=True):
        expected = [time + offset for word in recognizer.recognize(own).words for time in (word.start, word.end)]
        assert [time for word in result.words for time in (word.start, word.end)] == pytest.approx(expected)
    assert stream.duration == len(scores) / 50


def test_speech_outside_a_grammar_is_rejected(graph):
    recognizer = wfst_pv.Recognizer(graph, wfst_pv.SearchSettings(reject=True))
    assert recognizer.recognize(said("stop the fan", lead=300)).status == "ok"
    assert recognizer.recognize(said("what time is it", lead=300)).status == "rejected"


def test_inspection_shows_tokens_and_spelt_words(graph):
    traced = wfst_pv.trace(graph, "stop the fan")
    assert [hmm.unit for hmm in traced.words[1].hmms] == ["T_B", "H_I", "E_E", "|_S"]
    assert wfst_pv.describe(graph.model).facts["Lexicon"] == "spelt"
    assert "HCL" in repr(wfst_pv.describe(graph))
    frames = letter_frames("the kat sat")
    frames[frames.index("K")] = {"K": 40, "C": 5}
    dictation = wfst_pv.compile_graph(lm=wfst_pv.build_lm(["the cat sat"]), model=graph.model)
    found = wfst_pv.explain(dictation, saying(frames, LETTERS), "the cat sat")
    assert (found.fault, found.stretches[0].winner) == ("acoustics", "kat")
    assert sum(word.costs.total for word in found.winner) == pytest.approx(found.winner_cost, abs=1e-3)


def test_the_commands_take_a_folder_of_scores(tmp_path, cli):
    (tmp_path / "vocab.json").write_text(json.dumps({token: number for number, token in enumerate(LETTERS)}))
    (tmp_path / "g.gram").write_text(JSGF)
    (folder := tmp_path / "scores").mkdir()
    for name, text in (("a", "stop the fan"), ("b", "start the fan")):
        np.save(folder / name, said(text))
        (folder / f"{name}.txt").write_text(text)
    network = ["--tokens", "vocab.json", "--frame-rate", "25", "--grammar", "g.gram"]
    assert cli("decode", *network, "scores", "--format", "ctm").out.startswith("a 1 0.20 0.28 stop\n")

    assert cli("compile", *network, "-o", "graph").status == 0
    assert cli("tune", "--graph", "graph", "scores").status == 0
    assert "stop the fan" in cli("decode", "--graph", "graph", "scores/a.npy", "--format", "srt").out

    (folder / "b.npy").write_bytes((folder / "b.npy").read_bytes()[:300])
    status, out, err = cli("decode", "--graph", "graph", "scores")
    assert status == 1 and "a stop the fan" in out and "cut off" in err
    assert "--tokens" in cli("decode", "--grammar", "home", "scores/a.npy").err


def test_alignment_takes_scores(tmp_path):
    np.save(tmp_path / "a.npy", said("all.......... good"))
    model = wfst_pv.ctc_model(LETTERS)
    right, wrong = wfst_pv.align(
        [
            wfst_pv.Utterance(name, tmp_path / "a.npy", text=text)
            for name, text in (("a", "All good!"), ("b", "Why me"))
        ],
        model,
    )
    assert [(word.start, word.end) for word in right.words] == [(0.1, 0.2), (0.46, 0.6)]
    assert [phone.phone for phone in right.words[0].phones] == ["A", "L", "L"]
    assert wrong.error


def test_a_file_of_several_arrays_is_not_taken_for_its_first(graph, tmp_path):
    with open(path := tmp_path / "blocks.npy", "wb") as file:
        for block in np.array_split(said("stop the fan"), 2):
            np.save(file, block)
    with pytest.raises(wfst_pv.InputError, match="several were saved"):
        wfst_pv.Recognizer(graph).recognize(path)


@pytest.fixture
def transcribed(tmp_path):
    """A folder of scores with their transcripts, and the folder `model` beside it."""
    wfst_pv.ctc_model(LETTERS).save(tmp_path / "model")
    (folder := tmp_path / "scores").mkdir()
    for name, text in (("a", "stop the fan"), ("b", "all good")):
        np.save(folder / name, said(text))
        (folder / f"{name}.txt").write_text(text)
    return folder


def test_the_transcripts_beside_scores_are_read_and_kept(transcribed, cli):
    (transcribed.parent / "said.txt").write_text("a stop the van\nb all good\n")
    assert "WER 20.00%" in cli("score", transcribed, "said.txt").out
    assert cli("lm", transcribed, "-o", "lm.arpa").status == 0
    assert "the fan" in (transcribed.parent / "lm.arpa").read_text()
    assert cli("lm", transcribed, "-o", transcribed / "a.txt").status == 2
    assert (transcribed / "a.txt").read_text() == "stop the fan"


def test_phones_need_no_separator_between_them(transcribed, cli):
    assert cli("phones", "--model", "model", transcribed, "--jobs", 1).out.startswith(
        "a S T O P T H E F A N\nb A L L G O O D\n"
    )
    for command in ("phone-lm", "learn"):
        assert cli(command, "--model", "model", transcribed, "-o", command, "--jobs", 1).status == 0


def test_training_refuses_a_ctc_model(transcribed, cli):
    status, _, err = cli("train", transcribed / "a.npy", "--from", "model", "--encoder", "whisper-tiny", "-o", "new")
    assert status == 2 and "is a CTC model" in err
