"""The matrix case of Wang and Li's tensor method, the paper's 1BitTC, by alternating GLMs."""

from functools import partial
from typing import Any

import numpy as np

from pymmgn import checks
from pymmgn.baselines.common import (
    TINY,
    History,
    checked_data,
    checked_problem,
    is_authors,
    make_problem,
    run,
    score_range,
)
from pymmgn.baselines.one_bit_tc_majorized import Parts, solve_majorized, starts
from pymmgn.core.problem import Point, Problem
from pymmgn.core.result import FitResult
from pymmgn.core.start import Factors
from pymmgn.errors import InputError
from pymmgn.kernels.link_kernels import majorize
from pymmgn.kernels.pattern import Pattern
from pymmgn.links import Link, Logistic, make_link
from pymmgn.observations import Observations

_SCORING_STEPS, _SCORING_TOL = 25, 1e-8
_MAX_HALVINGS = 30


def one_bit_tc(
    Y: Any,
    rank: int,
    link: str | Link = "logistic",
    sigma: float = 1.0,
    *,
    alpha: float | None = None,
    init: Factors | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    seed: checks.Seed = 0,
    variant: str = "pymmgn",
) -> FitResult:
    """Minimise MMGN's objective one factor at a time, within a bound on the scores.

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
    alpha : float, optional
        A bound on the magnitude of every score. By default there is none, or 1 for "authors".
    init : (U0, V0), optional
        The start. By default, the truncated SVD of `Y`. For "authors" it is in units of `sigma`,
        and replaces all four starts.
    tol : float, optional
        Stop when the objective's relative change is below this: 1e-4, or 1e-3 for "authors".
    max_iter : int, optional
        By default 100, or 50 for "authors". Reaching it gives a `ConvergenceWarning`.
    seed : int or Generator
        For the random starts of "authors".
    variant : "pymmgn" or "authors"
        "pymmgn" fits a GLM to every row, then to every column, by Fisher scoring, and halves a
        sweep's move until it is within `alpha`. "authors" follows the program that the MMGN paper
        ran, for the logistic link alone: least-squares sweeps on a majorization, which usually end
        as soon as they meet the bound. It keeps the best of four starts, three of them random.

    Returns
    -------
    FitResult
        For "authors", ``U V'`` is the scores **divided by** `sigma`, as their program returns it.

    References
    ----------
    Wang and Li (2020), "Learning from binary multiway data: probabilistic tensor decomposition and
    its statistical optimality", Journal of Machine Learning Research 21.

    Examples
    --------
    >>> from pymmgn import baselines, simulate_non_spiky
    >>> truth = simulate_non_spiky(60, 50, 1, rho=0.9, sigma=0.2, seed=0)
    >>> fit = baselines.one_bit_tc(truth.Y, 1, sigma=0.2, variant="authors")
    >>> fit.U.shape, fit.V.shape, fit.stop_reason
    ((60, 1), (50, 1), 'tolerance')
    """
    alpha = None if alpha is None else checks.positive_number("alpha", alpha)
    chosen, data, authors = make_link(link, sigma), checked_data(Y), is_authors(variant)
    if tol is None:
        tol = 1e-3 if authors else 1e-4
    if max_iter is None:
        max_iter = 50 if authors else 100
    if not authors:
        solver = partial(solve, *checked_problem(data, rank, init), chosen, alpha=alpha)
        return run("1BitTC", solver, tol, max_iter)
    if type(chosen) is not Logistic:
        raise InputError("The authors' 1BitTC knows only the logistic link. Leave out variant.")
    bound = (alpha or 1.0) / chosen.sigma
    if init is None:
        begun = starts(data, checks.rank(rank, data.shape), bound, checks.generator(seed))
    else:
        begun = [Parts.of(*checked_problem(data, rank, init)[1])]
    return run("1BitTC", partial(solve_majorized, data, begun, bound), tol, max_iter)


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
    return float(np.abs(score_range(U, V)).max())
