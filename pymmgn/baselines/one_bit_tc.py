"""Alternating generalised linear models: the matrix case of the paper's 1BitTC."""

from functools import partial
from typing import Any

import numpy as np

from pymmgn import checks
from pymmgn.baselines.common import TINY, History, checked_problem, make_problem, run
from pymmgn.core.problem import Point, Problem
from pymmgn.core.result import FitResult
from pymmgn.core.start import Factors
from pymmgn.kernels.link_kernels import majorize
from pymmgn.kernels.pattern import Pattern
from pymmgn.links import Link, make_link
from pymmgn.observations import Observations

_SCORING_STEPS, _SCORING_TOL = 25, 1e-8
_MAX_HALVINGS = 30
_CELLS_PER_BLOCK = 1 << 22


def one_bit_tc(
    Y: Any,
    rank: int,
    link: str | Link = "logistic",
    sigma: float = 1.0,
    *,
    alpha: float | None = None,
    init: Factors | None = None,
    tol: float = 1e-4,
    max_iter: int = 100,
) -> FitResult:
    """Minimise MMGN's objective by fitting a GLM to every row, then to every column, in turn.

    The GLMs are solved by Fisher scoring. With `alpha`, each sweep's move is halved until no score
    of the whole matrix exceeds it in magnitude. It stops when the objective's relative change is
    below `tol`. Other arguments are as for `mmgn`.

    References
    ----------
    Wang and Li (2020), "Learning from binary multiway data: probabilistic tensor decomposition and
    its statistical optimality", Journal of Machine Learning Research 21.
    """
    alpha = None if alpha is None else checks.positive_number("alpha", alpha)
    chosen = make_link(link, sigma)
    solver = partial(solve, *checked_problem(Y, rank, init), chosen, alpha=alpha)
    return run("1BitTC", solver, tol, max_iter)


def solve(
    data: Observations,
    start: Factors,
    link: Link,
    tol: float,
    max_iter: int,
    alpha: float | None = None,
) -> FitResult:
    problem, pattern, Z = make_problem(data, link), Pattern(data), np.vstack(start)
    if alpha is not None and (largest := _largest(*start)) > alpha:
        Z *= np.sqrt(0.5 * alpha / largest)  # Well inside, so that there is room to move.
    point = problem.at(Z)
    history = History(point.objective)
    for _ in range(max_iter):
        new = _regress(problem, pattern, data, point, columns=False)
        new = _regress(problem, pattern, data, new, columns=True)
        for halvings in range(_MAX_HALVINGS):  # noqa: B007
            inside = alpha is None or _largest(*problem.factors(new.Z)) <= alpha
            if inside and new.objective <= point.objective:
                break
            new = problem.at((point.Z + new.Z) / 2)
        else:
            return history.result(problem.factors(point.Z), "no descent")
        point = new
        if history.add(point.objective, 0.5**halvings, halvings) < tol:
            return history.result(problem.factors(point.Z), "tolerance")
    return history.result(problem.factors(point.Z), "iteration limit")


def _regress(
    problem: Problem, pattern: Pattern, data: Observations, point: Point, columns: bool
) -> Point:
    """Refit one factor with the other held fixed."""
    link, rank = problem.link, point.Z.shape[1]
    fixed = problem.factors(point.Z)[not columns]
    products = (fixed[:, :, None] * fixed[:, None, :]).reshape(len(fixed), -1)
    for _ in range(_SCORING_STEPS):
        # Fisher's weight is the product of the hazards of the answer and of its opposite.
        opposite = problem.engine.scores(point.Z)
        majorize(link, opposite, -data.values, False)
        weights = -link.lipschitz * point.x * opposite
        grams = pattern.times(weights, products, transpose=columns).reshape(-1, rank, rank)
        # A row with fewer answers than the rank has a singular system.
        grams += np.eye(rank) * (1e-10 * grams.max() + TINY)
        pull = pattern.times(point.x, fixed, transpose=columns)
        e = np.zeros_like(point.Z)
        problem.factors(e)[columns][:] = np.linalg.solve(grams, pull[:, :, None])[:, :, 0]
        for _ in range(_MAX_HALVINGS):
            new = problem.at(point.Z + e)
            if new.objective <= point.objective:
                break
            e /= 2
        else:
            break
        gain, point = point.objective - new.objective, new
        if gain <= _SCORING_TOL * point.objective:
            break
    return point


def _largest(U: np.ndarray, V: np.ndarray) -> float:
    height = max(1, _CELLS_PER_BLOCK // len(V))
    return max(float(np.abs(U[i : i + height] @ V.T).max()) for i in range(0, len(U), height))
