"""Seeded properties: majorization, descent, and gradients."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pymmgn
from pymmgn.core.engines import make_engine
from pymmgn.core.problem import Problem
from pymmgn.io.infer.sources import as_observations
from pymmgn.links import make_link

pytestmark = pytest.mark.filterwarnings("ignore::pymmgn.errors.ConvergenceWarning")

links = st.builds(make_link, st.sampled_from(["logistic", "probit"]), st.floats(0.02, 5))
engines = st.sampled_from(["numpy", "numba"])
seeds = st.integers(0, 2**32 - 1)


def table(rng):
    Y = rng.choice([-1, 0, 1], rng.integers(4, 15, 2))
    Y[0, :3] = -1, 1, 1
    return Y


@given(links, seeds, st.floats(0.01, 30))
def test_the_quadratic_lies_above_the_loss(link, seed, scale):
    rng = np.random.default_rng(seed)
    anchor, t = rng.normal(0, scale, (2, 200))
    y = rng.choice([-1, 1], 200)
    x = link.target(anchor, y)
    surrogate = link.loss(anchor, y) + link.lipschitz / 2 * ((t - anchor - x) ** 2 - x**2)
    rounding = 1e-12 * (1 + link.lipschitz * (x**2 + t**2))
    assert (link.loss(t, y) <= surrogate + rounding).all()


@given(links, engines, seeds, st.integers(1, 3), st.floats(0.5, 4))
def test_the_paper_variant_never_goes_uphill(link, engine, seed, rank, alpha0):
    rng = np.random.default_rng(seed)
    Y = table(rng)
    U, V = (rng.normal(size=(count, rank)) for count in Y.shape)
    fit = pymmgn.mmgn(Y, rank, link, init=(U, V), max_iter=6, alpha0=alpha0, engine=engine)
    first = link.loss((U @ V.T)[Y != 0], Y[Y != 0]).sum()
    assert (np.diff(fit.objective, prepend=first) <= 0).all()
    last = link.loss((fit.U @ fit.V.T)[Y != 0], Y[Y != 0]).sum()
    assert fit.objective[-1] == pytest.approx(last, rel=1e-8)


@given(links, engines, seeds, st.integers(1, 4))
def test_the_gradient_matches_finite_differences(link, engine, seed, rank):
    rng = np.random.default_rng(seed)
    data = as_observations(table(rng))
    problem = Problem(make_engine(engine, data), data.shape[0], link)
    Z, direction = rng.normal(size=(2, sum(data.shape), rank))
    rise = problem.at(Z + 1e-6 * direction).objective - problem.at(Z - 1e-6 * direction).objective
    gradient = problem.gradient(problem.at(Z))
    assert abs(np.vdot(gradient, direction) - rise / 2e-6) <= 1e-6 * np.linalg.norm(gradient)
