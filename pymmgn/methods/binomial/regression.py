"""The two public fits: check the input, pose it for ADMM, and read off the answer."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.special import expit

from pymmgn import checks
from pymmgn.errors import ConvergenceWarning, InputError, NumericalError
from pymmgn.methods.binomial.admm import MAJORIZERS, Problem, Settings, Solution, admm
from pymmgn.methods.binomial.constraints import (
    SHAPES,
    Rows,
    escape_direction,
    is_feasible,
    knots,
    shape_rows,
)

# Log odds that stand for infinity: the probability is then within 1e-21 of 0 or 1.
_FAR = 50.0


@dataclass(frozen=True, eq=False)
class _Fit:
    objective: float
    converged: bool
    residuals: np.ndarray = field(repr=False)

    @property
    def n_iter(self) -> int:
        return len(self.residuals)


@dataclass(frozen=True, eq=False)
class BinomialFit(_Fit):
    """The result of `constrained_binomial`.

    Attributes
    ----------
    theta : numpy.ndarray
        The log odds, in the order of the input. `probabilities` has the same as probabilities.
    objective : float
        The value that was minimised.
    converged : bool
        Whether the KKT residual fell below `tol`.
    residuals : numpy.ndarray
        That residual after each of the `n_iter` iterations.
    """

    theta: np.ndarray

    @property
    def probabilities(self) -> np.ndarray:
        return expit(self.theta)


@dataclass(frozen=True, eq=False)
class LogisticFit(_Fit):
    """The result of `constrained_logistic`.

    Attributes
    ----------
    coef : numpy.ndarray
        The log odds of the larger label are ``X @ coef + intercept``.
    intercept : float
        It is neither penalised nor constrained.
    objective : float
        The value that was minimised.
    converged : bool
        Whether the KKT residual fell below `tol`.
    residuals : numpy.ndarray
        That residual after each of the `n_iter` iterations.
    """

    coef: np.ndarray
    intercept: float


def constrained_binomial(
    successes: ArrayLike,
    trials: ArrayLike,
    x: ArrayLike | None = None,
    shape: str | Iterable[str] | None = None,
    *,
    A_ub: Any = None,
    b_ub: ArrayLike | None = None,
    A_eq: Any = None,
    b_eq: ArrayLike | None = None,
    majorizer: str = "sharp",
    tol: float = 1e-7,
    max_iter: int = 1_000_000,
) -> BinomialFit:
    """Maximum-likelihood log odds of binomial counts, under a shape or linear constraints.

    Minimises `sum(trials * log(1 + exp(theta)) - successes * theta)` by majorized ADMM, and
    stops when the KKT residual is below `tol` (Han 2021, Algorithm 4 and equation 3.37).
    Where the best probability is exactly 0 or 1, `theta` is large and finite.

    Parameters
    ----------
    successes, trials : array-like
        One count a group; `trials` may be one number for all.
    x : array-like, optional
        Where each group lies, in any order; by default evenly spaced. Under a shape, groups at
        one `x` share their log odds.
    shape : str or iterable of str, optional
        Any of "increasing", "decreasing", "convex" and "concave", for the log odds against `x`.
    A_ub, b_ub, A_eq, b_eq : array-like or sparse, optional
        ``A_ub @ theta <= b_ub`` and ``A_eq @ theta == b_eq``. The right-hand sides default to 0.
    majorizer : {"sharp", "U", "L"}
        It changes the number of iterations, not the answer.
    tol : float
        The KKT residual at which to stop.
    max_iter : int
        At this limit, a `ConvergenceWarning` is given.

    Returns
    -------
    BinomialFit

    Examples
    --------
    >>> constrained_binomial([1, 5, 3, 9], 10, shape="increasing").probabilities.round(2)
    array([0.1, 0.4, 0.4, 0.9])
    """
    successes, trials = _counts(successes, trials)
    n = len(successes)
    x = np.arange(n, dtype=np.float64) if x is None else _vector("x", x, n)
    names = shape if isinstance(shape, Iterable) and not isinstance(shape, str) else [shape]
    shapes = tuple(checks.one_of("shape", name, SHAPES) for name in names if name is not None)

    at, group = knots(x if shapes else np.arange(n), shapes)
    spread = sp.eye_array(len(at), format="csr")[group]
    given = _linear_rows(n, A_ub, b_ub, A_eq, b_eq).in_terms_of(spread)
    rows = (shape_rows(at, shapes) + given).normalised()
    problem = Problem(
        sp.eye_array(len(at), format="csr"), spread.T @ successes, spread.T @ trials, rows
    )
    # ADMM would crawl towards an infinite optimum, so those coordinates start there.
    start = _FAR * escape_direction(problem.P, problem.successes, problem.trials, rows)
    solution = _solve(problem, start, majorizer, tol, max_iter)
    theta = solution.beta[group]
    objective = problem.loss(solution.beta)
    return BinomialFit(objective, solution.converged, solution.residuals, theta)


def constrained_logistic(
    X: ArrayLike,
    y: ArrayLike,
    penalty: float = 0.0,
    *,
    A_ub: Any = None,
    b_ub: ArrayLike | None = None,
    A_eq: Any = None,
    b_eq: ArrayLike | None = None,
    majorizer: str = "sharp",
    tol: float = 1e-7,
    max_iter: int = 1_000_000,
) -> LogisticFit:
    """Logistic regression with an l1 penalty and linear constraints on its coefficients.

    Minimises the mean logistic loss plus `penalty * sum(abs(coef))`, subject to
    `A_ub @ coef <= b_ub` and `A_eq @ coef == b_eq`. The intercept is free. `y` holds two
    distinct labels. Stops when the KKT residual, in standardised predictors, is below `tol`
    (Han 2021, section 3.4, whose `D coef >= d` is `A_ub=-D, b_ub=-d`).

    Parameters
    ----------
    X : array-like of shape (n, p)
        The predictors.
    y : array-like of shape (n,)
        The labels.
    penalty : float
        The weight of the coefficients' l1 norm.
    A_ub, b_ub, A_eq, b_eq : array-like or sparse, optional
        The constraints. The right-hand sides default to 0.
    majorizer : {"sharp", "U", "L"}
        It changes the number of iterations, not the answer.
    tol : float
        The KKT residual at which to stop.
    max_iter : int
        At this limit, a `ConvergenceWarning` is given.

    Returns
    -------
    LogisticFit

    Examples
    --------
    >>> X, y = [[0], [1], [2], [3], [4], [5]], [0, 0, 1, 0, 1, 1]
    >>> constrained_logistic(X, y, A_ub=[[1]], b_ub=[0.5]).coef.round(3)
    array([0.5])
    """
    X = _array("X", X, 2)
    n, p = X.shape
    positive = _labels(y, n)
    penalty = checks.positive_number("penalty", penalty, or_zero=True)
    rows = _linear_rows(p, A_ub, b_ub, A_eq, b_eq)
    if penalty:
        rows += Rows.of(sp.eye_array(p), lower=-penalty, upper=penalty)

    # A change of variables only: the problem stays the one in the caller's units.
    centre, scale = X.mean(axis=0), np.where(np.ptp(X, axis=0) > 0, X.std(axis=0), 1.0)
    rows = rows.in_terms_of(sp.diags_array(1 / scale, shape=(p, p + 1), format="csr")).normalised()
    problem = logistic_problem((X - centre) / scale, positive, rows)
    if not penalty and escape_direction(problem.P, problem.successes, problem.trials, rows).any():
        raise InputError(
            "The predictors separate the two classes, so the best coefficients are infinite. "
            "Use a penalty above 0."
        )
    solution = _solve(problem, np.zeros(p + 1), majorizer, tol, max_iter)
    coef = solution.beta[:p] / scale
    if penalty:
        coef[solution.gamma[-p:] == 0] = 0  # The soft-thresholded copy has the exact zeros.
    intercept = float(solution.beta[p] - centre @ coef)
    objective = problem.loss(np.r_[coef * scale, solution.beta[p]]) + penalty * np.abs(coef).sum()
    return LogisticFit(float(objective), solution.converged, solution.residuals, coef, intercept)


def logistic_problem(X: np.ndarray, positive: np.ndarray, rows: Rows) -> Problem:
    """The mean logistic loss, with the intercept as the last variable."""
    n = len(X)
    return Problem(sp.csr_array(np.c_[X, np.ones(n)]), positive / n, np.ones(n) / n, rows)


def _solve(
    problem: Problem, start: np.ndarray, majorizer: str, tol: float, max_iter: int
) -> Solution:
    checks.one_of("majorizer", majorizer, MAJORIZERS)
    tol, max_iter = checks.positive_number("tol", tol), checks.whole_number("max_iter", max_iter)
    if not is_feasible(problem.rows):
        raise InputError(
            "The constraints are infeasible: no point meets them all. Check their signs "
            "(A_ub @ ... <= b_ub) and right-hand sides, or drop one."
        )
    solution = admm(problem, start, majorizer, tol, max_iter, Settings())
    if not solution.converged:
        if len(solution.residuals) < max_iter:
            raise NumericalError("ADMM overflowed: rescale the counts or the constraints.")
        warnings.warn(
            f"ADMM stopped after {max_iter:,} iterations with a KKT residual of "
            f"{solution.residuals[-1]:.1e}, above tol={tol:g}. Raise max_iter or tol.",
            ConvergenceWarning,
            stacklevel=3,
        )
    return solution


def _counts(successes: ArrayLike, trials: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    Y = _array("successes", successes, 1)
    N = _vector("trials", trials, len(Y))
    for wrong, cause in ((Y < 0) | (N < 0), "a negative count"), (Y > N, "successes above trials"):
        if wrong.any():
            i = int(wrong.argmax())
            raise InputError(
                f"Group {i} has {cause}: {Y[i]:g} of {N[i]:g}. "
                "Every group needs 0 <= successes <= trials."
            )
    if not N.any():
        raise InputError("Every group has 0 trials, so there is nothing to fit.")
    return Y, N


def _labels(y: ArrayLike, n: int) -> np.ndarray:
    """1 for the larger of the two labels, 0 for the other."""
    labels = np.asarray(y)
    if labels.shape != (n,):
        raise InputError(f"y must hold one label for each of X's {n} rows, not {labels.shape}.")
    if labels.dtype.kind == "f":
        _array("y", labels, 1)
    try:
        classes, positive = np.unique(labels, return_inverse=True)
    except TypeError:
        raise InputError("y has missing labels or mixes types; drop or recode those.") from None
    if len(classes) != 2:
        raise InputError(f"y must hold exactly two distinct labels, not {len(classes)}.")
    return positive


def _linear_rows(size: int, A_ub: Any, b_ub: Any, A_eq: Any, b_eq: Any) -> Rows:
    rows = Rows.of((0, size))
    for kind, A, b, lower in ("ub", A_ub, b_ub, 0.0), ("eq", A_eq, b_eq, -np.inf):
        if A is None:
            if b is not None:
                raise InputError(f"b_{kind} was given without A_{kind}.")
            continue
        A = _array(f"A_{kind}", A.toarray() if sp.issparse(A) else A, 2)
        if A.shape[1] != size:
            raise InputError(f"A_{kind} must have {size} columns, not {A.shape[1]}.")
        rows += Rows.of(A, _vector(f"b_{kind}", 0 if b is None else b, len(A)), lower)
    return rows


def _vector(name: str, value: Any, length: int) -> np.ndarray:
    vector = _array(name, np.full(length, value) if np.isscalar(value) else value, 1)
    if len(vector) != length:
        raise InputError(f"{name} must have {length} entries, not {len(vector)}.")
    return vector


def _array(name: str, value: Any, dimensions: int) -> np.ndarray:
    try:
        array = np.ma.filled(np.ma.asarray(value, dtype=np.float64), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers.") from None
    if array.ndim != dimensions or not array.size:
        raise InputError(
            f"{name} must be {dimensions}-D and not empty; its shape is {array.shape}."
        )
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{name}{place} is NaN or infinite; drop or correct that entry.")
    return np.asarray(array)
