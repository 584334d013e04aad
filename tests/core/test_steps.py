"""Each least-squares step against dense linear algebra or SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.sparse.linalg import cg, lsqr

import pymmgn
from pymmgn.core.engines import make_engine
from pymmgn.core.steps import ConjugateGradients, CoordinateDescent, LeastNorm
from pymmgn.core.variants import PAPER
from pymmgn.io.infer.sources import as_observations

pytestmark = [
    pytest.mark.parametrize("engine", ["numpy", "numba"]),
    pytest.mark.filterwarnings("ignore::pymmgn.errors.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore::pymmgn.errors.DataWarning"),
]


def case(m, n, rank, rho, seed=0):
    """Random data with an empty row, factors, and the Jacobian built entry by entry."""
    rng = np.random.default_rng(seed)
    Y = rng.choice([-1, 1], (m, n)) * (rng.random((m, n)) < rho)
    Y[0] = 0
    data, Z = as_observations(Y), rng.normal(0, 0.6, (m + n, rank))
    J = np.zeros((len(data), m + n, rank))
    for p, (i, j) in enumerate(zip(data.rows, data.columns, strict=True)):
        J[p, i], J[p, m + j] = Z[m + j], Z[i]
    return data, Z, J.reshape(len(data), -1)


@pytest.mark.parametrize("link", ["logistic", "probit"])
@pytest.mark.parametrize(
    "shape", [(8, 6, 1, 0.8), (12, 15, 2, 0.6), (30, 20, 3, 0.2), (25, 40, 5, 0.7), (14, 12, 9, 1)]
)
def test_paper_step_is_the_pseudo_inverse_solution(engine, link, shape):
    data, Z, J = case(*shape)
    m, sigma, y = shape[0], 0.7, data.values
    t = np.sum(Z[data.rows] * Z[m + data.columns], axis=1)
    law, L = (stats.norm, 1) if link == "probit" else (stats.logistic, 1 / 4)
    x = y * law.pdf(t, scale=sigma) / law.cdf(y * t, scale=sigma) / (L / sigma**2)
    expected = (np.linalg.pinv(J, rcond=1e-10) @ x).reshape(Z.shape)

    fit = pymmgn.mmgn(data, shape[2], link, sigma, init=(Z[:m], Z[m:]), max_iter=1, engine=engine)
    step = (np.vstack([fit.U, fit.V]) - Z) / fit.step_sizes[0]
    assert fit.truncated_steps == 0
    assert np.linalg.norm(step - expected) <= 1e-8 * np.linalg.norm(expected)


def test_truncated_lsqr_has_scipys_iterates_and_says_so(engine):
    data, Z, J = case(30, 20, 3, 0.5)
    x = np.random.default_rng(1).normal(size=len(data))
    step = LeastNorm(max_iter=7)(make_engine(engine, data).jacobian(Z), x)
    expected = lsqr(J, x, atol=0, btol=0, iter_lim=7)[0]
    np.testing.assert_allclose(step.e.ravel(), expected, atol=1e-11)
    assert step.alignment == pytest.approx(x @ J @ expected)
    variant = replace(PAPER, step=LeastNorm(max_iter=2))
    assert pymmgn.mmgn(data, 2, variant=variant, max_iter=3, engine=engine).truncated_steps == 3


def test_conjugate_gradients_stop_where_scipys_do(engine):
    data, Z, J = case(30, 20, 2, 0.8)
    x = np.random.default_rng(1).normal(size=len(data))
    step = ConjugateGradients()(make_engine(engine, data).jacobian(Z), x)
    np.testing.assert_allclose(step.e.ravel(), cg(J.T @ J, J.T @ x, rtol=1e-2)[0], atol=1e-10)


def test_conjugate_gradients_return_their_best_iterate_at_the_limit(engine):
    data, Z, J = case(30, 20, 3, 0.25)
    x, path = np.random.default_rng(1).normal(size=len(data)), []
    cg(J.T @ J, J.T @ x, rtol=0, maxiter=20, callback=lambda e: path.append(e.copy()))
    residuals = [np.linalg.norm(J.T @ (x - J @ e)) for e in path]
    limit = 2 + int(np.flatnonzero(np.diff(residuals) > 0)[0])  # The last iterate is not the best.
    step = ConjugateGradients(0, limit)(make_engine(engine, data).jacobian(Z), x)
    np.testing.assert_allclose(step.e.ravel(), path[limit - 2], atol=1e-7)


def test_coordinate_descent_solves_the_least_squares_problem(engine):
    data, Z, J = case(20, 25, 2, 0.7)
    x = np.random.default_rng(1).normal(size=len(data))
    step = CoordinateDescent(tol=1e-24)(make_engine(engine, data).jacobian(Z), x)
    np.testing.assert_allclose(J @ step.e.ravel(), J @ np.linalg.lstsq(J, x)[0], atol=1e-9)


def layouts():
    """Masks whose Jacobians have more null directions than `(U R, -V R')`, and some without."""
    rng = np.random.default_rng(0)
    full = rng.random((60, 9)) < 0.8
    short, apart, bridged = full.copy(), full.copy(), np.ones((60, 9), bool)
    short[:20] &= rng.random((20, 9)) < 0.2
    short[:, 0] = np.arange(60) == 30
    apart[:30, :4] = apart[30:, 4:] = False
    bridged[:30, :4] = bridged[31:, 4:] = False
    return [full, short, apart, bridged, short.T]


@pytest.mark.parametrize("rank", [1, 3])
@pytest.mark.parametrize("seen", layouts())
def test_a_short_side_gives_the_step_of_least_norm(engine, seen, rank):
    rng = np.random.default_rng(1)
    data = as_observations(seen * rng.choice([-1, 1], seen.shape))
    Z, x = rng.normal(size=(sum(seen.shape), rank)), rng.normal(size=len(data))
    dense = make_engine("numpy", data).jacobian(Z).J.toarray()
    J = make_engine(engine, data).jacobian(Z)
    assert (J.least_norm(J.adjoint(x), 1e-11) is not None) == (engine == "numba")
    expected = np.linalg.pinv(dense, rcond=1e-10) @ x
    assert np.linalg.norm(LeastNorm()(J, x).e.ravel() - expected) <= 1e-8 * np.linalg.norm(expected)


@pytest.mark.parametrize(
    ("shape", "rho", "quick"), [((300, 250), 0.75, True), ((21_000, 45), 0.3, False)]
)
def test_few_gaps_and_many_rows_give_scipys_step(engine, shape, rho, quick):
    rng = np.random.default_rng(2)
    data = as_observations(rng.choice([-1, 1], shape) * (rng.random(shape) < rho))
    Z, x = rng.normal(size=(sum(shape), 3)) * [1, 2, 3], rng.normal(size=len(data))
    plain, J = (make_engine(name, data).jacobian(Z) for name in ("numpy", engine))
    assert (J.least_norm(J.adjoint(x), 1e-11) is not None) == (quick and engine == "numba")
    expected = lsqr(plain.J, x, atol=0, btol=0, iter_lim=80 if quick else 5)[0]
    step = LeastNorm(max_iter=None if quick else 5)(J, x)
    assert np.linalg.norm(step.e.ravel() - expected) <= 1e-9 * np.linalg.norm(expected)
    np.testing.assert_allclose(J.normal(Z), plain.normal(Z), rtol=1e-9, atol=1e-9)
