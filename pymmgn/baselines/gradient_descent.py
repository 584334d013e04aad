"""Gradient descent on both factors at once: the paper's GD."""

from functools import partial
from typing import Any

import numpy as np

from pymmgn import checks
from pymmgn.baselines.common import History, checked_problem, dot, is_authors, make_problem, run
from pymmgn.core.problem import Point, Problem
from pymmgn.core.result import FitResult
from pymmgn.core.start import Factors
from pymmgn.core.variants import MATLAB
from pymmgn.links import Link, Logistic, make_link
from pymmgn.observations import Observations

_ARMIJO = MATLAB.line_search
_UNSTOPPED = 10


def gradient_descent(
    Y: Any,
    rank: int,
    link: str | Link = "logistic",
    sigma: float = 1.0,
    *,
    ridge: float = 0.0,
    init: Factors | None = None,
    tol: float = 1e-4,
    max_iter: int = 100,
    search: str | None = None,
    variant: str = "pymmgn",
) -> FitResult:
    """Minimise MMGN's objective by gradient descent on both factors at once.

    The step is the first of 1, 0.9, 0.81, ... to gain half of what its slope promises.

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
        From the eleventh iteration on, stop when the objective's relative change is below this.
    max_iter : int
        Reaching it gives a `ConvergenceWarning`.
    search : "bracket" or "plain", optional
        "plain" tries the steps in turn, and is the default for "authors". "bracket" looks outwards
        from the previous step and bisects, which finds the same one if all shorter steps pass too.
    variant : "pymmgn" or "authors"
        "authors" follows the program that the MMGN paper ran: the objective is rounded as in
        `Link.loss`, and with the logistic link the gradient is multiplied by `sigma`.

    Returns
    -------
    FitResult

    Examples
    --------
    >>> from pymmgn import baselines, simulate_non_spiky
    >>> truth = simulate_non_spiky(60, 50, 1, rho=0.9, sigma=0.2, seed=0)
    >>> fit = baselines.gradient_descent(truth.Y, 1, sigma=0.2, variant="authors")
    >>> fit.U.shape, fit.V.shape, fit.stop_reason
    ((60, 1), (50, 1), 'tolerance')
    """
    ridge = checks.positive_number("ridge", ridge, or_zero=True)
    authors = is_authors(variant)
    if search is None:
        search = "plain" if authors else "bracket"
    checks.one_of("search", search, ("bracket", "plain"))
    chosen = make_link(link, sigma)
    data, start = checked_problem(Y, rank, init)
    solver = partial(solve, data, start, chosen, ridge=ridge, search=search, authors=authors)
    return run("Gradient descent", solver, tol, max_iter)


def solve(
    data: Observations,
    start: Factors,
    link: Link,
    tol: float,
    max_iter: int,
    ridge: float = 0.0,
    search: str = "bracket",
    authors: bool = False,
) -> FitResult:
    problem = make_problem(data, link, ridge, rounded=authors)
    scale = link.sigma if authors and isinstance(link, Logistic) else 1.0
    point = problem.at(np.vstack(start))
    history, backtracks = History(point.objective, authors), 0
    for iteration in range(1, max_iter + 1):
        e = -scale * problem.gradient(point)
        if search == "plain":
            point, alpha, backtracks = _ARMIJO(problem, point, e, dot(e, e), 1.0)
        else:
            point, alpha, backtracks = _bracket(problem, point, e, backtracks)
        if history.add(point.objective, alpha, backtracks) < tol and iteration > _UNSTOPPED:
            return history.result(problem.factors(point.Z), "tolerance")
    return history.result(problem.factors(point.Z), "iteration limit")


def _bracket(problem: Problem, old: Point, e: np.ndarray, guess: int) -> tuple[Point, float, int]:
    last, slope = _ARMIJO.max_backtracks, dot(e, e)
    # Repeated products, not powers, so that the steps equal the plain search's to the last bit.
    steps = np.cumprod([1.0] + [_ARMIJO.shrink] * last)
    rejected, accepted, best = -1, last + 1, old
    trial, stride = guess, 1
    while accepted - rejected > 1:
        new = problem.at(old.Z + steps[trial] * e)
        goal = old.objective - _ARMIJO.sufficiency * steps[trial] * slope
        if not new.objective > goal or trial == last:
            accepted, best = trial, new
        else:
            rejected = trial
        if accepted > last:
            trial = min(rejected + stride, last)
        elif rejected < 0:
            trial = max(accepted - stride, 0)
        else:
            trial = (rejected + accepted) // 2
        stride *= 2
    return best, float(steps[accepted]), accepted
