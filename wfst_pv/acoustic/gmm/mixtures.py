"""The pdfs of a model: mixtures of Gaussians with diagonal covariances."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False, repr=False)
class Mixtures:
    """Continuous mixtures: pdf p has the Gaussians from `first[p]` up to `first[p + 1]` to itself."""

    first: np.ndarray  # [pdfs + 1]
    weights: np.ndarray  # [gaussians]
    means: np.ndarray  # [gaussians, dimension]
    variances: np.ndarray  # [gaussians, dimension]

    def __post_init__(self) -> None:
        _check_gaussians(self.weights, self.means, self.variances)
        if self.means.ndim != 2 or self.weights.shape != self.means.shape[:1]:
            raise ValueError("each Gaussian needs one weight and one row of means")
        first = self.first
        if first.ndim != 1 or first.dtype.kind != "i" or len(first) < 2:
            raise ValueError("`first` must be a vector of signed integers, one more than there are pdfs")
        if first[0] != 0 or first[-1] != len(self.weights) or (first[1:] <= first[:-1]).any():
            raise ValueError("each pdf needs a Gaussian, and each Gaussian a pdf")
        if not np.maximum.reduceat(self.weights, first[:-1]).all():
            raise ValueError("all weights of a pdf are zero")

    def __repr__(self) -> str:
        return f"Mixtures({self.num_pdfs:,} pdfs, {self.num_gaussians:,} Gaussians, dimension {self.dimension})"

    @property
    def num_pdfs(self) -> int:
        return len(self.first) - 1

    @property
    def num_gaussians(self) -> int:
        return len(self.weights)

    @property
    def dimension(self) -> int:
        return self.means.shape[1]


@dataclass(frozen=True, eq=False, repr=False)
class TiedMixtures:
    """Pdfs that share the Gaussians of a codebook, and differ in their weights.

    A feature vector is cut into consecutive streams. Each has a mixture of its own, over its columns of
    `means` and `variances`, and a pdf is the product of these mixtures.
    """

    streams: tuple[int, ...]  # the width of each
    codebook: np.ndarray  # [pdfs], the one that each pdf uses
    weights: np.ndarray  # [pdfs, streams, gaussians]
    means: np.ndarray  # [codebooks, gaussians, dimension]
    variances: np.ndarray  # [codebooks, gaussians, dimension]

    def __post_init__(self) -> None:
        _check_gaussians(self.weights, self.means, self.variances)
        if self.means.ndim != 3 or sum(self.streams) != self.dimension or min(self.streams) < 1:
            raise ValueError("the widths of the streams must add up to that of the means")
        if self.codebook.ndim != 1 or self.codebook.dtype.kind != "i":
            raise ValueError("`codebook` must be a vector of signed integers")
        if self.weights.shape != (self.num_pdfs, len(self.streams), self.means.shape[1]):
            raise ValueError("each pdf needs a weight for each Gaussian of each stream")
        if self.codebook.min() < 0 or self.codebook.max() >= len(self.means):
            raise ValueError("a pdf's codebook is out of range")

    def __repr__(self) -> str:
        codebooks, gaussians, dimension = self.means.shape
        return (
            f"TiedMixtures({self.num_pdfs:,} pdfs, {codebooks:,} codebooks of {gaussians} Gaussians"
            f" in {len(self.streams)} streams, dimension {dimension})"
        )

    @property
    def num_pdfs(self) -> int:
        return len(self.codebook)

    @property
    def num_gaussians(self) -> int:
        return self.means.shape[0] * self.means.shape[1] * len(self.streams)

    @property
    def dimension(self) -> int:
        return self.means.shape[2]


def _check_gaussians(weights: np.ndarray, means: np.ndarray, variances: np.ndarray) -> None:
    """The bounds are far beyond any real model's, and keep scores finite in single precision."""
    if any(array.dtype.kind != "f" or not array.size for array in (weights, means, variances)):
        raise ValueError("weights, means and variances must be arrays of floats, and not empty")
    if means.shape != variances.shape:
        raise ValueError(f"the means have the shape {means.shape}, but the variances {variances.shape}")
    for name, array, low, high in (
        ("weight", weights, 0, 1.001),
        ("mean", means, -1e9, 1e9),
        ("variance", variances, 1e-12, 1e30),
    ):
        if not low <= array.min() <= array.max() <= high:
            raise ValueError(f"a {name} is not a number from {low:g} to {high:.1g}")
