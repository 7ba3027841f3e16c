"""The import is checked against PocketSphinx itself, and against files that are written here."""

import shutil
import struct
from pathlib import Path

import numpy as np
import pocketsphinx
import pytest

from wfst_pv.acoustic.gmm.scorer import Scorer
from wfst_pv.acoustic.load import load_model
from wfst_pv.acoustic.sphinx.arrays import read_matrices, read_sendump
from wfst_pv.acoustic.sphinx.mdef import read_mdef
from wfst_pv.errors import InputError
from wfst_pv.hmm.tree import LEFT, PHONE, POSITION, RIGHT, STATE
from wfst_pv.phonology.builtin import built_in_file
from wfst_pv.phonology.coding import Position

DATA = Path("/usr/share/pocketsphinx/test/data")
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="needs Debian's pocketsphinx-testdata")


@pytest.fixture
def continuous(tmp_path):
    return shutil.copytree(DATA / "an4_ci_cont", tmp_path / "continuous")


@pytest.fixture
def semi(tmp_path):
    return shutil.copytree(DATA / "tidigits/hmm", tmp_path / "semi")


def write_parameters(path, sizes, values, order="<"):
    numbers = struct.pack(f"{order}{len(sizes) + 2}i", 0x11223344, *sizes, values.size)
    path.write_bytes(b"s3\nversion 1.0\nendhdr\n" + numbers + values.astype(order + "f4").tobytes())


def add_setting(folder, line):
    with open(folder / "feat.params", "a") as file:
        print(line, file=file)


def hear(decoder, audio):
    decoder.start_utt()
    decoder.process_raw(audio, full_utt=True)
    decoder.end_utt()


def peer(tmp_path, folder, words, **settings):
    (tmp_path / "words").write_text("".join(f"w{n} {' '.join(word)}\n" for n, word in enumerate(words)))
    settings |= {"hmm": str(folder), "dict": str(tmp_path / "words"), "lm": None, "loglevel": "FATAL"}
    decoder = pocketsphinx.Decoder(**settings, bestpath=False, beam=0, pbeam=0, wbeam=0)
    decoder.set_align_text(" ".join(f"w{n}" for n in range(len(words))))
    return decoder


def score_differences(tmp_path, folder, audio, topn):
    """Ours minus PocketSphinx's, for the pdfs near each frame's best. It rounds scores to 0.1."""
    model, audio = load_model(folder), (DATA / audio).read_bytes()
    settings = {"senlogdir": str(tmp_path), "compallsen": True, "topn": topn}
    decoder = peer(tmp_path, folder, [model.phones[2:4]], **settings)
    hear(decoder, audio)
    del decoder
    dump = next(tmp_path.glob("*.sen")).read_bytes().partition(b"endhdr\n")[2][4:]
    theirs = np.frombuffer(dump, np.int16).reshape(-1, 1 + model.num_pdfs)[:, 1:] * np.log(1.0001**-1024)
    ours = Scorer(model.acoustics.mixtures)(
        model.acoustics.features(np.frombuffer(audio, np.int16) / np.float32(32768))
    )
    near = theirs > theirs.max(axis=1, keepdims=True) - 8
    differences = np.where(near, ours - theirs, np.nan)[near.sum(axis=1) > 1]
    return np.abs(differences - np.nanmedian(differences, axis=1, keepdims=True))


def test_continuous_scores_agree_with_pocketsphinx(tmp_path, continuous):
    assert np.nanmean(score_differences(tmp_path, continuous, "goforward.raw", topn=1)) < 0.1


def test_semi_continuous_scores_agree_with_pocketsphinx(tmp_path, semi):
    settings = semi / "feat.params"
    settings.write_text(settings.read_text().replace("-dither yes", "-dither no"))
    assert np.nanmean(score_differences(tmp_path, semi, "tidigits/dhd.2934z.raw", topn=32)) < 0.2


def test_built_in_scores_agree_with_pocketsphinx(tmp_path):
    assert np.nanmean(score_differences(tmp_path, built_in_file("en-us"), "goforward.raw", topn=32)) < 0.2


def test_lda_agrees_with_pocketsphinx(tmp_path, continuous):
    matrix = np.eye(39) + np.random.default_rng(0).normal(scale=0.03, size=(39, 39))
    write_parameters(continuous / "feature_transform", (1, 39, 39), matrix)
    assert np.nanmean(score_differences(tmp_path, continuous, "goforward.raw", topn=1)) < 0.1


def test_random_triphones_get_the_states_that_pocketsphinx_aligns(tmp_path):
    folder = built_in_file("en-us")
    model, rng, audio = load_model(folder), np.random.default_rng(0), (DATA / "goforward.raw").read_bytes()
    speech = [phone for phone in model.phones if phone not in (model.hmm_set.silence, *model.hmm_set.noises)]
    decoder = peer(tmp_path, folder, [rng.choice(speech, rng.integers(1, 5)) for _ in range(100)])
    hear(decoder, audio * 6)
    decoder.set_alignment()
    hear(decoder, audio * 6)
    phones, positions, pdfs = [], [], []
    for word in decoder.get_alignment():
        for phone in word:
            phones.append(model.phones.index(phone.name))
            pdfs.append([int(state.name) for state in phone])
        inside = [Position.INSIDE] * (len(phones) - len(positions) - 2)
        alone = len(phones) - len(positions) == 1
        positions += [Position.ONLY] if alone else [Position.FIRST, *inside, Position.LAST]
    padded = np.pad(phones, 1, constant_values=model.phones.index(model.hmm_set.silence))[:, None]
    values = {LEFT: padded[:-2], PHONE: padded[1:-1], RIGHT: padded[2:], POSITION: np.c_[positions]}
    assert len(pdfs) > 200
    assert model.hmm_set.tree.lookup(values | {STATE: np.arange(len(pdfs[0]))}).tolist() == pdfs


def test_hidden_and_noise_neighbours_are_silence():
    model = load_model()
    index = model.phones.index
    neighbours = np.array([index("SIL"), index("+NSN+"), len(model.phones), index("B")])
    values = {LEFT: neighbours, PHONE: index("AE"), RIGHT: index("T"), POSITION: Position.FIRST, STATE: 0}
    silence, noise, hidden, speech = model.hmm_set.tree.lookup(values)
    assert silence == noise == hidden != speech


def test_text_and_big_endian_mdef_equal_the_binary(semi):
    mdef, data = read_mdef(semi / "mdef"), (semi / "mdef").read_bytes()
    names, states = mdef.phones, mdef.pdfs.shape[1]
    heads = [f"{n} - - - {'filler' if f else 'n/a'}" for n, f in zip(names, mdef.fillers, strict=True)]
    heads += [f"{names[p]} {names[a]} {names[b]} {'ibes'[place]} n/a" for p, a, b, place in mdef.triphones]
    counts = (
        f"0.3\n{len(names)} n_base\n{len(mdef.triphones)} n_tri\n{len(heads) * (states + 1)} n_state_map\n"
        f"{mdef.num_pdfs} n_tied_state\n{len(names) * states} n_tied_ci_state\n{len(names)} n_tied_tmat\n"
    )
    rows = zip(heads, mdef.matrices, mdef.pdfs, strict=True)
    (semi / "mdef").write_text(counts + "".join(f"{h} {m} {' '.join(map(str, p))} N\n" for h, m, p in rows))
    np.testing.assert_equal(tuple(read_mdef(semi / "mdef")), tuple(mdef))

    (description,) = struct.unpack_from("<i", data, 8)
    *_, sequences, _, nodes, _ = struct.unpack_from("<10i", data, 12 + description)
    text = (len("".join(names)) + len(names) + 3) // 4 * 4
    layout = f"3i{description}s10i{text}s{'hhi' * nodes}{'ii4s' * len(heads)}i{sequences * states}H"
    (semi / "mdef").write_bytes(struct.pack(">" + layout, *struct.unpack("<" + layout, data)))
    np.testing.assert_equal(tuple(read_mdef(semi / "mdef")), tuple(mdef))


def test_big_endian_parameters_with_their_checksum(continuous):
    expected = load_model(continuous).acoustics.mixtures
    for name in ("means", "variances", "mixture_weights", "transition_matrices"):
        header, end, body = (continuous / name).read_bytes().partition(b"endhdr\n")
        (continuous / name).write_bytes(header + end + np.frombuffer(body, "u4").byteswap().tobytes())
    np.testing.assert_equal(vars(load_model(continuous).acoustics.mixtures), vars(expected))


@pytest.mark.parametrize("order", "<>")
def test_sendump_with_padded_rows(tmp_path, order):
    header = struct.pack(f"{order}i6si2i", 6, b"title", 0, 2, 4)
    (tmp_path / "sendump").write_bytes(header + bytes([0, 10, 255, 99, 20, 30, 40, 99]))
    weights = read_sendump(tmp_path / "sendump", pdfs=3, streams=1, gaussians=2)
    np.testing.assert_allclose(weights[:, 0], 1.0001 ** (-1024 * np.array([[0, 20], [10, 30], [255, 40]])), 1e-6)


def test_counts_become_probabilities(semi):
    counts = np.random.default_rng(0).uniform(1, 9, (670, 4, 256))
    (semi / "sendump").unlink()
    write_parameters(semi / "mixture_weights", counts.shape, counts)
    model = load_model(semi)
    np.testing.assert_allclose(model.acoustics.mixtures.weights, counts / counts.sum(axis=2, keepdims=True), 1e-5)
    counts = read_matrices(semi / "transition_matrices")[3]
    np.testing.assert_allclose(model.hmm_set.topologies[3].transitions, counts / np.c_[counts.sum(axis=1)], atol=2e-4)


def test_streams_and_ldadim_choose_features(continuous):
    for name in ("means", "variances"):
        write_parameters(continuous / name, (102, 2, 1, 3, 1), np.ones((102, 4)))
    write_parameters(continuous / "mixture_weights", (102, 2, 1), np.ones((102, 2)))
    matrix = np.arange(39.0 * 39).reshape(39, 39)
    write_parameters(continuous / "feature_transform", (1, 39, 39), matrix)
    add_setting(continuous, "-svspec 4-5,0/2\n-ldadim 6")
    model = load_model(continuous)
    assert (model.acoustics.mixtures.streams, model.acoustics.mixtures.codebook.tolist()) == ((3, 1), list(range(102)))
    np.testing.assert_array_equal(model.acoustics.transform, matrix[[4, 5, 0, 2]])


def test_a_single_dictionary_inside_or_beside_is_the_lexicon(continuous):
    assert load_model(continuous).lexicon is None
    (continuous.parent / "a.dic").write_text("beside B")
    assert list(load_model(continuous).lexicon.entries) == ["beside"]
    (continuous / "b.dict").write_text("inside B")
    assert list(load_model(continuous).lexicon.entries) == ["inside"]
    (continuous / "c.dic").write_text("another B")
    assert load_model(continuous).lexicon is None


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("-model neural", "-model neural"),
        ("-colour blue", "colour"),
        ("-nfilt 20", "feat.params:8: -nfilt is set twice"),
        ("-lifter", "feat.params:8"),
        ("-svspec 0-99", "-svspec"),
        ("-svspec 0-12/13-38", "-svspec"),
        ("-lda absent", "absent: cannot read"),
        ("-ncep 12", "gives 36 features, but the mixtures take 39"),
    ],
)
def test_unusable_settings_are_named(continuous, line, message):
    add_setting(continuous, line)
    with pytest.raises(InputError, match=message):
        load_model(continuous)


def test_empty_settings_are_not_taken_for_defaults(continuous):
    (continuous / "feat.params").write_text("")
    with pytest.raises(InputError, match="no settings"):
        load_model(continuous)


def test_missing_cut_off_and_foreign_files_are_refused(continuous, semi):
    for folder, other in [(continuous, semi), (semi, continuous)]:
        for file in sorted(set(folder.iterdir()) - {folder / "feat.params", folder / "noisedict"}):
            whole = file.read_bytes()
            for length in (0, 3, 50, len(whole) // 2, len(whole) - 5, None):
                file.unlink() if length is None else file.write_bytes(whole[:length])
                with pytest.raises(InputError, match=file.name):
                    load_model(folder)
            if (other / file.name).exists():
                shutil.copy(other / file.name, file)
                with pytest.raises(InputError):
                    load_model(folder)
            file.write_bytes(whole)


def test_a_changed_value_fails_the_checksum(continuous):
    data = bytearray((continuous / "means").read_bytes())
    data[1000] ^= 1
    (continuous / "means").write_bytes(data)
    with pytest.raises(InputError, match=r"means: .*checksum"):
        load_model(continuous)


@pytest.mark.filterwarnings("ignore::wfst_pv.errors.InputWarning")
def test_random_damage_raises_only_input_errors(continuous, semi):
    rng, refused = np.random.default_rng(0), 0
    for file in [*sorted(continuous.iterdir()), semi / "mdef", semi / "sendump"]:
        whole = file.read_bytes()
        for _ in range(25):
            data = np.frombuffer(whole, np.uint8).copy()
            data[rng.integers(min(len(data), rng.choice([80, 1500, 1 << 30])), size=2)] = rng.integers(256, size=2)
            file.write_bytes(data)
            try:
                load_model(file.parent)
            except InputError:
                refused += 1
        file.write_bytes(whole)
    assert refused > 100
