"""Riemannian gradient steps on the matrices of fixed rank: the paper's Manopt.

pymanopt has this manifold but no Barzilai-Borwein solver, and would form m x n gradients.
"""

from collections import deque
from functools import partial
from typing import Any

import numpy as np

from pymmgn.baselines.common import (
    History,
    balanced,
    checked_problem,
    is_authors,
    make_problem,
    run,
    triplets,
)
from pymmgn.core.problem import Point, Problem
from pymmgn.core.result import FitResult
from pymmgn.core.start import Factors
from pymmgn.kernels.low_rank import LowRank, Triplets
from pymmgn.links import Link, make_link
from pymmgn.observations import Observations

_FIRST_STEP, _SHORTEST_GUESS, _LONGEST_GUESS = 0.1, 1e-3, 1e3
_SUFFICIENCY = 1e-4
_MAX_TRIALS = 25
_AUTHORS_MEMORY = 10
_SHORTEST_MOVE = 1e-10


def manifold(
    Y: Any,
    rank: int,
    link: str | Link = "logistic",
    sigma: float = 1.0,
    *,
    init: Factors | None = None,
    tol: float = 1e-6,
    max_iter: int = 1000,
    variant: str = "pymmgn",
) -> FitResult:
    """Minimise MMGN's objective over the embedded manifold of matrices of that rank.

    Barzilai-Borwein steps are halved until they meet an Armijo rule.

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
    init : (U0, V0), optional
        The start. By default, the truncated SVD of `Y`.
    tol : float
        Stop when the norm of the Riemannian gradient is below this. It also stops when rounding
        hides any further descent.
    max_iter : int
        Reaching it gives a `ConvergenceWarning`.
    variant : "pymmgn" or "authors"
        "pymmgn" lowers the objective at every step. "authors" follows Manopt as the MMGN paper ran
        it: a step need only improve on the worst of the last ten objectives, rounded as in
        `Link.loss`.

    Returns
    -------
    FitResult
        Its `relative_change` holds the norms of the gradient.

    References
    ----------
    Vandereycken (2013), "Low-rank matrix completion by Riemannian optimization", SIAM Journal on
    Optimization 23(2), for the geometry.

    Examples
    --------
    >>> from pymmgn import baselines, simulate_non_spiky
    >>> truth = simulate_non_spiky(60, 50, 1, rho=0.9, sigma=0.2, seed=0)
    >>> fit = baselines.manifold(truth.Y, 1, sigma=0.2, tol=0.1, variant="authors")
    >>> fit.U.shape, fit.V.shape, fit.stop_reason
    ((60, 1), (50, 1), 'tolerance')
    """
    chosen = make_link(link, sigma)
    solver = partial(solve, *checked_problem(Y, rank, init), chosen, authors=is_authors(variant))
    return run("The manifold method", solver, tol, max_iter)


def solve(
    data: Observations, start: Factors, link: Link, tol: float, max_iter: int, authors: bool = False
) -> FitResult:
    problem, X = make_problem(data, link, rounded=authors), triplets(*start)
    point = problem.at(np.vstack(balanced(X)))
    gradient = _gradient(problem, X, point)
    history, alpha = History(point.objective, authors), _FIRST_STEP
    recent = deque([point.objective], _AUTHORS_MEMORY if authors else 1)
    norm = _norm(gradient)
    while not norm < tol:
        if len(history.steps) == max_iter:
            return history.result(balanced(X), "iteration limit")
        for halvings in range(_MAX_TRIALS):
            step = alpha / 2**halvings
            moved = _retract(X, gradient, step)
            new = problem.at(np.vstack(balanced(moved)))
            goal = max(recent) - _SUFFICIENCY * step * norm**2
            if not new.objective > goal if authors else new.objective < goal:
                break
        else:
            if not authors or new.objective > max(recent):
                history.add(point.objective, 0.0, halvings, norm)
                return history.result(balanced(X), "no descent")
        X, point, distance = moved, new, step * norm
        carried = _tangent(
            X, gradient.left @ (gradient.right.T @ X.V), gradient.right @ (gradient.left.T @ X.U)
        )
        gradient = _gradient(problem, X, point)
        norm = history.add(point.objective, step, halvings, _norm(gradient))
        if authors and distance < _SHORTEST_MOVE and not norm < tol:
            return history.result(balanced(X), "no descent")
        recent.append(point.objective)
        length = carried.inner(carried)
        curvature = length - carried.inner(gradient)
        guess = step * length / curvature if curvature > 0 else _LONGEST_GUESS
        alpha = min(max(guess, _SHORTEST_GUESS), _LONGEST_GUESS)
    return history.result(balanced(X), "tolerance")


def _norm(tangent: LowRank) -> float:
    return float(np.sqrt(abs(tangent.inner(tangent))))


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
