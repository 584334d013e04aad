"""Where runs execute: in local processes, or on a Dask cluster."""

import os
import signal
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from threading import Thread
from typing import Any

from loky import ProcessPoolExecutor
from loky.backend import get_context

from pymmgn.errors import InputError, require

_CONNECT_SECONDS = 30


@contextmanager
def local(workers: int) -> Iterator[tuple[Executor, int]]:
    """An executor and its number of slots. The workers end with this process, however it ends."""
    listen, alive = get_context().Pipe(duplex=False)
    # Loky can send a function that a notebook defined, and does not run the caller's script again.
    pool = ProcessPoolExecutor(workers, initializer=_follow_parent, initargs=(listen,))
    try:
        yield pool, workers
    except BaseException:
        alive.close()  # A run can take an hour, so do not wait for it.
        raise
    finally:
        pool.shutdown()
        alive.close()
        listen.close()


@contextmanager
def cluster(address: str) -> Iterator[tuple[Executor, int]]:
    """As `local`, with a slot for each thread that the cluster has at the start."""
    distributed = require("distributed", "dask", "Running on a cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError:
            raise InputError(f"The Dask cluster at {address} has no workers.") from None
        yield client.get_executor(pure=False), sum(client.nthreads().values())


def _follow_parent(listen: Any) -> None:
    def watch() -> None:
        with suppress(EOFError, OSError):
            listen.recv()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    Thread(target=watch, daemon=True).start()
