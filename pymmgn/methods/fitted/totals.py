"""A row's mean answer over the columns, and the questions that would tell most about it.

Both come from the same picture of a row: fixed points that stand for its posterior, and the mean
answer in every column at each of them. What the points share is doubt about the row. The rest is
each answer's own noise.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy import linalg, special
from scipy.stats import qmc

from pymmgn.methods.fitted import dependence, scores
from pymmgn.methods.fitted.record import Fitted
from pymmgn.methods.neighbours.residuals import spread
from pymmgn.methods.variational.gaussians import unpack

# How many points stand for a row's posterior, at least.
_POINTS = 128
_NUMBERS_AT_ONCE = 1 << 18
_POINTS_PER_FACTOR = 2
_HALVINGS = 20
_TINY = 1e-9
# Below 1, so that an exact copy of a chosen question keeps a little variance to divide by.
_STRONGEST_LINK = 0.95


class Predictive(NamedTuple):
    """For some `rows`, each answer's `mean`; in a cell that is `known`, the answer itself.

    For each row, point and column, `shifts` has how far the point moves that mean, and `noise` the
    variance of the answer around it. Both are zero where the answer is known.
    """

    rows: np.ndarray
    known: np.ndarray
    mean: np.ndarray
    shifts: np.ndarray
    noise: np.ndarray

    def total(self, counted: np.ndarray) -> "Total":
        """Each row's sum over the cells that are `counted`."""
        weights = counted.astype(np.float32)[:, :, None]
        mean = np.sum(self.mean, axis=1, where=counted)
        centres = mean[:, None] + (self.shifts @ weights)[:, :, 0]
        return Total(mean, centres, np.sqrt((self.noise @ weights)[:, :, 0] + _TINY))


class Total(NamedTuple):
    """For each row, an even mixture of normal distributions: one for each point."""

    mean: np.ndarray
    centres: np.ndarray
    deviations: np.ndarray

    def chance_below(self, sums: np.ndarray) -> np.ndarray:
        return special.ndtr((sums[:, None] - self.centres) / self.deviations).mean(axis=1)

    def quantile(self, chances: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """By bisection, and never outside `low` to `high`."""
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            short = self.chance_below(middle) < chances
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return np.where(chances < 0.5, low, high)


def predictives(
    fitted: Fitted, values: np.ndarray, rows: np.ndarray, columns: np.ndarray
) -> Iterator[Predictive]:
    """Those rows, a few at a time, in those columns. The levels have these `values`."""
    mean, variance = scores.moments(fitted, rows[:, None], columns)
    codes = fitted.answers[np.maximum(rows, 0)].toarray()[:, columns] * (rows >= 0)[:, None]
    size = max(1, _NUMBERS_AT_ONCE // (_POINTS * len(columns)))
    for first in range(0, len(rows), size):
        part = (each[first : first + size] for each in (rows, mean, variance, codes))
        yield _predictive(fitted, values, columns, *part)


def _predictive(
    fitted: Fitted,
    values: np.ndarray,
    columns: np.ndarray,
    rows: np.ndarray,
    mean: np.ndarray,
    variance: np.ndarray,
    codes: np.ndarray,
) -> Predictive:
    loadings = fitted.columns.means[columns].copy()
    loadings[:, 0] = 1
    size = loadings.shape[1]
    variances, axes = np.linalg.eigh(unpack(fitted.rows.at(rows)[1], size).astype(np.float64))
    roots = axes * np.sqrt(np.maximum(variances, 0))[:, None, :]
    # The longest axes go first, where the points are spread most evenly.
    reach = roots[:, :, ::-1].swapaxes(1, 2).astype(np.float32) @ loadings.T
    # Doubt about a column, unlike doubt about the row, only flattens its link.
    rest = np.maximum(variance - np.sum(reach**2, axis=1), 0)
    flatten = spread(rest, fitted.probit).astype(np.float32)[:, None]
    deviations = _points(size) @ (reach / flatten)
    link, shifted = special.ndtr if fitted.probit else _logistic, values - values[0]
    first, second = np.zeros((2, *deviations.shape), np.float32)
    for level, threshold in enumerate(fitted.thresholds_at(columns).T, start=1):
        above = link(deviations + (mean - threshold).astype(np.float32)[:, None] / flatten)
        first += np.float32(shifted[level] - shifted[level - 1]) * above
        second += np.float32(shifted[level] ** 2 - shifted[level - 1] ** 2) * above
    unknown = (codes == 0)[:, None]
    noise = np.maximum(second - first**2, 0) * unknown
    expected = scores.mean_rating(fitted, values, columns, mean, variance)
    return Predictive(
        rows,
        codes > 0,
        np.where(codes > 0, values[codes - 1], expected),
        (first - first.mean(axis=1, keepdims=True)) * unknown,
        noise,
    )


def shares(predictive: Predictive, values: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """For each row: its mean answer, and the ends of the central interval at its level."""
    total = predictive.total(np.ones_like(predictive.known))
    answered, gaps = (
        np.sum(predictive.mean, axis=1, where=predictive.known),
        np.sum(~predictive.known, axis=1),
    )
    lower = total.quantile((1 - levels) / 2, answered + gaps * values[0], total.mean)
    upper = total.quantile((1 + levels) / 2, total.mean, answered + gaps * values[-1])
    return np.column_stack([total.mean, lower, upper]) / predictive.known.shape[1]


def best_questions(
    shifts: np.ndarray, noise: np.ndarray, open_: np.ndarray, k: int, linked: sp.csr_array | None
) -> tuple[list[int], list[float]]:
    """Up to `k` of a row's `open_` columns, and the fall in its share's variance that each brings.

    The first has the largest squared covariance with the total, over its own variance. For a yes or
    a no, that is exactly the expected fall. Each later one is judged likewise, on what is left once
    the earlier answers have been regressed out, so that it does not repeat them.
    """
    noise = noise.mean(axis=0, dtype=np.float64)
    shifts, open_ = shifts.astype(np.float64) / np.sqrt(len(shifts)), open_.copy()
    with_total = shifts.sum(axis=1) @ shifts + noise
    variances = np.sum(shifts**2, axis=0) + noise
    count = min(k, int(open_.sum()))
    explained, chosen, gains = np.zeros((count, len(noise))), [], []
    for step in range(count):
        falls = np.where(open_, with_total**2 / np.maximum(variances, _TINY), -1)
        chosen.append(best := int(falls.argmax()))
        gains.append(falls[best] / len(noise) ** 2)
        covariances = shifts[:, best] @ shifts - explained[:step, best] @ explained[:step]
        covariances[best] += noise[best]
        if linked is not None:
            covariances += linked[[best]].toarray()[0] * np.sqrt(noise * noise[best])
        deviation = np.sqrt(max(variances[best], _TINY))
        explained[step] = covariances / deviation
        with_total = with_total - explained[step] * with_total[best] / deviation
        variances = variances - explained[step] ** 2
        open_[best] = False
    return chosen, gains


def noise_correlations(fitted: Fitted) -> sp.csr_array | None:
    """Between the answers of clearly linked columns, beyond what the factors explain."""
    if not (fitted.holds_answers and fitted.hidden_shares.any()):
        return None
    found, width = dependence.find(fitted), len(fitted.columns)
    clear = np.abs(found.covariances / found.errors) > np.sqrt(4 * np.log(len(found.columns)))
    first, second = np.nonzero(clear)
    counts = np.diff(fitted.answers.indptr)[found.columns]
    scales = np.sqrt(found.curvatures * len(fitted.answered_rows) / counts)
    correlations = found.covariances[clear] * scales[first] * scales[second]
    correlations = np.clip(correlations, -_STRONGEST_LINK, _STRONGEST_LINK)
    cells = found.columns[first], found.columns[second]
    return sp.csr_array((correlations, cells), (width, width))


@cache
def _points(size: int) -> np.ndarray:
    """Evenly spread points whose mean and covariance are exactly those of a standard normal."""
    exponent = int(np.ceil(np.log2(max(_POINTS, _POINTS_PER_FACTOR * size))))
    points = special.ndtri(qmc.Sobol(size, rng=0).random_base2(exponent))
    points -= points.mean(axis=0)
    root = linalg.cholesky(points.T @ points / len(points))
    return (points @ linalg.inv(root)).astype(np.float32)


def _logistic(z: np.ndarray) -> np.ndarray:
    """Several times quicker than `expit` in single precision."""
    return 0.5 + 0.5 * np.tanh(0.5 * z)
