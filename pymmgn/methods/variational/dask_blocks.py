"""`Blocks` on a `dask.distributed` cluster.

Blocks and their states are futures of pure tasks, never scattered data, so the scheduler can
recompute whatever a lost worker held.
"""

from collections.abc import Callable, Sequence
from operator import getitem
from typing import Any

import numpy as np

from pymmgn.errors import InputError, require
from pymmgn.kernels.threads import serial_blas
from pymmgn.methods.variational.blocks import Block, Sums, add_sums

_FAN_IN = 8


def current_client() -> Any:
    distributed = require("distributed", "dask", "A fit on a cluster")
    try:
        return distributed.get_client()
    except ValueError:
        raise InputError(
            "Fitting a Dask DataFrame needs a cluster: create a dask.distributed.Client first. "
            "Or call .compute() on it to fit on this machine."
        ) from None


class DaskBlocks:
    def __init__(self, client: Any, futures: Sequence[Any], columns: int) -> None:
        self._client, self._futures = client, futures
        counts, (column_counts,) = self.map(_count, None, columns)
        self.row_counts = np.concatenate(self.collect(counts))
        self.column_counts = column_counts.astype(np.int64)

    def map(
        self, function: Callable[..., tuple[Any, Sums]], states: Sequence[Any] | None, *args: Any
    ) -> tuple[Sequence[Any], Sums]:
        import dask

        def submit(*call: Any) -> Any:
            return self._client.submit(*call, pure=False)

        # The arguments are the columns' factors. They travel once per worker, and must be large.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
            shared = submit(_identity, _Call(function, args))
        states = [None] * len(self._futures) if states is None else states
        results = [submit(_apply, shared, *own) for own in zip(self._futures, states, strict=True)]
        new_states = [submit(getitem, result, 0) for result in results]
        sums = [submit(getitem, result, 1) for result in results]
        del results
        while True:
            sums = [submit(_add, *sums[k : k + _FAN_IN]) for k in range(0, len(sums), _FAN_IN)]
            if len(sums) == 1:
                return new_states, sums[0].result()

    def collect(self, states: Sequence[Any]) -> list[Any]:
        return self._client.gather(list(states))


class _Call:
    """Opaque to Dask, which would otherwise search and rebuild tuples and dataclasses."""

    def __init__(self, function: Callable[..., tuple[Any, Sums]], args: tuple) -> None:
        self.function, self.args = function, args


def _identity(call: _Call) -> _Call:
    return call


def _apply(call: _Call, block: Block, state: Any) -> tuple[Any, Sums]:
    with serial_blas:
        return call.function(block, state, *call.args)


def _add(*parts: Sums) -> Sums:
    total: list[Any] = []
    for part in parts:
        add_sums(total, part)
    return tuple(total)


def _count(block: Block, _: None, columns: int) -> tuple[np.ndarray, Sums]:
    return block.counts, (np.bincount(block.index, minlength=columns),)
