"""An id cannot lead out of the output folder, and a failure leaves each kind of output as it was."""

import contextlib
import dataclasses
import itertools
import os
import resource
import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.hardening.readers import STORED
from wfst_pv import (
    Decoder,
    InputError,
    SearchSettings,
    build_lm,
    compile_graph,
    load_g2p,
    load_graph,
    load_model,
    write_arpa,
)
from wfst_pv.audio.envelope import envelope_of
from wfst_pv.graph.drawing import draw, new_picture
from wfst_pv.output.lattice_files import lattice_writer
from wfst_pv.output.targets import results_to
from wfst_pv.output.textgrid import file_for, write_tiers
from wfst_pv.storage.folders import check_replaceable, write_folder

pytestmark = pytest.mark.filterwarnings("ignore::wfst_pv.InputWarning")

IDS = [
    ".",
    "..",
    "../up",
    "/root",
    "a/b",
    "a%2Fb",
    "..\\up",
    "nul\0",
    "\udce9",
    "a\nb",
    "é" * 400,
    "é" * 400 + "2",
    "/" * 200,
]


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def lattices(folder, form, ids=("u1",)):
    graph = load_graph(STORED / "n-gram")
    scores = np.random.default_rng(0).normal(-5, 4, (30, graph.model.num_pdfs))
    result = Decoder(graph, SearchSettings(nbest=2)).decode(scores)
    with lattice_writer(folder, form) as write:
        for name in ids:
            write(dataclasses.replace(result, id=name))


def textgrid(path):
    write_tiers(path, 1, {"words": [(0, 1, "ann")]})


def plot(path):
    pytest.importorskip("matplotlib")
    from wfst_pv.variation.syllable_plot import write_plot

    samples = np.zeros(1600, np.float32)
    write_plot(path, samples, envelope_of(samples, 0.5), [], [])


def results(path):
    with results_to(path) as stream:
        print("u1 call ann\n" * 10, file=stream)


def test_each_id_has_a_file_of_its_own_inside_the_folder(tmp_path):
    folder = tmp_path / "deep" / "out"
    lattices(folder, "slf", IDS)
    for name in IDS:
        textgrid(file_for(name, folder, ".TextGrid"))
    assert [path.parent for path in tmp_path.rglob("*") if path.is_file()] == [folder] * 2 * len(IDS)
    assert file_for("Zoë-1.a b", folder, ".png") == folder / "Zoë-1.a b.png"


WRITERS = {
    "results.txt": results,
    "u1.TextGrid": textgrid,
    "u1.png": plot,
    "slf": lambda path: lattices(path, "slf"),
    "kaldi": lambda path: lattices(path, "kaldi"),
    "lm.arpa": lambda path: write_arpa(build_lm(["call ann"]), path),
    "lm.arpa.xz": lambda path: write_arpa(build_lm(["call ann"]), path),
    "G.dot": lambda path: draw(new_picture("G"), path),
    "model": lambda path: load_model(STORED / "model").save(path),
    "graph": lambda path: load_graph(STORED / "grammar").save(path),
    "g2p": lambda path: load_g2p(STORED / "g2p").save(path),
}


@contextlib.contextmanager
def room_for(size):
    """No file can grow beyond so many bytes."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("name", WRITERS)
def test_a_full_disk_or_an_interruption_keeps_the_earlier_output(name, tmp_path, monkeypatch):
    write, path = WRITERS[name], tmp_path / name
    write(path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match="cannot write") as error, room_for(20):
        write(path)
    assert Path(error.value.file).is_relative_to(path) and contents(tmp_path) == before

    def replace(*paths, real=os.replace):
        if next(calls) == interrupted:
            raise KeyboardInterrupt
        real(*paths)

    monkeypatch.setattr(os, "replace", replace)
    for interrupted in range(3 if name == "graph" else 2 if name in ("model", "g2p") else 1):  # noqa: B007
        calls = itertools.count()
        with pytest.raises(KeyboardInterrupt):
            write(path)
        assert contents(tmp_path) == before


def test_an_array_whose_end_does_not_fit_is_noticed(tmp_path):
    with pytest.raises(InputError, match="cannot write"), room_for(1000), write_folder(tmp_path, "model", 1) as folder:
        folder.array("means", np.zeros(200))


def test_a_mount_point_is_refused_before_the_work(tmp_path, monkeypatch):
    monkeypatch.setattr(os.path, "ismount", lambda path: Path(path) == tmp_path.resolve())
    with pytest.raises(InputError, match="mount point"):
        check_replaceable(tmp_path, "model")
    check_replaceable(tmp_path / "model", "model")


def test_a_source_whose_name_is_not_utf_8(tmp_path):
    (source := tmp_path / os.fsdecode(b"caf\xe9.txt")).write_text("call ann")
    compile_graph(source, model=STORED / "model").save(tmp_path / "graph")
    assert load_graph(tmp_path / "graph").grammar.source == str(source)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("lm kaldi -o kaldi/text", "would replace"),
        ("lm in -o in/a.txt", "would replace"),
        ("multi-words kaldi -o kaldi/text", "would replace"),
        ("multi-words in -o in/a.txt", "would replace"),
        ("score kaldi kaldi/text --html kaldi/wav.scp", "would replace"),
        ("decode --graph graph in -o graph/words.json", "a file of a graph"),
        ("decode --graph graph in --lattices out -o out/lattices.txt", "two results"),
        ("decode --graph graph in --lattice-format slf", "Add --lattices"),
        ("decode --graph graph in --lattice-beam 3", "no lattice is made"),
    ],
)
def test_a_command_that_would_lose_a_file_or_an_option_changes_nothing(cli, home, clips, arguments, message):
    shutil.copytree(home, "graph")
    for name, text in {"in/a.txt": "dim it", "kaldi/text": "a dim it", "kaldi/wav.scp": "a in/a.flac"}.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(f"{text}\n")
    shutil.copy(min(clips), "in/a.flac")
    before = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    status, _, err = cli(*arguments.split())
    assert status == 2 and message in err
    assert {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()} == before
