"""Observations cut into blocks of rows, and running a function on every block.

The variational fit sees its data only through `Blocks`, so the same code runs on threads here and
on a cluster in `dask_blocks`. The cuts depend on the data alone, so both give the same result.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from pymmgn.kernels import threads

Sums = tuple[Any, ...]


@dataclass(frozen=True, eq=False)
class Block:
    """Rows `first` onwards: row `i` has the entries `starts[i]` to `starts[i + 1]`.

    `index` (int32) gives their columns, in order, `values` (int8) their answers, and `weights`
    (float32) is empty when all are 1.
    """

    first: int
    starts: np.ndarray
    index: np.ndarray
    values: np.ndarray
    weights: np.ndarray

    @property
    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        return self.starts, self.index, self.values, self.weights

    @property
    def counts(self) -> np.ndarray:
        return np.diff(self.starts)

    @property
    def rows(self) -> slice:
        return slice(self.first, self.first + len(self.starts) - 1)


class Blocks(Protocol):
    """Every row and column has at least one observation."""

    row_counts: np.ndarray
    column_counts: np.ndarray

    def map(
        self, function: Callable[..., tuple[Any, Sums]], states: Sequence[Any] | None, *args: Any
    ) -> tuple[Sequence[Any], Sums]:
        """Call `function(block, state, *args)`, which returns a new state and a tuple of sums.

        Returns handles to the new states, which stay with their blocks, and the sums added over
        the blocks in double precision. The function must not change its arguments.
        """

    def collect(self, states: Sequence[Any]) -> list[Any]:
        """The states behind the handles."""


def cut_rows(row_counts: np.ndarray, columns: int) -> list[int]:
    """The first row of each block, and the number of rows.

    Each block returns statistics for every column, so it should hold many observations per column.
    """
    work = np.cumsum(row_counts + 16)
    wanted = max(int(work[-1]) // (64 * columns), 2)
    wanted = min(wanted, int(work[-1]) // 20_000, max(64, int(work[-1]) // 4_000_000))
    count = 1 << max(0, wanted.bit_length() - 1)
    cuts = np.searchsorted(work, np.linspace(0, work[-1], count + 1)[1:-1])
    return np.unique([0, *cuts, len(row_counts)]).tolist()


def add_sums(total: list[Any], part: Sums) -> None:
    if not total:
        total.extend(np.array(term, dtype=np.float64) for term in part)
    else:
        for running, term in zip(total, part, strict=True):
            running += term


class LocalBlocks:
    """Blocks in this process, run on its threads."""

    def __init__(self, whole: Block, column_counts: np.ndarray) -> None:
        self.row_counts, self.column_counts = whole.counts, column_counts
        self._blocks = []
        for first, last in pairwise(cut_rows(self.row_counts, len(column_counts))):
            starts = whole.starts[first : last + 1].astype(np.int64)
            entries = (array[starts[0] : starts[-1]] for array in whole.arrays[1:])
            self._blocks.append(Block(first, starts - starts[0], *entries))

    def map(
        self, function: Callable[..., tuple[Any, Sums]], states: Sequence[Any] | None, *args: Any
    ) -> tuple[Sequence[Any], Sums]:
        new_states: list[Any] = []
        total: list[Any] = []

        def produce(k: int) -> tuple[Any, Sums]:
            return function(self._blocks[k], None if states is None else states[k], *args)

        def consume(result: tuple[Any, Sums]) -> None:
            new_states.append(result[0])
            add_sums(total, result[1])

        threads.fold(produce, len(self._blocks), consume)
        return new_states, tuple(total)

    def collect(self, states: Sequence[Any]) -> list[Any]:
        return list(states)
