"""Running one function over many items: on this machine's cores, or on a cluster."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Protocol, TypeAlias, TypeVar

from threadpoolctl import threadpool_limits

from wfst_pv.errors import InputError
from wfst_pv.parallel.cluster import Cluster

Item = TypeVar("Item")
Value = TypeVar("Value")

# A number of threads, None for one thread on each core, or a cluster.
Jobs: TypeAlias = int | Cluster | None

BACKLOG = 16


class Mapper(Protocol):
    """A parallel `map` that gives its results in the order of the items."""

    def __call__(self, function: Callable[[Item], Value], items: Iterable[Item], backlog: int = ...) -> Iterator[Value]:
        """Each worker has up to `backlog` items queued. More keep it busy behind a slow item; fewer save memory."""


def cores() -> int:
    """The number of processor cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def map_in_order(
    function: Callable[[Item], Value], items: Iterable[Item], jobs: Jobs, backlog: int = BACKLOG
) -> Iterator[Value]:
    """Apply `function` in parallel, as a `Mapper` does. A cluster's workers each receive the function only once."""
    with workers(jobs, function) as each:
        yield from each(function, items, backlog)


def workers(jobs: Jobs, *shared: object) -> AbstractContextManager[Mapper]:
    """A context that gives a `Mapper`, for several maps that all refer to the same `shared` objects.

    A cluster's workers receive those objects once, so they must not change within the block.
    """
    if isinstance(jobs, Cluster):
        return jobs._sharing(shared, BACKLOG)
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs is {jobs}", "It must be at least 1.")
    return nullcontext(partial(_in_threads, jobs or cores()))


def _in_threads(
    threads: int, function: Callable[[Item], Value], items: Iterable[Item], backlog: int = BACKLOG
) -> Iterator[Value]:
    """Map in a pool of threads. They share one graph, and the heavy loops all release the interpreter's lock."""
    pending: deque[Future[Value]] = deque()
    pool = ThreadPoolExecutor(threads)
    # BLAS threads would spin on the cores that the workers need.
    with threadpool_limits(1, "blas"):
        try:
            for item in items:
                pending.append(pool.submit(function, item))
                if len(pending) >= backlog * threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
