"""Limited-memory BFGS on the stacked factors: the paper's LBFGS."""

from collections import deque
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from pymmgn import checks
from pymmgn.baselines.common import History, checked_problem, is_authors, make_problem, run
from pymmgn.baselines.more_thuente import line_search
from pymmgn.core.result import FitResult, StopReason
from pymmgn.core.start import Factors
from pymmgn.links import Link, make_link
from pymmgn.observations import Observations

_REASONS: dict[int, StopReason] = {0: "tolerance", 1: "iteration limit"}
_MEMORY = 5
_MAX_EVALUATIONS = 10_000
_GRADIENT_TOL = 1e-5


def lbfgs(
    Y: Any,
    rank: int,
    link: str | Link = "logistic",
    sigma: float = 1.0,
    *,
    ridge: float = 0.0,
    init: Factors | None = None,
    tol: float = 1e-6,
    max_iter: int = 1000,
    variant: str = "pymmgn",
) -> FitResult:
    """Minimise MMGN's objective by L-BFGS on the stacked factors, with five corrections.

    Parameters
    ----------
    Y : array, masked array, sparse matrix, DataFrame or Observations
        The answers, as for `pymmgn.mmgn`.
    rank : int
        The rank of the estimate.
    link : "logistic", "probit" or Link
        The distribution function.
    sigma : float
        The scale of a named link.
    ridge : float
        Adds ``ridge / 2 * (|U|_F^2 + |V|_F^2)`` to the objective. The authors' program has none.
    init : (U0, V0), optional
        The start. By default, the truncated SVD of `Y`.
    tol : float
        Stop when the objective's relative change is at most this.
    max_iter : int
        Reaching it gives a `ConvergenceWarning`.
    variant : "pymmgn" or "authors"
        "pymmgn" is SciPy's solver. "authors" follows the Poblano toolbox as the MMGN paper ran it,
        on the objective rounded as in `Link.loss`. That also stops when the gradient's norm over
        the number of unknowns is below 1e-5, or after 10,000 evaluations. At low noise every trial
        of its first line search can overflow, and it then returns its start, with "no descent".

    Returns
    -------
    FitResult
        SciPy reports no step lengths, so they are NaN. With "authors", an iteration evaluated the
        objective ``backtracks + 1`` times.

    Examples
    --------
    >>> from pymmgn import baselines, simulate_non_spiky
    >>> truth = simulate_non_spiky(60, 50, 1, rho=0.9, sigma=0.2, seed=0)
    >>> fit = baselines.lbfgs(truth.Y, 1, sigma=0.2, variant="authors")
    >>> fit.U.shape, fit.V.shape, fit.stop_reason
    ((60, 1), (50, 1), 'tolerance')
    """
    ridge = checks.positive_number("ridge", ridge, or_zero=True)
    chosen = make_link(link, sigma)
    method = solve_as_poblano if is_authors(variant) else solve
    solver = partial(method, *checked_problem(Y, rank, init), chosen, ridge=ridge)
    return run("L-BFGS", solver, tol, max_iter)


def solve(
    data: Observations, start: Factors, link: Link, tol: float, max_iter: int, ridge: float = 0.0
) -> FitResult:
    problem, Z = make_problem(data, link, ridge), np.vstack(start)
    history = History(problem.at(Z).objective)

    def evaluate(z: np.ndarray) -> tuple[float, np.ndarray]:
        point = problem.at(z.reshape(Z.shape))
        return point.objective, problem.gradient(point).ravel()

    def record(intermediate_result: OptimizeResult) -> None:
        history.add(intermediate_result.fun, np.nan)

    limits = {"maxiter": max_iter, "maxfun": 50 * max_iter}
    options = {"maxcor": _MEMORY, "ftol": tol, "gtol": 0.0, **limits}
    end = minimize(
        evaluate, Z.ravel(), jac=True, method="L-BFGS-B", callback=record, options=options
    )
    factors = problem.factors(end.x.reshape(Z.shape))
    return history.result(factors, _REASONS.get(end.status, "no descent"))


def solve_as_poblano(
    data: Observations, start: Factors, link: Link, tol: float, max_iter: int, ridge: float = 0.0
) -> FitResult:
    """SciPy's solver cannot be made to take these steps: its first one is normalised."""
    problem = make_problem(data, link, ridge, rounded=True)
    point = best = problem.at(np.vstack(start))
    gradient, history, spent = problem.gradient(point), History(point.objective, True), 1
    pairs: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=_MEMORY)
    reason: StopReason = "no descent"
    while np.isfinite(point.objective):
        if np.linalg.norm(gradient) / gradient.size < _GRADIENT_TOL:
            reason = "tolerance"
            break
        if len(history.steps) == max_iter or spent >= _MAX_EVALUATIONS:
            reason = "iteration limit"
            break
        direction = _direction(gradient, pairs)
        new, new_gradient, step, evaluations = line_search(problem, point, gradient, direction)
        pairs.append((new.Z - point.Z, new_gradient - gradient))
        point, gradient, spent = new, new_gradient, spent + evaluations
        if point.objective < best.objective:
            best = point
        if history.add(point.objective, step, evaluations - 1) <= tol:
            reason = "tolerance" if step else "no descent"
            break
    return history.result(problem.factors(best.Z), reason)


def _direction(gradient: np.ndarray, pairs: deque[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """The two-loop recursion over moves `s` and changes `y` of the gradient, oldest first."""
    q, shares = -gradient, []
    for s, y in reversed(pairs):
        shares.append(np.vdot(s, q) / np.vdot(s, y))
        q -= shares[-1] * y
    if pairs:
        s, y = pairs[-1]
        q *= np.vdot(s, y) / np.vdot(y, y)
    for s, y in pairs:
        q += (shares.pop() - np.vdot(y, q) / np.vdot(s, y)) * s
    return q
