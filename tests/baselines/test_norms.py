"""TraceNorm and MaxNorm."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from pymmgn.baselines import max_norm, trace_norm
from pymmgn.baselines.common import make_problem
from pymmgn.baselines.max_norm import Schedule, descend
from pymmgn.baselines.trace_norm import project
from pymmgn.io.infer.sources import as_observations
from pymmgn.links import Logistic
from pymmgn.simulate import simulate_non_spiky

pytestmark = pytest.mark.filterwarnings("ignore::pymmgn.ConvergenceWarning")


def convex_optimum(problem, X, constraints):
    seen = np.nonzero(problem.Y)
    loss = cp.sum(cp.logistic(cp.multiply(-problem.Y[seen] / problem.sigma, X[seen])))
    return cp.Problem(cp.Minimize(loss), constraints).solve(cp.SCS, eps=1e-8)


@pytest.mark.parametrize("solver", ["dense", "splitting", "factored"])
@pytest.mark.parametrize("rank", [None, 2])
def test_trace_norm_matches_cvxpy(tiny, solver, rank):
    X, radius = cp.Variable(tiny.Y.shape), 0.5 * np.sqrt((rank or 1) * tiny.Y.size)
    best = convex_optimum(tiny, X, [cp.normNuc(X) <= radius])
    fit = trace_norm(tiny.Y, rank, sigma=tiny.sigma, alpha=0.5, solver=solver, tol=1e-7)
    assert fit.objective[-1] == pytest.approx(best, rel=1e-6)
    assert_allclose(fit.U @ fit.V.T, tiny.truncate(X.value, rank), atol=2e-3)


def test_trace_norms_solvers_agree_at_the_default_tolerance(dense):
    whole, factored = (
        trace_norm(dense.Y, None, sigma=dense.sigma, alpha=0.5, solver=solver)
        for solver in ("dense", "factored")
    )
    X = whole.U @ whole.V.T
    assert np.linalg.norm(factored.U @ factored.V.T - X) < 0.02 * np.linalg.norm(X)


def test_single_precision_projections_give_the_same_estimate(dense):
    double, single = (
        trace_norm(dense.Y, 2, sigma=dense.sigma, alpha=0.5, precision=precision)
        for precision in ("double", "single")
    )
    X = double.U @ double.V.T
    assert 0 < np.linalg.norm(single.U @ single.V.T - X) < 1e-3 * np.linalg.norm(X)


@pytest.mark.parametrize("shape", [(60, 40), (40, 60), (9, 5)])
@pytest.mark.parametrize("rank", [1, 5, 40])
@pytest.mark.parametrize("share", [0.5, 0.999, 1.001, 3])
def test_the_projection_has_the_trace_norm_that_an_svd_expects(shape, rank, share):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((shape[0], rank)) @ rng.standard_normal((rank, shape[1]))
    norm = np.linalg.norm(X, "nuc")
    assert np.linalg.norm(project(X, share * norm), "nuc") == pytest.approx(min(share, 1) * norm)


def test_max_norm_descends_to_the_optimum_of_the_semidefinite_program(tiny):
    (m, n), bound = tiny.Y.shape, 0.4
    W = cp.Variable((m + n, m + n), PSD=True)
    best = convex_optimum(tiny, W[:m, m:], [cp.diag(W) <= bound])
    problem = make_problem(as_observations(tiny.Y), Logistic(tiny.sigma))
    fit = descend(problem, tiny.start(6), bound, Schedule(100.0, False), 0.0, 1500)
    assert fit.objective[-1] == pytest.approx(best, rel=1e-4)


def test_max_norm_keeps_the_run_closest_to_the_truth(dense):
    def clip(F):
        return F / np.maximum(np.linalg.norm(F, axis=1, keepdims=True) / np.sqrt(0.8), 1)

    ends = []
    for tau in np.linspace(1, 70, 5):
        U, V = map(clip, dense.start(2))
        for k in range(1, 41):
            G = tau / np.sqrt(k) * dense.gradient(U @ V.T) / np.count_nonzero(dense.Y)
            U, V = clip(U - G @ V), clip(V - G.T @ U)
        ends.append(U @ V.T)
    best = min(ends, key=lambda X: np.linalg.norm(X - dense.theta))
    options = {"alpha": 0.8, "truth": dense.theta, "steps": 5, "tol": 0, "max_iter": 40}
    fit = max_norm(dense.Y, 1, sigma=dense.sigma, search="plain", **options)
    assert_allclose(fit.U @ fit.V.T, dense.truncate(best, 1), atol=1e-9)


@pytest.mark.parametrize("shortcut", ["screened", "patient"])
@pytest.mark.parametrize("knows_truth", [True, False])
def test_max_norms_shortcuts_pick_the_plain_searchs_run(dense, knows_truth, shortcut):
    options = {"alpha": 1.0, "truth": dense.theta if knows_truth else None, "steps": 25}
    plain, cheap = (
        max_norm(dense.Y, 1, sigma=dense.sigma, search=search, max_iter=200, **options)
        for search in ("plain", shortcut)
    )
    assert_allclose(cheap.U @ cheap.V.T, plain.U @ plain.V.T, atol=1e-12)


@pytest.mark.parametrize("seed", range(8, 12))
def test_splitting_never_calls_a_setback_its_end(seed):
    """The objective is nearly flat here. Seed 10 is thrown far back, and then barely moves."""
    Y = simulate_non_spiky(60, 60, 1, rho=0.3, sigma=0.1, seed=seed).Y
    options = {"alpha": 1, "solver": "splitting", "tol": 1e-2, "max_iter": 200}
    fit = trace_norm(Y, 2, "probit", 0.1, **options)
    assert not fit.converged or fit.objective[-1] < 2 * fit.objective.min()
