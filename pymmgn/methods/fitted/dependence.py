"""Pairs of columns whose answers agree more, or less, than the factors explain.

Two questions on one passage share something of each row's own, which no factor holds. It shows as
a covariance of their residuals. Intervals must allow for it, and draws must keep it.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy import special

from pymmgn.kernels.threads import serial_blas
from pymmgn.methods.fitted import correction
from pymmgn.methods.fitted.record import Fitted
from pymmgn.methods.variational.gaussians import unpack

# Links are sought among the best-answered columns, in a sample of the rows.
_MOST_COLUMNS, _MOST_ROWS, _WORK = 2000, 100_000, 1e10
# A covariance is 0, or near plus or minus one of these sizes. How often it is each is learned from
# a sample of the pairs, starting from this many pairs without a link.
_SIZES, _SPREAD, _UNLINKED_AT_FIRST = np.array([0.35, 0.6, 0.9, 1.35, 2.0, 3.0]), 0.2, 10
_CENTRES = np.concatenate([[0], _SIZES, -_SIZES])
_PAIRS_TO_LEARN_FROM, _ROUNDS, _PAIRS_PER_BLOCK = 30_000, 200, 50_000
# At a correlation of 1 a true probability would be 0 or 1.
_STRONGEST = 0.95


class Dependence(NamedTuple):
    """For each pair of the `columns`, the covariance of the noise in their answers, and its error.

    `gap_scores[j, k]` is the z-score for column `k`'s residuals telling whether `j` is seen.
    `curvatures` has each column's mean over all rows, with 0 for a gap.
    """

    columns: np.ndarray
    covariances: np.ndarray
    errors: np.ndarray
    gap_scores: np.ndarray
    curvatures: np.ndarray


def find(fitted: Fitted) -> Dependence:
    """The links among the columns that have answers."""
    rng, counts = np.random.default_rng(0), np.diff(fitted.answers.indptr)
    columns = np.argsort(-counts, kind="stable")[: min(_MOST_COLUMNS, np.count_nonzero(counts))]
    columns, rows = np.sort(columns), fitted.answered_rows
    rows = np.sort(rng.permutation(rows)[: int(min(_MOST_ROWS, _WORK / len(columns) ** 2))])
    answers, forecast, _ = correction.forecasts(fitted, rows, columns)
    slopes, curvatures = (
        sp.coo_array((values.astype(np.float32), answers.coords), answers.shape).toarray()
        for values in forecast.expected_terms()
    )
    loadings = fitted.columns.means[columns].copy()
    loadings[:, 0] = 1
    doubt = np.average(
        fitted.rows.covariances[rows], axis=0, weights=curvatures.sum(axis=1) ** 2 + 1e-12
    )
    with serial_blas:
        # Among rare answers, one chance coincidence would pass for a strong link. So each pair
        # starts with no covariance, and the information below which its sum is too skewed to trust.
        skews = (np.sum(slopes**3, axis=0) / (np.sum(slopes**2, axis=0) + 1e-12)) ** 2
        information = curvatures.T @ curvatures + np.outer(skews, skews) + 1e-6
        # A row's posterior has taken up part of what its residuals share. Add that back.
        taken = loadings @ unpack(doubt, loadings.shape[1]) @ loadings.T
        covariances = slopes.T @ slopes / information + taken
        seen = answers.toarray().astype(bool).astype(np.float32)
        seen -= seen.mean(axis=0)
        gap_scores = seen.T @ slopes / np.sqrt((seen**2).T @ curvatures + 1)
    np.fill_diagonal(covariances, 0)
    np.fill_diagonal(gap_scores, 0)
    errors = 1 / np.sqrt(information)
    return Dependence(columns, covariances, errors, gap_scores, curvatures.mean(axis=0))


def hidden_shares(fitted: Fitted) -> np.ndarray:
    """For each column, the share of an answer's noise that is really part of its true score.

    A column is taken to share one effect with its partners, as large as its strongest link needs.
    Their answers reveal some of it, which the neighbour correction has put in the mean. The rest
    is hidden.
    Links are judged by empirical Bayes: the largest of many is partly luck, and in a short table a
    column may well have one that does not stand out.
    """
    found, shares, noise = find(fitted), np.zeros(len(fitted.columns)), fitted.noise_variance
    width, prior = len(found.columns), _prior(found)
    # For two even yes/no answers, the sine is exact.
    correlations = np.sin(np.minimum(_SIZES / noise, np.arcsin(_STRONGEST)))
    for own in np.array_split(np.arange(width), 1 + width**2 // _PAIRS_PER_BLOCK):
        chances = _densities(found.covariances[own], found.errors[own]) * prior
        chances /= chances.sum(axis=-1, keepdims=True)
        chances = np.add(*np.split(chances[..., 1:], 2, axis=-1))  # Of each size, with any sign.
        chances[np.arange(len(own)), own] = 0
        at_least = np.cumsum(chances[..., ::-1], axis=-1)[..., ::-1]
        strongest = 1 - np.prod(1 - at_least, axis=1)
        shared = strongest @ np.diff(correlations, prepend=0) + 1e-12
        # The share of that effect's variance that each partner's answer would explain.
        explained = (chances @ correlations) ** 2 / shared[:, None]
        explained *= np.minimum(found.curvatures * noise, 1)
        left = 1 / (1 + np.sum(explained / (1 - explained), axis=1))
        shares[found.columns[own]] = shared * left / (1 - shared * (1 - left))
    return shares


def _prior(found: Dependence) -> np.ndarray:
    """The share of the pairs whose covariance is near each of `_CENTRES`, by EM."""
    first, second = np.triu_indices(len(found.columns), 1)
    some = np.random.default_rng(0).permutation(len(first))[:_PAIRS_TO_LEARN_FROM]
    pairs = first[some], second[some]
    densities = _densities(found.covariances[pairs], found.errors[pairs])
    shares = np.where(_CENTRES == 0, 1, 1 / (len(found.columns) * len(_SIZES)))
    for _ in range(_ROUNDS):
        counts = shares * (densities.T @ (1 / (densities @ shares))) + 1e-9
        counts[0] += _UNLINKED_AT_FIRST
        shares = counts / counts.sum()
    return shares


def _densities(covariances: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """In proportion to how likely each estimate is, if the truth is near each of `_CENTRES`."""
    variances = errors[..., None] ** 2 + (_SPREAD * np.maximum(np.abs(_CENTRES), _SIZES[0])) ** 2
    logs = -((covariances[..., None] - _CENTRES) ** 2 / variances + np.log(variances)) / 2
    return special.softmax(logs, axis=-1)
