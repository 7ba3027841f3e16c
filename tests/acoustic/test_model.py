import json
import shutil
import zlib
from dataclasses import fields, is_dataclass, replace

import numpy as np
import pytest

from tests.random_models import random_model
from wfst_pv.acoustic.load import load_model
from wfst_pv.errors import InputError
from wfst_pv.hmm.topology import Topology
from wfst_pv.phonology.lexicon import LexiconFile
from wfst_pv.training.gaussian_model import replace_in_model


def contents(value):
    if is_dataclass(value):
        return {f.name: contents(getattr(value, f.name)) for f in fields(value) if f.name != "lexicon_file"}
    return [contents(item) for item in value] if isinstance(value, tuple) else value


@pytest.fixture
def saved(tmp_path):
    random_model(np.random.default_rng(0), skips=True).save(tmp_path / "model")
    return tmp_path / "model"


def test_the_built_in_model_survives_saving(tmp_path):
    model = load_model()
    assert repr(model).startswith("Model('en-us': 42 phones, cross-word context, 5,126 pdfs")
    assert (model.hmm_set.silence, model.hmm_set.noises, model.acoustics.transform) == ("SIL", ("+NSN+", "+SPN+"), None)
    model.save(tmp_path / "model")
    loaded = load_model(tmp_path / "model")
    np.testing.assert_equal(contents(loaded), contents(model))
    assert [" ".join(variant.phones) for variant in loaded.lexicon.lookup("read")] == ["R EH D", "R IY D"]
    assert load_model(model) is model


def test_saving_over_its_own_folder_and_outliving_it(tmp_path):
    rng = np.random.default_rng(1)
    lexicon = LexiconFile("words.txt", "café 0.5 A B".encode())
    model = replace(
        replace_in_model(random_model(rng, cross_word=False), transform=rng.random((39, 39))), lexicon_file=lexicon
    )
    model.save(tmp_path / "model")
    load_model(tmp_path / "model").save(tmp_path / "model")
    loaded = load_model(tmp_path / "model")
    shutil.rmtree(tmp_path / "model")
    np.testing.assert_equal(contents(loaded), contents(model))
    assert loaded.lexicon.entries == {"café": ((("A", "B"), 0.5),)}


def test_the_transform_follows_the_front_end():
    rng = np.random.default_rng(2)
    model, samples = random_model(rng), rng.uniform(-1, 1, 2000).astype(np.float32)
    shifted = replace_in_model(model, transform=np.roll(np.eye(39), 1, axis=0))
    np.testing.assert_array_equal(
        shifted.acoustics.features(samples), np.roll(model.acoustics.features(samples), 1, axis=1)
    )
    assert shifted.acoustics.features(samples[:0]).shape == (0, 39)


def test_every_cut_off_file_is_named(saved):
    for file in sorted(saved.iterdir()):
        whole = file.read_bytes()
        file.write_bytes(whole[: len(whole) // 2])
        with pytest.raises(InputError, match=f"{file.name}: .*cut off"):
            load_model(saved)
        file.write_bytes(whole)


@pytest.mark.parametrize(
    ("setting", "value", "message"),
    [
        ("version", 2, "newer"),
        ("silence", "quiet", "silence"),
        ("phones", ["SIL", "+NSN+"], "2 phones, but 6 topologies"),
        ("phones", 3, "damaged"),
        ("tree", {"keys": [["phone", 0]], "sizes": [6]}, "a key that the tree lacks"),
        ("topologies", [{"transitions": [[0.5, 0.2]], "pdf_classes": [0]}], "sum to 1"),
        ("front_end", None, "damaged"),
    ],
)
def test_bad_settings_are_refused(saved, setting, value, message):
    manifest = json.loads((saved / "manifest.json").read_text())
    (saved / "manifest.json").write_text(json.dumps(manifest | {setting: value}))
    with pytest.raises(InputError, match=message):
        load_model(saved)


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("tree_children", lambda a: a + 1000 * (a > 0), "out of range"),
        ("tree_children", lambda a: a - 1000 * (a < 0), "pdfs"),
        ("tree_node_first", lambda a: a + 1, "out of range"),
        ("tree_node_key", lambda a: a.astype(float), "integers"),
        ("first", lambda a: a[::-1], "each pdf needs a Gaussian"),
        ("weights", lambda a: a[1:], "one weight"),
        ("means", lambda a: a * np.nan, "a mean is not a number"),
        ("means", lambda a: a[:, 1:], "shape"),
        ("variances", lambda a: a * 0, "a variance"),
    ],
)
def test_bad_arrays_are_refused_though_their_checksum_is_right(saved, name, damage, message):
    file = saved / f"{name}.npy"
    np.save(file, damage(np.load(file)))
    manifest = json.loads((saved / "manifest.json").read_text())
    manifest["files"][file.name] = {"bytes": file.stat().st_size, "crc32": zlib.crc32(file.read_bytes())}
    (saved / "manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match=message):
        load_model(saved)


def test_paths_that_hold_no_model(tmp_path):
    (tmp_path / "inner").mkdir()
    (tmp_path / "inner/mdef").touch()
    for path, message in [("en-gb", "no such model"), ("inner/mdef", "not a folder"), ("", "mdef: .*inner")]:
        with pytest.raises(InputError, match=message):
            load_model(tmp_path / path)


def test_topologies():
    chain = Topology.left_to_right(2, loop=0.75)
    assert (chain.transitions.tolist(), chain.pdf_classes) == ([[0.75, 0.25, 0], [0, 0.75, 0.25]], (0, 1))
    with pytest.raises(ValueError, match="lead out"):
        Topology(np.array([[1, 0, 0], [0, 0.5, 0.5]]))
