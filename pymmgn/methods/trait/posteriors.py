"""Passes over the answers, each from every row's posterior on a grid of traits."""

import math
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import scipy.sparse as sp
from numpy import ndarray

from pymmgn.kernels.jit import bare_kernel, inner
from pymmgn.methods.trait.curves import Curves

# A trait whose posterior is this many nats below the peak is left out of the sums.
_NEGLIGIBLE = 16.0


class Answers(NamedTuple):
    """Row `i` has the answers `starts[i]` to `starts[i + 1]`, with levels counted from 0.

    A row stands for as many people as the median of its answers' weights, which is its `size`:
    a pattern of answers that 500 people gave is not one person who answered 500 times. An answer's
    `power` is its weight over that, and is how many times it counts for the row's own trait.
    """

    starts: ndarray
    columns: ndarray
    levels: ndarray
    powers: ndarray
    sizes: ndarray

    @classmethod
    def of(cls, answers: sp.csc_array, weights: ndarray | None = None) -> Self:
        """`answers` holds levels counted from 1, and `weights` has one for each that it stores."""
        places = np.arange(answers.nnz)
        order = sp.csc_array((places, answers.indices, answers.indptr), answers.shape).tocsr()
        counts = np.diff(order.indptr)
        sizes, powers = (counts > 0).astype(float), np.ones(answers.nnz)
        if weights is not None:
            weights = weights.astype(float)
            sizes[counts > 0] = pd.Series(weights).groupby(answers.indices).median()
            powers = weights[order.data] / np.repeat(sizes, counts)
        starts, columns = order.indptr.astype(np.int64), order.indices.astype(np.int64)
        return cls(starts, columns, answers.data[order.data].astype(np.int64) - 1, powers, sizes)

    @property
    def weights(self) -> ndarray:
        return self.powers * np.repeat(self.sizes, np.diff(self.starts))


class Expected(NamedTuple):
    """The traits' means and variances; and by column and level, what `Curves` needs of them."""

    means: ndarray
    variances: ndarray
    counts: ndarray
    products: ndarray


def expected(answers: Answers, curves: Curves) -> Expected:
    """EM's E step."""
    found = Expected(
        np.empty(len(answers.sizes)),
        np.empty(len(answers.sizes)),
        np.zeros(curves.logs.shape),
        np.zeros((*curves.parameters.shape, 3, 3)),
    )
    _expected(*answers, *_tables(curves), curves.up, curves.down, *found)
    return found


def moments(answers: Answers, curves: Curves, covariances: ndarray) -> tuple[ndarray, ndarray]:
    """The traits' means, and their variances with what the parameters' `covariances` add."""
    means, variances = np.empty((2, len(answers.sizes)))
    tables = *_tables(curves), curves.up, curves.down, curves.of_cuts(covariances)
    _moments(*answers[:4], *tables, means, variances)
    return means, variances


def left_out(answers: Answers, curves: Curves, tables: ndarray) -> ndarray:
    """For each answer, the means of `tables[column]` given the other answers of its row."""
    means = np.zeros((len(answers.columns), tables.shape[1]))
    _left_out(*answers[:4], *_tables(curves), tables, means)
    return means


def _tables(curves: Curves) -> tuple[ndarray, ndarray, ndarray]:
    return curves.logs, curves.grid, np.empty(len(curves.grid))


@inner
def _posterior(
    first: int, last: int, columns: ndarray, levels: ndarray, powers: ndarray,
    logs: ndarray, grid: ndarray, out: ndarray,
) -> tuple[int, int, float, float]:  # fmt: skip
    """Fill the span of `out` where the posterior lies. Returns the span, the mean and variance."""
    for g in range(len(grid)):
        out[g] = -0.5 * grid[g] ** 2
    for p in range(first, last):
        line, power = logs[columns[p], levels[p]], powers[p]
        for g in range(len(grid)):
            out[g] += power * line[g]
    peak = -math.inf
    for g in range(len(grid)):
        peak = max(peak, out[g])
    low, high = 0, len(grid)
    while low < high - 1 and out[low] < peak - _NEGLIGIBLE:
        low += 1
    while low < high - 1 and out[high - 1] < peak - _NEGLIGIBLE:
        high -= 1
    total = mean = square = 0.0
    for g in range(low, high):
        out[g] = math.exp(out[g] - peak)
        total += out[g]
    for g in range(low, high):
        out[g] /= total
        mean += out[g] * grid[g]
        square += out[g] * grid[g] ** 2
    # No row is known more finely than the grid.
    return low, high, mean, max(square - mean**2, (grid[1] - grid[0]) ** 2 / 12)


@inner
def _gradient(
    shares: ndarray, grid: ndarray, up: ndarray, down: ndarray
) -> tuple[float, float, float]:
    """The sum over the grid, by `shares`, of an answer's gradient in the slope and its two cuts."""
    slope = lower = upper = 0.0
    for g in range(len(shares)):
        slope += shares[g] * grid[g] * (up[g] - down[g])
        lower -= shares[g] * up[g]
        upper += shares[g] * down[g]
    return slope, lower, upper


@bare_kernel
def _expected(
    starts: ndarray, columns: ndarray, levels: ndarray, powers: ndarray, sizes: ndarray,
    logs: ndarray, grid: ndarray, work: ndarray, up: ndarray, down: ndarray,
    means: ndarray, variances: ndarray, counts: ndarray, products: ndarray,
) -> None:  # fmt: skip
    for i in range(len(sizes)):
        low, high, means[i], variances[i] = _posterior(
            starts[i], starts[i + 1], columns, levels, powers, logs, grid, work
        )
        shares, traits = work[low:high], grid[low:high]
        for p in range(starts[i], starts[i + 1]):
            j, level, weight = columns[p], levels[p], sizes[i] * powers[p]
            line = counts[j, level, low:high]
            for g in range(len(shares)):
                line[g] += weight * shares[g]
            gradient = _gradient(shares, traits, up[j, level, low:high], down[j, level, low:high])
            for a in range(3):
                for b in range(a + 1):
                    products[j, level, a, b] += weight * gradient[a] * gradient[b]


@bare_kernel
def _moments(
    starts: ndarray, columns: ndarray, levels: ndarray, powers: ndarray,
    logs: ndarray, grid: ndarray, work: ndarray, up: ndarray, down: ndarray, covariances: ndarray,
    means: ndarray, variances: ndarray,
) -> None:  # fmt: skip
    top = logs.shape[1] - 1
    for i in range(len(means)):
        low, high, means[i], variances[i] = _posterior(
            starts[i], starts[i + 1], columns, levels, powers, logs, grid, work
        )
        # The mean moves with a parameter by the covariance of the trait and that one's gradient.
        shares, traits = work[low:high], grid[low:high]
        for g in range(len(shares)):
            shares[g] *= traits[g] - means[i]
        for p in range(starts[i], starts[i + 1]):
            j, level = columns[p], levels[p]
            moves = _gradient(shares, traits, up[j, level, low:high], down[j, level, low:high])
            places = 0, level, min(level + 1, top)  # A cut that is not there does not move it.
            for a in range(3):
                for b in range(3):
                    covariance = covariances[j, places[a], places[b]]
                    variances[i] += powers[p] ** 2 * moves[a] * covariance * moves[b]


@bare_kernel
def _left_out(
    starts: ndarray, columns: ndarray, levels: ndarray, powers: ndarray,
    logs: ndarray, grid: ndarray, work: ndarray, tables: ndarray, means: ndarray,
) -> None:  # fmt: skip
    for i in range(len(starts) - 1):
        low, high, _, _ = _posterior(
            starts[i], starts[i + 1], columns, levels, powers, logs, grid, work
        )
        for p in range(starts[i], starts[i + 1]):
            line, total = logs[columns[p], levels[p]], 0.0
            least = min(line[low], line[high - 1])
            for g in range(low, high):
                share = work[g] * math.exp(powers[p] * (least - line[g]))
                total += share
                for k in range(means.shape[1]):
                    means[p, k] += share * tables[columns[p], k, g]
            for k in range(means.shape[1]):
                means[p, k] /= total
