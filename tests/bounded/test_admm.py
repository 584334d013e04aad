import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from pymmgn.io.infer.sources import from_positions
from pymmgn.kernels.low_rank import LowRank
from pymmgn.methods.bounded.admm import BoundedADMM
from pymmgn.methods.bounded.starts import fit_offsets, random_start

BOUNDS = (1.0, 5.0)


def ratings(seed, shape=(14, 11), weighted=False):
    """Many ratings sit at the ends of the scale, so that the bounds matter."""
    rng = np.random.default_rng(seed)
    truth = 3 + 2 * rng.standard_normal((shape[0], 2)) @ rng.standard_normal((2, shape[1]))
    rows, columns = np.nonzero(rng.random(shape) < 0.5)
    weights = rng.uniform(0.5, 4, len(rows)) if weighted else None
    values = np.clip(truth[rows, columns], *BOUNDS)
    return from_positions(rows, columns, values, shape, weights=weights)


def dense(matrix):
    return matrix.left @ matrix.right.T


def convex_optimum(data, lam, base, bounded=True):
    X = cp.Variable(data.shape)
    weights = 1 if data.weights is None else data.weights
    loss = cp.sum(cp.multiply(weights, (X[data.rows, data.columns] - data.values) ** 2)) / 2
    constraints = [BOUNDS[0] <= X, BOUNDS[1] >= X] if bounded else []
    problem = cp.Problem(cp.Minimize(loss + lam * cp.normNuc(X - base)), constraints)
    return problem.solve(solver=cp.SCS, eps=1e-8)


@pytest.mark.parametrize(
    ("seed", "shape", "lam", "form"),
    [
        (0, (14, 11), 0.1, "baseline"),
        (1, (14, 11), 1.0, "random"),
        (2, (9, 16), 10.0, "baseline"),
        (3, (20, 18), 6.0, "random"),
        (4, (14, 11), 0.5, "offsets"),
        (5, (14, 11), 1.0, "weighted"),
    ],
)
def test_objective_matches_cvxpy(seed, shape, lam, form):
    data, rng = ratings(seed, shape, form == "weighted"), np.random.default_rng(0)
    offsets = fit_offsets(data).matrix()
    base = offsets if form == "offsets" else LowRank.zero(shape)
    start = {"random": random_start(shape, 4, BOUNDS, rng), "baseline": offsets}.get(form)
    solver = BoundedADMM(data, BOUNDS, min(shape), rng, base=base, start=start, rho=lam / 8)
    fit = solver.solve(lam, 1e-7, 20_000)

    # Judged at the clipped matrix, which is feasible, and by dense formulas.
    X = np.clip(dense(fit.matrix), *BOUNDS)
    weights = 1 if data.weights is None else data.weights
    loss = np.sum(weights * (X[data.rows, data.columns] - data.values) ** 2) / 2
    ours = loss + lam * np.linalg.norm(X - dense(base), "nuc")
    optimum = convex_optimum(data, lam, dense(base))
    assert fit.converged
    assert abs(ours - optimum) < 1e-4
    assert abs(fit.objective[-1] - optimum) < 1e-4
    # The bounds move the optimum by more than that tolerance, so ignoring them would fail.
    assert convex_optimum(data, lam, dense(base), bounded=False) < optimum - 2e-4


def test_iterates_are_those_of_the_dense_algorithm():
    data, lam, rho = ratings(0, (8, 7)), 2.0, 0.7
    start = random_start(data.shape, 3, BOUNDS, np.random.default_rng(0))
    solver = BoundedADMM(data, BOUNDS, 7, np.random.default_rng(0), start=start, rho=rho)
    Y = data.to_sparse().toarray()
    seen = Y > 0
    Z = W = dense(start)
    E, U1, U2 = Z * ~seen, np.zeros(data.shape), np.zeros(data.shape)
    for _ in range(25):
        X = seen * (Y + rho * (Z - E - U1)) / (1 + rho)
        u, s, vt = np.linalg.svd((E + X + U1 + W - U2) / 2, full_matrices=False)
        Z = u * np.maximum(s - lam / (2 * rho), 0) @ vt
        E = ~seen * (Z - X - U1)
        W = np.clip(Z + U2, *BOUNDS)
        U1, U2 = U1 + X - Z + E, U2 + Z - W
        assert_allclose(dense(solver.solve(lam, 0, 1).matrix), Z, atol=1e-8)
    assert np.abs(U2).max() > 0.01


def test_multipliers_stay_within_their_limit_when_every_cell_is_outside():
    data = ratings(0, (60, 50))
    fit = BoundedADMM(data, BOUNDS, 5, np.random.default_rng(0), limit=100).solve(1e4, 1e3, 10)
    assert fit.violation > 0.5
    assert 100 <= fit.multipliers <= 200
    assert not fit.converged


def test_a_limit_that_binds_only_at_first_leaves_the_optimum_alone():
    data = ratings(3, (30, 24))
    fits = [
        BoundedADMM(data, BOUNDS, 24, np.random.default_rng(0), limit=limit).solve(4, 1e-7, 9000)
        for limit in (None, 300)
    ]
    assert fits[0].multipliers > 300
    assert fits[1].converged
    assert fits[1].objective[-1] == pytest.approx(fits[0].objective[-1], abs=1e-3)


@pytest.mark.parametrize("rank", [2, 10])
def test_random_start_just_spans_the_bounds(rank):
    start = random_start((300, 700), rank, (-10, 10), np.random.default_rng(0))
    assert start.rank == rank
    assert_allclose([dense(start).min(), dense(start).max()], [-10, 10])


def test_random_start_of_rank_one_is_the_middle_of_the_scale():
    assert_allclose(dense(random_start((3, 4), 1, BOUNDS, np.random.default_rng(0))), 3)


def test_offsets_are_recovered_where_they_exist_and_shrink_away_where_not():
    rng = np.random.default_rng(0)
    rows, columns = np.nonzero(rng.random((200, 150)) < 0.3)
    truth = rng.standard_normal(200)
    values = 3 + truth[rows] + rng.standard_normal(len(rows))
    offsets = fit_offsets(from_positions(rows, columns, values, (200, 150)))
    assert np.std(offsets.mean + offsets.rows - 3 - truth) < 0.2
    assert np.std(offsets.columns) < 0.04  # Plain column means would have 0.13.
