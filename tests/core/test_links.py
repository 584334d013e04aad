"""The links against SciPy's distributions."""

import numpy as np
import pytest
from scipy import stats

from pymmgn.links import Link, Logistic, Probit, make_link


class Student(Link):
    """A link that leaves the logarithm and the hazard to the base class."""

    unit_lipschitz = 1.0
    unit_cdf = staticmethod(stats.t(5).cdf)
    unit_pdf = staticmethod(stats.t(5).pdf)


@pytest.mark.parametrize(
    ("kind", "law"), [(Logistic, stats.logistic), (Probit, stats.norm), (Student, stats.t(5))]
)
def test_every_function_of_a_link_is_that_of_its_distribution(kind, law):
    link, z = kind(0.3), np.linspace(-30, 30, 241)
    t, y = 0.3 * z, np.resize([1, -1], len(z))
    np.testing.assert_allclose(link.cdf(t), law.cdf(z), rtol=1e-12)
    np.testing.assert_allclose(link.unit_pdf(z), law.pdf(z), rtol=1e-12)
    np.testing.assert_allclose(link.loss(t, y), -law.logcdf(y * z), rtol=1e-12, atol=1e-15)
    slope = y * law.pdf(z) / law.cdf(y * z) / 0.3
    np.testing.assert_allclose(link.lipschitz * link.target(t, y), slope, rtol=1e-12)


@pytest.mark.parametrize("link", [Logistic(0.3), Probit(0.3)])
def test_l_is_the_least_bound_on_the_curvature_of_the_loss(link):
    t, width = np.linspace(-20, 20, 4001, retstep=True)
    curvature = np.diff(link.loss(t, np.ones(len(t))), 2) / width**2
    assert 0.999 * link.lipschitz < curvature.max() <= link.lipschitz


def test_the_normal_cdf_ends_where_rs_does_and_only_the_authors_arithmetic_minds():
    """In R, `pnorm(-37.5)` is 4.605353e-308 and `pnorm(-37.52)` is 0."""
    link, t, y = Probit(), np.array([-37.5, -37.52]), np.ones(2)
    np.testing.assert_allclose(link.cdf(t), [4.605353e-308, 0], rtol=1e-6)
    assert np.isnan(link.target(t, y, rounded=True)).tolist() == [False, True]
    assert np.isfinite([link.target(t, y), link.loss(t, y)]).all()


def test_a_name_takes_the_given_scale_and_a_link_keeps_its_own():
    assert make_link("probit", 2) == Probit(2)
    assert make_link(Probit(0.5), 2) == Probit(0.5)
