"""Run compiled kernels over spans of rows, on a pool of ordinary threads.

Kernels release the GIL, so Python threads are enough. Numba's own threading layers are avoided:
the OpenMP one is not safe after a fork, and the work-queue one is not safe between threads.
The spans depend on the data alone and results come back in span order, so sums, and therefore
fits, are the same for any thread count.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from itertools import pairwise
from threading import Lock
from typing import Any

import numba
import numpy as np
from threadpoolctl import OpenBLASController, ThreadpoolController

from pymmgn import checks

Span = tuple[int, int]

# A span must outlast the wake-up of a thread, which takes some tens of microseconds.
_WORK_PER_SPAN = 100_000
_MAX_SPANS = 256

_requested: ContextVar[int | None] = ContextVar("pymmgn_threads", default=None)


def thread_count() -> int:
    """The count set by `use_threads`, else `NUMBA_NUM_THREADS`, else the usable cores."""
    return _requested.get() or int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


@contextmanager
def use_threads(count: int) -> Iterator[None]:
    """Use `count` threads for the fits inside the `with` block. Results do not depend on it.

    Parameters
    ----------
    count : int

    Returns
    -------
    context manager

    Examples
    --------
    >>> with use_threads(1):
    ...     thread_count()
    1
    """
    token = _requested.set(checks.whole_number("The thread count", count))
    try:
        yield
    finally:
        _requested.reset(token)


def balanced_spans(starts: np.ndarray, row_cost: int = 4) -> list[Span]:
    """Cut the rows into spans of about equal work.

    Row `i` has `starts[i + 1] - starts[i]` entries, and a fixed cost of `row_cost` entries.
    """
    work = starts + row_cost * np.arange(len(starts))
    cuts = np.searchsorted(work, np.linspace(0, work[-1], _span_count(work[-1]) + 1)[1:-1])
    return list(pairwise(np.unique([0, *cuts, len(starts) - 1]).tolist()))


def even_spans(count: int, cost: int = 1) -> list[Span]:
    """Cut `count` items, each costing as much as `cost` entries, into equal spans."""
    cuts = np.linspace(0, count, _span_count(count * cost) + 1).astype(np.int64)
    return list(pairwise(np.unique(cuts).tolist()))


def _span_count(work: int) -> int:
    # A power of two shares out evenly over the usual core counts.
    return min(_MAX_SPANS, 1 << max(0, int(work // _WORK_PER_SPAN).bit_length() - 1))


def run(kernel: Callable[..., Any], spans: Sequence[Span], *args: Any) -> list[Any]:
    """Return `[kernel(first, last, *args) for first, last in spans]`, computed in parallel."""
    results: list[Any] = [None] * len(spans)
    queue = iter(list(enumerate(spans)))

    def work() -> None:
        for position, (first, last) in queue:
            results[position] = kernel(first, last, *args)

    helpers = [_pool().submit(work) for _ in range(min(thread_count(), len(spans)) - 1)]
    try:
        work()
    finally:
        for _ in queue:  # After an error or Ctrl-C, leave the helpers nothing more to start.
            pass
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    return results


def fold(produce: Callable[[int], Any], count: int, consume: Callable[[Any], None]) -> None:
    """Call `consume(produce(k))` for each `k` in order, producing in parallel.

    A result is consumed as soon as its turn comes, so few are alive at once.
    """
    ready: dict[int, Any] = {}
    turn, lock = 0, Lock()

    def work(position: int, _: int) -> None:
        nonlocal turn
        ready[position] = produce(position)
        with lock:
            while turn in ready:
                consume(ready.pop(turn))
                turn += 1

    run(work, [(position, position + 1) for position in range(count)])


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(_MAX_SPANS, thread_name_prefix="pymmgn")


class _SerialBlas:
    """Hold BLAS to one thread while any fit runs.

    Its idle threads spin and take cores from ours, and its sums vary with its thread count.
    The limit is process-wide, so the first fit in sets it and the last one out restores it.
    """

    def __init__(self) -> None:
        self._lock = Lock()
        self._users = 0
        self._limits: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                _disown_blas()
                self._limits = _blas().limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                _disown_blas()
                self._limits.restore_original_limits()
                _disown_blas()


def _disown_blas() -> None:
    """Let any thread set OpenBLAS's limit next.

    threadpoolctl 3.8 silently ignores every thread but the one that set it first, and the last
    fit out need not be in the thread of the first one in.
    """
    if clear := getattr(OpenBLASController, "clear_controlling_thread", None):
        clear(force=True)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


serial_blas = _SerialBlas()


def _after_fork() -> None:
    _pool.cache_clear()
    serial_blas._lock = Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
