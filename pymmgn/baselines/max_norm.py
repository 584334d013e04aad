"""Maximum likelihood under a bound on the max-norm: the paper's MaxNorm."""

from collections.abc import Callable, Sequence
from functools import partial
from math import sqrt
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pymmgn import checks
from pymmgn.baselines import common
from pymmgn.baselines.common import (
    History,
    checked_data,
    checked_problem,
    dot,
    is_authors,
    make_problem,
    run,
)
from pymmgn.baselines.step_search import SEARCHES, Schedule
from pymmgn.core.problem import Problem
from pymmgn.core.result import FitResult
from pymmgn.core.start import Factors
from pymmgn.errors import InputError
from pymmgn.kernels.cells import cell_scores
from pymmgn.links import Link, make_link
from pymmgn.observations import Observations


def max_norm(
    Y: Any,
    rank: int,
    link: str | Link = "logistic",
    sigma: float = 1.0,
    *,
    alpha: float,
    truth: ArrayLike | None = None,
    width: int | None = None,
    steps: int = 50,
    search: str | None = None,
    seed: checks.Seed = 0,
    init: Factors | None = None,
    tol: float = 1e-4,
    max_iter: int = 1000,
    cut: bool = True,
    variant: str = "pymmgn",
) -> FitResult:
    """Minimise the mean loss over factors with squared row norms of at most ``alpha sqrt(rank)``.

    Projected gradient takes steps ``tau / sqrt(iteration)``. It is run for several values of
    ``tau``, evenly spaced from 1 to the longer side, and the best run is cut to `rank`.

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
    alpha : float
        A bound on the magnitude of the true scores.
    truth : array, optional
        The true scores. With them, the run that ends closest is the best, as in the paper's
        simulations. Without, ``tau`` is chosen by likelihood on a fifth of the answers.
    width : int, optional
        The columns of each factor, and of `init`; by default ``rank + 1``.
    steps : int
        How many values of ``tau`` to try.
    search : "screened", "patient" or "plain", optional
        "plain" runs every ``tau``, and is the default for "authors". "screened", the default
        otherwise, predicts from one run how the smallest fifth will end, and runs only the best of
        them. "patient" predicts more coarsely, and gives up on the others once they keep getting
        worse. The result is always that of an exact run, but both can miss the best one.
    seed : int or Generator
        For the held-out answers.
    init : (U0, V0), optional
        The start. By default, the truncated SVD of `Y`.
    tol : float
        Stop a run when the objective's relative change is below this. The smallest fifth of the
        ``tau`` move too slowly for that rule, and always take `max_iter` steps.
    max_iter : int
        A best run that ends here without meeting `tol` gives a `ConvergenceWarning`.
    cut : bool
        Whether to cut the best run to `rank`.
    variant : "pymmgn" or "authors"
        "authors" follows the program that the MMGN paper ran: it needs `truth`, does not project
        the start, and rounds the objective as in `Link.loss`.

    Returns
    -------
    FitResult
        Its histories describe the best run before the cut, and its first step size is ``tau``.

    References
    ----------
    Cai and Zhou (2013), "A max-norm constrained minimization approach to 1-bit matrix
    completion", Journal of Machine Learning Research 14.

    Examples
    --------
    >>> from pymmgn import baselines, simulate_non_spiky
    >>> truth = simulate_non_spiky(60, 50, 1, rho=0.9, sigma=0.2, seed=0)
    >>> fit = baselines.max_norm(truth.Y, 1, sigma=0.2, alpha=1.0, truth=truth.theta, steps=4)
    >>> fit.U.shape, fit.V.shape, fit.stop_reason
    ((60, 1), (50, 1), 'tolerance')
    """
    chosen, data = make_link(link, sigma), checked_data(Y)
    rank = checks.rank(rank, data.shape)
    bound = checks.positive_number("alpha", alpha) * sqrt(rank)
    grid = schedules(data.shape, checks.whole_number("steps", steps))
    width = min(rank + 1, *data.shape) if width is None else width
    data, start = checked_problem(data, checks.whole_number("width", width, rank), init)
    known = None if truth is None else _checked_truth(truth, data.shape)

    authors = is_authors(variant)
    if search is None:
        search = "plain" if authors else "screened"
    checks.one_of("search", search, SEARCHES)
    if authors and known is None:
        raise InputError(
            "The authors' MaxNorm keeps the run that ends closest to the true scores. Give truth, "
            "or leave out variant to choose on held-out answers."
        )

    def fit(**stop: Any) -> FitResult:
        best = partial(solve, start=start, link=chosen, bound=bound, grid=grid, search=search)
        if known is not None:
            whole = best(data, score=closeness(known), authors=authors, **stop)[0]
        else:
            train, held = data.split(0.2, seed)

            def likelihood(U: np.ndarray, V: np.ndarray) -> float:
                return -chosen.loss(cell_scores(U, V, held.rows, held.columns), held.values).sum()

            _, schedule = best(train, score=likelihood, **stop)
            whole = descend(make_problem(data, chosen), start, bound, schedule, **stop)
        return common.cut(whole, rank) if cut else whole

    return run("MaxNorm", fit, tol, max_iter)


def schedules(shape: tuple[int, int], steps: int) -> list[Schedule]:
    taus = np.linspace(1, max(shape), steps).tolist()
    return [Schedule(tau, k >= steps // 5) for k, tau in enumerate(taus)]


def closeness(truth: np.ndarray) -> Callable[[np.ndarray, np.ndarray], float]:
    """Minus the squared distance from `U V'` to `truth`, up to a constant."""
    return lambda U, V: 2 * dot(U, truth @ V) - dot(U.T @ U, V.T @ V)


def solve(
    data: Observations,
    start: Factors,
    link: Link,
    bound: float,
    grid: Sequence[Schedule],
    score: Callable[[np.ndarray, np.ndarray], float],
    tol: float,
    max_iter: int,
    search: str = "screened",
    authors: bool = False,
) -> tuple[FitResult, Schedule]:
    """The run whose factors have the highest score, uncut, and its schedule."""
    problem = make_problem(data, link, rounded=authors)
    follow = partial(
        descend, problem, start, bound, tol=tol, max_iter=max_iter, project_start=not authors
    )
    runs = SEARCHES[search](follow, grid, score, max_iter)
    return max(runs, key=lambda pair: score(pair[0].U, pair[0].V))


def descend(
    problem: Problem,
    start: Factors,
    bound: float,
    schedule: Schedule,
    tol: float,
    max_iter: int,
    passed: dict[int, Any] | None = None,
    decay: bool = True,
    project_start: bool = True,
) -> FitResult:
    """One run. `passed` receives the factors at the iterations that are its keys."""
    Z = np.vstack(start)
    point = problem.at(_project(Z, bound) if project_start else Z)
    history, change = History(point.objective, problem.rounded), np.inf
    for iteration in range(1, max_iter + 1):
        step = schedule.tau / sqrt(iteration) if decay else schedule.tau
        point = problem.at(_project(point.Z - step / len(point.x) * problem.gradient(point), bound))
        change = history.add(point.objective, step)
        if passed is not None and iteration in passed:
            passed[iteration] = problem.factors(point.Z)
        if schedule.stops and change < tol:
            break
    factors = problem.factors(point.Z)
    return history.result(factors, "tolerance" if change < tol else "iteration limit")


def _project(Z: np.ndarray, bound: float) -> np.ndarray:
    return Z * np.sqrt(bound / np.maximum(np.einsum("ij,ij->i", Z, Z), bound))[:, None]


def _checked_truth(truth: Any, shape: tuple[int, int]) -> np.ndarray:
    matrix = np.asarray(truth)
    if matrix.shape != shape or matrix.dtype.kind not in "fi" or not np.isfinite(matrix).all():
        raise InputError(f"truth must be a {shape[0]} x {shape[1]} matrix of finite scores.")
    return matrix
