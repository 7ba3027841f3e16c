"""Leaving cached properties out of an object's pickle."""

from functools import cached_property
from typing import Any


def state_without_caches(thing: object) -> dict[str, Any]:
    """A `__getstate__` that leaves out cached properties, which are large or belong to this process."""
    kind = type(thing)
    return {name: its for name, its in vars(thing).items() if not isinstance(getattr(kind, name, 0), cached_property)}
