"""Compiled products and solves for matrices whose rows are runs of neighbouring entries.

One layout covers the identity, difference operators and dense designs, so that one ADMM loop
costs O(n) an iteration under shape constraints and still serves logistic regression.
A symmetric matrix `K` is held as its band: `band[j, k] = K[j, j + k]`.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from pymmgn.kernels.jit import inline, kernel


class Runs(NamedTuple):
    """Row `i` is `values[starts[i]:starts[i + 1]]`, from column `first[i]` on."""

    starts: np.ndarray
    first: np.ndarray
    values: np.ndarray


def to_runs(matrix: sp.csr_array) -> Runs:
    entries = matrix.tocoo()
    first, end = np.full(matrix.shape[0], matrix.shape[1]), np.zeros(matrix.shape[0], np.int64)
    np.minimum.at(first, entries.row, entries.col)
    np.maximum.at(end, entries.row, entries.col + 1)
    starts = np.r_[0, np.cumsum(np.maximum(end - first, 0))]
    values = np.zeros(starts[-1])
    np.add.at(values, starts[entries.row] + entries.col - first[entries.row], entries.data)
    return Runs(starts, first, values)


# These two take offsets into flat arrays: for short rows, making a slice costs more than the
# arithmetic. Unsigned positions spare the test for a negative index, which stops vectorisation.
@inline
def _dot(a: np.ndarray, i: int, b: np.ndarray, j: int, count: int) -> float:
    total = 0.0
    for k in range(count):
        total += a[np.uint64(i + k)] * b[np.uint64(j + k)]
    return total


@inline
def _add(scale: float, a: np.ndarray, i: int, out: np.ndarray, j: int, count: int) -> None:
    for k in range(count):
        out[np.uint64(j + k)] += scale * a[np.uint64(i + k)]


@inline
def row_times(M: Runs, i: int, vector: np.ndarray) -> float:
    return _dot(M.values, M.starts[i], vector, M.first[i], M.starts[i + 1] - M.starts[i])


@inline
def add_row(M: Runs, i: int, scale: float, out: np.ndarray) -> None:
    _add(scale, M.values, M.starts[i], out, M.first[i], M.starts[i + 1] - M.starts[i])


@kernel
def add_gram(M: Runs, weights: np.ndarray, band: np.ndarray) -> None:
    """Add `M' diag(weights) M` to the band."""
    flat, width, values = band.reshape(-1), band.shape[1], M.values
    for i in range(len(weights)):
        start, end, first = M.starts[i], M.starts[i + 1], M.first[i]
        for p in range(start, end):
            _add(weights[i] * values[p], values, p, flat, (first + p - start) * width, end - p)


@kernel
def factor(band: np.ndarray) -> None:
    """Gaussian elimination in place, which needs no pivoting on a positive definite matrix."""
    flat, (n, width) = band.reshape(-1), band.shape
    for j in range(n):
        length = min(width, n - j)
        for k in range(1, length):
            _add(-band[j, k] / band[j, 0], flat, j * width + k, flat, (j + k) * width, length - k)


@kernel
def solve(band: np.ndarray, vector: np.ndarray) -> None:
    """Overwrite `vector` with the solution, given the band that `factor` left."""
    flat, (n, width) = band.reshape(-1), band.shape
    for j in range(n):
        _add(-vector[j] / band[j, 0], flat, j * width + 1, vector, j + 1, min(width, n - j) - 1)
    for j in range(n - 1, -1, -1):
        known = _dot(flat, j * width + 1, vector, j + 1, min(width, n - j) - 1)
        vector[j] = (vector[j] - known) / band[j, 0]
