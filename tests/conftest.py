import os
from pathlib import Path
from typing import NamedTuple

import pytest

from wfst_pv.cli.main import main

PACKAGE = Path(__file__).parent.parent / "wfst_pv"


@pytest.fixture(scope="session")
def corpora():
    """The folder of real speech."""
    folder = os.environ.get("WFST_PV_CORPORA")
    if not folder:
        pytest.skip("needs real speech: set WFST_PV_CORPORA to the corpora folder")
    assert Path(folder).is_dir(), f"WFST_PV_CORPORA is {folder}, which is no folder"
    return Path(folder).resolve()


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Tests neither use nor fill the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WFST_PV_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def clips():
    """The demo's clips, each with what it says."""
    return {path: path.with_suffix(".txt").read_text().strip() for path in sorted(PACKAGE.glob("data/demo/*.flac"))}


@pytest.fixture(scope="session")
def home(tmp_path_factory):
    """The folder of the compiled grammar `home`."""
    from wfst_pv import compile_graph

    folder = tmp_path_factory.mktemp("graphs") / "home"
    compile_graph("home").save(folder)
    return folder


@pytest.fixture(scope="session")
def whisper():
    """The name of the smallest Whisper model, once its files are on this machine."""
    from wfst_pv import InputError
    from wfst_pv.acoustic.neural.pretrained import published_file

    try:
        for name in ("model.safetensors", "tokenizer.json"):
            published_file("openai/whisper-tiny", name)
    except InputError as error:
        pytest.skip(error.cause)
    return "openai/whisper-tiny"


@pytest.fixture(scope="session")
def tiny(whisper):
    from wfst_pv import load_model

    return load_model("en-tiny")


@pytest.fixture
def precision(monkeypatch):
    """Chooses the type of the networks' matrix products for one test, or skips it if the processor lacks that."""
    import jax

    from wfst_pv import InputError
    from wfst_pv.acoustic.neural.products import product_type

    def forget():
        product_type.cache_clear()
        jax.clear_caches()

    def choose(name):
        monkeypatch.setenv("WFST_PV_PRECISION", name)
        forget()
        try:
            product_type()
        except InputError:
            pytest.skip(f"this processor has no products in {name}")

    yield choose
    forget()


@pytest.fixture(scope="session")
def read_speech(corpora):
    """Ten sentences of LibriSpeech, of 3 to 12 seconds."""
    from wfst_pv import read_corpus

    return [one for one in read_corpus([corpora / "librispeech/dev"]) if 10 <= len(one.text.split()) <= 25][::11][:10]


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs `wfst-pv` in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *capsys.readouterr())

    return run
