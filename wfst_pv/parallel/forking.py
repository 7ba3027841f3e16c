"""A guard for forked processes. A fork copies JAX's state without its threads, so using it there would hang."""

import os
import sys

from wfst_pv.errors import InputError

_forked_after_jax = False


def _note_fork() -> None:
    global _forked_after_jax
    # JAX has no public way to ask this that does not start it. A test holds the assumption.
    backends = getattr(sys.modules.get("jax._src.xla_bridge"), "_backends", None)
    _forked_after_jax = bool(backends)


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
