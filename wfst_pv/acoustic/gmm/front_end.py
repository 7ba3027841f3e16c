"""The front end: mel-frequency cepstral coefficients (MFCCs) and how they change over time.

    samples -> frames -> mel energies -> cepstra -> normalised cepstra -> with derivatives

A model only understands the features that it was trained on, so it is stored with its `FrontEnd`.
"""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from typing import Any, Literal, Self, get_args

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wfst_pv.acoustic.gmm.derivatives import Derivatives, dimension_with, with_derivatives
from wfst_pv.acoustic.gmm.noise import NoiseSuppressor

Transform = Literal["orthonormal", "uniform", "averaging"]
Normalisation = Literal["none", "mean", "mean-variance"]

_FULL_SCALE = 32768  # energies are those of 16-bit samples, which gives the floors their meaning
_ENERGY_FLOOR = 1e-4
_DEVIATION_FLOOR = 1e-3
_BLOCK_FRAMES = 256  # few enough for a block's spectra to stay in the processor's cache
_MAX_FFT_SIZE = 1 << 15
_SPEECH_BAND = 7600.0  # hertz: filters above it would be taken from where phones differ


@dataclass(frozen=True)
class FrontEnd:
    """MFCC settings. Rates and frequencies are in hertz. Settings that cannot work raise `ValueError`."""

    sample_rate: int = 16000
    frame_rate: float = 100
    window_length: float = 0.025  # seconds, of a Hamming window
    pre_emphasis: float = 0.97
    remove_dc: bool = False  # from each frame
    emphasise_frames: bool = False  # each frame after its DC is removed, as HTK and Kaldi do; else the signal
    fft_size: int = 0  # 0 is the smallest power of two that holds a window
    num_filters: int = 25
    lowest_frequency: float = 130
    highest_frequency: float = 6800
    round_filters: bool = False  # move the filters' corners to the nearest FFT bin
    unit_area: bool = True  # of each filter; otherwise unit height
    remove_noise: bool = False
    noise_floor: float = 0  # add the mean energies of white noise with this deviation, in 16-bit steps
    num_cepstra: int = 13  # counting c0
    energy: bool = False  # in place of c0, the frame's log energy before pre-emphasis and window
    transform: Transform = "orthonormal"  # see `_cosine_transform`
    lifter: int = 22  # 0 is none
    normalisation: Normalisation = "mean"
    normalise_by: Literal["utterance", "speaker"] = "utterance"  # whose `moments` to give to `normalise`
    derivatives: Derivatives = "differences"  # see `with_derivatives`

    def __post_init__(self) -> None:
        _check_types(self)
        _check_ranges(self)

    @classmethod
    def standard(cls, sample_rate: int = 16000) -> Self:
        """Log energy and 12 MFCCs, with two orders of derivatives: 39 features."""
        return cls(
            sample_rate=sample_rate,
            remove_dc=True,
            emphasise_frames=True,
            num_filters=23,
            lowest_frequency=20,
            highest_frequency=min(sample_rate * 19 / 40, _SPEECH_BAND),
            unit_area=False,
            noise_floor=1,
            energy=True,
            derivatives="regression",
        )

    @classmethod
    def telephone(cls) -> Self:
        """The 28 features of Kessens, Wester and Strik (1999, section 3.1), but for their running mean."""
        return cls(
            sample_rate=8000,
            window_length=0.016,
            num_filters=14,
            lowest_frequency=350,
            highest_frequency=3400,
            unit_area=False,
            noise_floor=1,
            num_cepstra=14,
            lifter=0,
            derivatives="slope",
        )

    @property
    def dimension(self) -> int:
        """The length of a feature vector."""
        return dimension_with(self.derivatives, self.num_cepstra)

    def compute(self, samples: np.ndarray) -> np.ndarray:
        """Float32 [frames, dimension] for `samples`, float32 [n] in -1..1 at `sample_rate`.

        They are normalised by this utterance alone, whatever `normalise_by` says.
        """
        return self.add_derivatives(self.normalise(self.cepstra(samples)))

    def num_frames(self, num_samples: int) -> int:
        """Frame i starts at i / frame_rate seconds. The last is the first that passes the end."""
        if num_samples < self._window_size:
            return min(num_samples, 1)
        return int((num_samples - self._window_size) / self._shift + 1e-6) + 2

    def cepstra(self, samples: np.ndarray) -> np.ndarray:
        """Float32 [frames, num_cepstra] for all frames, pauses included."""
        return self.cepstra_of(self.energies(samples), NoiseSuppressor())

    def energies(self, samples: np.ndarray) -> np.ndarray:
        """Float64 [frames, num_filters + 1]: the energy in each filter, and then the whole frame's if that is used."""
        energies = np.empty((self.num_frames(len(samples)), self.num_filters + 1))
        for first in range(0, len(energies), _BLOCK_FRAMES):
            last = min(first + _BLOCK_FRAMES, len(energies))
            energies[first:last] = self.block_energies(samples, first, last)
        return energies

    def block_energies(self, samples: np.ndarray, first: int, last: int, dropped: int = 0) -> np.ndarray:
        """The energies of frames `first` up to `last`.

        `samples` lack the signal's first `dropped`, but have the `span` of those frames.
        """
        frames = self._frames(samples, first, last, dropped, 0 if self.emphasise_frames else self.pre_emphasis)
        spectra = np.fft.rfft(self._windowed(frames), self._fft_size)
        energies = np.zeros((last - first, self.num_filters + 1))
        energies[:, :-1] = (spectra.real**2 + spectra.imag**2) @ self._filters
        if self.energy:
            plain = frames if self.emphasise_frames else self._frames(samples, first, last, dropped, 0)
            energies[:, -1] = _FULL_SCALE**2 * np.vecdot(plain, plain)
        return energies

    def log_energies(self, energies: np.ndarray) -> np.ndarray:
        """[frames, num_filters] the logs of the filters' `energies`, with their floors."""
        return np.asarray(np.log(energies[:, : self.num_filters] + self._band_floors))

    def cepstra_of(self, energies: np.ndarray, suppressor: NoiseSuppressor) -> np.ndarray:
        """Float32 [frames, num_cepstra] from `energies` that follow those which the `suppressor` has seen."""
        cepstra = np.empty((len(energies), self.num_cepstra), np.float32)
        for first in range(0, len(energies), _BLOCK_FRAMES):
            filters = energies[first : first + _BLOCK_FRAMES, :-1].copy()
            if self.remove_noise:
                suppressor.apply(filters)
            cepstra[first : first + _BLOCK_FRAMES] = self.log_energies(filters) @ self._cosines
        if self.energy:
            cepstra[:, 0] = np.log(energies[:, -1] + self._frame_floor)
        return cepstra

    def span(self, first: int, last: int) -> range:
        """The samples that frames `first` up to `last` depend on. Pre-emphasis looks one back."""
        return range(max(round(first * self._shift) - 1, 0), round((last - 1) * self._shift) + self._window_size)

    def loudness(self, cepstra: np.ndarray) -> np.ndarray:
        """[frames] in decibels, from an arbitrary zero."""
        return np.asarray(10 / math.log(10) * cepstra[:, 0] / (1 if self.energy else self._cosines[:, 0].sum()))

    def moments(self, cepstra: np.ndarray) -> np.ndarray:
        """What `normalise` needs to know of cepstra [frames, n]. Add these up over a speaker's utterances.

        Float64 [2, 3, n]: for the audible frames and for all frames, their count, sum and sum of squares.
        """
        audible = cepstra[:, :1] >= self._least_audible
        terms = (np.ones_like(cepstra), cepstra, np.square(cepstra, dtype=np.float64))
        groups = (audible, np.True_)
        return np.array([[term.sum(axis=0, dtype=np.float64, where=group) for term in terms] for group in groups])

    def normalise(self, cepstra: np.ndarray, moments: np.ndarray | None = None) -> np.ndarray:
        """Take the channel, and some of the speaker, out of one utterance's cepstra [frames, n].

        `moments` are those of any utterances with at least one frame between them; by default, of this one.
        """
        if self.normalisation == "none" or not len(cepstra):
            return cepstra
        audible, whole = self.moments(cepstra) if moments is None else moments
        if not whole[0].all():
            raise ValueError("the moments are those of no frames")
        # Digital silence says nothing about the channel, and would drag the mean down.
        count, total, _ = audible if audible[0].all() else whole
        mean = total / count
        centred = cepstra - mean.astype(np.float32)
        if self.normalisation == "mean-variance":
            count, total, squares = whole
            variance = (squares - 2 * mean * total) / count + mean**2
            centred /= np.sqrt(np.maximum(variance, _DEVIATION_FLOOR**2))
        return centred

    def add_derivatives(self, cepstra: np.ndarray) -> np.ndarray:
        """Float32 [frames, dimension] from cepstra [frames, num_cepstra]."""
        return with_derivatives(self.derivatives, cepstra)

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, settings: Mapping[str, Any]) -> Self:
        """The inverse of `to_json`. Raises `ValueError`, which `read_folder` blames on the manifest."""
        if unknown := set(settings) - {field.name for field in fields(cls)}:
            raise ValueError(f"unknown front-end settings: {', '.join(sorted(unknown))}")
        return cls(**settings)

    def _windowed(self, frames: np.ndarray) -> np.ndarray:
        """`frames` ready for the FFT: pre-emphasised, windowed and on the 16-bit scale."""
        window = _FULL_SCALE * np.hamming(self._window_size)
        if not self.emphasise_frames:
            return frames * window
        emphasised = np.hstack([frames[:, :1], frames[:, :-1]])
        emphasised *= -self.pre_emphasis
        emphasised += frames
        emphasised *= window
        return emphasised

    def _frames(self, samples: np.ndarray, first: int, last: int, dropped: int, emphasis: float) -> np.ndarray:
        """Frames `first` up to `last` of the signal pre-emphasised by `emphasis`: float64 [frames, window size]."""
        starts = np.rint(np.arange(first, last) * self._shift).astype(np.int64) - dropped
        begin, end = starts[0], starts[-1] + self._window_size
        piece = samples[begin:end].astype(np.float64)
        previous = np.concatenate([[samples[begin - 1] if begin else 0.0], piece])[:-1]
        emphasised = np.zeros(end - begin)
        emphasised[: len(piece)] = piece - emphasis * previous
        frames = sliding_window_view(emphasised, self._window_size)[starts - begin]
        if self.remove_dc:
            frames -= frames.mean(axis=1, keepdims=True)
        return frames

    @property
    def _shift(self) -> float:
        return self.sample_rate / self.frame_rate

    @property
    def _window_size(self) -> int:
        return int(self.window_length * self.sample_rate + 0.5)

    @property
    def _fft_size(self) -> int:
        return self.fft_size or 1 << (self._window_size - 1).bit_length()

    @cached_property
    def _corners(self) -> np.ndarray:
        """Frequencies [num_filters + 2], evenly spaced in mels. Filter i spans i to i + 2."""
        low, high = np.log1p(np.array([self.lowest_frequency, self.highest_frequency]) / 700)
        corners = 700 * np.expm1(np.linspace(low, high, self.num_filters + 2))
        spacing = self.sample_rate / self._fft_size
        return np.floor(corners / spacing + 0.5) * spacing if self.round_filters else corners

    @cached_property
    def _filters(self) -> np.ndarray:
        """Triangular filters as weights [FFT bins, num_filters]."""
        frequency = np.fft.rfftfreq(self._fft_size, 1 / self.sample_rate)[:, None]
        left, centre, right = self._corners[:-2], self._corners[1:-1], self._corners[2:]
        rising, falling = (frequency - left) / (centre - left), (right - frequency) / (right - centre)
        return np.minimum(rising, falling).clip(0) * (2 / (right - left) if self.unit_area else 1)

    @cached_property
    def _cosines(self) -> np.ndarray:
        """Log energies to liftered cepstra: [num_filters, num_cepstra]."""
        matrix = _cosine_transform(self.transform, self.num_filters, self.num_cepstra)
        if self.lifter:
            matrix *= 1 + self.lifter // 2 * np.sin(np.pi * np.arange(self.num_cepstra) / self.lifter)
        return matrix

    @cached_property
    def _band_floors(self) -> np.ndarray:
        """What is added to each filter's energy, [num_filters]: on average what dither would add, but not random.

        Digital silence then looks like the quietest of recordings, where it would lie far from all other frames.
        """
        delay = np.exp(-2j * np.pi * np.fft.rfftfreq(self._fft_size))
        gain = np.abs(1 - self.pre_emphasis * delay) ** 2 * np.square(np.hamming(self._window_size)).sum()
        return _ENERGY_FLOOR + self.noise_floor**2 * gain @ self._filters

    @property
    def _frame_floor(self) -> float:
        """Likewise for a frame's energy."""
        return _ENERGY_FLOOR + self.noise_floor**2 * self._window_size

    @cached_property
    def _least_audible(self) -> float:
        """Below this c0 or log energy a frame is digital silence: fainter than the noise floor, or than 1."""
        if not self.noise_floor:
            return 0
        if self.energy:
            return math.log(2 * self._frame_floor)
        return float(np.log(2 * self._band_floors) @ self._cosines[:, 0])


def _cosine_transform(kind: Transform, bands: int, cepstra: int) -> np.ndarray:
    """A DCT-II as a matrix [bands, cepstra]. The kinds differ in scale.

    `uniform` scales c0 like the other cepstra, as HTK does. `averaging` divides by the number of bands and
    counts the first band half.
    """
    matrix = np.cos(np.pi / bands * np.outer(np.arange(bands) + 0.5, np.arange(cepstra)))
    if kind == "averaging":
        matrix[0] /= 2
        return matrix / bands
    if kind == "orthonormal":
        matrix[:, 0] /= math.sqrt(2)
    return matrix * math.sqrt(2 / bands)


def _check_types(front_end: FrontEnd) -> None:
    for field in fields(front_end):
        value = getattr(front_end, field.name)
        if choices := get_args(field.type):
            valid, wanted = value in choices, f"one of {', '.join(choices)}"
        elif field.type is bool:
            valid, wanted = isinstance(value, bool), "true or false"
        else:
            valid = isinstance(value, int if field.type is int else (int, float)) and 0 <= value <= 1e6
            wanted = f"a {'whole ' if field.type is int else ''}number from 0 to a million"
        if not valid:
            raise ValueError(f"{field.name} is {value!r}, but must be {wanted}")


def _check_ranges(front_end: FrontEnd) -> None:
    if not 1 <= front_end.frame_rate <= front_end.sample_rate:
        raise ValueError("the frame rate must lie between 1 and the sample rate")
    if not front_end._shift <= front_end._window_size <= front_end._fft_size <= _MAX_FFT_SIZE:
        raise ValueError(
            f"the frame shift ({front_end._shift:g} samples) must fit in the window "
            f"({front_end._window_size}), and that in the FFT ({front_end._fft_size}, up to {_MAX_FFT_SIZE})"
        )
    if not front_end.lowest_frequency < front_end.highest_frequency <= front_end.sample_rate / 2 + 1:
        raise ValueError(
            f"the filters span {front_end.lowest_frequency:g} to {front_end.highest_frequency:g} Hz, "
            f"which is no range below half the sample rate, {front_end.sample_rate / 2:g} Hz"
        )
    if front_end.pre_emphasis > 1:
        raise ValueError("the pre-emphasis must lie between 0 and 1")
    if not 1 <= front_end.num_cepstra <= front_end.num_filters:
        raise ValueError("the number of cepstra must lie between 1 and the number of filters")
    if front_end.num_filters > front_end._fft_size // 2 or not np.diff(front_end._corners).all():
        raise ValueError(f"{front_end.num_filters} filters are too many for an FFT of {front_end._fft_size}")
