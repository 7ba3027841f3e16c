"""Workers on other machines, through Dask distributed. Dask is an optional dependency, so it is imported late."""

import math
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from wfst_pv.errors import InputError, InputWarning, some, warn
from wfst_pv.storage.digests import program_version

_INSTALL_THE_SAME = "Install the same wfst-pv on every machine, and start the scheduler and the workers again."
_POLL = 1.0  # seconds
_REPLACEMENT_WAIT = 60.0  # seconds, for a worker to take the place of the last one


class Cluster:
    """A connection to a Dask cluster, which `recognize_all`, `align`, `train` and `tune` accept as `jobs`.

    `address` is the scheduler's, such as `tcp://10.0.0.1:8786`. The scheduler has `wait` seconds to answer, and as long
    again to get a worker; otherwise an `InputError` is raised. Every machine must have the same wfst-pv, and see the
    audio under the same paths. Use the connection in a `with` block, or call `close`.
    """

    def __init__(self, address: str, wait: float = 5.0) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("a cluster needs Dask", "Install it with `pip install 'wfst-pv[cluster]'`.") from None
        remedy = "Give the address that `dask scheduler` printed, such as tcp://10.0.0.1:8786."
        if not isinstance(address, str) or not address.strip():  # or Dask would start a cluster of its own
            raise InputError(f"{address!r} is no address", remedy)
        if not 0 < wait < math.inf:
            raise InputError(f"wait is {wait!r}", "It must be positive and finite.")
        self.address, self._wait, self._checked = address, wait, set[str]()
        try:
            self._client: Any = distributed.Client(address, timeout=wait, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"no scheduler answers at {address} ({error})", remedy) from None
        try:
            with self._connected():
                self._check_scheduler()
                self._threads(wait)
        except BaseException:
            self.close()
            raise

    def __repr__(self) -> str:
        return f"<Cluster at {self.address}>"

    def __enter__(self) -> "Cluster":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connection. The scheduler and its workers keep running."""
        with suppress(OSError):
            self._client.close()

    @contextmanager
    def _sharing(self, shared: Sequence[object], usual_backlog: int) -> Iterator[Any]:
        """Send the `shared` objects to each worker once, and yield a `Mapper` whose tasks may refer to them."""
        import dask

        from wfst_pv.parallel import serialization

        packed, holders = serialization.SharedObjects.of(shared), dict[str, Any]()
        # The result of a task, unlike scattered data, can be made again when its worker is lost.
        with self._connected(), dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
            sent = self._submit(None, serialization.receive, packed.name, packed.content)

        def turns() -> Iterator[tuple[str, int]]:
            """Yield workers in turn, in proportion to their threads, each with the cluster's total of threads.

            Dask would leave all tasks with the first worker that has the shared objects. Idle workers still steal.
            """
            while True:
                threads = self._threads(max(self._wait, _REPLACEMENT_WAIT))
                for worker in threads.keys() - holders.keys():
                    holders[worker] = self._submit(worker, serialization.hold, sent)
                places = sorted((at / count, worker) for worker, count in threads.items() for at in range(count))
                until = time.monotonic() + _POLL
                while True:
                    yield from ((worker, len(places)) for _, worker in places)
                    if time.monotonic() > until:
                        break

        turn = turns()

        def received(future: Any) -> Any:
            value, error, said = packed.loads(self._result(future))
            for message in said:
                warnings.warn(message, InputWarning, stacklevel=2)
            if error:
                raise error
            return value

        def each(function: Callable[[Any], Any], items: Iterable[Any], backlog: int = usual_backlog) -> Iterator[Any]:
            pending = deque[Any]()  # Dask forgets a task, or calls it off, when its future is dropped.
            try:
                for item in items:
                    task = packed.dumps((function, item))
                    with self._connected():
                        worker, threads = next(turn)
                        pending.append(self._submit(worker, serialization.run, sent, task))
                    while len(pending) >= backlog * threads:
                        yield received(pending.popleft())
                while pending:
                    yield received(pending.popleft())
            finally:
                pending.clear()

        try:
            yield each
        finally:
            for future in (sent, *holders.values()):
                future.release()

    def _submit(self, worker: str | None, function: Callable[..., Any], *arguments: object) -> Any:
        place = {"workers": [worker], "allow_other_workers": True} if worker else {}
        return self._client.submit(function, *arguments, key=f"wfst_pv_{function.__name__}-{uuid.uuid4().hex}", **place)

    def _result(self, future: Any) -> bytes:
        import distributed

        with self._connected():
            while not future.done():
                try:
                    future.exception(_POLL)  # waits, and fetches nothing
                except TimeoutError:
                    self._threads(max(self._wait, _REPLACEMENT_WAIT))
            try:
                return bytes(future.result())
            except distributed.KilledWorker:
                cause = f"several workers of {self.address} died on the same task"
                raise InputError(cause, "See their logs. They may need more memory, or --memory-limit 0.") from None

    def _threads(self, wait: float) -> dict[str, int]:
        """The number of threads of each worker, waiting up to `wait` seconds for one. New workers are checked."""
        began, told = time.monotonic(), not self._checked
        while not (threads := self._client.nthreads()):
            if time.monotonic() - began > wait:
                remedy = f"Start some with `dask worker {self.address}`, or wait until their jobs run."
                raise InputError(f"the cluster at {self.address} has no workers", remedy)
            if not told:
                warn(f"the cluster at {self.address} has lost all its workers", f"Waiting {wait:g} s for another.")
                told = True
            time.sleep(0.1)
        if new := sorted(threads.keys() - self._checked):
            answers = self._client.run(program_version, workers=new, on_error="return")
            # One that cannot be reached has just died, which Dask will find out.
            faults = {name: _fault(its) for name, its in answers.items() if not isinstance(its, OSError)}
            if wrong := [f"the worker {name} {fault}" for name, fault in faults.items() if fault]:
                raise InputError(some(wrong, 3), _INSTALL_THE_SAME)
            self._checked.update(new)
        return dict(threads)

    def _check_scheduler(self) -> None:
        """Check that the scheduler has wfst-pv, which it needs because it unpickles the tasks that it forwards."""
        try:
            self._client.run_on_scheduler(program_version)
        except (ImportError, AttributeError) as error:
            raise InputError(f"the scheduler {self.address} {_fault(error)}", _INSTALL_THE_SAME) from None

    @contextmanager
    def _connected(self) -> Iterator[None]:
        from distributed.comm import CommClosedError

        remedy = "See that the scheduler runs, and run the command again."
        lost = InputError(f"the connection to the cluster at {self.address} is lost or closed", remedy)
        if self._client.status != "running":
            raise lost
        try:
            yield
        except (CancelledError, CommClosedError):
            raise lost from None
        except Exception as error:  # Dask has many ways to fail without its scheduler
            if self._client.status == "running":
                raise
            raise lost from error


def _fault(answer: object) -> str:
    """What is wrong with a machine that gave this answer to `program_version`, or an empty string."""
    if isinstance(answer, Exception):
        return f"lacks this version of wfst-pv ({answer})"
    return "" if answer == program_version() else f"has {answer}, but this is {program_version()}"
