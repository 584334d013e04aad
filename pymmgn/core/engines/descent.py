"""The tuned engine's coordinate descent on `|x - J e|^2`: a pass over `U`'s rows, then `V`'s."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from pymmgn.kernels import factor_kernels as kernels
from pymmgn.kernels import threads
from pymmgn.kernels.simd import aligned_zeros

# Working over the gaps needs sides of this length, and loses digits past this condition number.
_SHORTEST_SIDE = 100
_MAX_CONDITION = 100


class Side(NamedTuple):
    """Cells grouped by the rows of one factor."""

    own: slice
    other: slice
    starts: np.ndarray
    neighbours: np.ndarray
    position: np.ndarray | None  # Of each cell in column-major order, if that differs.
    spans: list[threads.Span]

    def arranged(self, x: np.ndarray) -> np.ndarray:
        """`x`, which is in column-major order, in the order of these cells."""
        if self.position is None:
            return np.ascontiguousarray(x, dtype=np.float64)
        out = np.empty(len(x))
        threads.run(kernels.gather, threads.even_spans(len(x)), x, self.position, out)
        return out


Sides = tuple[Side, Side]


def sides_of(cells: sp.csc_array) -> Sides:
    position = np.arange(cells.nnz, dtype=np.min_scalar_type(-max(cells.nnz, 2**31)))
    by_row = sp.csc_array((position, cells.indices, cells.indptr), cells.shape).tocsr()

    def side(own: slice, other: slice, matrix: sp.sparray, order: np.ndarray | None) -> Side:
        starts, index = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False)
        return Side(own, other, starts, index, order, threads.balanced_spans(starts))

    U, V = slice(None, cells.shape[0]), slice(cells.shape[0], None)
    return side(U, V, by_row, by_row.data), side(V, U, cells, None)


def gap_sides_of(cells: sp.csc_array) -> Sides | None:
    """The sides of the unobserved cells, if every row and column is more than half observed."""
    (m, n), counts = cells.shape, np.diff(cells.indptr)
    if min(m, n) < _SHORTEST_SIDE or 2 * counts.min() <= m:
        return None
    if 2 * np.bincount(cells.indices, minlength=m).min() <= n:
        return None
    return sides_of(sp.csr_array(cells.T.toarray() == 0).T)  # Under 2 bytes an entry.


def is_well_conditioned(factor: np.ndarray) -> bool:
    values = np.linalg.eigvalsh(np.nan_to_num(factor.T @ factor, posinf=0, neginf=0))
    return bool(_MAX_CONDITION * values[0] > values[-1])


class _Descent:
    """`Z` is padded. A subclass says which cells the sums run over."""

    def __init__(self, sides: Sides, Z: np.ndarray, rank: int) -> None:
        self._sides, self._Z, self._lanes = sides, Z, (0,) * Z.shape[1]
        self._pairs = aligned_zeros((len(Z), 2, Z.shape[1]))
        self._pairs[:, 0] = Z
        self._gradient = aligned_zeros(Z.shape)
        self._grams = aligned_zeros((len(Z), rank, Z.shape[1]))
        self._at_zero = True
        self.step = self._pairs[:, 1, :rank]
        self.first_gradient = self._gradient[:, :rank]

    @property
    def norms(self) -> np.ndarray:
        return self._grams.diagonal(axis1=1, axis2=2)

    def sweep(self, visit: np.ndarray) -> float:
        largest = [0.0]
        for side, targets in zip(self._sides, self._targets, strict=True):
            own, other, starts, index, _, spans = side
            if visit[own].any():
                known = (self._gradient[own], 0.0) if self._at_zero else self._known(side)
                largest += threads.run(
                    kernels.gauss_seidel, spans, starts, index, self._pairs[own],
                    self._pairs[other], self._grams[own], targets, visit[own], *known, self._lanes,
                )  # fmt: skip
                self._at_zero = False
        return max(largest)

    def _add_up(self, targets: list[np.ndarray]) -> None:
        """Sum each row's gradient and block of `J' J` over the sides' cells."""
        self._targets = targets
        for (own, other, starts, index, _, spans), x in zip(self._sides, targets, strict=True):
            threads.run(
                kernels.row_systems, spans, starts, index,
                self._Z[other], x, self._grams[own], self._gradient[own], self._lanes,
            )  # fmt: skip

    def _known(self, side: Side) -> tuple[np.ndarray, float]:
        """The `known` and `sign` of `gauss_seidel`."""
        raise NotImplementedError


class OverEntries(_Descent):
    """Every sum runs over the observed entries."""

    def __init__(self, sides: Sides, Z: np.ndarray, rank: int, x: np.ndarray) -> None:
        super().__init__(sides, Z, rank)
        self._nothing = np.zeros(Z.shape)
        self._add_up([side.arranged(x) for side in sides])

    def _known(self, side: Side) -> tuple[np.ndarray, float]:
        return self._nothing[side.own], 1.0


class OverGaps(_Descent):
    """A sum over all cells is a small matrix product; the sum over the gaps is taken off it."""

    def __init__(self, gaps: Sides, Z: np.ndarray, gradient: np.ndarray) -> None:
        super().__init__(gaps, Z, rank := gradient.shape[1])
        self._add_up([np.zeros(len(gaps[0].neighbours))] * 2)
        self.first_gradient[:] = gradient
        for own, other, *_ in gaps:
            self._grams[own] = Z[other, :rank].T @ Z[other] - self._grams[own]

    def _known(self, side: Side) -> tuple[np.ndarray, float]:
        own, other = self._pairs[side.own], self._pairs[side.other]
        # The fit `dU V' + U dV'` to all cells, times `V`.
        products = other[:, ::-1].reshape(len(other), -1).T @ self._Z[side.other]
        return self._gradient[side.own] - own.reshape(len(own), -1) @ products, -1.0
