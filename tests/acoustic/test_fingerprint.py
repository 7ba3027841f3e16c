import importlib
import sys

SOURCE = """
import wfst_pv

class Flat(wfst_pv.Acoustics):
    sample_rate, frame_rate, num_pdfs = 16000, 50, 3

    def scores(self, samples):
        return [[{score}] * 3] * (len(samples) // 320)
"""


def test_the_default_fingerprint_follows_the_code_and_the_instance(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)

    def acoustics(score):
        (tmp_path / "flat_acoustics.py").write_text(SOURCE.format(score=score))
        sys.modules.pop("flat_acoustics", None)
        return importlib.import_module("flat_acoustics").Flat()

    first = acoustics(0).fingerprint
    assert acoustics(-1).fingerprint != first
    again = acoustics(0)
    assert again.fingerprint == first
    again.gain = 2
    assert again.fingerprint != first
