"""Matrices held as factors, and the leading singular triplets of sparse plus low rank."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from pymmgn.errors import NumericalError
from pymmgn.kernels.cells import cell_scores
from pymmgn.kernels.pattern import Pattern

# Directions followed beyond those in use. They let the rank grow, and speed up the power method.
SPARE = 8


@dataclass(frozen=True)
class LowRank:
    """The matrix `left @ right.T`."""

    left: np.ndarray
    right: np.ndarray

    @classmethod
    def zero(cls, shape: tuple[int, int]) -> "LowRank":
        return cls(np.zeros((shape[0], 0)), np.zeros((shape[1], 0)))

    @property
    def rank(self) -> int:
        return int(self.left.shape[1])

    def __add__(self, other: "LowRank") -> "LowRank":
        return LowRank(np.hstack([self.left, other.left]), np.hstack([self.right, other.right]))

    def __mul__(self, factor: float) -> "LowRank":
        return LowRank(self.left * factor, self.right) if factor else LowRank.zero(self.shape)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.left), len(self.right)

    def at(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return cell_scores(self.left, self.right, rows, columns)

    def inner(self, other: "LowRank") -> float:
        """The sum of the entrywise product."""
        return float(np.sum((self.left.T @ other.left) * (self.right.T @ other.right)))

    def distance(self, other: "LowRank") -> float:
        """The Frobenius norm of the difference, to about 1e-8 of the norm of either."""
        return max(self.inner(self) - 2 * self.inner(other) + other.inner(other), 0.0) ** 0.5


@dataclass(frozen=True)
class SparsePlusLowRank:
    """`low_rank`, plus `values` in the cells of `pattern`, plus `extra` in any other few cells."""

    low_rank: LowRank
    pattern: Pattern
    values: np.ndarray
    extra: sp.coo_array | None = None

    def times(self, block: np.ndarray, *, transpose: bool = False) -> np.ndarray:
        outer, inner = self.low_rank.left, self.low_rank.right
        if transpose:
            outer, inner = inner, outer
        product = self.pattern.times(self.values, block, transpose=transpose)
        product += outer @ (inner.T @ block)
        if self.extra is not None:
            product += (self.extra.T if transpose else self.extra) @ block
        return product


@dataclass(frozen=True)
class Triplets:
    """Orthonormal columns `U` and `V`, and singular values `s` in falling order."""

    U: np.ndarray
    s: np.ndarray
    V: np.ndarray

    def rescaled(self, values: np.ndarray) -> LowRank:
        """The matrix with the leading singular values replaced by `values`, and no others."""
        return LowRank(self.U[:, : len(values)] * values, self.V[:, : len(values)].copy())


def power_method(matrix: SparsePlusLowRank, start: np.ndarray, passes: int = 1) -> Triplets:
    """The SVD of `matrix` projected on the span of `matrix @ start`, refined `passes - 1` times.

    It is exact once `start` spans the leading right singular vectors. A solver that hands each
    result's `V` to the next call therefore needs only one pass an iteration.
    """
    for _ in range(passes):
        basis = _orthonormal(matrix.times(start))
        projected = matrix.times(basis, transpose=True)
        start = _orthonormal(projected)
    u, s, vt = np.linalg.svd(projected.T @ start)
    return Triplets(basis @ u, s, start @ vt.T)


def next_start(
    V: np.ndarray, rank: int, shape: tuple[int, int], rng: np.random.Generator
) -> np.ndarray:
    """The leading columns of `V`, cut or filled up at random to `rank` and some to spare."""
    width = min(rank + SPARE, *shape)
    missing = width - V.shape[1]
    if missing <= 0:
        return V[:, :width]
    fresh = rng.standard_normal((len(V), missing))
    return np.hstack([V, _orthonormal(fresh - V @ (V.T @ fresh))])


def spectral_norm(pattern: Pattern, values: np.ndarray, rng: np.random.Generator) -> float:
    """The largest singular value of a sparse matrix, to the few digits that a grid needs."""
    matrix = SparsePlusLowRank(LowRank.zero(pattern.shape), pattern, values)
    start = next_start(matrix.low_rank.right, 0, pattern.shape, rng)
    return float(power_method(matrix, start, passes=6).s[0])


def _orthonormal(block: np.ndarray) -> np.ndarray:
    gram = block.T @ block
    if not np.isfinite(gram).all():
        raise NumericalError("The iterates overflowed. Rescale the values to a moderate range.")
    # The Gram matrix is several times faster than Householder's QR, but squares the condition.
    squares, axes = np.linalg.eigh(gram)
    if squares[0] > 1e-7 * squares[-1]:
        return block @ (axes / np.sqrt(squares))
    return np.linalg.qr(block)[0]
