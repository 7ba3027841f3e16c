"""The names and shapes of a head's matrices. This needs no JAX, so that loading a model can check them."""

from collections.abc import Iterable


def matrix_shapes(features: int, width: int, blocks: int, narrow: int, pdfs: int) -> dict[str, tuple[int, int]]:
    """Each matrix is [inputs, outputs], and has a vector `NAME_bias` too."""
    shapes = {"projection": (features, width)} | {f"block{n}": (3 * width, width) for n in range(blocks)}
    return shapes | {"bottleneck": (width, 2 * narrow), "output": (narrow, pdfs)}


def count_blocks(names: Iterable[str]) -> int:
    """The residual convolutions of a head, from the names of its arrays."""
    return sum(name.startswith("block") for name in names) // 2
