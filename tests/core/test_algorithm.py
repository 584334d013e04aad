"""Whole runs of Algorithm 1 against a dense transcription of the paper, and its edge cases."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from scipy import stats

import pymmgn
from pymmgn.core.variants import PAPER
from pymmgn.links import Logistic

pytestmark = pytest.mark.filterwarnings("ignore::pymmgn.errors.ConvergenceWarning")
each_engine = pytest.mark.parametrize("engine", ["numpy", "numba"])

SIGMA = 0.4
Y = pymmgn.simulate_non_spiky(45, 30, 1, 0.9, "logistic", SIGMA, seed=0).Y


def top_singular_factors(Y):
    left, values, right = np.linalg.svd(Y.astype(float))
    return left[:, 0] * np.sqrt(values[0]), right[0] * np.sqrt(values[0])


def algorithm_1(Y, link, alpha0):
    """At rank 1. Returns the estimate, and each iteration's objective, step and kind of step."""
    law, L = (stats.norm, 1) if link == "probit" else (stats.logistic, 1 / 4)
    (i, j), y, m = np.nonzero(Y), Y[Y != 0], len(Y)
    z, L, history = np.concatenate(top_singular_factors(Y)), L / SIGMA**2, []

    def objective(z):
        return -law.logcdf(y * z[i] * z[m + j], scale=SIGMA).sum()

    while True:
        t, old = z[i] * z[m + j], objective(z)
        x = y * law.pdf(t, scale=SIGMA) / (L * law.cdf(y * t, scale=SIGMA))
        J = np.eye(len(z))[i] * z[m + j, None] + np.eye(len(z))[m + j] * z[i, None]
        e, alpha = np.linalg.lstsq(J, x, rcond=1e-10)[0], alpha0
        slope = L * x @ J @ e
        if objective(z + alpha * e) < old:
            kind = "full" if objective(z + alpha * e) <= old - alpha * slope / 2 else "small gain"
        else:
            kind = "shortened"
            while objective(z + alpha * e) > old - alpha * slope / 2:
                alpha *= 0.9
        z = z + alpha * e
        history.append((objective(z), alpha, kind))
        if abs(objective(z) - old) / old < 1e-4:
            return np.outer(z[:m], z[m:]), *zip(*history, strict=True)


@each_engine
@pytest.mark.parametrize(
    ("link", "alpha0", "needed"),
    [
        ("logistic", 1, "full"),
        ("probit", 1, "full"),
        ("logistic", 2.2, "small gain"),
        ("probit", 3, "small gain"),
        ("logistic", 6, "shortened"),
        ("probit", 6, "shortened"),
    ],
)
def test_the_paper_variant_takes_the_papers_steps(engine, link, alpha0, needed):
    """A full step with a "small gain" is one that Armijo's rule alone would shorten."""
    estimate, objective, step_sizes, kinds = algorithm_1(Y, link, alpha0)
    fit = pymmgn.mmgn(Y, 1, link, SIGMA, alpha0=alpha0, engine=engine)
    assert needed in kinds
    np.testing.assert_allclose(fit.step_sizes, step_sizes, rtol=1e-12)
    np.testing.assert_allclose(alpha0 * 0.9**fit.backtracks, step_sizes, rtol=1e-12)
    np.testing.assert_allclose(fit.objective, objective, rtol=1e-10)
    np.testing.assert_allclose(fit.U @ fit.V.T, estimate, atol=1e-8)


@each_engine
def test_a_search_that_finds_no_descent_stays_where_it_was_and_says_so(engine):
    def uphill(J, x):
        step = PAPER.step(J, x)
        return step._replace(e=-step.e)

    U, V = top_singular_factors(Y)
    search = replace(PAPER.line_search, max_backtracks=20)
    variant = replace(PAPER, step=uphill, line_search=search)
    fit = pymmgn.mmgn(Y, 1, sigma=SIGMA, variant=variant, init=(U, V), engine=engine)
    assert (fit.stop_reason, fit.step_sizes.tolist()) == ("no descent", [0])
    np.testing.assert_array_equal(fit.U @ fit.V.T, np.outer(U, V))


@each_engine
def test_the_paper_variant_backs_away_from_an_undefined_objective(engine):
    class Narrow(pymmgn.Link):
        unit_lipschitz = 0.25
        unit_pdf = staticmethod(stats.logistic.pdf)

        def unit_cdf(self, z):
            return np.where(np.abs(z) < 30, stats.logistic.cdf(z), np.nan)

    narrow, whole = (
        pymmgn.mmgn(Y, 1, link(SIGMA), alpha0=1000, max_iter=1, engine=engine)
        for link in (Narrow, Logistic)
    )
    np.testing.assert_allclose(narrow.U, whole.U, atol=1e-9)


@pytest.mark.parametrize("variant", ["r", "matlab"])
def test_the_authors_searches_give_up_after_101_backtracks(variant):
    fit = pymmgn.mmgn(Y, 1, variant=variant, alpha0=1e6, max_iter=1)
    assert fit.backtracks.tolist() == [101]
    assert fit.step_sizes[0] == pytest.approx(1e6 * 0.9**101)


@pytest.mark.parametrize(("variant", "limit"), [("paper", 500), ("r", 500), ("matlab", 100)])
def test_each_variant_has_its_own_limit_of_iterations(variant, limit):
    separable = np.outer([1, -1, 1], [1, -1])  # Its likelihood has no maximum to stop at.
    fit = pymmgn.mmgn(separable, 1, variant=variant, engine="numpy")
    assert (fit.n_iter, fit.stop_reason) == (limit, "iteration limit")


@each_engine
@pytest.mark.parametrize("shape", [(45, 30), (70, 60)], ids=["a short side", "none"])
def test_the_papers_step_is_solved_to_1e_11(engine, shape):
    rng = np.random.default_rng(0)
    Y = rng.choice([-1, 0, 1], shape)
    U, V = (rng.normal(size=(count, 3)) for count in shape)
    fit = pymmgn.mmgn(Y, 3, init=(U, V), max_iter=1, engine=engine)
    dU, dV = (fit.U - U) / fit.step_sizes[0], (fit.V - V) / fit.step_sizes[0]
    x = 4 * Y * stats.logistic.cdf(-Y * (U @ V.T))
    residual = x - (Y != 0) * (dU @ V.T + U @ dV.T)
    left, whole = (np.linalg.norm(np.vstack([r @ V, r.T @ U])) for r in (residual, x))
    assert left < 1e-11 * whole


def test_the_start_has_fixed_signs_and_leaves_empty_lines_at_zero():
    """No step changes a column's sign, or moves a line without answers."""
    Y = pymmgn.simulate_non_spiky(40, 30, 4, 0.9, "logistic", 0.1, seed=0).Y
    Y[3], Y[:, 5] = 0, 0
    for table in (Y, -Y, Y.T, Y[:, :6]):
        rank = 6 if table.shape[1] == 6 else 4
        fit = pymmgn.mmgn(table, rank, alpha0=1e-9, max_iter=1, engine="numpy")
        assert (fit.U.max(axis=0) >= -fit.U.min(axis=0)).all()
        assert not fit.U[~table.any(axis=1)].any()
        assert not fit.V[~table.any(axis=0)].any()


def test_a_matrix_that_is_not_plainly_one_of_signs_is_questioned():
    gaps_as_minus_one = (Y > 0).astype(int)
    gaps_as_minus_one[::9, ::7] = -1
    with pytest.warns(pymmgn.DataWarning, match="-1"):
        pymmgn.mmgn(gaps_as_minus_one, 1, max_iter=1)
    # SciPy would add the yes and the no in the first cell up to a yes.
    twice = sp.coo_array(([1, 0, 0, 1], ([0, 0, 1, 1], [0, 0, 0, 1])))
    with pytest.raises(pymmgn.InputError, match="duplicates"):
        pymmgn.mmgn(twice, 1)


def test_an_empty_column_of_a_short_side_stays_at_zero():
    """Otherwise rounding decides whether its cells are predicted to be yes or no."""
    Y = pymmgn.simulate_non_spiky(40, 30, 4, 0.9, "logistic", 0.1, seed=0).Y
    Y[:, 5] = 0
    assert not pymmgn.mmgn(Y, 4, sigma=0.1, max_iter=3).V[5].any()
