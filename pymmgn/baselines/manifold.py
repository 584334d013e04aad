"""Riemannian gradient steps on the matrices of fixed rank: the paper's Manopt.

pymanopt has this manifold but no Barzilai-Borwein solver, and would form m x n gradients.
"""

from functools import partial
from typing import Any

import numpy as np

from pymmgn.baselines.common import (
    History,
    balanced,
    checked_problem,
    make_problem,
    run,
    triplets,
)
from pymmgn.core.problem import Point, Problem
from pymmgn.core.result import FitResult, StopReason
from pymmgn.core.start import Factors
from pymmgn.kernels.low_rank import LowRank, Triplets
from pymmgn.links import Link, make_link
from pymmgn.observations import Observations

_FIRST_STEP, _SHORTEST_GUESS, _LONGEST_GUESS = 0.1, 1e-3, 1e3
_SUFFICIENCY = 1e-4
_MAX_HALVINGS = 25


def manifold(
    Y: Any,
    rank: int,
    link: str | Link = "logistic",
    sigma: float = 1.0,
    *,
    init: Factors | None = None,
    tol: float = 1e-6,
    max_iter: int = 1000,
) -> FitResult:
    """Minimise MMGN's objective over the embedded manifold of matrices of that rank.

    Barzilai-Borwein steps are halved until they meet an Armijo rule. It stops when the norm of the
    Riemannian gradient, kept in `relative_change`, is below `tol`, or when rounding hides any
    further descent. Other arguments are as for `mmgn`.

    References
    ----------
    Vandereycken (2013), "Low-rank matrix completion by Riemannian optimization", SIAM Journal on
    Optimization 23(2), for the geometry.
    """
    chosen = make_link(link, sigma)
    solver = partial(solve, *checked_problem(Y, rank, init), chosen)
    return run("The manifold method", solver, tol, max_iter)


def solve(data: Observations, start: Factors, link: Link, tol: float, max_iter: int) -> FitResult:
    problem, X = make_problem(data, link), triplets(*start)
    point = problem.at(np.vstack(balanced(X)))
    gradient = _gradient(problem, X, point)
    history, alpha, square = History(point.objective), _FIRST_STEP, gradient.inner(gradient)
    reason: StopReason = "iteration limit"
    for _ in range(max_iter):
        for halvings in range(_MAX_HALVINGS + 1):  # noqa: B007
            moved = _retract(X, gradient, alpha)
            new = problem.at(np.vstack(balanced(moved)))
            if new.objective < point.objective - _SUFFICIENCY * alpha * square:
                break
            alpha /= 2
        else:
            reason = "no descent"
            break
        X, point = moved, new
        carried = _tangent(
            X, gradient.left @ (gradient.right.T @ X.V), gradient.right @ (gradient.left.T @ X.U)
        )
        gradient = _gradient(problem, X, point)
        square = gradient.inner(gradient)
        if history.add(point.objective, alpha, halvings, max(square, 0.0) ** 0.5) < tol:
            reason = "tolerance"
            break
        length = carried.inner(carried)
        curvature = length - carried.inner(gradient)
        guess = alpha * length / curvature if curvature > 0 else _LONGEST_GUESS
        alpha = min(max(guess, _SHORTEST_GUESS), _LONGEST_GUESS)
    return history.result(balanced(X), reason)


def _gradient(problem: Problem, X: Triplets, point: Point) -> LowRank:
    # At orthonormal factors, the gradient in the factors is `G V` above `G' U`.
    return _tangent(X, *problem.factors(problem.gradient(point._replace(Z=np.vstack([X.U, X.V])))))


def _tangent(X: Triplets, GV: np.ndarray, GtU: np.ndarray) -> LowRank:
    """The projection of a matrix `G` on the tangent space at `X`, as `[A, U] [V, B]'`."""
    return LowRank(np.hstack([GV - X.U @ (X.U.T @ GV), X.U]), np.hstack([X.V, GtU]))


def _retract(X: Triplets, gradient: LowRank, alpha: float) -> Triplets:
    """The nearest matrix of the same rank to `X - alpha * gradient`."""
    rank, left = len(X.s), -alpha * gradient.left
    left[:, :rank] += X.U * X.s
    whole = triplets(left, gradient.right)
    return Triplets(whole.U[:, :rank], whole.s[:rank], whole.V[:, :rank])
