"""Worker processes, on this machine or in a Dask cluster, behind one interface."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import CancelledError, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from itertools import count
from multiprocessing.connection import Connection
from typing import Any, Protocol

from edgesteer.output import complain
from te_core.errors import EdgesteerError, InputError
from te_core.runner import Item, Result

_CONNECT_SECONDS = 10
_WORKER_WAIT_SECONDS = 60


class WorkerLostError(EdgesteerError):
    """A worker has died or left, and its state is lost."""


class Pool(Protocol):
    #: How many calls can run at once.
    size: int

    def choose_worker(self) -> Hashable:
        """Pick a worker for `submit`, round-robin."""

    def submit(
        self, function: Callable[[Item], Result], item: Item, worker: Any = None
    ) -> Callable[[], Result]:
        """Start a call, on `worker` if given. Returns a function that waits for the result."""


class LocalPool:
    """Processes that start on first use, and end with this object or with this process."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._executors: dict[int, ProcessPoolExecutor] = {}
        self._unfinished: list[list[Future[Any]]] = [[] for _ in range(size)]
        self._round_robin = count()
        self._child_end, self._parent_end = multiprocessing.Pipe(duplex=False)

    def choose_worker(self) -> int:
        return next(self._round_robin) % self.size

    def submit(
        self, function: Callable[[Item], Result], item: Item, worker: int | None = None
    ) -> Callable[[], Result]:
        for futures in self._unfinished:
            futures[:] = [future for future in futures if not future.done()]
        if worker is None:
            worker = min(range(self.size), key=lambda index: len(self._unfinished[index]))
        if worker not in self._executors:
            # Forking is unsafe, because this process has threads, such as the solver's.
            context = multiprocessing.get_context("spawn")
            self._executors[worker] = ProcessPoolExecutor(
                1, context, _init_worker, (self._child_end,)
            )
        with _explain_worker_death(), _sigint_blocked():
            future = self._executors[worker].submit(function, item)
        self._unfinished[worker].append(future)
        return _explain_worker_death()(lambda: future.result())

    def close(self) -> None:
        self._parent_end.close()
        for executor in self._executors.values():
            executor.shutdown()
        self._child_end.close()


class ClusterPool:
    """The workers of a Dask scheduler, which runs a call again if its worker dies."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
            from distributed.comm.addressing import get_address_host_port
        except ImportError:
            raise EdgesteerError("--cluster needs Dask: pip install 'edgesteer[cluster]'") from None
        # Silence Dask, which logs a traceback for failures that this class reports in one line.
        for name in list(logging.root.manager.loggerDict):
            if name.partition(".")[0] == "distributed":
                logging.getLogger(name).disabled = True
        self._address, self._round_robin = address, count()
        try:
            get_address_host_port(address, strict=False)
        except (ValueError, TypeError, NotImplementedError):
            cause = f"{address!r} is not a scheduler's address, such as tcp://127.0.0.1:8786"
            raise InputError(cause, place="--cluster") from None
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except OSError:
            raise EdgesteerError(f"no Dask scheduler answers at {address}") from None
        except (RuntimeError, TypeError, ValueError, OverflowError) as error:
            raise EdgesteerError(f"cannot use the Dask scheduler at {address}: {error}") from None
        try:
            with self._explain_failures():
                if not self._client.nthreads():
                    complain("warning", f"waiting for a worker to join {address}")
                self.size = sum(self._threads().values())
                self._check_installation()
        except BaseException:
            self.close()
            raise

    def choose_worker(self) -> str:
        with self._explain_failures():
            addresses = sorted(self._threads())
        return addresses[next(self._round_robin) % len(addresses)]

    def submit(
        self, function: Callable[[Item], Result], item: Item, worker: str | None = None
    ) -> Callable[[], Result]:
        with self._explain_failures():
            future = self._client.submit(
                _Call(function, item), key="edgesteer-" + os.urandom(16).hex(), workers=worker
            )

        @self._explain_failures()
        def wait() -> Result:
            while True:
                with suppress(TimeoutError):
                    result: Result = future.result(timeout=1)
                    return result
                # Dask would wait for ever for a named worker to return, or for any to join.
                if worker not in (None, *self._threads()):
                    future.cancel()
                    raise WorkerLostError(f"the worker at {worker} has gone")

        return wait

    def close(self) -> None:
        self._client.close()

    def _threads(self) -> dict[str, int]:
        try:
            self._client.wait_for_workers(1, timeout=_WORKER_WAIT_SECONDS)
        except TimeoutError:
            raise EdgesteerError(
                f"the scheduler at {self._address} has had no workers for {_WORKER_WAIT_SECONDS} s"
            ) from None
        return dict(self._client.nthreads()) or self._threads()

    def _check_installation(self) -> None:
        # A nested function is pickled by value, so it runs even where this module is missing.
        def installed() -> bool:
            from importlib.util import find_spec

            return find_spec("te_core") is not None

        found = self._client.run(installed, on_error="ignore")
        found[self._address] = self._client.run_on_scheduler(installed)
        if missing := sorted(address for address, present in found.items() if not present):
            raise EdgesteerError(f"Edgesteer is not installed at {', '.join(missing)}")

    @contextmanager
    def _explain_failures(self) -> Iterator[None]:
        from distributed import KilledWorker
        from distributed.client import ClosedClientError, FutureCancelledError

        try:
            yield
        except KilledWorker:
            raise EdgesteerError("one piece of work ended several workers in turn") from None
        except (OSError, CancelledError, ClosedClientError, FutureCancelledError):
            raise EdgesteerError(f"lost the Dask scheduler at {self._address}") from None


class _Call:
    """Hides an argument from Dask, which would treat tuples as tasks and strings as keys."""

    def __init__(self, function: Callable[[Any], Any], item: Any) -> None:
        self._function, self._item = function, item

    def __call__(self) -> Any:
        return self._function(self._item)


def _init_worker(parent: Connection) -> None:
    def end_with_parent() -> None:
        with suppress(EOFError, OSError):
            parent.recv()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()


@contextmanager
def _explain_worker_death() -> Iterator[None]:
    try:
        yield
    except BrokenProcessPool:
        raise EdgesteerError("a worker process died; if memory ran out, lower --jobs") from None


@contextmanager
def _sigint_blocked() -> Iterator[None]:
    """A process started in this block inherits the mask, so Ctrl-C cannot stop its imports."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)
