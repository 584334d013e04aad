"""Predicting: the normal distribution of a cell's score, and the answers that follow from it."""

from dataclasses import replace

import numpy as np
from scipy import optimize, special

from pymmgn.methods import neighbours, ordered
from pymmgn.methods.fitted.record import Fitted
from pymmgn.methods.variational.average import predictive_score

_LARGEST_SHIFT = 15.0
# Averaging is undone to first order in the variance, which holds to about here.
_MOST_GIVEN_BACK = 1.0


def moments(fitted: Fitted, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of the score at those cells; a table of them for `rows[:, None]`."""
    mean, variance = uncorrected_moments(fitted, rows, columns)
    return corrected(fitted, rows, columns, mean, variance), variance


def uncorrected_moments(
    fitted: Fitted, rows: np.ndarray, columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`moments` from the offsets and factors alone."""
    posterior = fitted.posterior
    if rows.ndim == 2:
        mean, variance = posterior.at_rows(rows[:, 0], columns, fitted.absorbed_variance)
    else:
        mean, variance = posterior.at_cells(rows, columns, fitted.absorbed_variance)
    if (unrelated := apart(fitted, rows, columns)).any():
        i, j = (side[unrelated] for side in np.broadcast_arrays(rows, columns))
        mean[unrelated] = fitted.rows.means[i, 0].astype(np.float64) + fitted.columns.means[j, 0]
        variance[unrelated] = posterior.at_cells(i, np.full(len(j), -1))[1]
    return mean, variance


def corrected(
    fitted: Fitted, rows: np.ndarray, columns: np.ndarray, mean: np.ndarray, variance: np.ndarray
) -> np.ndarray:
    """The mean score, with the neighbour correction and the shift. The arrays broadcast."""
    if len(fitted.neighbours.weights):
        mean = neighbours.corrected(
            fitted.neighbours, fitted.answers, rows, columns, mean, variance, fitted.probit
        )
    return mean + fitted.shift


def apart(fitted: Fitted, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Which cells join two groups that share no answer, and whose factors are unrelated."""
    if fitted.columns.groups.max() < 1:
        return np.zeros(1, dtype=bool)
    own = np.where(rows < 0, -1, fitted.rows.groups[rows])
    other = np.where(columns < 0, -1, fitted.columns.groups[columns])
    return (own != other) & (own >= 0) & (other >= 0)


def averaged(fitted: Fitted, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The score whose link is the mean of the link over a normal score."""
    return predictive_score(fitted.family, mean, variance)


def level_probabilities(
    fitted: Fitted, columns: np.ndarray, mean: np.ndarray, variance: np.ndarray
) -> np.ndarray:
    """The probability of each level, for cells in those columns whose scores have these moments."""
    z = averaged(fitted, fitted.thresholds_at(columns) - mean[:, None], variance[:, None])
    if fitted.probit:
        return special.ndtr(np.hstack([z, -z]))
    bounds = ordered.bounds(z)
    return ordered.probability(bounds[:, :-1], bounds[:, 1:])


def mean_rating(
    fitted: Fitted,
    levels: np.ndarray,
    columns: np.ndarray,
    mean: np.ndarray,
    variance: np.ndarray,
    noise: np.ndarray | float = 1.0,
) -> np.ndarray:
    """The mean answer, if the levels have these values, and the link's noise has this scale.

    The last four broadcast.
    """
    rating, link = np.full(mean.shape, levels[0]), special.ndtr if fitted.probit else special.expit
    thresholds = np.moveaxis(fitted.thresholds_at(columns), -1, 0)
    for gap, threshold in zip(np.diff(levels), thresholds, strict=True):
        rating += gap * link(averaged(fitted, mean - threshold, variance) / noise)
    return rating


def interval(
    fitted: Fitted, levels: np.ndarray, rows: np.ndarray, columns: np.ndarray, level: float
) -> np.ndarray:
    """N x 2 ends of the central interval for each cell's true `mean_rating`."""
    reach = special.ndtri((1 + level) / 2)
    mean, variance = moments(fitted, rows, columns)
    # What the fit took for the link's noise is part of the true score: give it back. So is what a
    # column shares with linked ones.
    back = min(fitted.absorbed_variance, _MOST_GIVEN_BACK)
    fitted_column = (columns >= 0) & (columns < len(fitted.hidden_shares))
    hidden = np.zeros(len(columns))
    hidden[fitted_column] = fitted.hidden_shares[columns[fitted_column]]
    deviation = np.sqrt(variance + back + hidden * fitted.noise_variance)
    ends = mean[:, None] + np.outer(deviation, [-reach, reach])
    noise = np.sqrt(1 - hidden)[:, None]
    return mean_rating(fitted, levels, columns[:, None], ends, np.full_like(ends, -back), noise)


def recalibrated(
    fitted: Fitted,
    rows: np.ndarray,
    columns: np.ndarray,
    codes: np.ndarray,
    weights: np.ndarray | None,
) -> Fitted:
    """With the likeliest shift given these answers, under a standard normal prior."""
    mean, variance = moments(replace(fitted, shift=0.0), rows, columns)
    given = np.arange(len(codes)), codes - 1

    def loss(shift: float) -> float:
        chances = level_probabilities(fitted, columns, mean + shift, variance)[given]
        logs = np.log(np.maximum(chances, 1e-300))
        return shift**2 / 2 - np.sum(logs if weights is None else weights * logs)

    best = optimize.minimize_scalar(loss, bounds=(-_LARGEST_SHIFT, _LARGEST_SHIFT))
    return replace(fitted, shift=float(best.x))
