"""The shared ordered-logistic formulas, against differences of the plain definition."""

import mpmath
import numpy as np
import pytest
from scipy import optimize, stats

from pymmgn.methods import ordered

THRESHOLDS = np.array([-1.5, -0.2, 0.1, 2.0])


def log_chances(thresholds, score):
    return np.log(np.diff(stats.logistic.cdf(thresholds - score), prepend=0, append=1))


def ends(score):
    bounds = ordered.bounds(THRESHOLDS) - score
    return bounds[:-1], bounds[1:]


def test_a_probability_keeps_its_digits_far_out_in_either_tail():
    for a, b in [(-60, -59.5), (59.5, 60), (-1, 2), (3, 3 + 2**-30)]:
        with mpmath.workdps(60):
            exact = float(mpmath.sigmoid(b) - mpmath.sigmoid(a))
        assert ordered.probability(np.float64(a), np.float64(b)) == pytest.approx(
            exact, rel=1e-12, abs=0
        )


@pytest.mark.parametrize("score", [-3, 0.4])
def test_the_slope_and_curvature_in_the_score(score):
    low, middle, high = (log_chances(THRESHOLDS, score + h) for h in (-1e-4, 0, 1e-4))
    slope, curvature = ordered.score_derivatives(*ends(score))
    np.testing.assert_allclose(slope, (high - low) / 2e-4, atol=1e-6)
    np.testing.assert_allclose(curvature, (2 * middle - low - high) / 1e-8, atol=1e-4)


def test_the_thresholds_system_is_the_gradient_and_hessian():
    counts, score = np.array([3.0, 8, 1, 5, 2]), 0.4

    def gradient_at(thresholds):
        return optimize.approx_fprime(thresholds, lambda t: counts @ log_chances(t, score), 1e-5)

    by_level = counts[:, None] * ordered.threshold_terms(*ends(score))
    gradient, information = ordered.threshold_system(by_level, counts, THRESHOLDS)
    np.testing.assert_allclose(gradient, gradient_at(THRESHOLDS), atol=1e-3)
    hessian = optimize.approx_fprime(THRESHOLDS, gradient_at, 1e-5)
    np.testing.assert_allclose(information, -hessian, atol=0.01)


def test_starting_thresholds_give_each_level_its_share():
    totals = np.array([3.0, 8, 1, 5])
    chances = np.exp(log_chances(ordered.thresholds_for(totals), 0))
    np.testing.assert_allclose(chances, totals / totals.sum())
