"""Applying a function to many items, in this process at first and in workers if that is slow."""

import math
import os
import pickle
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import closing, contextmanager
from itertools import islice
from typing import Annotated, Any
from uuid import uuid4

import typer

from edgesteer.parallel.pools import ClusterPool, LocalPool, Pool, WorkerLostError
from te_core.errors import EdgesteerError, InputError
from te_core.runner import Item, Result

JobsOption = Annotated[
    int | None,
    typer.Option("--jobs", min=1, show_default="one a core", help="Worker processes to use."),
]
ClusterOption = Annotated[
    str | None,
    typer.Option("--cluster", metavar="ADDRESS", help="Run on the Dask scheduler at this address."),
]

# Starting workers takes about a second, so less work than this is quicker in this process.
_INLINE_SECONDS = 2.0
_RESTARTS = 3

# Worker-side state of `follow`: for each series, the next position and the stateful function.
_followed: dict[str, tuple[int, Callable[[Any], Any]]] = {}


class Workers:
    """`map` and `follow` are both `te_core.runner.Runner`s, and read only a few items ahead.

    Work stays in this process until its estimated time exceeds `inline_seconds`.
    """

    def __init__(self, pool: Pool | None = None, inline_seconds: float = _INLINE_SECONDS) -> None:
        self._pool = pool
        self._inline_seconds = inline_seconds if pool else math.inf
        self._spent = 0.0

    def map(self, function: Callable[[Item], Result], items: Iterable[Item], /) -> Iterator[Result]:
        """Apply a function that keeps no state, to several items at once."""
        rest = iter(items)
        yield from self._run_inline(function, rest, _length(items))
        if self._pool is None:
            return
        pending: deque[Callable[[], Result]] = deque()
        for item in rest:
            pending.append(self._pool.submit(function, item))
            if len(pending) > 2 * self._pool.size:
                yield pending.popleft()()
        while pending:
            yield pending.popleft()()

    def follow(
        self, function: Callable[[Item], Result], items: Iterable[Item], /
    ) -> Iterator[Result]:
        """Apply a function that keeps state to every item in turn, all in one worker.

        State is never copied between processes. To change worker, the series restarts from its
        first item with a fresh copy of the function, so `items` must be iterable more than once.
        """
        fresh = pickle.dumps(function)
        rest, done = iter(items), 0
        for result in self._run_inline(function, rest, _length(items)):
            done += 1
            yield result
        if self._pool is None or not list(islice(rest, 1)):
            return
        for _ in range(1 + _RESTARTS):
            try:
                for result in islice(_follow_in_worker(self._pool, fresh, items), done, None):
                    done += 1
                    yield result
            except WorkerLostError:
                continue
            return
        raise EdgesteerError(f"gave up after losing {1 + _RESTARTS} workers to one series")

    def _run_inline(
        self, function: Callable[[Item], Result], items: Iterator[Item], total: int | None
    ) -> Iterator[Result]:
        done, spent = 0, 0.0
        while self._inline_seconds > 0:
            if total is None:
                estimate = self._spent
            else:
                # Imports inflate the first call, so extrapolate only after enough time has passed.
                estimate = (
                    spent / done * (total - done) if spent > self._inline_seconds / 4 else 0.0
                )
            if estimate > self._inline_seconds:
                self._inline_seconds = 0.0
                return
            if not (upcoming := list(islice(items, 1))):
                return
            started = time.perf_counter()
            result = function(upcoming[0])
            seconds = time.perf_counter() - started
            done, spent, self._spent = done + 1, spent + seconds, self._spent + seconds
            yield result


@contextmanager
def workers(jobs: int | None = None, cluster: str | None = None) -> Iterator[Workers]:
    """The workers that `--jobs` and `--cluster` ask for. Unfinished work ends with the block."""
    if cluster is not None:
        if jobs is not None:
            raise InputError("give --jobs or --cluster, not both")
        with closing(ClusterPool(cluster)) as remote:
            yield Workers(remote, inline_seconds=0.0)
    elif (count := jobs or _cores()) == 1:
        yield Workers()
    else:
        with closing(LocalPool(count)) as local:
            yield Workers(local)


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _length(items: Iterable[Any]) -> int | None:
    return len(items) if isinstance(items, Sized) else None


def _follow_in_worker(pool: Pool, function: bytes, items: Iterable[Any]) -> Iterator[Any]:
    worker, key = pool.choose_worker(), uuid4().hex
    pending: Callable[[], Any] | None = None
    for position, item in enumerate(items):
        # One call at a time keeps the order. The next starts before the caller gets a result.
        results = [pending()] if pending else []
        step = (key, position, b"" if position else function, item)
        pending = pool.submit(_advance, step, worker)
        yield from results
    if pending:
        last = pending()
        pool.submit(_forget, key, worker)()
        yield last


def _advance(step: tuple[str, int, bytes, Any]) -> Any:
    key, position, pickled, item = step
    expected, function = (0, pickle.loads(pickled)) if pickled else _followed.pop(key, (0, None))
    if function is None or position != expected:
        raise WorkerLostError("a worker lost its place in a series")
    result = function(item)
    _followed[key] = position + 1, function
    return result


def _forget(key: str) -> None:
    _followed.pop(key, None)
