import dataclasses
import json
import shutil

import numpy as np
import pytest

from tests.random_graphs import random_graph, random_scores
from wfst_pv import Decoder, InputError, Model, compile_graph, load_graph


@pytest.fixture
def graph():
    return random_graph(np.random.default_rng(0), 3)[0]


@pytest.fixture
def folder(graph, tmp_path):
    graph.save(tmp_path / "graph")
    return tmp_path / "graph"


def test_a_moved_graph_decodes_as_before(graph, folder, tmp_path):
    scores = random_scores(np.random.default_rng(1), graph, 40)
    moved = load_graph(folder.rename(tmp_path / "moved"))
    assert Decoder(moved).decode(scores) == Decoder(graph).decode(scores)
    moved.save(tmp_path / "moved")
    assert Decoder(load_graph(tmp_path / "moved")).decode(scores) == Decoder(graph).decode(scores)


def test_a_graph_outlives_its_model(graph, tmp_path):
    graph.model.save(tmp_path / "model")
    compile_graph(["ab"], model=tmp_path / "model", lexicon={"ab": "A B"}).save(tmp_path / "graph")
    shutil.rmtree(tmp_path / "model")
    scores = random_scores(np.random.default_rng(1), graph, 20)
    assert Decoder(load_graph(tmp_path / "graph")).decode(scores / 100).text == "ab"


def test_an_interrupted_save_keeps_the_old_graph(graph, folder, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Model, "save", interrupt)
    with pytest.raises(KeyboardInterrupt):
        dataclasses.replace(graph, lm_scale=99).save(folder)
    assert load_graph(folder).lm_scale == graph.lm_scale
    assert list(folder.parent.iterdir()) == [folder]


def test_other_folders_are_not_overwritten(graph, tmp_path):
    (tmp_path / "thesis.tex").write_text("years of work")
    with pytest.raises(InputError, match="is not a graph folder"):
        graph.save(tmp_path)
    assert (tmp_path / "thesis.tex").exists()


def test_each_cut_off_file_is_named(folder):
    for path in [path for path in folder.rglob("*") if path.is_file()]:
        whole = path.read_bytes()
        path.write_bytes(whole[: len(whole) // 2])
        with pytest.raises(InputError, match="cut off") as error:
            load_graph(folder)
        assert error.value.file == path
        path.write_bytes(whole)


def test_a_changed_file_is_named(folder):
    path = folder / "HCL.cost.npy"
    path.write_bytes(path.read_bytes()[:-1] + b"\x01")
    with pytest.raises(InputError, match=r"HCL\.cost\.npy: the file has changed"):
        load_graph(folder)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 99}, "version 99 is newer"),
        ({"HCL": {"start": 10**6, "cross_word": True}}, "arrays of HCL"),
        ({"G": None}, "manifest is damaged"),
        ({"lm_scale": 0}, "lm_scale"),
    ],
)
def test_a_wrong_manifest(folder, change, message):
    manifest = folder / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | change))
    with pytest.raises(InputError, match=message):
        load_graph(folder)


def test_numbers_that_point_nowhere_never_reach_a_kernel(graph, tmp_path):
    cascade, arcs = graph.cascade, graph.grammar.arcs
    looping = arcs._replace(target=np.where(arcs.ilabel == 0, arcs.source, arcs.target))
    hcl = cascade.arcs
    trapped = hcl._replace(target=np.where(hcl.olabel == 0, hcl.source, hcl.target))
    wrapping = hcl._replace(first=np.concatenate([[0, 2**31 - 1, -(2**31), -1], hcl.first[4:]]))
    broken = [
        {"grammar": dataclasses.replace(graph.grammar, arcs=arcs._replace(cost=np.full_like(arcs.cost, -3e38)))},
        {"grammar": dataclasses.replace(graph.grammar, words=(None, *graph.grammar.words[1:]))},
        {"cascade": cascade._replace(arcs=trapped)},
        {"cascade": cascade._replace(arcs=wrapping)},
        {"cascade": cascade._replace(arcs=cascade.arcs._replace(target=cascade.arcs.target + 1))},
        {"cascade": cascade._replace(visits=cascade.visits._replace(pdf=cascade.visits.pdf + 1000))},
        {"grammar": dataclasses.replace(graph.grammar, arcs=looping)},
    ]
    for change in broken:
        dataclasses.replace(graph, **change).save(tmp_path)
        with pytest.raises(InputError, match="the graph is damaged"):
            load_graph(tmp_path)


def test_a_users_files_in_the_folder_are_kept(graph, folder):
    for name in ("hyp.txt", "words.txt", "model/notes.txt"):
        (folder / name).write_text(name)
    graph.save(folder, static=True)
    graph.save(folder)
    kept = [(folder / name).read_text() for name in ("hyp.txt", "words.txt.old", "model/notes.txt")]
    assert kept == ["hyp.txt", "words.txt", "model/notes.txt"]
    assert not (folder / "HCLG.fst").exists()
