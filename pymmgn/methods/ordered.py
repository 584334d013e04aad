"""The ordered logistic model of an answer, and the derivatives from which its fits take steps.

An answer is above level `l` with probability `F(score - thresholds[l])`, where `F` is logistic. A
yes or a no is the case of one threshold. If the thresholds around an answer's level, less the
score, are `a` and `b`, then its probability is

    F(b) - F(a) = F(-a) F(b) (1 - exp(-(b - a))).

The product keeps its digits in both tails. Its last factor, the level's *width term*, depends only
on the gap between the thresholds. `variational/expected.py` has the compiled form of the other two.

References
----------
McCullagh (1980), "Regression models for ordinal data", Journal of the Royal Statistical Society B.
"""

import numpy as np
from scipy import special


def bounds(thresholds: np.ndarray) -> np.ndarray:
    """With infinite ends on the last axis: level `l` lies between entries `l` and `l + 1`."""
    ends = [(0, 0)] * (thresholds.ndim - 1) + [(1, 1)]
    return np.pad(thresholds, ends, constant_values=(-np.inf, np.inf))


def thresholds_for(totals: np.ndarray) -> np.ndarray:
    """Those at which a score of zero gives each level its share of these totals."""
    return special.logit(np.cumsum(totals)[:-1] / totals.sum())


def probability(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return special.expit(-a) * special.expit(b) * -np.expm1(a - b)


def score_derivatives(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The log-probability's slope in the score, and its downward curvature.

    In single precision `tanh` is several times quicker than `expit`.
    """
    below, above = np.tanh(a / 2), np.tanh(-b / 2)
    return (below - above) / 2, (2 - below**2 - above**2) / 4


def threshold_terms(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Along a new last axis: `score_derivatives`, and the upper threshold's slope and curvature.

    Summed over the answers at each level, they are all that a step for the thresholds needs.
    """
    above = special.expit(-b)
    return np.stack([*score_derivatives(a, b), above, above * (1 - above)], axis=-1)


def threshold_derivatives(by_level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each threshold's slope and downward curvature, without the width terms."""
    g, w, g_upper, w_upper = np.moveaxis(by_level, -1, 0)
    return g_upper[..., :-1] - (g + g_upper)[..., 1:], w_upper[..., :-1] + (w - w_upper)[..., 1:]


def threshold_system(
    by_level: np.ndarray, totals: np.ndarray, thresholds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The gradient and information of the thresholds, given each level's `totals` of answers."""
    gradient, curvatures = threshold_derivatives(by_level)
    gaps = np.diff(thresholds)
    slopes, bends = log_gap_derivatives(gaps, totals[1:-1])
    differences = np.diff(np.eye(len(thresholds)), axis=0)
    information = np.diag(curvatures) + differences.T * (bends / gaps**2) @ differences
    return gradient + (slopes / gaps) @ differences, information


def log_width(gaps: np.ndarray) -> np.ndarray:
    """The logarithm of the width term."""
    return np.log(-np.expm1(-gaps))


def log_gap_derivatives(gaps: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The slope and information of so many `log_width` terms, in the logarithm of each gap."""
    share = gaps / -np.expm1(-gaps)
    slopes = counts * share * np.exp(-gaps)
    return slopes, slopes * share
