"""The vectorised special functions against 40-digit arithmetic."""

import mpmath
import numpy as np
import pytest

from pymmgn.kernels.link_kernels import majorize
from pymmgn.links import Logistic, Probit

SCORES = [0.0, 1e-9, *np.geomspace(0.01, 36, 120), *-np.geomspace(0.01, 1e6, 120)]


def exact(link, z):
    """The loss and the hazard."""
    with mpmath.workdps(40):
        z = mpmath.mpf(z)
        if isinstance(link, Logistic):
            return mpmath.log1p(mpmath.exp(-z)), 1 / (1 + mpmath.exp(z))
        loss = -mpmath.log1p(-mpmath.ncdf(-z)) if z > 0 else -mpmath.log(mpmath.ncdf(z))
        return loss, mpmath.npdf(z) / mpmath.ncdf(z)


def compiled(link, t, y, rounded):
    x = np.full(64, t, dtype=float)  # Long enough to run the vector loop.
    return majorize(link, x, np.full(64, y, dtype=np.int8), rounded) / 64, x[0]


@pytest.mark.parametrize("link", [Logistic(), Probit()])
def test_loss_and_target_keep_their_digits_in_both_tails(link):
    for z in SCORES:
        loss, hazard = map(float, exact(link, z))
        # Rounding z^2 / 2 already costs the normal density this much.
        rtol = 4e-15 + 2e-16 * max(z, 0) ** 2
        expected = loss, -hazard / link.unit_lipschitz
        np.testing.assert_allclose(compiled(link, -z, -1, False), expected, rtol=rtol)
        plain = (f(np.array([-z]), np.array([-1]))[0] for f in (link.loss, link.target))
        np.testing.assert_allclose(list(plain), expected, rtol=2 * rtol)


@pytest.mark.parametrize("link", [Logistic(0.5), Probit(0.5)])
@pytest.mark.parametrize("count", [1, 3, 255, 258, 12_289])
def test_every_piece_of_the_tables_and_both_edges_match_numpy_in_any_order(link, count):
    rng = np.random.default_rng(0)
    y = rng.choice(np.array([-1, 1], dtype=np.int8), count)
    t = link.sigma * y * rng.permutation(np.linspace(-4, 8, 12_289))[:count]
    x = t.copy()
    assert majorize(link, x, y, False) == pytest.approx(link.loss(t, y).sum(), rel=1e-14)
    np.testing.assert_allclose(x, link.target(t, y), rtol=5e-14)


@pytest.mark.parametrize(("link", "edge"), [(Logistic(), 36.737), (Probit(), 8.2924)])
def test_rounded_arithmetic_rounds_as_one_minus_the_cdf_does(link, edge):
    scores = np.linspace(0.8 * edge, 1.05 * edge, 400)
    losses = np.array([compiled(link, t, -1, True)[0] for t in scores])
    np.testing.assert_allclose(losses, link.loss(scores, -np.ones(400), True), rtol=1e-10)
    np.testing.assert_array_equal(np.isinf(losses), scores > edge)


@pytest.mark.parametrize(("link", "last", "zero"), [(Logistic(), 709, 710), (Probit(), 38.4, 38.7)])
def test_targets_underflow_where_the_plain_formulas_do(link, last, zero):
    assert compiled(link, last, 1, True)[1] > 0 == compiled(link, zero, 1, True)[1]


@pytest.mark.parametrize("link", [Logistic(), Probit()])
def test_nan_is_passed_on(link):
    assert np.isnan(compiled(link, np.nan, 1, False)).all()


@pytest.mark.parametrize("count", [1, 256, 257, 1023])
def test_a_rounded_objective_that_overflows_is_infinite_at_any_length(count):
    scores, noes = np.full(count, 50.0), np.full(count, -1, np.int8)
    assert majorize(Probit(1.0), scores, noes, True) == np.inf
