"""A guard for forked processes. A fork copies JAX's state without its threads, so using it there would hang."""

import os
import sys

from wfst_pv.errors import InputError

_forked_after_jax = False


def jax_is_running() -> bool:
    """Whether JAX has started a backend, and so its threads.

    Every public way to ask this would start one, so this reads a private variable. `pyproject.toml` bounds JAX's
    version for that reason, and `tests/parallel/test_forking.py` checks the assumption.
    """
    return bool(getattr(sys.modules.get("jax._src.xla_bridge"), "_backends", None))


def _note_fork() -> None:
    global _forked_after_jax
    _forked_after_jax = jax_is_running()


def check_jax_usable() -> None:
    """Raise an `InputError` if this process was forked from one in which JAX was running."""
    if _forked_after_jax:
        raise InputError(
            "this process was forked from one that had already used JAX, which cannot run after a fork",
            'Start the workers with multiprocessing.get_context("spawn"), or fork before any audio is scored. '
            "Threads and Recognizer.recognize_all also use all cores.",
        )


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)
