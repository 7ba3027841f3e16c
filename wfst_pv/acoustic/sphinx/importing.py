"""Import a CMU Sphinx model folder: continuous, phonetically tied or semi-continuous."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from wfst_pv.acoustic.gmm.acoustics import GaussianAcoustics
from wfst_pv.acoustic.gmm.mixtures import Mixtures, TiedMixtures
from wfst_pv.acoustic.model import Model
from wfst_pv.acoustic.sphinx.arrays import ONE_TRAINING, read_gaussians, read_matrices, read_sendump
from wfst_pv.acoustic.sphinx.front_end import sphinx_front_end
from wfst_pv.acoustic.sphinx.mdef import Definition, read_mdef, triphone_tree
from wfst_pv.errors import InputError, some
from wfst_pv.hmm.hmm_set import HmmSet
from wfst_pv.hmm.topology import Topology
from wfst_pv.phonology.lexicon import LexiconFile, read_lexicon
from wfst_pv.storage.files import read_lines

# The floors that PocketSphinx applies as it loads a model.
VARIANCE_FLOOR = 1e-4
WEIGHT_FLOOR = 1e-7
TRANSITION_FLOOR = 1e-4

_RANGE = re.compile(r"([0-9]{1,4})(?:-([0-9]{1,4}))?")


def import_sphinx(folder: Path) -> Model:
    params = _read_params(folder / "feat.params")
    front_end = sphinx_front_end(params, folder / "feat.params")
    mdef = read_mdef(folder / "mdef")
    silence, noises = _fillers(folder, mdef)
    try:
        streams, mixtures = _mixtures(folder, mdef)
        acoustics = GaussianAcoustics(front_end, mixtures, _transform(folder, params, front_end.dimension, streams))
        hmm_set = HmmSet(
            phones=mdef.phones,
            silence=silence,
            noises=noises,
            topologies=_topologies(folder / "transition_matrices", mdef),
            tree=triphone_tree(mdef, mdef.phones.index(silence)),
            cross_word=len(mdef.triphones) > 0,
            num_pdfs=acoustics.num_pdfs,
            frame_rate=acoustics.frame_rate,
            name=folder.resolve().name,
        )
        return Model(hmm_set, acoustics, _find_lexicon(folder.resolve()))
    except ValueError as error:
        raise InputError(f"the model's files do not fit together: {error}", ONE_TRAINING, folder) from None


def _read_params(path: Path) -> dict[str, str]:
    """The `-name value` pairs of feat.params, without the dashes."""
    params: dict[str, str] = {}
    for line, content in read_lines(path):
        fields = content.partition("#")[0].split()
        if len(fields) % 2 or not all(name.startswith("-") for name in fields[::2]):
            raise InputError(f"cannot read the setting '{content}'", "Write it as `-name value`.", path, line)
        for name, value in zip(fields[::2], fields[1::2], strict=True):
            if params.setdefault(name[1:], value.strip("\"'")) != value.strip("\"'"):
                raise InputError(f"{name} is set twice, to different values", "Keep one.", path, line)
    if not params:
        raise InputError("the file has no settings", "List those of the training, as `-name value`.", path)
    if params.get("model", "cont") not in ("cont", "ptm", "semi"):
        raise InputError(f"-model {params['model']} is not supported", "Use cont, ptm or semi.", path)
    return params


def _fillers(folder: Path, mdef: Definition) -> tuple[str, tuple[str, ...]]:
    """The silence phone and the noise phones: those of noisedict or, without one, those that mdef marks."""
    path, silence = folder / "noisedict", "SIL"
    if path.exists():
        words = read_lexicon(path).for_phones(mdef.phones)
        fillers = {phone for variants in words.entries.values() for v in variants for phone in v.phones}
        silence = next((variant.phones[0] for variant in words.lookup("<sil>")), silence)
    else:
        fillers = {phone for phone, is_filler in zip(mdef.phones, mdef.fillers, strict=True) if is_filler}
    if silence not in mdef.phones:
        remedy = "Name the silence phone in noisedict, as in `<sil> SIL`."
        raise InputError("the model has no phone SIL", remedy, folder / "mdef")
    return silence, tuple(phone for phone in mdef.phones if phone in fillers and phone != silence)


def _probabilities(counts: np.ndarray, floor: float | np.ndarray, path: Path) -> np.ndarray:
    """Normalise the last axis, raise it to the floor, and normalise again."""
    if counts.min() < 0:
        raise InputError("the file holds a negative probability", ONE_TRAINING, path)
    totals = counts.sum(axis=-1, keepdims=True, dtype=np.float64)
    floored = np.maximum(counts / np.where(totals > 0, totals, 1), floor)
    totals = floored.sum(axis=-1, keepdims=True)
    return floored / np.where(totals > 0, totals, 1)


def _topologies(path: Path, mdef: Definition) -> tuple[Topology, ...]:
    counts, states = read_matrices(path), mdef.pdfs.shape[1]
    if counts.shape[1] != states or not 0 <= mdef.matrices.min() <= mdef.matrices.max() < len(counts):
        cause = f"its {len(counts)} matrices of {counts.shape[1]} states are not those that mdef refers to"
        raise InputError(cause, ONE_TRAINING, path)
    matrices = _probabilities(counts, TRANSITION_FLOOR * (counts > 0), path)
    try:
        return tuple(Topology(matrices[number]) for number in mdef.matrices[: len(mdef.phones)])
    except ValueError as error:
        raise InputError(str(error), ONE_TRAINING, path) from None


def _mixtures(folder: Path, mdef: Definition) -> tuple[tuple[int, ...], Mixtures | TiedMixtures]:
    """The widths of the streams, and the mixtures. The number of codebooks shows how they are tied."""
    if (folder / "senmgau").exists():
        remedy = "Use a continuous, phonetically tied or semi-continuous model."
        raise InputError("a map from states to codebooks is not supported", remedy, folder / "senmgau")
    streams, means = read_gaussians(folder / "means")
    variance_streams, variances = read_gaussians(folder / "variances")
    if variance_streams != streams:
        raise ValueError(f"the means have streams of {some(streams)}, the variances of {some(variance_streams)}")
    variances = np.maximum(variances, VARIANCE_FLOOR)
    (codebooks, gaussians, dimension), pdfs = means.shape, mdef.num_pdfs
    weights = _weights(folder, (pdfs, len(streams), gaussians))
    if codebooks == pdfs and len(streams) == 1 and means.shape == variances.shape:
        first = gaussians * np.arange(pdfs + 1)
        rows = (array.reshape(-1, dimension) for array in (means, variances))
        return streams, Mixtures(first, weights.ravel(), *rows)
    codebook = np.zeros(pdfs, np.int32)
    if codebooks == pdfs:
        codebook[:] = np.arange(pdfs)
    elif codebooks == len(mdef.phones):
        codebook[mdef.pdfs] = phones = mdef.row_phones[:, None]
        if (codebook[mdef.pdfs] != phones).any():
            raise ValueError("each phone has a codebook, but phones share a state")
    elif codebooks != 1:
        raise ValueError(f"{codebooks} codebooks suit neither {len(mdef.phones)} phones nor {pdfs} states")
    return streams, TiedMixtures(streams, codebook, weights, means, variances)


def _weights(folder: Path, shape: tuple[int, int, int]) -> np.ndarray:
    """The weights [pdfs, streams, gaussians]. As in PocketSphinx, sendump goes before mixture_weights."""
    path = folder / "mixture_weights"
    if (folder / "sendump").exists():
        return read_sendump(folder / "sendump", *shape)
    if not path.exists():
        raise InputError("the model has neither sendump nor mixture_weights", ONE_TRAINING, folder)
    counts = read_matrices(path)
    if counts.shape != shape:
        raise InputError(f"it has {counts.shape} weights, but the model needs {shape}", ONE_TRAINING, path)
    return _probabilities(counts, WEIGHT_FLOOR, path).astype(np.float32)


def _transform(folder: Path, params: Mapping[str, str], dimension: int, streams: tuple[int, ...]) -> np.ndarray | None:
    """One matrix for the LDA and for the choice of each stream's features; None if they change nothing."""
    settings, path = folder / "feat.params", folder / Path(params.get("lda", "feature_transform")).name
    matrix = identity = np.eye(dimension, dtype=np.float32)
    if "lda" in params or path.exists():
        matrix, kept = read_matrices(path)[0], params.get("ldadim", "0")
        if not kept.isdecimal():
            raise InputError(f"-ldadim {kept} is not a count", "Give the number of features to keep.", settings)
        matrix = matrix[: int(kept) or None]
    if "svspec" in params:
        columns = _stream_columns(params["svspec"], len(matrix), settings)
        if tuple(map(len, columns)) != streams:
            cause = f"-svspec {params['svspec']} does not give the streams of the means, {some(streams)} wide"
            raise InputError(cause, ONE_TRAINING, settings)
        matrix = matrix[np.concatenate(columns)]
    return None if np.array_equal(matrix, identity) else matrix


def _stream_columns(svspec: str, dimension: int, path: Path) -> list[list[int]]:
    """`0-2,5/3-4` as [[0, 1, 2, 5], [3, 4]]."""
    streams: list[list[int]] = []
    for stream in svspec.split("/"):
        streams.append([])
        for part in stream.split(","):
            match = _RANGE.fullmatch(part)
            if not match or not int(match[1]) <= int(match[2] or match[1]) < dimension:
                cause = f"-svspec {svspec}: '{part}' is no range of features from 0 to {dimension - 1}"
                raise InputError(cause, "Write it like 0-12/13-25/26-38.", path)
            streams[-1].extend(range(int(match[1]), int(match[2] or match[1]) + 1))
    return streams


def _find_lexicon(folder: Path) -> LexiconFile | None:
    """The only dictionary inside the folder or, if there is none, the only one beside it."""
    for place in (folder, folder.parent):
        if found := [file for pattern in ("*.dic", "*.dict") for file in place.glob(pattern) if file.is_file()]:
            return LexiconFile.read(found[0]) if len(found) == 1 else None
    return None
