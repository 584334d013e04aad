"""Products with a sparse matrix whose cells stay fixed while its values change."""

import numpy as np
from numpy import ndarray

from pymmgn.kernels import factor_kernels, threads
from pymmgn.kernels.jit import kernel
from pymmgn.kernels.simd import Lanes, at, lanes_for, load, padded, store, zeros
from pymmgn.observations import Observations

# The rank changes as these solvers run. Taking the factors a panel of columns at a time needs one
# compiled width, and keeps the panel in the processor's cache.
_PANEL = 16
_LANES = lanes_for(_PANEL)


class Pattern:
    """The observed cells, indexed both ways. Values are given in the order of the observations."""

    def __init__(self, data: Observations) -> None:
        self.shape = data.shape
        self._by_column = data.to_sparse(np.arange(len(data)))
        self._by_row = self._by_column.tocsr()

    def sample(self, left: ndarray, right: ndarray) -> ndarray:
        """The entries of `left @ right.T` in the observed cells."""
        starts, rows = self._by_column.indptr, self._by_column.indices
        spans = threads.balanced_spans(starts)
        out, part = np.zeros(len(rows)), np.empty(len(rows))
        for first in range(0, left.shape[1], _PANEL):
            own, other = (padded(side[:, first : first + _PANEL], _LANES) for side in (right, left))
            threads.run(factor_kernels.scores, spans, starts, rows, own, other, part, _LANES)
            out += part
        return out

    def times(self, values: ndarray, block: ndarray, *, transpose: bool = False) -> ndarray:
        """`S @ block` or `S.T @ block`, where `S` holds `values` in the observed cells."""
        lines = self._by_column if transpose else self._by_row
        values = values if transpose else values[lines.data]
        spans, count = threads.balanced_spans(lines.indptr), len(lines.indptr) - 1
        out, part = np.empty((count, block.shape[1])), np.empty((count, _PANEL))
        for first in range(0, block.shape[1], _PANEL):
            panel = block[:, first : first + _PANEL]
            other = padded(panel, _LANES)
            threads.run(_combine, spans, lines.indptr, lines.indices, values, other, part, _LANES)
            out[:, first : first + _PANEL] = part[:, : panel.shape[1]]
        return out


@kernel
def _combine(
    first: int, last: int, starts: ndarray, index: ndarray,
    values: ndarray, other: ndarray, out: ndarray, lanes: Lanes,
) -> None:  # fmt: skip
    for i in range(first, last):
        even, odd = zeros(other, lanes), zeros(other, lanes)
        for p in range(starts[i], starts[i + 1]):
            even, odd = odd, even + load(other, at(index, p), lanes) * at(values, p)
        store(out, i, even + odd)
