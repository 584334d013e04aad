from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pymmgn.io.infer.sources import from_positions
from pymmgn.kernels.low_rank import LowRank, SparsePlusLowRank, power_method
from pymmgn.kernels.pattern import Pattern
from pymmgn.methods.positive_only.penalties import PENALTIES
from pymmgn.methods.positive_only.pumc import WeightedLoss, pumc

# Table 1 of the paper, for the singular value in a given place.
R = {
    "nuclear": lambda x, mu, place: x,
    "truncated": lambda x, mu, place: x * (place >= mu),
    "capped": lambda x, mu, place: np.minimum(x, mu),
    "log-sum": lambda x, mu, place: np.log(x / mu + 1),
}


@pytest.mark.parametrize("name", PENALTIES)
@settings(max_examples=150)
@given(
    values=st.lists(st.floats(0, 10), min_size=1, max_size=5),
    lam=st.floats(0.01, 12),
    mu=st.floats(0.01, 6),
    step=st.floats(0.1, 2),
)
def test_proximal_step_matches_a_brute_force_search(name, values, lam, mu, step):
    s, mu = np.sort(values)[::-1], int(mu) if name == "truncated" else mu
    found = PENALTIES[name](lam, mu).prox(s, step)
    assert (found >= 0).all()
    assert (np.diff(found) <= 1e-12).all()
    for place, (value, x) in enumerate(zip(s, found, strict=True)):
        grid = np.append(np.linspace(0, 11, 22_001), x)
        cost = (grid - value) ** 2 / 2 + step * lam * R[name](grid, mu, place)
        assert cost[-1] <= cost.min() + 1e-12


def communities(seed, shape=(60, 45)):
    rng = np.random.default_rng(seed)
    alike = rng.integers(3, size=(shape[0], 1)) == rng.integers(3, size=shape[1])
    rows, columns = np.nonzero(rng.random(shape) < np.where(alike, 0.7, 0.03))
    data = from_positions(rows, columns, np.ones(len(rows), dtype=np.int8), shape)
    return data, data.to_sparse().toarray().astype(float)


def basic_algorithm(A, omega, penalty, iterations, X):
    """Algorithm 1: a dense gradient step and a full SVD."""
    rho = 1.01 * 2 * max(omega, 1 - omega)
    for _ in range(iterations):
        gradient = 2 * (1 - omega) * (X - A) + 2 * (2 * omega - 1) * A * (X - A)
        u, s, vt = np.linalg.svd(X - gradient / rho, full_matrices=False)
        X = u * penalty.prox(s, 1 / rho) @ vt
    return X


@pytest.mark.parametrize("omega", [0.25, 0.5, 0.8])
@pytest.mark.parametrize("name", PENALTIES)
def test_reaches_the_same_point_as_the_basic_algorithm(name, omega):
    (data, A), kind = communities(0), PENALTIES[name]
    mu = {"truncated": 2, "capped": 40.0}.get(name)
    penalty = kind.make(kind.lam_for(7 * omega**0.5, mu), mu)
    loss, rng = WeightedLoss(data, omega), np.random.default_rng(0)
    fit = pumc(loss, penalty, 45, rng, tol=1e-8, max_iter=2000, lam0=3 * penalty.lam)
    X = fit.matrix.left @ fit.matrix.right.T
    assert fit.converged
    assert 3 <= fit.matrix.rank < 30
    assert_allclose(X, basic_algorithm(A, omega, penalty, 400, np.zeros(A.shape)), atol=1e-4)

    s = np.linalg.svd(X, compute_uv=False)
    objective = np.sum(np.where(A, omega, 1 - omega) * (X - A) ** 2)
    objective += penalty.lam * R[name](s, penalty.mu, np.arange(len(s))).sum()
    assert fit.objective[-1] == pytest.approx(objective)


def test_weighted_nuclear_objective_matches_cvxpy():
    data, A = communities(1, (16, 13))
    data = replace(data, weights=np.random.default_rng(0).uniform(0.2, 3, len(data)))
    weights = np.where(A, 0.7 * data.to_sparse(data.weights).toarray(), 0.3)
    X = cp.Variable(A.shape)
    cost = cp.sum(cp.multiply(weights, (X - A) ** 2)) + 2 * cp.normNuc(X)
    optimum = cp.Problem(cp.Minimize(cost)).solve(solver=cp.SCS, eps=1e-9)
    loss, rng = WeightedLoss(data, 0.7), np.random.default_rng(0)
    fit = pumc(loss, PENALTIES["nuclear"].make(2.0), 13, rng, tol=1e-7, max_iter=2000)
    assert fit.objective[-1] == pytest.approx(optimum, abs=1e-5)


def test_momentum_beats_the_basic_algorithm_on_an_ill_conditioned_loss():
    (data, A), penalty = communities(0), PENALTIES["nuclear"].make(1.5)
    loss, rng = WeightedLoss(data, 0.98), np.random.default_rng(0)
    best, fit = (pumc(loss, penalty, 45, rng, tol=0, max_iter=n).matrix for n in (600, 40))
    plain = basic_algorithm(A, 0.98, penalty, 40, np.zeros(A.shape))
    assert fit.distance(best) < np.linalg.norm(plain - best.left @ best.right.T) / 3


@pytest.mark.parametrize("width", [1, 16, 37])
def test_sparse_plus_low_rank_matches_the_dense_matrix(width):
    (data, _), rng = communities(0), np.random.default_rng(0)
    left, right = rng.normal(size=(60, width)), rng.normal(size=(45, width))
    values, extra = rng.normal(size=len(data)), sp.random_array((60, 45), density=0.02, rng=0)
    matrix = SparsePlusLowRank(LowRank(left, right), Pattern(data), values, extra)
    dense = left @ right.T + data.to_sparse(values).toarray() + extra.toarray()
    assert_allclose(matrix.times(right), dense @ right, atol=1e-10)
    assert_allclose(matrix.times(left, transpose=True), dense.T @ left, atol=1e-10)
    assert_allclose(matrix.pattern.sample(left, right), (left @ right.T)[data.rows, data.columns])
    found = power_method(matrix, right, passes=40).s
    assert_allclose(found, np.linalg.svd(dense, compute_uv=False)[:width], rtol=1e-6)
