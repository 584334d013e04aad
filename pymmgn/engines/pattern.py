"""Products with a sparse matrix whose cells stay fixed while its values change."""

import numpy as np

from pymmgn.engines import threads
from pymmgn.engines.jit import kernel
from pymmgn.observations import Observations


class Pattern:
    """The observed cells, indexed both ways. Values are given in the order of the observations."""

    def __init__(self, data: Observations) -> None:
        self.shape = data.shape
        self._rows, self._columns = data.rows, data.columns
        by_column = data.to_sparse(np.arange(len(data)))
        by_row = by_column.tocsr()
        self._by_row = (by_row.indptr, by_row.indices, by_row.data)
        self._by_column = (by_column.indptr, by_column.indices, by_column.data)

    def sample(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """The entries of `left @ right.T` in the observed cells."""
        return entries(left, right, self._rows, self._columns)

    def times(self, values: np.ndarray, block: np.ndarray, *, transpose: bool) -> np.ndarray:
        """`S @ block` or `S.T @ block`, where `S` holds `values` in the observed cells."""
        starts, others, places = self._by_column if transpose else self._by_row
        out = np.zeros((len(starts) - 1, block.shape[1]))
        spans = threads.balanced_spans(starts)
        threads.run(
            _gather, spans, starts, others, places, values, np.ascontiguousarray(block), out
        )
        return out


def entries(
    left: np.ndarray, right: np.ndarray, rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """`(left @ right.T)[rows, columns]`, without the product."""
    out = np.empty(len(rows))
    left, right = np.ascontiguousarray(left), np.ascontiguousarray(right)
    threads.run(_entries, threads.even_spans(len(rows)), left, right, rows, columns, out)
    return out


@kernel
def _entries(
    first: int,
    last: int,
    left: np.ndarray,
    right: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    out: np.ndarray,
) -> None:
    width = left.shape[1]
    for cell in range(first, last):
        u, v = left[rows[cell]], right[columns[cell]]
        # Four running sums, since the compiler may not reorder one.
        a = b = c = d = 0.0
        for k in range(width // 4):
            a += u[4 * k] * v[4 * k]
            b += u[4 * k + 1] * v[4 * k + 1]
            c += u[4 * k + 2] * v[4 * k + 2]
            d += u[4 * k + 3] * v[4 * k + 3]
        for k in range(width - width % 4, width):
            a += u[k] * v[k]
        out[cell] = (a + b) + (c + d)


@kernel
def _gather(
    first: int,
    last: int,
    starts: np.ndarray,
    others: np.ndarray,
    places: np.ndarray,
    values: np.ndarray,
    block: np.ndarray,
    out: np.ndarray,
) -> None:
    for line in range(first, last):
        total = out[line]
        cell, end = starts[line], starts[line + 1]
        # Four cells at a time, so that `total` is loaded and stored a quarter as often.
        while cell + 4 <= end:
            a, b = values[places[cell]], values[places[cell + 1]]
            c, d = values[places[cell + 2]], values[places[cell + 3]]
            p, q = block[others[cell]], block[others[cell + 1]]
            r, s = block[others[cell + 2]], block[others[cell + 3]]
            for k in range(len(total)):
                total[k] += (a * p[k] + b * q[k]) + (c * r[k] + d * s[k])
            cell += 4
        for rest in range(cell, end):
            a, p = values[places[rest]], block[others[rest]]
            for k in range(len(total)):
                total[k] += a * p[k]
