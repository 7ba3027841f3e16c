"""An encoder and a head, behind the interface that all acoustics have.

The encoder's weights, and the modules that need JAX, are loaded on first use. Compiling a graph needs neither.
"""

import math
import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from wfst_pv.acoustic.acoustics import Acoustics
from wfst_pv.acoustic.neural import log_mel
from wfst_pv.acoustic.neural.head_layout import count_blocks, matrix_shapes
from wfst_pv.acoustic.neural.pretrained import EncoderId, load_encoder
from wfst_pv.acoustic.score_stream import ScoreStream, WindowedScores, Windows
from wfst_pv.acoustic.scores import BLOCK_FRAMES, ScoreSource
from wfst_pv.errors import InputError, Source
from wfst_pv.parallel.pickling import state_without_caches
from wfst_pv.settings import ModelDefaults
from wfst_pv.storage.digests import deep_digest
from wfst_pv.storage.folders import REBUILD, FolderReader, FolderWriter
from wfst_pv.storage.mapped import Scratch

if TYPE_CHECKING:
    from wfst_pv.acoustic.neural.encoder import Encoder

WHISPER_HEAD = "whisper-head"  # the kind, in a model folder

# The encoder sees at most a window, as in training. Longer audio goes through it in windows that overlap. Each of these
# adds up to a length that is compiled for.
WINDOW_FRAMES, _OVERLAP_FRAMES = 1536, 128
_RECORDED = Windows(step=12.8, before=1.28, after=1.28)
# Live windows, by the encoder's last layer. A small encoder can afford short steps, and so gives its results sooner.
_LIVE = {4: Windows(0.16, 2.24, 0.16), 6: Windows(0.32, 2.08, 0.16), math.inf: Windows(0.64, 1.6, 0.32)}

# For Whisper's decoder, a short clip is padded to this length. Its own 30 s take three times as long, and gain nothing.
_SHORT_FRAMES, _PADDED_FRAMES = 400, 768

_loading = threading.Lock()


@dataclass(frozen=True, eq=False, repr=False)
class NeuralAcoustics(Acoustics):
    """Scores are the head's log-posteriors less a share of the log-priors. Parts that do not fit raise `ValueError`.

    `head` has the `mean` and `deviation` of the encoder's output, each matrix with its `_bias`, and that share as
    `prior`. It takes the output of the encoder's `layers`.
    """

    encoder_id: EncoderId
    layers: tuple[int, ...]
    filters: int
    head: Mapping[str, np.ndarray]
    bandwidth: float  # the least that the head was trained on, in hertz
    defaults: ModelDefaults = ModelDefaults()
    language: str = ""  # Whisper's code for it, if it is known

    sample_rate, frame_rate = log_mel.SAMPLE_RATE, log_mel.FRAME_RATE
    # A head keeps the timing of the alignments that it learned, whatever its own windows. Those go back to Gaussian
    # mixtures, whose windows of about 25 ms start with their frames of 10 ms.
    boundary_lag = (0.025 - 0.01) / 2
    __getstate__ = state_without_caches

    def __post_init__(self) -> None:
        head = self.head
        if not (self.layers and min(self.layers) > 0 and self.filters in (80, 128) and self.bandwidth > 0):
            raise ValueError("the encoder's layers, filters or bandwidth are out of range")
        (features, width), (narrow, pdfs) = head["projection"].shape, head["output"].shape
        shapes = matrix_shapes(features, width, count_blocks(head), narrow, pdfs)
        wanted = shapes | {f"{name}_bias": shape[1:] for name, shape in shapes.items()}
        wanted |= {"mean": (features,), "deviation": (features,), "prior": (pdfs,)}
        if {name: array.shape for name, array in head.items()} != wanted:
            raise ValueError("the head's arrays do not fit together")
        if not all(array.dtype.kind == "f" and np.isfinite(array).all() for array in head.values()):
            raise ValueError("a weight of the head is not a number")
        if not (head["deviation"] > 0).all():
            raise ValueError("a deviation of the head is not positive")

    @cached_property
    def num_pdfs(self) -> int:  # type: ignore[override]
        return len(self.head["prior"])

    @property
    def highest_frequency(self) -> float:
        return self.bandwidth

    @property
    def summary(self) -> str:
        return f"a head of {sum(array.size for array in self.head.values()):,} weights on {self.encoder_id.name}"

    @cached_property
    def fingerprint(self) -> str:
        return deep_digest(self.encoder_id.sha256, self.layers, tuple(self.head[name] for name in sorted(self.head)))

    def scores(self, samples: np.ndarray) -> np.ndarray:
        return self.output_layer(self._bottleneck(log_mel.log_energies(samples, self.filters)))

    def score_source(self, samples: np.ndarray) -> "BottleneckScores":
        energies, paused, unsearched = log_mel.speech_spectrum(samples, self.filters)
        outputs: list[Any] = []
        rows = self._bottleneck(energies, outputs.append if len(energies) <= WINDOW_FRAMES else None)
        return BottleneckScores(self, rows, paused, unsearched, energies, *outputs)

    def score_stream(self, source: Source | None, live: bool) -> ScoreStream:
        windows = _LIVE[min(last for last in _LIVE if last >= max(self.layers))] if live else _RECORDED
        if live:  # All is loaded and compiled now, so that the first result need not wait for that.
            self._bottleneck(np.zeros((round(sum(windows) * self.frame_rate), self.filters), np.float32))

        def rows_of(samples: np.ndarray) -> np.ndarray:
            """A bottleneck for each frame. That of a pause is all zeros, and so lacks the final 1."""
            found = self.score_source(samples)
            rows = np.zeros((len(found.paused), found.rows.shape[1]), np.float32)
            rows[~found.paused] = found.rows
            return rows

        def source_of(rows: np.ndarray) -> ScoreSource:
            return BottleneckScores(self, rows[rows[:, -1] > 0], rows[:, -1] == 0)

        return WindowedScores(rows_of, self.sample_rate, self.frame_rate, windows, source_of)

    def save_to(self, folder: FolderWriter) -> None:
        folder.settings["acoustics"] = {
            "kind": WHISPER_HEAD,
            "encoder": self.encoder_id._asdict(),
            "layers": self.layers,
            "filters": self.filters,
            "bandwidth": self.bandwidth,
            "language": self.language,
        }
        for name, array in self.head.items():
            folder.array(f"head_{name}", array)

    @cached_property
    def output_matrix(self) -> np.ndarray:
        """Float32 [pdfs, bottleneck + 1], whose product with a bottleneck and a 1 gives the scores."""
        bias = self.head["output_bias"].astype(np.float32) - self.head["prior"]
        return np.ascontiguousarray(np.column_stack([self.head["output"].T, bias]), np.float32)

    @cached_property
    def output_layer(self) -> Callable[[np.ndarray], np.ndarray]:
        """The product with all of `output_matrix`, in the processor's fastest type."""
        from wfst_pv.acoustic.neural.products import affine_map

        return affine_map(self.output_matrix.T)

    def from_features(self, features: np.ndarray, paused: np.ndarray) -> "BottleneckScores":
        """What `score_source` gives, from the head's input as training keeps it."""
        from wfst_pv.acoustic.neural.executables import run
        from wfst_pv.acoustic.neural.head import bottleneck
        from wfst_pv.acoustic.neural.layers import padded

        def window(first: int, end: int) -> np.ndarray:
            own = features[first // 2 : (end + 1) // 2]
            return np.asarray(run(bottleneck, self._head_on_device, padded(own), np.int32(len(own))))[: end - first]

        return BottleneckScores(self, self._with_ones(window, int((~paused).sum())), paused)

    def _bottleneck(self, energies: np.ndarray, keep: Callable[[Any], None] | None = None) -> np.ndarray:
        """`keep` is given the encoder's output for each window."""
        from wfst_pv.acoustic.neural.executables import run
        from wfst_pv.acoustic.neural.head import bottleneck_of_output

        def window(first: int, end: int) -> np.ndarray:
            output, frames = self.encoder.padded_output(energies[first:end]), np.int32((end - first + 1) // 2)
            if keep:
                keep(output)
            return np.asarray(run(bottleneck_of_output, self._head_on_device, output, frames))[: end - first]

        return self._with_ones(window, len(energies))

    def _with_ones(self, window: Callable[[int, int], np.ndarray], frames: int) -> np.ndarray:
        rows = np.ones((frames, self.output_matrix.shape[1]), np.float32)
        for first, start, stop, end in windows_over(frames):
            rows[start:stop, :-1] = window(first, end)[start - first : stop - first]
        return rows

    @cached_property
    def encoder(self) -> "Encoder":
        """The encoder, which is downloaded if need be."""
        with _loading:
            return _shared_encoder(self.encoder_id, self.layers, len(self.head["mean"]), self.filters)

    @cached_property
    def _head_on_device(self) -> Any:
        from wfst_pv.acoustic.neural.layers import for_products

        return for_products({name: array for name, array in self.head.items() if not name.startswith("output")})


def adapts(acoustics: Acoustics, encoder: EncoderId) -> bool:
    """Whether training on this encoder goes on from these acoustics' head, and so does not make a new one."""
    return isinstance(acoustics, NeuralAcoustics) and acoustics.encoder_id.sha256 == encoder.sha256


def windows_over(frames: int) -> Iterator[tuple[int, int, int, int]]:
    """The fewest windows of one length that cover so many frames: for each its first frame, the span that it is used
    for, and its end. All but the last end are even, as the encoder takes frames in pairs.
    """
    count = max(-(-(frames - 2 * _OVERLAP_FRAMES) // (WINDOW_FRAMES - 2 * _OVERLAP_FRAMES)), 1)
    step = 2 * -(-(frames - 2 * _OVERLAP_FRAMES) // (2 * count))
    for n in range(count if frames else 0):
        first, last = n * step, n == count - 1
        end = frames if last else first + step + 2 * _OVERLAP_FRAMES
        yield first, first + _OVERLAP_FRAMES if n else 0, end if last else end - _OVERLAP_FRAMES, end


@lru_cache(maxsize=1)
def _shared_encoder(wanted: EncoderId, layers: tuple[int, ...], features: int, filters: int) -> "Encoder":
    """Each graph folder has a copy of its head, and they can all use one encoder."""
    from wfst_pv.acoustic.neural.encoder import Encoder

    weights = load_encoder(*wanted)
    if max(layers) > weights.num_layers or (features, filters) != (len(layers) * weights.width, weights.filters):
        raise InputError(f"the model is damaged: its head does not fit the encoder {wanted.name}", REBUILD)
    return Encoder(weights.tensors, layers)


def read_neural(folder: FolderReader, defaults: ModelDefaults) -> NeuralAcoustics:
    """Read what `NeuralAcoustics.save_to` wrote."""
    stored = folder.settings["acoustics"]
    names = (name.removesuffix(".npy") for name in folder.settings["files"] if name.startswith("head_"))
    return NeuralAcoustics(
        EncoderId(str(stored["encoder"]["source"]), str(stored["encoder"]["sha256"])),
        tuple(map(int, stored["layers"])),
        int(stored["filters"]),
        {name.removeprefix("head_"): folder.array(name) for name in names},
        float(stored["bandwidth"]),
        defaults,
        str(stored.get("language", "")),
    )


@dataclass(frozen=True, eq=False)
class BottleneckScores(ScoreSource):
    """An utterance after the costly layers. One product gives the scores of any pdfs, which are far larger to keep."""

    acoustics: NeuralAcoustics
    rows: np.ndarray  # float32 [frames that are not paused, bottleneck + 1]; the last column is 1
    paused: np.ndarray
    unsearched: int = 0
    energies: np.ndarray | None = None  # of the same frames, if the whole utterance was scored at once
    output: Any = None  # the encoder's, with its padding, if those fitted one window

    def between(self, first: int, end: int) -> "BottleneckScores":
        """The part from frame `first` up to `end`."""
        if first <= 0 and end >= len(self.paused):
            return self
        kept = slice(*(np.count_nonzero(~self.paused[:frame]) for frame in (first, end)))
        energies = None if self.energies is None else self.energies[kept]
        return BottleneckScores(self.acoustics, self.rows[kept], self.paused[first:end], 0, energies)

    def last_layer(self) -> np.ndarray:
        """[encoder frames, width] for at most 30 s, as Whisper's decoder takes it.

        The encoder runs again if there were several windows, which do not join up. It also does for a short clip,
        padded with silence, since the decoder would break off or repeat itself.
        """
        assert self.energies is not None
        energies, output = self.energies, self.output
        if len(energies) < _SHORT_FRAMES:
            padding = ((0, _PADDED_FRAMES - len(energies)), (0, 0))
            energies, output = np.pad(energies, padding, constant_values=-np.inf), None
        output = self.acoustics.encoder(energies) if output is None else np.asarray(output)
        return output[: (len(energies) + 1) // 2, -output.shape[1] // len(self.acoustics.layers) :]

    def blocks(self, needed: np.ndarray | None) -> Iterator[np.ndarray]:
        return map(self.acoustics.output_layer, self._parts)

    def columns(self, pdfs: np.ndarray) -> Iterator[np.ndarray]:
        matrix = self.acoustics.output_matrix[pdfs].T
        return (part @ matrix for part in self._parts)

    def spilled(self, scratch: Scratch) -> "BottleneckScores":
        return BottleneckScores(self.acoustics, scratch.spilled(self.rows), self.paused, self.unsearched)

    @property
    def _parts(self) -> Iterator[np.ndarray]:
        return (self.rows[first : first + BLOCK_FRAMES] for first in range(0, len(self.rows), BLOCK_FRAMES))
