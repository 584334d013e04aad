"""Gradient descent on both factors at once: the paper's GD."""

from functools import partial
from typing import Any

import numpy as np

from pymmgn import checks
from pymmgn.baselines.common import History, checked_problem, dot, make_problem, run
from pymmgn.core.problem import Point, Problem
from pymmgn.core.result import FitResult
from pymmgn.core.start import Factors
from pymmgn.core.variants import MATLAB
from pymmgn.links import Link, make_link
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
    search: str = "bracket",
) -> FitResult:
    """Minimise MMGN's objective, plus `ridge / 2 * (|U|_F^2 + |V|_F^2)`, by gradient descent.

    The step is the first of 1, 0.9, 0.81, ... to meet the authors' Armijo rule. `search="plain"`
    tries them in turn. "bracket" looks outwards from the previous step and bisects, which finds the
    same one if all shorter steps meet the rule too. From the eleventh iteration on, it stops when
    the objective's relative change is below `tol`. Other arguments are as for `mmgn`.
    """
    ridge = checks.positive_number("ridge", ridge, or_zero=True)
    checks.one_of("search", search, ("bracket", "plain"))
    chosen = make_link(link, sigma)
    solver = partial(solve, *checked_problem(Y, rank, init), chosen, ridge=ridge, search=search)
    return run("Gradient descent", solver, tol, max_iter)


def solve(
    data: Observations,
    start: Factors,
    link: Link,
    tol: float,
    max_iter: int,
    ridge: float = 0.0,
    search: str = "bracket",
) -> FitResult:
    problem = make_problem(data, link, ridge)
    point = problem.at(np.vstack(start))
    history, backtracks = History(point.objective), 0
    for iteration in range(1, max_iter + 1):
        e = -problem.gradient(point)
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
        if new.objective <= goal or trial == last:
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
