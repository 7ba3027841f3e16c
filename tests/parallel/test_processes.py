"""Pickles, process pools and forks."""

import copy
import pickle
import subprocess
import sys

import numpy as np
import pytest

import wfst_pv
from tests.random_models import random_model
from wfst_pv import Recognizer, SearchSettings
from wfst_pv.training.gaussian_model import replace_in_model

POOL = """
import multiprocessing, sys
import wfst_pv

if __name__ == "__main__":
    method, before, graph, *clips = sys.argv[1:]
    recognizer = wfst_pv.Recognizer(graph)
    if before == "decoding":
        recognizer.recognize(clips[0])
    elif before == "own JAX":
        import jax.numpy
        jax.numpy.ones(3).sum().block_until_ready()
    with multiprocessing.get_context(method).Pool(1) as pool:
        try:
            print(*(result.text for result in pool.map_async(recognizer.recognize, clips).get(200)), sep="\\n")
        except wfst_pv.InputError as error:
            print(error)
    print(recognizer.recognize(clips[0]).text)
"""


def in_a_pool(folder, *arguments):
    (folder / "pool.py").write_text(POOL)
    command = [sys.executable, folder / "pool.py", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=400).stdout.splitlines()


@pytest.mark.parametrize(("method", "before"), [("fork", "nothing"), ("spawn", "decoding")])
def test_a_recognizer_works_in_a_pool(method, before, home, clips, tmp_path):
    first, second = list(clips)[:2]
    assert in_a_pool(tmp_path, method, before, home, first, second) == [clips[first], clips[second], clips[first]]


@pytest.mark.parametrize("before", ["decoding", "own JAX"])
def test_a_fork_after_jax_has_run_fails_with_the_remedy(before, home, clips, tmp_path):
    clip = next(iter(clips))
    cause, remedy, parent = in_a_pool(tmp_path, "fork", before, home, clip)
    assert "forked" in cause and "spawn" in remedy and parent == clips[clip]


@pytest.mark.filterwarnings("ignore::wfst_pv.InputWarning")
@pytest.mark.parametrize("kind", ["stored", "rules", "n-gram"])
def test_a_pickled_recognizer_gives_the_same_results_and_can_be_changed(kind, home, clips):
    clip, text = next(iter(clips.items()))
    if kind == "n-gram":
        graph = wfst_pv.compile_graph(lm=wfst_pv.build_lm(clips.values()), lexicon=["en-us", {"zorblat": "Z AO R"}])
    else:
        graph = wfst_pv.load_graph(home) if kind == "stored" else wfst_pv.compile_graph("home", rules="en")
    recognizer = Recognizer(graph, SearchSettings(nbest=2))
    expected = recognizer.recognize(clip)
    assert pickle.loads(pickle.dumps(expected)).lattice.nbest(2) == list(expected.nbest)
    for twin in pickle.loads(pickle.dumps(recognizer)), copy.deepcopy(recognizer):
        assert twin.recognize(clip) == expected
    twin = Recognizer(pickle.loads(pickle.dumps(graph)))
    assert kind != "rules" or twin.graph.stage("P").num_states() == graph.stage("P").num_states()
    twin.set_grammar([text, "good morning"])
    assert twin.recognize(clip).text == text


def test_a_recognizer_that_adapts_to_speakers_can_be_pickled():
    rng = np.random.default_rng(0)
    model = random_model(rng)
    graph = wfst_pv.compile_graph(
        ["a", "a a"], model=replace_in_model(model, unadapted=model.acoustics.mixtures), lexicon={"a": "A B"}
    )
    recognizer, audio = Recognizer(graph), rng.normal(size=16000) * np.repeat([0.001, 0.1, 0.01, 0.1], 4000)
    expected = recognizer.recognize(audio, 16000)
    assert expected.words and pickle.loads(pickle.dumps(recognizer)).recognize(audio, 16000) == expected
