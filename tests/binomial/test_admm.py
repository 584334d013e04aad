"""The sharp curvature, the ways in which the plain iteration fails, and the stored runs."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from pymmgn.methods.binomial.majorizers import sharp_curvature
from pymmgn.replication import binomial
from pymmgn.replication.verdicts import read_claims


@pytest.mark.parametrize("t", [-800, -3, -1e-12, 1e-6, 0.5, 40, 1e6])
def test_curvature_is_equation_3_22(t):
    with mpmath.workdps(60):
        t = mpmath.mpf(t)
        e = mpmath.exp(t)
        expected = (mpmath.log((1 + 1 / e) / (1 + e)) + 2 * t * e / (1 + e)) / (2 * t**2)
    assert sharp_curvature(float(t)) == pytest.approx(float(expected), rel=1e-14)


@pytest.mark.parametrize("anchor", [-6.0, 0.0, 0.3, 4.0])
def test_parabola_stays_above_the_loss_and_touches_it_twice(anchor):
    t = np.r_[-anchor, np.linspace(-30, 30, 601)]
    tangent = np.logaddexp(0, anchor) + expit(anchor) * (t - anchor)
    excess = tangent + sharp_curvature(anchor) * (t - anchor) ** 2 / 2 - np.logaddexp(0, t)
    assert excess.min() > -1e-13
    assert abs(excess[0]) < 1e-13


def test_guard_ends_the_intercepts_cycle():
    setting, seed = binomial.CYCLING
    even, odd = (binomial.run(setting, seed, "sharp", max_iter=k) for k in (5000, 5001))
    assert not even.converged
    assert abs(even.beta[-1] - odd.beta[-1]) > 0.05
    assert_allclose(binomial.run(setting, seed, "sharp", max_iter=5002).beta, even.beta, atol=1e-4)
    guarded = binomial.run(setting, seed, "sharp", guard=True, max_iter=5000)
    assert guarded.converged
    assert guarded.guarded


def test_guard_prevents_the_diagonal_steps_divergence():
    setting, seed = binomial.DIVERGING
    assert binomial.run(setting, seed, "sharp").residuals[-1] > 1e50
    guarded = binomial.run(setting, seed, "sharp", guard=True)
    assert guarded.converged
    assert not guarded.guarded  # The valid shift was enough.
    assert_allclose(guarded.beta, binomial.run(setting, seed, "U").beta, atol=1e-4)


def test_no_run_is_dropped_and_the_verdicts_follow_from_the_runs():
    rows = binomial.stored_runs()
    sizes = rows.groupby(["setting", "majorizer"]).size()
    assert list(sizes) == [binomial.REPLICATES] * 3 * len(binomial.TABLE_3_1 | binomial.TABLE_3_3)
    assert binomial.claims(rows) == read_claims("binomial")
