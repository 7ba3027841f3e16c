"""Training and adapting a head, on the demo's clips and on a little real speech."""

from dataclasses import replace

import jax
import numpy as np
import optax
import pytest

import wfst_pv
from wfst_pv import InputError, TrainSettings
from wfst_pv.acoustic.neural.encoder import Encoder
from wfst_pv.acoustic.neural.head import initial_weights
from wfst_pv.training.neural import descent, feature_cache, trainer
from wfst_pv.training.neural.augmentation import augmented

SETTINGS = TrainSettings(encoder="whisper-tiny", copies=2, epochs=8)


@pytest.fixture(scope="module")
def speech(clips):
    return wfst_pv.read_corpus([next(iter(clips)).parent])


@pytest.fixture(scope="module")
def monophones(speech):
    return wfst_pv.train(speech, "en-us", settings=TrainSettings(stage="monophones")).model


@pytest.fixture(scope="module")
def uninterrupted(whisper, speech, monophones):
    return wfst_pv.train(speech, start=monophones, settings=SETTINGS).model


def test_one_command_trains_from_audio_transcripts_and_a_lexicon(whisper, cli, speech, tmp_path):
    folder = speech[0].path.parent
    options = (
        "--lexicon",
        "en-us",
        "--stage",
        "monophones",
        "--encoder",
        "whisper-tiny",
        "--copies",
        1,
        "--epochs",
        24,
    )
    status, _, err = cli("train", folder, *options, "-o", "model")
    assert status == 0 and "Realigned 12 utterances" in err
    assert [path.name for path in tmp_path.iterdir()] == ["model"]
    assert "WER 0.00%" in cli("decode", "--model", "model", "--grammar", "home", folder).err
    assert wfst_pv.load_model("model").acoustics.language == "en"


def test_a_head_keeps_a_language_only_if_it_is_told(uninterrupted, speech):
    assert uninterrupted.acoustics.language == ""
    once = TrainSettings(copies=1, epochs=1)
    told = wfst_pv.train(speech, start=uninterrupted, settings=replace(once, language="cy")).model
    assert wfst_pv.train(speech, start=told, settings=once).model.acoustics.language == "cy"


def test_a_head_scores_a_tagged_tree_and_syllable_models(whisper, speech):
    syllables = wfst_pv.SyllableSettings(count=3, min_tokens=3, min_frames=1, passes=1)
    start = wfst_pv.train(speech, "en-us", settings=TrainSettings(tags="word", syllables=syllables)).model
    model = wfst_pv.train(speech, start=start, settings=replace(SETTINGS, copies=1, epochs=24)).model
    assert model.hmm_set.syllables and model.num_pdfs == start.num_pdfs
    recognizer = wfst_pv.Recognizer(wfst_pv.compile_graph("home", model=model))
    assert [result.text for result in recognizer.recognize_all(speech)] == [one.text for one in speech]


PATHS = wfst_pv.SyllableSettings(count=3, min_tokens=3, min_frames=1, min_share=0)


def test_a_trained_head_gains_syllable_models_whose_states_begin_as_copies(tiny, speech, tmp_path):
    def trained(**changes):
        settings = TrainSettings(syllables=replace(PATHS, **changes), copies=1, epochs=4)
        start = tiny.with_hmm_set(frames=np.ones(tiny.num_pdfs))  # as a head has that a user trained
        return wfst_pv.train(speech, start=start, settings=settings, work=tmp_path / "work").model

    def costs(model):
        recognizer = wfst_pv.Recognizer(wfst_pv.compile_graph("home", model=model))
        results = list(recognizer.recognize_all(speech[::3]))
        assert [result.text for result in results] == [one.text for one in speech[::3]]
        return np.array([result.cost for result in results])

    tied, copied, adapted = trained(passes=0, min_frames=None), trained(passes=0), trained()
    assert tiny.num_pdfs == tied.num_pdfs < copied.num_pdfs == adapted.num_pdfs
    np.testing.assert_allclose(costs(copied), costs(tied), rtol=2e-3)
    assert (costs(adapted) < costs(copied)).all()
    moved = (adapted.acoustics.head["output"] != copied.acoustics.head["output"]).any(axis=0)
    assert np.array_equal(np.flatnonzero(moved), np.arange(tiny.num_pdfs, adapted.num_pdfs))

    adapted.save(tmp_path / "model")
    with pytest.raises(InputError, match="has syllable models"):
        wfst_pv.train(speech, start=tmp_path / "model", settings=TrainSettings(syllables=PATHS))


def test_a_run_that_is_stopped_resumes_to_the_same_head(uninterrupted, speech, monophones, tmp_path, monkeypatch):
    def stop_late(line):
        if line.startswith("Step") and "epoch 6" in line:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        wfst_pv.train(speech, start=monophones, settings=SETTINGS, work=tmp_path, log=stop_late)
    lines, encoded, original = [], [], Encoder.padded_output
    monkeypatch.setattr(Encoder, "padded_output", lambda *given: encoded.append(1) or original(*given))
    resumed = wfst_pv.train(speech, start=monophones, settings=SETTINGS, work=tmp_path, log=lines.append).model
    assert sum(line.startswith("Step") for line in lines) == 2
    assert len(encoded) <= len(speech)  # the sample for the mean and the deviation, and none of the copies
    assert resumed.acoustics.fingerprint == uninterrupted.acoustics.fingerprint


def test_the_cache_keeps_within_its_bound(whisper, speech, monophones, tmp_path):
    sizes, bound = [], 2e6

    def measure(_):
        sizes.append(sum(file.stat().st_size for file in tmp_path.glob("encoded-*/*")))

    settings = replace(SETTINGS, epochs=1, cache_size=bound / 1e9)
    wfst_pv.train(speech, start=monophones, settings=settings, work=tmp_path, log=measure)
    assert bound / 3 < max(sizes) < 1.1 * bound < 2 * 24 * 50 * 1536  # the last is all of two copies


def test_a_fraction_of_a_copy_alters_that_share_of_the_audio(whisper, speech, monophones, monkeypatch):
    altered = []
    monkeypatch.setattr(feature_cache, "augmented", lambda *given: altered.append(1) or augmented(*given))
    wfst_pv.train(speech, start=monophones, settings=replace(SETTINGS, copies=1.25, epochs=1))
    assert len(altered) == len(speech) / 4


def test_weights_are_chosen_on_speech_that_is_not_trained_on(tiny, speech, monkeypatch):
    tuned, lines = [], []
    monkeypatch.setattr(trainer, "_HELD_OUT_SHARE", 0.3)
    monkeypatch.setattr(trainer, "_LEAST_HELD_OUT", 1)
    monkeypatch.setattr(
        trainer, "tune", lambda graph, own, jobs: tuned.extend(own) or replace(wfst_pv.tune(graph, own), lm_scale=5.5)
    )
    model = wfst_pv.train(speech, start=tiny, settings=TrainSettings(copies=1, epochs=1), log=lines.append).model
    assert len(tuned) >= 3 and model.defaults.lm_scale == 5.5
    assert f"Aligning {len(speech) - len(tuned)} utterances with en-tiny" in lines


def test_batches_pass_over_a_shard_without_frames():
    shards = [descent.Batch(np.ones((size, 3), np.int8), np.ones((size, 2), np.int32)) for size in (0, 100)]
    (parts,) = descent.batches(shards, 0, 1, np.random.default_rng(0))
    assert all(part.pdfs.all() for part in parts)


def test_adapting_fits_the_new_speech_better_and_keeps_the_rest(tiny, speech, read_speech):
    adapted = wfst_pv.train(speech, start="en-tiny", settings=TrainSettings(copies=1, epochs=6)).model

    pairs = zip(wfst_pv.align(speech, adapted), wfst_pv.align(speech, tiny), strict=True)
    assert all(after.cost < before.cost for after, before in pairs)
    others = [one.misfit for one in wfst_pv.align(read_speech, adapted, max_misfit=1) if not one.error]
    assert np.mean(others) < adapted.defaults.max_misfit / 2


@pytest.mark.parametrize(
    ("start", "settings", "cause"),
    [
        ("en-us", TrainSettings(epochs=2), "only a neural head has a use for epochs"),
        ("en-us", replace(SETTINGS, stage="sat"), "so stage would have no effect"),
        ("en-us", replace(SETTINGS, syllables=PATHS), "so syllables would have no effect"),
        ("en-tiny", TrainSettings(syllables=replace(PATHS, passes=3)), "no passes of Baum-Welch"),
        ("en-us", replace(SETTINGS, language="german"), "knows no language 'german'"),
        (None, replace(SETTINGS, encoder="wav2vec2"), "no such encoder"),
    ],
)
def test_settings_without_effect_are_refused(whisper, speech, start, settings, cause):
    with pytest.raises(InputError, match=cause):
        wfst_pv.train(speech, "en-us", start=start, settings=settings)


def test_the_loss_is_a_cross_entropy(monkeypatch, precision):
    """Without dropout, and with both halves of each frame alike, it is optax's over all the logits."""
    precision("float32")
    monkeypatch.setattr(descent, "_DROPOUT", 0.0)
    random, weights = np.random.default_rng(0), initial_weights(jax.random.key(0), 6, 8, 2, 4, 9)
    weights["bottleneck"] = np.tile(weights["bottleneck"][:, :4], 2)
    features = random.integers(-50, 50, (4, descent.CHUNK, 6)).astype(np.int8)
    pdfs = random.integers(9, size=(4, descent.CHUNK, 1)).repeat(2, axis=2)
    logits = descent.bottleneck(weights, features, descent.CHUNK) @ weights["output"] + weights["output_bias"]
    expected = optax.softmax_cross_entropy_with_integer_labels(logits, pdfs.reshape(4, -1)).mean()
    assert float(descent.loss(weights, features, pdfs, np.uint32(0))[1]) == pytest.approx(float(expected), rel=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_an_altered_copy_says_where_its_frames_came_from(seed):
    samples = np.zeros(48_000, np.float32)
    samples[32_000:32_080] = np.random.default_rng(1).choice([-1, 1], 80)  # a click in frame 200
    copy = augmented(samples, np.random.default_rng(seed), [])
    assert (np.abs(copy.samples).argmax() / 160 - copy.lead) * copy.speed == pytest.approx(200, abs=2)
