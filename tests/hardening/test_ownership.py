"""A file that the program did not write, or that was edited since, is replaced only if the user asks."""

import errno
import json
import os
import shutil
from pathlib import Path

import graphviz
import pytest

import wfst_pv
from tests.hardening.readers import STORED
from wfst_pv import InputError, InputWarning, load_graph, load_model
from wfst_pv.graph.drawing import draw, new_picture
from wfst_pv.storage.folders import write_folder
from wfst_pv.storage.ownership import RECORDS, OutputFolder, overwriting
from wfst_pv.training.checkpoints import clear_work


def files(folder="."):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def edit(path):
    """Changes one byte, and keeps the size and the date."""
    before, content = os.stat(path), Path(path).read_bytes()
    Path(path).write_bytes(content[:-1] + bytes([content[-1] ^ 1]))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.fixture
def inputs(cli, clips, home):
    path, text = next(iter(clips.items()))
    Path("in").mkdir()
    shutil.copy(path, "in/a.flac")
    Path("in/a.txt").write_text(text)
    Path("words.dict").write_text("ann AE N\nnan N AE N\n")
    Path("home").symlink_to(home)


def forbid_work(patch):
    """Fails the test if a command starts its slow work."""
    for name in ("align", "compile_graph", "Recognizer", "train", "tune", "load_model"):
        patch.setattr(wfst_pv, name, lambda *_, **__: pytest.fail("the work began"))
    patch.setattr("wfst_pv.g2p.model.train_g2p", lambda *_: pytest.fail("the work began"))


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("align in -o out", "a.TextGrid"),
        ("align in -o out --recording-times", "a.TextGrid"),
        ("pseudo-syllables in -o out", "a.TextGrid"),
        ("pseudo-syllables in -o out --snap none --plot", "a.png"),
        ("decode in --graph home --lattices out", "words.txt"),
        ("decode in --graph home --lattices out -o hyp", "lattices.txt"),
        ("decode in --graph home --lattices out --lattice-format slf", "a.slf"),
        ("decode in --graph home --lattices out --lattice-format slf --split", "a-0001.slf"),
        ("compile --grammar digits -o out", "model/lexicon.txt"),
        ("g2p train --lexicon words.dict -o out", "graphones.json"),
    ],
)
def test_a_command_replaces_only_its_own_untouched_output(cli, inputs, monkeypatch, command, name):
    if "--plot" in command:
        pytest.importorskip("matplotlib")
    arguments, file = command.split(), Path("out", name)
    assert cli(*arguments).status == 0
    written = file.read_bytes()
    Path("out/notes.txt").write_text("mine")
    assert cli(*arguments).status == 0

    edit(file)
    before = files()
    with monkeypatch.context() as patch:
        forbid_work(patch)
        status, _, err = cli(*arguments)
    assert status == 2 and f"{name} (changed since" in err and "--overwrite" in err and files() == before

    assert cli(*arguments, "--overwrite").status == 0
    assert (
        file.read_bytes() == written and Path("out/notes.txt").read_text() == "mine" and files().keys() == before.keys()
    )
    assert cli(*arguments).status == 0


def test_a_textgrid_beside_its_recording_is_kept(cli, inputs):
    Path("in/a.TextGrid").write_text("my tiers")
    before = files()
    status, _, err = cli("align", "in", "-o", "in")
    assert status == 2 and "a.TextGrid (wfst-pv has no record" in err and files() == before


@pytest.mark.parametrize(
    ("command", "stored", "name"),
    [
        ("train in --lexicon words.dict -o out", "model", "lexicon.txt"),
        ("tune in --graph out", "grammar", "words.json"),
    ],
)
def test_an_edit_in_a_folder_of_version_1_is_noticed(cli, inputs, monkeypatch, command, stored, name):
    shutil.copytree(STORED / stored, "out")
    edit(Path("out", name))
    forbid_work(monkeypatch)
    status, _, err = cli(*command.split())
    assert status == 2 and f"{name} (changed since" in err


def set_weight(folder):
    manifest = json.loads((folder / "manifest.json").read_text())
    (folder / "manifest.json").write_text(json.dumps(manifest | {"lm_scale": 3}))


def swap_model(folder):
    shutil.rmtree(folder / "model")
    shutil.copytree(STORED / "model", folder / "model")


@pytest.mark.parametrize("change", [set_weight, lambda folder: set_weight(folder / "model"), swap_model])
def test_saving_from_python_keeps_an_edited_graph(tmp_path, change):
    shutil.copytree(STORED / "grammar", folder := tmp_path / "graph")
    graph = load_graph(STORED / "grammar")
    graph.save(folder)  # over an untouched folder of version 1
    saved = files(folder)
    change(folder)
    before = files(folder)
    with pytest.raises(InputError, match="changed since"):
        graph.save(folder)
    assert files(folder) == before
    with overwriting():
        graph.save(folder)
    assert files(folder) == saved


def test_a_folder_that_a_link_leads_to_is_left_alone(tmp_path):
    graph = load_graph(STORED / "grammar")
    graph.save(tmp_path / "graph")
    (tmp_path / "graph/model").rename(tmp_path / "shared")
    (tmp_path / "graph/model").symlink_to(tmp_path / "shared")
    (tmp_path / "shared/notes.txt").write_text("mine")
    before = files(tmp_path / "shared")
    with pytest.warns(InputWarning, match="kept as model.old"):
        graph.save(tmp_path / "graph")
    assert files(tmp_path / "shared") == before


def test_an_edit_while_a_folder_is_written_is_set_aside(tmp_path):
    load_model(STORED / "model").save(tmp_path / "model")
    with pytest.warns(InputWarning, match="lexicon.txt.old"), write_folder(tmp_path / "model", "model", 1) as folder:
        folder.bytes("lexicon.txt", b"new")
        (tmp_path / "model/lexicon.txt").write_text("mine")
    assert (tmp_path / "model/lexicon.txt.old").read_text() == "mine"


def test_clearing_a_work_folder_removes_only_what_training_wrote(tmp_path):
    for name in ("round-01-0123456789abcdef", "round-02-0123456789abcdef"):
        with write_folder(tmp_path / name, "checkpoint", 1) as folder:
            folder.bytes("frames.npy", b"1")
            load_model(STORED / "model").save(folder.path / "model")
    mine = [tmp_path / name for name in ("round-notes/a", "cepstra-1/a", "round-02-0123456789abcdef/model/lexicon.txt")]
    for file in [*mine, tmp_path / ".round-03-0123456789abcdef.01234567.tmp/frames.npy"]:
        file.parent.mkdir(exist_ok=True)
        file.write_text("mine")
    clear_work(tmp_path)
    assert sorted(files(tmp_path)) == sorted(mine) and len(os.listdir(tmp_path)) == 3


def test_dot_text_in_place_of_a_picture_keeps_the_users_file(tmp_path, monkeypatch):
    def missing(*_, **__):
        raise graphviz.ExecutableNotFound(["dot"])

    monkeypatch.setattr(graphviz.Digraph, "pipe", missing)
    with pytest.warns(InputWarning):
        written = [draw(new_picture(caption), tmp_path / "G.svg") for caption in ("one", "two")]
    written[0].write_text("mine")
    with pytest.raises(InputError, match=r"G\.svg\.dot"):
        draw(new_picture(), tmp_path / "G.svg")
    assert written[0].read_text() == "mine"


@pytest.fixture(params=["attributes", "hidden file"])
def write(request, monkeypatch):
    """Writes a file as a new run would, on a system with extended attributes or without."""

    def unsupported(*_):
        raise OSError(errno.ENOTSUP, "not supported")

    if request.param == "hidden file":
        monkeypatch.setattr(os, "setxattr", unsupported, raising=False)

    def run(file, text, meanwhile=lambda: None):
        with OutputFolder(file.parent).replacing(file) as scratch:
            scratch.write_text(text)
            meanwhile()

    return run


def test_the_record_moves_with_the_folder_but_not_to_another_name(tmp_path, write):
    write(tmp_path / "out/a", "one")
    folder = (tmp_path / "out").rename(tmp_path / "moved")
    with open(folder / RECORDS, "a") as records:
        records.write('\n["b", {"byt')  # as a full disk leaves it
    write(folder / "a", "two")
    write(folder / "a", "three")
    (folder / "a").rename(folder / "b")
    with pytest.raises(InputError, match="no record"):
        write(folder / "b", "four")
    assert (folder / "b").read_text() == "three"


def test_an_edit_during_the_work_is_kept(tmp_path, write):
    write(file := tmp_path / "a", "one")
    with pytest.raises(InputError, match="changed since"):
        write(file, "two", meanwhile=lambda: file.write_text("mine"))
    assert file.read_text() == "mine" and not list(tmp_path.glob("*.tmp"))
