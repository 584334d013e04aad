"""The methods that maximise MMGN's own likelihood."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from sklearn.linear_model import LogisticRegression

from pymmgn import mmgn
from pymmgn.baselines import gradient_descent, lbfgs, logistic_pca, manifold, one_bit_tc
from pymmgn.simulate import simulate_non_spiky

pytestmark = pytest.mark.filterwarnings("ignore::pymmgn.ConvergenceWarning")
METHODS = [gradient_descent, lbfgs, manifold, logistic_pca, one_bit_tc]


@cache
def scipy_optimum(dense, ridge=0.0):
    m = len(dense.Y)

    def evaluate(z):
        X = np.outer(z[:m], z[m:])
        G = dense.gradient(X)
        return dense.loss(X) + ridge / 2 * z @ z, np.r_[G @ z[m:], G.T @ z[:m]] + ridge * z

    end = minimize(evaluate, np.vstack(dense.start(1)).ravel(), jac=True, method="CG")
    return end.fun, np.outer(end.x[:m], end.x[m:])


@pytest.mark.parametrize("method", METHODS)
def test_reaches_the_optimum_that_scipy_finds(ample, method):
    best, X = scipy_optimum(ample)
    fit = method(ample.Y, 1, sigma=ample.sigma, tol=1e-13, max_iter=200)
    assert fit.objective[-1] == pytest.approx(ample.loss(fit.U @ fit.V.T), rel=1e-12)
    assert fit.objective[-1] == pytest.approx(best, rel=1e-9)
    assert_allclose(fit.U @ fit.V.T, X, atol=1e-3)
    assert np.all(np.diff(fit.objective) <= 1e-9)


@pytest.mark.parametrize("method", [gradient_descent, lbfgs])
def test_ridge_reaches_the_penalised_optimum(ample, method):
    best, X = scipy_optimum(ample, ridge=5.0)
    fit = method(ample.Y, 1, sigma=ample.sigma, ridge=5.0, tol=1e-13, max_iter=200)
    assert fit.objective[-1] == pytest.approx(best, rel=1e-9)
    assert_allclose(fit.U @ fit.V.T, X, atol=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_agrees_with_mmgn_at_rank_2_with_the_probit_link(method):
    Y = simulate_non_spiky(120, 100, 2, 0.9, "probit", 0.4, seed=0).Y
    ours = mmgn(Y, 2, "probit", 0.4, tol=1e-11)
    fit = method(Y, 2, "probit", 0.4, tol=1e-11, max_iter=300)
    assert type(fit) is type(ours)
    assert fit.objective[-1] == pytest.approx(ours.objective[-1], rel=1e-7)


@pytest.mark.parametrize("search", ["plain", "bracket"])
def test_gradient_descent_takes_the_armijo_steps(dense, search):
    U, V = dense.start(2)
    fit = gradient_descent(dense.Y, 2, sigma=dense.sigma, init=(U, V), max_iter=12, search=search)
    counts = []
    for _ in range(fit.n_iter):
        old, G = dense.loss(U @ V.T), dense.gradient(U @ V.T)
        dU, dV = G @ V, G.T @ U
        slope = np.sum(dU**2) + np.sum(dV**2)
        for count in range(102):
            step = 0.9**count
            if dense.loss((U - step * dU) @ (V - step * dV).T) <= old - step * slope / 2:
                break
        U, V = U - step * dU, V - step * dV
        counts.append(count)
    assert_array_equal(fit.backtracks, counts)
    assert_allclose(fit.U @ fit.V.T, U @ V.T, atol=1e-9)


def test_manifold_step_is_the_retracted_tangent_gradient(dense):
    U, V = dense.start(2)
    fit = manifold(dense.Y, 2, sigma=dense.sigma, init=(U, V), max_iter=1)
    G, left, right = dense.gradient(U @ V.T), U @ np.linalg.pinv(U), V @ np.linalg.pinv(V)
    tangent = left @ G + G @ right - left @ G @ right
    expected = dense.truncate(U @ V.T - fit.step_sizes[0] * tangent, 2)
    assert_allclose(fit.U @ fit.V.T, expected, atol=1e-10)
    assert fit.relative_change[0] < np.linalg.norm(tangent)


def test_logistic_pca_follows_the_iterates_of_full_svds(dense):
    U, V = dense.start(1)
    X = U @ V.T
    for _ in range(8):
        X = dense.truncate(X - 4 * dense.sigma**2 * dense.gradient(X), 1)
    fit = logistic_pca(dense.Y, 1, sigma=dense.sigma, tol=0, max_iter=8)
    assert_allclose(fit.U @ fit.V.T, X, atol=5e-3)


def test_one_bit_tc_sweep_is_scikit_learns_regressions(dense):
    def regress(Y, fixed):
        model = LogisticRegression(C=1e12, fit_intercept=False, solver="newton-cholesky", tol=1e-10)
        return np.vstack([model.fit(fixed[y != 0] / dense.sigma, y[y != 0]).coef_ for y in Y])

    start = dense.start(2)
    U = regress(dense.Y, start[1])
    V = regress(dense.Y.T, U)
    fit = one_bit_tc(dense.Y, 2, sigma=dense.sigma, init=start, max_iter=1)
    assert_allclose(fit.U @ fit.V.T, U @ V.T, atol=1e-3)


def test_one_bit_tc_keeps_every_score_within_alpha(dense):
    free, bound = (one_bit_tc(dense.Y, 1, sigma=dense.sigma, alpha=a) for a in (None, 0.5))
    assert np.abs(bound.U @ bound.V.T).max() <= 0.5 < np.abs(free.U @ free.V.T).max()
    assert bound.objective[-1] < dense.loss(np.zeros(dense.Y.shape))
