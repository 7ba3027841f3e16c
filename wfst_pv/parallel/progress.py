"""How a call that works through a whole corpus lets its caller watch."""

from collections.abc import Iterable
from typing import Protocol, TypeVar

Item = TypeVar("Item")


class Progress(Protocol[Item]):
    """A function that passes on every item, and may look at each. `tqdm` and `rich.progress.track` are such."""

    def __call__(self, items: Iterable[Item], /, *, total: int) -> Iterable[Item]: ...
