"""The published weights of a Whisper model: found in a folder or a cache, or else downloaded from Hugging Face.

Only `model.safetensors` is read, and for the decoder `tokenizer.json`. Neither holds code.
"""

import hashlib
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import ml_dtypes  # noqa: F401 - with it, NumPy can take tensors that are stored as bfloat16
import numpy as np
from safetensors import SafetensorError, safe_open

from wfst_pv.errors import InputError, Source
from wfst_pv.storage.cache import cache_folder
from wfst_pv.storage.digests import digest

WEIGHTS_FILE = "model.safetensors"
SHORT_NAMES = ("whisper-tiny", "whisper-base", "whisper-small")
AS_PUBLISHED = f"Give the {WEIGHTS_FILE} of a Whisper model, as the transformers library saves it."
_PUBLISHER = "openai/"
_WIDEST = 1280  # as Whisper's largest


class EncoderId(NamedTuple):
    """What a stored model says of its encoder."""

    source: str  # a repository on Hugging Face, or the absolute path of a folder
    sha256: str  # of the names and float32 values of the encoder's tensors

    @property
    def name(self) -> str:
        return Path(self.source).name


class EncoderWeights(NamedTuple):
    """An encoder's float32 tensors, by their published names without the prefix."""

    id: EncoderId
    tensors: dict[str, np.ndarray]

    @property
    def num_layers(self) -> int:
        return count_layers(self.tensors)

    @property
    def width(self) -> int:
        return int(self.tensors["conv1.weight"].shape[0])

    @property
    def filters(self) -> int:
        return int(self.tensors["conv1.weight"].shape[1])


def count_layers(names: Iterable[str]) -> int:
    """The layers of an encoder or a decoder, from the names of its tensors."""
    return sum(name.endswith(".fc1.weight") for name in names)


def encoder_source(name: Source) -> str:
    """The repository or folder that a user means by `name`."""
    if (given := os.fspath(name)).removeprefix(_PUBLISHER) in SHORT_NAMES and isinstance(name, str):
        return _PUBLISHER + given.removeprefix(_PUBLISHER)
    if not Path(given).is_dir():
        remedy = f"Give {', '.join(SHORT_NAMES)}, or a folder with the {WEIGHTS_FILE} of a Whisper model."
        raise InputError("no such encoder", remedy, given)
    return os.path.abspath(given)


def load_encoder(source: str, sha256: str | None = None) -> EncoderWeights:
    """The weights from a repository or a folder. If `sha256` is given, others are refused."""
    file = published_file(source)
    tensors, content = read_tensors(file, "encoder"), hashlib.sha256()
    if problem := _what_is_wrong(tensors):
        raise InputError(f"this is no Whisper encoder: {problem}", AS_PUBLISHED, file)
    for name in sorted(tensors):
        content.update(name.encode())
        content.update(tensors[name].data)
    if sha256 not in (None, content.hexdigest()):
        cause = f"this is not the encoder that the model was trained with, whose hash begins with {str(sha256)[:12]}"
        raise InputError(cause, f"Put the original {WEIGHTS_FILE} in {_own_place(source)}, or train again.", file)
    return EncoderWeights(EncoderId(source, content.hexdigest()), tensors)


def published_file(source: str, name: str = WEIGHTS_FILE) -> Path:
    """A copy that the user put in wfst-pv's cache comes first. The network is used only if there is no copy."""
    if (placed := _own_place(source) / name).is_file():
        return placed
    if os.path.isabs(source):
        if not (file := Path(source, name)).is_file():
            remedy = f"Put the Whisper model's {name} there, or in {placed.parent}."
            raise InputError(f"the encoder's folder has no {name}", remedy, source)
        return file
    if source.removeprefix(_PUBLISHER) not in SHORT_NAMES:  # a stored model must not make us fetch just anything
        raise InputError(f"the encoder {source} is none that wfst-pv downloads", f"Put its {name} at {placed}.")
    # The hub's client takes a third of a second to import, so the place where it has the file is noted.
    places = (os.environ.get(variable) for variable in ("HF_HUB_CACHE", "HF_HOME", "XDG_CACHE_HOME", "HOME"))
    if not (notes := cache_folder("hub")):
        return _from_hub(source, name, placed)
    note = notes / digest(source, name, *places)
    with suppress(OSError, ValueError):
        if (file := Path(os.fsdecode(note.read_bytes()))).is_file():
            return file
    file = _from_hub(source, name, placed)
    with suppress(OSError):
        note.write_bytes(os.fsencode(file))
    return file


def _from_hub(source: str, name: str, placed: Path) -> Path:
    import huggingface_hub as hub

    with suppress(OSError):
        return Path(hub.hf_hub_download(source, name, local_files_only=True))
    try:
        return Path(hub.hf_hub_download(source, name))  # which shows its size and progress
    except Exception as error:  # the hub's client and its transports have no common class
        cause = f"{name} of {source} is not on this machine, and cannot be downloaded ({type(error).__name__})"
        remedy = f"Connect to the network, or fetch https://huggingface.co/{source}/resolve/main/{name}"
        raise InputError(cause, f"{remedy} and put it at {placed}.") from None


def _own_place(source: str) -> Path:
    return (cache_folder() or Path("$WFST_PV_CACHE")) / "encoders" / Path(source).name


def read_tensors(file: Path, prefix: str) -> dict[str, np.ndarray]:
    """The float32 tensors under a prefix, by the rest of their names. A whole model has `model.` before the prefix."""
    found = read_all_tensors(file, (f"{prefix}.", f"model.{prefix}."))
    return {name.partition(f"{prefix}.")[2]: tensor for name, tensor in found.items()}


def read_all_tensors(file: Path, beginnings: tuple[str, ...] = ("",)) -> dict[str, np.ndarray]:
    """The tensors whose names have one of the `beginnings`, as float32."""
    try:
        with safe_open(file, "numpy") as stored:
            return {
                name: np.ascontiguousarray(stored.get_tensor(name), np.float32)
                for name in stored.keys()  # noqa: SIM118 - it is no mapping
                if name.startswith(beginnings)
            }
    except (SafetensorError, OSError, TypeError) as error:
        raise InputError(f"cannot read the weights: {error}", "Delete the file, and fetch it again.", file) from None


def _what_is_wrong(tensors: dict[str, np.ndarray]) -> str:
    """Empty if the tensors have the names and shapes of Whisper's, and finite values."""
    first, inner = tensors.get("conv1.weight"), tensors.get("layers.0.fc1.bias")
    if first is None or inner is None or first.ndim != 3 or inner.ndim != 1:
        return "it lacks the encoder's first convolution or layer"
    if (width := len(first)) % 64 or not 0 < width <= _WIDEST or first.shape[1] not in (80, 128):
        return f"it takes {first.shape[1]} filters to a width of {width}"
    parts = {"conv1": (width, first.shape[1], 3), "conv2": (width, width, 3), "embed_positions": (1500, width)}
    for n in range(count_layers(tensors)):
        layer: dict[str, tuple[int, ...]] = {
            f"self_attn.{part}_proj": (width, width) for part in ("q", "k", "v", "out")
        }
        layer |= {"fc1": (len(inner), width), "fc2": (width, len(inner))}
        layer |= {"self_attn_layer_norm": (width,), "final_layer_norm": (width,)}
        parts |= {f"layers.{n}.{name}": shape for name, shape in layer.items()}
    shapes = {f"{name}.weight": shape for name, shape in parts.items()}
    shapes |= {f"{name}.bias": shape[:1] for name, shape in parts.items() if not name.endswith(("k_proj", "positions"))}
    for name, shape in shapes.items():
        if name not in tensors or tensors[name].shape != shape or not np.isfinite(tensors[name]).all():
            return f"{name} should be finite numbers of the shape {shape}"
    return ""
