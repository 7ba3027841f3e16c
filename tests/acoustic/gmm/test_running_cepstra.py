import numpy as np
import pytest
import soxr

from wfst_pv.acoustic.gmm.front_end import FrontEnd
from wfst_pv.acoustic.gmm.running_cepstra import RunningCepstra
from wfst_pv.audio.chunks import ChunkReader
from wfst_pv.errors import InputWarning

FRONT_ENDS = [FrontEnd(remove_noise=True), FrontEnd.standard(), FrontEnd.telephone(), FrontEnd.standard(11025)]


def cepstra(front_end, rate, samples):
    reader = ChunkReader(rate, None, front_end.sample_rate, front_end.highest_frequency, None)
    running, found = RunningCepstra(front_end), [np.empty((0, front_end.num_cepstra))]

    def take(block, at_end=False):
        running.feed(block)
        while step := running.step(at_end):
            found.append(step.cepstra)

    for chunk in np.array_split(samples, 7):
        for block in reader.feed(chunk):
            take(block)
    take(reader.finish(), at_end=True)
    return np.concatenate(found)


@pytest.mark.parametrize("front_end", FRONT_ENDS)
@pytest.mark.parametrize("length", [0, 1, 400, 2800, 2801, 20011])
def test_cepstra_are_those_of_the_whole(front_end, length):
    samples = np.random.default_rng(length).normal(0, 0.1, length).astype(np.float32)
    np.testing.assert_allclose(
        cepstra(front_end, front_end.sample_rate, samples), front_end.cepstra(samples), atol=1e-4
    )


def test_another_rate_and_a_silent_channel():
    samples = np.random.default_rng(0).normal(0, 0.1, 30000).astype(np.float32)
    expected = FrontEnd().cepstra(soxr.resample(samples, 44100, 16000))
    np.testing.assert_allclose(cepstra(FrontEnd(), 44100, np.column_stack([0 * samples, samples])), expected, atol=1e-2)


def test_each_fault_is_told_once():
    samples = np.random.default_rng(0).normal(0, 3000, 40000)
    samples[::5000] = np.nan
    with pytest.warns(InputWarning) as told:
        assert np.isfinite(cepstra(FrontEnd(), 8000, samples)).all()
    assert len(told) == 3
    assert all(word in str(one.message) for word, one in zip(("NaN", "16-bit", "bandwidth"), told, strict=True))
