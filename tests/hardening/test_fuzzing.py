"""Whatever the damage, a reader gives a result or an `InputError`. `WFST_PV_FUZZ=100` runs 100 times as many cases."""

import contextlib
import faulthandler
import io
import itertools
import json
import os
import random
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.hardening.mutation import mutated_bytes, mutated_file, mutated_json, mutated_text, replace_file
from tests.hardening.readers import READERS, SAMPLES, STORED, described, grammar
from wfst_pv import Decoder, InputError, SearchSettings, compile_graph, load_g2p, load_graph, load_model, read_corpus
from wfst_pv.audio.pipe import Pipe
from wfst_pv.audio.score_files import read_score_file
from wfst_pv.language.load import load_grammar, load_lm
from wfst_pv.phonology.paths import SyllableModel, SyllableModels
from wfst_pv.training.gaussian_model import replace_in_model

SCALE = float(os.environ.get("WFST_PV_FUZZ", 1))
SPHINX = Path("/usr/share/pocketsphinx/test/data")

pytestmark = pytest.mark.filterwarnings("ignore")


def fuzz(cases, attempt):
    """`attempt` damages something with the generator that it is given, and uses the result."""
    refused = 0
    for seed in range(cases := int(cases * SCALE)):
        faulthandler.dump_traceback_later(600, exit=True)  # a kernel that hangs ignores every signal
        try:
            attempt(random.Random(seed))
        except InputError as error:
            assert error.cause and error.remedy
            refused += 1
        except Exception as error:
            error.add_note(f"The seed was {seed}.")
            raise
        finally:
            faulthandler.cancel_dump_traceback_later()
    assert 0 < refused < cases, "the damage is too slight or too heavy to try anything"


def fuzz_file(cases, path, mutate, whole, read):
    def attempt(rng):
        path.write_bytes(mutate(rng, whole))
        read(path)

    fuzz(cases, attempt)


@pytest.mark.parametrize("name", READERS)
def test_text_files(name, tmp_path):
    fuzz_file(60, tmp_path / name, mutated_text, (SAMPLES / name).read_text(), READERS[name])


def test_openfst_binaries(tmp_path):
    whole = load_grammar(SAMPLES / "calls.gram").to_fst().write_to_string()
    fuzz_file(150, tmp_path / "G.fst", mutated_bytes, whole, grammar)


def test_score_matrices(tmp_path):
    np.save(path := tmp_path / "a.npy", np.zeros((20, 8), np.float32))
    fuzz_file(200, path, mutated_bytes, path.read_bytes(), lambda path: read_score_file(path).tobytes())


@pytest.mark.parametrize("form", ["WAV", "WAVEX", "RF64"])
def test_wav_on_a_pipe(form):
    soundfile.write(whole := io.BytesIO(), np.linspace(-1, 1, 20), 16000, "PCM_24", format=form)
    fuzz(150, lambda rng: list(Pipe(io.BytesIO(mutated_bytes(rng, whole.getvalue())), "-", None, None, 16000)))


@pytest.mark.skipif(not shutil.which("sphinx_lm_convert"), reason="needs Debian's sphinxbase-utils")
def test_sphinx_language_models(tmp_path):
    path = tmp_path / "bigram.lm.bin"
    subprocess.run(["sphinx_lm_convert", "-i", SAMPLES / "bigram.arpa", "-o", path], check=True, capture_output=True)
    fuzz_file(100, path, mutated_bytes, path.read_bytes(), lambda path: described(load_lm(path)))


@pytest.mark.skipif(not SPHINX.is_dir(), reason="needs Debian's pocketsphinx-testdata")
@pytest.mark.parametrize("name", ["an4_ci_cont", "tidigits/hmm"])
def test_sphinx_models(name, tmp_path):
    files = sorted(shutil.copytree(SPHINX / name, tmp_path / "model").iterdir())

    def attempt(rng):
        path = rng.choice(files)
        with restored(path):
            whole = path.read_bytes()
            path.write_bytes(mutated_text(rng, whole.decode()) if whole.isascii() else mutated_bytes(rng, whole))
            load_model(path.parent).acoustics.features(np.zeros(800, np.float32))

    fuzz(40, attempt)


@contextlib.contextmanager
def restored(*paths):
    contents = {path: path.read_bytes() for path in paths}
    try:
        yield
    finally:
        for path, content in contents.items():
            path.write_bytes(content)


KALDI = {
    "wav.scp": "r1 café.wav\nr2 b.wav\n",
    "segments": "u1 r1 0.0 0.1\nu2 r2 0.05 -1\n",
    "text": "u1 call ann\nu2 café\n",
    "utt2spk": "u1 ann\nu2 bob\n",
}
SPHINXTRAIN = {"a.fileids": "café\nb\n", "a.transcription": "<s> call ann </s> (café)\n<s> café </s> (b)\n"}


@pytest.mark.parametrize("texts", [KALDI, SPHINXTRAIN], ids=["Kaldi", "SphinxTrain"])
def test_corpora(texts, tmp_path):
    for name in ("café.wav", "b.wav"):
        soundfile.write(tmp_path / name, np.zeros(3200), 16000)
    for name, text in texts.items():
        (tmp_path / name).write_text(text)

    def attempt(rng):
        with restored(path := tmp_path / rng.choice(list(texts))):
            path.write_bytes(mutated_text(rng, texts[path.name]))
            for utterance in read_corpus([tmp_path / next(iter(texts))]):
                utterance.read(16000)

    fuzz(100, attempt)


def decode(graph):
    scores = np.random.default_rng(0).normal(-5, 4, (40, graph.model.num_pdfs))
    return [
        Decoder(graph, settings).decode(scores)
        for settings in (SearchSettings(), SearchSettings(nbest=3, max_active=8))
    ]


def use_graph(folder):
    graph = load_graph(folder)
    decode(graph)
    graph.cost("call ann"), graph.meaning("call ann"), graph.stage("HCL")
    if graph.rewrites:
        graph.stage("P")


def use_model(folder):
    model = load_model(folder)
    model.acoustics.features(np.random.default_rng(0).normal(0, 0.1, 800).astype(np.float32))
    decode(compile_graph(["call ann"], model=model))


def use_g2p(folder):
    g2p = load_g2p(folder)
    for word, count in itertools.product(["anna", "knoll"], [1, 3]):
        g2p.pronounce(word, count)


@pytest.mark.parametrize(
    ("name", "use"), [("grammar", use_graph), ("n-gram", use_graph), ("model", use_model), ("g2p", use_g2p)]
)
def test_stored_folders(name, use, tmp_path):
    folder = shutil.copytree(STORED / name, tmp_path / name)
    manifest = folder / "manifest.json"
    files = [path for path in sorted(folder.iterdir()) if path.is_file()] + 4 * [manifest]

    def attempt(rng):
        path = rng.choice(files)
        with restored(path, manifest):
            replace_file(path, mutated_file(rng, path.name, path.read_bytes()))
            use(folder)

    fuzz(100, attempt)


def test_a_stored_head(tmp_path):
    """Its lexicon and its tree are as in any model, so only the head and its settings are damaged."""
    load_model("en-tiny").save(tmp_path)
    manifest = tmp_path / "manifest.json"
    files = sorted(tmp_path.glob("head*"))
    assert files

    def attempt(rng):
        with restored(path := rng.choice([manifest, rng.choice(files)]), manifest):
            replace_file(path, mutated_file(rng, path.name, path.read_bytes()))
            assert load_model(tmp_path).acoustics.fingerprint

    fuzz(40, attempt)


def test_stored_syllable_models(tmp_path):
    call = SyllableModel(("K", "AA", "L"), "all", (("K", "AA", "L"), ("K", "AA")), (0.7, 0.3), 100)
    syllables = SyllableModels((call,), {"call": {0: (0.2, 0.8)}})
    replace_in_model(load_model(STORED / "model"), syllables=syllables).save(tmp_path)
    whole = json.loads((path := tmp_path / "phonology.json").read_bytes())

    def attempt(rng):
        replace_file(path, json.dumps(whole | {"syllables": mutated_json(rng, whole["syllables"])}).encode())
        use_model(tmp_path)

    fuzz(60, attempt)
