"""NumPy's numbers pass wherever Python's do, and give the same."""

import dataclasses
import json

import numpy as np
import pytest
import soundfile

import wfst_pv

KINDS = pytest.mark.parametrize("whole", [np.int16, np.uint16, np.int64])


@pytest.mark.parametrize("name", [name for name in wfst_pv.__all__ if name.endswith("Settings")])
def test_settings_hold_plain_numbers(name):
    usual = getattr(wfst_pv, name)()
    numbers = {key: np.array(its)[()] for key, its in dataclasses.asdict(usual).items() if isinstance(its, int | float)}
    assert numbers and repr(type(usual)(**numbers)) == repr(usual)


@KINDS
def test_recognising(whole, home, clips):
    samples, rate = soundfile.read(next(iter(clips)))
    corpus = wfst_pv.read_corpus(list(clips)[:2])

    def results(n):
        recognizer = wfst_pv.Recognizer(home, wfst_pv.SearchSettings(max_active=n(30000), nbest=n(2), beam=n(20)))
        stream, result = wfst_pv.Stream(recognizer, n(rate), channels=n(1)), recognizer.recognize(samples, n(rate))
        return (
            [result, *stream.feed(samples), *stream.finish(), *recognizer.recognize_all(corpus, n(2))],
            recognizer.recognize(samples.repeat(2), n(2 * rate)),
            result.lattice.nbest(n(2)),
            recognizer.graph.sample(n(3), n(7)),
            list(wfst_pv.align(corpus, recognizer.graph.model, max_variants=n(8), jobs=n(1))),
        )

    assert results(whole) == results(int)


@KINDS
@pytest.mark.filterwarnings("ignore::wfst_pv.InputWarning")
def test_building_and_storing(whole, clips, tmp_path):
    lexicon = {"cat": "K AE T", "bat": "B AE T", "tab": "T AE B"}
    grammar = "#JSGF V1.0; grammar g; public <a> = tab <pet>; <pet> = cat;"

    def results(n):
        wfst_pv.train_g2p(lexicon, n(2)).save(tmp_path / "g2p")
        graph = wfst_pv.compile_graph(grammar, lexicon=lexicon, slots={"pet": {"bat": n(17)}})
        graph.save(tmp_path / "graph", True, n(30000))
        return (
            wfst_pv.load_g2p(tmp_path / "g2p").pronounce("cab", n(2)),
            json.dumps(wfst_pv.load_graph(tmp_path / "graph").meaning("tab bat").slots),
            wfst_pv.build_lm(clips.values(), wfst_pv.LmSettings(order=n(3), max_words=n(20))).words,
            wfst_pv.choose_multi_words(clips.values(), n(3), longest=n(2)),
            repr(wfst_pv.show(graph, "L", max_arcs=n(20))),
            repr(wfst_pv.variants(lexicon, "en", ["cat"], max_variants=n(4))),
        )

    assert results(whole) == results(int)
