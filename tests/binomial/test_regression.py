"""Both fits against CVXPY and isotonic regression, and their answers to bad input."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.special import expit, logit
from sklearn.isotonic import IsotonicRegression
from sklearn.linear_model import LogisticRegression

from pymmgn import ConvergenceWarning, InputError, constrained_binomial, constrained_logistic
from pymmgn.replication.binomial import TABLE_3_1, downs_syndrome, logistic_data

DOWNS = downs_syndrome()
MAJORIZERS = ["sharp", "U", "L"]

pytestmark = pytest.mark.filterwarnings(
    "error::pymmgn.errors.ConvergenceWarning", "ignore:Solution may be inaccurate"
)


def minimum(objective, constraints):
    problem = cp.Problem(cp.Minimize(objective), constraints)
    # At its usual step of 0.99, Clarabel stalls short of this accuracy on rare events.
    accuracy = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}
    return problem.solve("CLARABEL", max_step_fraction=0.7, **accuracy)


def check_binomial(fit, successes, trials, constrain):
    """The fit is feasible, reports its own objective, and that is CVXPY's minimum."""
    theta = cp.Variable(len(successes))
    loss, constraints = trials @ cp.logistic(theta) - successes @ theta, constrain(theta)
    best = minimum(loss, constraints)
    theta.value = fit.theta
    assert max(np.max(constraint.violation()) for constraint in constraints) < 1e-6
    assert fit.objective == pytest.approx(loss.value, rel=1e-12)
    # CVXPY stops a little high where the best log odds are infinite, so "lower" gets more room.
    assert best * (1 - 1e-6) < fit.objective < best + 1e-6


def shaped(x, shapes):
    def constrain(theta):
        slope = cp.diff(theta) / np.diff(x)
        rules = {
            "increasing": slope >= 0,
            "decreasing": slope <= 0,
            "convex": cp.diff(slope) >= 0,
            "concave": cp.diff(slope) <= 0,
        }
        return [rules[shape] for shape in shapes]

    return constrain


def counts(n=25, trials=30, seed=0):
    rng = np.random.default_rng(seed)
    x = np.cumsum(rng.uniform(0.2, 1, n))
    sizes = rng.integers(1, trials + 1, n)
    return rng.binomial(sizes, expit(np.sin(4 * x / x[-1]) + 2 * x / x[-1] - 1)), sizes, x


@pytest.mark.parametrize("majorizer", MAJORIZERS)
@pytest.mark.parametrize("region", DOWNS)
def test_downs_syndrome_matches_cvxpy(region, majorizer):
    age, cases, births = (DOWNS[region][name].to_numpy() for name in ("age", "cases", "births"))
    shapes = ("increasing", "convex")
    fit = constrained_binomial(cases, births, age, shapes, majorizer=majorizer)
    check_binomial(fit, cases, births, shaped(age, shapes))


@pytest.mark.parametrize(
    "shapes",
    ["increasing", "decreasing", "convex", "concave", "increasing concave", "convex concave"],
)
@pytest.mark.parametrize(("n", "trials"), [(25, 30), (150, 1)])
def test_shapes_match_cvxpy(shapes, n, trials):
    successes, sizes, x = counts(n, trials)
    fit = constrained_binomial(successes, sizes, x, shapes.split())
    check_binomial(fit, successes, sizes, shaped(x, shapes.split()))


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
def test_general_constraints_match_cvxpy(form):
    successes, trials, x = counts()
    rng = np.random.default_rng(1)
    A, E = rng.normal(size=(6, 25)), rng.normal(size=(2, 25))
    b, e = A @ x / 10 + 0.1, E @ x / 10
    fit = constrained_binomial(
        successes, trials, x, "increasing", A_ub=form(A), b_ub=b, A_eq=form(E), b_eq=e
    )
    check_binomial(fit, successes, trials, lambda t: [cp.diff(t) >= 0, A @ t <= b, E @ t == e])


@pytest.mark.parametrize(
    ("successes", "trials"),
    [
        counts()[:2],
        counts(300, 1)[:2],
        *[(table["cases"], table["births"]) for table in DOWNS.values()],
        ([0, 0, 3, 1, 500], [900, 5, 9, 9, 500]),
        ([0, 0, 0], [4, 4, 4]),
        ([5, 5], [10, 10]),
        ([3e9, 2e9, 6e9], [1e10, 1e10, 1e10]),
        ([2], [7]),
    ],
)
def test_monotone_fit_is_weighted_isotonic_regression(successes, trials):
    rates = np.divide(successes, trials)
    expected = IsotonicRegression().fit_transform(
        np.arange(len(rates)), rates, sample_weight=trials
    )
    fit = constrained_binomial(successes, trials, shape="increasing")
    assert_allclose(fit.probabilities, expected, atol=1e-7)


def test_order_ties_and_units_of_x_do_not_matter():
    successes, trials, x = counts()
    expected = constrained_binomial(successes, trials, x, "concave").theta
    group = np.repeat(np.arange(25), trials)
    outcomes = np.concatenate([np.arange(n) < y for y, n in zip(successes, trials, strict=True)])
    order = np.random.default_rng(0).permutation(len(group))
    rounding = 1 + 1e-15 * (order % 3)
    fit = constrained_binomial(outcomes[order], 1, 1e-9 * x[group[order]] * rounding, "concave")
    assert_allclose(fit.theta, expected[group[order]], atol=1e-6)


def test_a_group_without_trials_obeys_the_shape():
    fit = constrained_binomial([1, 0, 2], [10, 0, 10], shape=("convex", "concave"))
    assert_allclose(fit.theta, np.linspace(logit(0.1), logit(0.2), 3), atol=1e-6)


def test_sharper_majorizers_take_fewer_iterations():
    age, cases, births = (DOWNS["B.C."][name] for name in ("age", "cases", "births"))
    sharp, U, L = (
        constrained_binomial(cases, births, age, ("increasing", "convex"), majorizer=name).n_iter
        for name in MAJORIZERS
    )
    assert sharp < U < L


def test_iteration_limit_warns():
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        fit = constrained_binomial(*counts(), "convex", max_iter=3)
    assert (fit.n_iter, fit.converged) == (3, False)


@pytest.mark.parametrize("majorizer", MAJORIZERS)
@pytest.mark.parametrize("setting", list(TABLE_3_1)[::2], ids=str)
def test_logistic_matches_cvxpy(setting, majorizer):
    X, y, D, d, penalty = logistic_data(setting, 0)
    fit = constrained_logistic(X, y, penalty, A_ub=-D, b_ub=-d, majorizer=majorizer)
    coef, intercept = cp.Variable(setting.p), cp.Variable()
    loss = cp.mean(cp.logistic(-cp.multiply(y, X @ coef + intercept))) + penalty * cp.norm1(coef)
    best = minimum(loss, [D @ coef >= d])
    assert np.array_equal(fit.coef == 0, np.abs(coef.value) < 1e-6)
    coef.value, intercept.value = fit.coef, fit.intercept
    assert (D @ fit.coef - d).min() > -1e-6
    assert fit.objective == pytest.approx(loss.value, rel=1e-12)
    assert fit.objective == pytest.approx(best, abs=1e-7)


def test_plain_logistic_matches_scikit_learn_in_any_units():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 3))
    y = np.where(rng.random(200) < expit(X @ [1, -1, 0.3]), "yes", "no")
    expected = LogisticRegression(C=1e12, tol=1e-10).fit(X, y)
    units = np.array([1e-4, 1, 1e4])
    fit = constrained_logistic((X + 100) * units, y)
    assert_allclose(fit.coef * units, expected.coef_[0], atol=1e-5)
    assert fit.intercept + 100 * fit.coef @ units == pytest.approx(expected.intercept_[0], abs=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"successes": [1, 9, 2]}, "Group 1 has successes above trials"),
        ({"successes": [1, 2, -1]}, "Group 2 has a negative count"),
        ({"successes": [1, np.nan, 2]}, r"successes\[1\] is NaN"),
        ({"successes": np.ma.masked_equal([1, 3, 2], 3)}, r"successes\[1\] is NaN"),
        ({"successes": ["a", "b", "c"]}, "array of numbers"),
        ({"successes": []}, "not empty"),
        ({"successes": [0, 0, 0], "trials": 0}, "nothing to fit"),
        ({"trials": [5, 5]}, "3 entries"),
        ({"x": [0, 1, np.inf]}, r"x\[2\]"),
        ({"shape": "wiggly"}, "shape must be one of"),
        ({"shape": 3}, "shape must be one of"),
        ({"majorizer": "S"}, "majorizer must be one of"),
        ({"tol": 0}, "tol"),
        ({"A_ub": [[1, 0]]}, "3 columns"),
        ({"b_eq": [1]}, "without A_eq"),
        ({"A_ub": [[-1, 0, 1]], "b_ub": [-1]}, "infeasible"),
        ({"A_eq": [[0, 0, 0]], "b_eq": [1]}, "infeasible"),
    ],
)
def test_bad_binomial_input(change, message):
    arguments = {"successes": [1, 3, 2], "trials": [5, 5, 5], "shape": "increasing"}
    with pytest.raises(InputError, match=message):
        constrained_binomial(**arguments | change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": [1, 1, 1, 1]}, "two distinct labels"),
        ({"y": [0, 1, np.nan, 1]}, r"y\[2\] is NaN"),
        ({"y": ["a", None, "b", "a"]}, "missing labels"),
        ({"y": [0, 1]}, "one label for each"),
        ({"X": [[0], [np.nan], [2], [3]]}, r"X\[1, 0\]"),
        ({"penalty": -1}, "penalty"),
        ({"y": [0, 0, 1, 1]}, "separate the two classes"),
        ({"A_ub": [[1], [-1]], "b_ub": [0, -1]}, "infeasible"),
    ],
)
def test_bad_logistic_input(change, message):
    with pytest.raises(InputError, match=message):
        constrained_logistic(**{"X": [[0], [1], [2], [3]], "y": [0, 1, 0, 1]} | change)
