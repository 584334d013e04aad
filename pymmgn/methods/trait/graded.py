"""The two-parameter logistic model, and its graded form, by marginal likelihood on a grid.

Row `i` has a standard normal trait, and its answer in column `j` is above level `l` with
probability `expit(slope[j] * trait[i] + intercept[j] - thresholds[l])`. The columns share the
thresholds, which have mean zero. The fit is Bock and Aitkin's EM, with a Newton step for M.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy import special

from pymmgn import checks
from pymmgn.methods.variational.likelihood import ORDINAL, Likelihood

# A weak normal prior keeps slopes and intercepts finite where a column splits the rows perfectly.
_PRIOR_PRECISION = 1 / 8**2
# The grid is refined while its step is wider than the usual row's posterior.
_REACH, _FIRST_POINTS, _MOST_POINTS = 5.0, 41, 321
_TOLERANCE, _MOST_STEPS = 1e-3, 300
_NUMBERS_PER_BLOCK = 1 << 21


class Trait(NamedTuple):
    """The rows' posterior means and deviations; each column's (intercept, slope) and covariance."""

    means: np.ndarray
    deviations: np.ndarray
    lines: np.ndarray
    covariances: np.ndarray
    converged: bool


def fit(answers: sp.csc_array, levels: int, start: np.ndarray) -> Trait:
    """`answers` holds levels counted from 1, and `start` is a standardised guess at the traits."""
    (m, n), cells = answers.shape, answers.tocoo()
    checks.memory(
        80.0 * n * levels * _MOST_POINTS, f"Scaling {n:,} columns", "Use factors() instead."
    )
    places = cells.row, cells.col.astype(np.int64) * levels + cells.data - 1
    chosen = sp.csr_array((np.ones(cells.nnz), places), shape=(m, n * levels))
    used = np.diff(chosen.indptr) > 0
    totals = np.bincount(cells.data - 1, minlength=levels) + 0.5
    thresholds = special.logit(np.cumsum(totals)[:-1] / totals.sum())
    lines = np.tile([-thresholds.mean(), 0], (n, 1))
    thresholds -= thresholds.mean()

    grid = np.linspace(-_REACH, _REACH, _FIRST_POINTS)
    nearest = np.abs(grid).argmin() + np.round(np.clip(start, -3, 3) / (grid[1] - grid[0]))
    guess = sp.csr_array((np.ones(m), (np.arange(m), nearest.astype(int))), shape=(m, len(grid)))
    counts, means, nodes = (chosen.T @ guess).toarray(), start, grid
    for _ in range(_MOST_STEPS):
        before = means
        lines, thresholds = _improved(lines, thresholds, counts.reshape(n, levels, -1), nodes)
        means, variances, counts = _expected(chosen, lines, thresholds, grid)
        if np.median(variances[used]) < (grid[1] - grid[0]) ** 2 and len(grid) < _MOST_POINTS:
            grid = np.linspace(-_REACH, _REACH, 2 * len(grid) - 1)
            means, variances, counts = _expected(chosen, lines, thresholds, grid)
        # EM alone moves the origin and the unit very slowly when rows have many answers.
        centre, unit = means[used].mean(), np.sqrt(means[used].var() + variances[used].mean())
        means, variances = (means - centre) / unit, variances / unit**2
        nodes, lines = (grid - centre) / unit, lines @ np.array([[1, 0], [centre, unit]])
        if converged := bool(np.abs(means - before).max() < _TOLERANCE):
            break
    covariances = _covariances(chosen, lines, thresholds, nodes)
    # The rows are a sample, so the origin and the unit are uncertain too, for all estimates alike.
    covariances += lines[:, 1, None, None] ** 2 * np.diag([1, 0.5]) / used.sum()
    variances += (1 + means**2 / 2) / used.sum()
    return Trait(means, np.sqrt(variances), lines, covariances, converged)


def _tails(
    lines: np.ndarray, thresholds: np.ndarray, grid: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By column, level and trait: the chances of a lower answer, and of a higher one."""
    above = special.expit((lines[:, :1] + lines[:, 1:] * grid)[:, None] - thresholds[:, None])
    edge = np.zeros_like(above[:, :1])
    return np.hstack([edge, 1 - above]), np.hstack([above, edge])


def _posteriors(
    chosen: sp.csr_array, lines: np.ndarray, thresholds: np.ndarray, grid: np.ndarray
) -> Iterator[tuple[sp.csr_array, np.ndarray]]:
    """Blocks of rows, each with its rows' posteriors on the grid."""
    below, above = _tails(lines, thresholds, grid)
    logs = np.log(np.maximum(1 - below - above, 1e-14)).reshape(-1, len(grid))
    size = _NUMBERS_PER_BLOCK // len(grid)
    for first in range(0, chosen.shape[0], size):
        block = chosen[first : first + size]
        yield block, special.softmax(block @ logs - grid**2 / 2, axis=1)


def _expected(
    chosen: sp.csr_array, lines: np.ndarray, thresholds: np.ndarray, grid: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The traits' means and variances, and the expected count of each answer at each trait."""
    moments, counts = [], np.zeros((chosen.shape[1], len(grid)))
    for block, posterior in _posteriors(chosen, lines, thresholds, grid):
        moments.append(posterior @ np.column_stack([grid, grid**2]))
        counts += block.T @ posterior
    means, squares = np.concatenate(moments).T
    # No row is known more finely than the grid.
    return means, np.maximum(squares - means**2, (grid[1] - grid[0]) ** 2 / 12), counts


def _information(weights: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """For each column, the weighted sum of the outer products of `(1, trait)`."""
    return (weights.sum(axis=1) @ np.vander(grid, 3, increasing=True))[:, [[0, 1], [1, 2]]]


def _improved(
    lines: np.ndarray, thresholds: np.ndarray, counts: np.ndarray, grid: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    below, above = _tails(lines, thresholds, grid)
    gradient = np.sum(counts * (below - above), axis=1) @ np.vander(grid, 2, increasing=True)
    curvature = _information(counts * (below * (1 - below) + above * (1 - above)), grid)
    curvature += _PRIOR_PRECISION * np.eye(2)
    step = np.linalg.solve(curvature, (gradient - _PRIOR_PRECISION * lines)[..., None])[..., 0]
    lines = lines + step / np.maximum(1, np.abs(step).max(axis=1, keepdims=True))
    if len(thresholds) == 1:
        return lines, thresholds
    below, above = _tails(lines, thresholds, grid)
    parts = below - above, below * (1 - below) + above * (1 - above), above, above * (1 - above)
    by_level = np.column_stack([np.sum(counts * part, axis=(0, 2)) for part in parts])
    likelihood = Likelihood(ORDINAL, counts.sum(axis=(0, 2)), thresholds)
    thresholds = likelihood.improved(by_level, 1.0).thresholds
    return lines - [thresholds.mean(), 0], thresholds - thresholds.mean()


def _covariances(
    chosen: sp.csr_array, lines: np.ndarray, thresholds: np.ndarray, grid: np.ndarray
) -> np.ndarray:
    """Each column's, by Louis's formula: the information less what the unknown traits hide."""
    below, above = _tails(lines, thresholds, grid)
    slopes, basis = below - above, np.vander(grid, 2, increasing=True)
    counts = _expected(chosen, lines, thresholds, grid)[2].reshape(slopes.shape)
    whole = _information(counts * (below * (1 - below) + above * (1 - above)), grid)
    observed = whole - _information(counts * slopes**2, grid)
    for block, posterior in _posteriors(chosen, lines, thresholds, grid):
        by_answer = block.tocsc()
        for place in np.flatnonzero(np.diff(by_answer.indptr)):
            rows = by_answer.indices[by_answer.indptr[place] : by_answer.indptr[place + 1]]
            column, level = divmod(place, slopes.shape[1])
            scores = posterior[rows] @ (slopes[column, level, :, None] * basis)
            observed[column] += scores.T @ scores
    values, axes = np.linalg.eigh(observed)
    return axes / (np.maximum(values, 0) + _PRIOR_PRECISION)[:, None] @ axes.mT
