"""De Leeuw's majorization, with a truncated SVD for each step: the paper's logisticPCA."""

from functools import partial
from typing import Any

import numpy as np

from pymmgn.baselines.common import (
    History,
    balanced,
    checked_problem,
    is_authors,
    leading_triplets,
    make_problem,
    run,
    triplets,
)
from pymmgn.core.result import FitResult
from pymmgn.core.start import Factors
from pymmgn.errors import InputError
from pymmgn.kernels.low_rank import LowRank, SparsePlusLowRank, next_start, power_method
from pymmgn.kernels.pattern import Pattern
from pymmgn.links import Link, Logistic, make_link
from pymmgn.observations import Observations

_FIRST_PASSES, _LATER_PASSES = 6, 2
_AUTHORS_FIRST_STOP = 5


def logistic_pca(
    Y: Any,
    rank: int,
    link: str | Link = "logistic",
    sigma: float = 1.0,
    *,
    init: Factors | None = None,
    tol: float = 1e-5,
    max_iter: int = 1000,
    variant: str = "pymmgn",
) -> FitResult:
    """Minimise MMGN's objective by adding the majorization's targets and cutting back to `rank`.

    There are no main effects.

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
        Stop when the objective's relative change is below this. For "authors", stop from the fifth
        iteration on, when the mean loss falls by less than this.
    max_iter : int
        Reaching it gives a `ConvergenceWarning`.
    variant : "pymmgn" or "authors"
        "pymmgn" takes each SVD as a few block power steps from the one before. "authors" follows
        ``logisticSVD`` of the R package logisticPCA, as the MMGN paper ran it: each SVD is exact,
        and the link must be logistic with ``sigma=1``.

    Returns
    -------
    FitResult

    References
    ----------
    De Leeuw (2006), "Principal component analysis of binary data by iterated singular value
    decomposition", Computational Statistics and Data Analysis 50(1).

    Examples
    --------
    >>> from pymmgn import baselines, simulate_non_spiky
    >>> truth = simulate_non_spiky(60, 50, 1, rho=0.9, sigma=0.2, seed=0)
    >>> fit = baselines.logistic_pca(truth.Y, 1, variant="authors")
    >>> fit.U.shape, fit.V.shape, fit.stop_reason
    ((60, 1), (50, 1), 'tolerance')
    """
    chosen = make_link(link, sigma)
    if (authors := is_authors(variant)) and not (type(chosen) is Logistic and chosen.sigma == 1):
        raise InputError(
            "The authors' logisticPCA knows only the logistic link with sigma=1. Leave out link "
            "and sigma, and multiply the scores by sigma; or leave out variant."
        )
    solver = partial(solve, *checked_problem(Y, rank, init), chosen, authors=authors)
    return run("Logistic PCA", solver, tol, max_iter)


def solve(
    data: Observations, start: Factors, link: Link, tol: float, max_iter: int, authors: bool = False
) -> FitResult:
    problem, pattern, rank = make_problem(data, link), Pattern(data), start[0].shape[1]
    point = problem.at(np.vstack(start))
    history = History(point.objective)
    block = next_start(triplets(*start).V, rank, data.shape, np.random.default_rng(0))
    for iteration in range(1, max_iter + 1):
        low_rank = LowRank(*problem.factors(point.Z))
        if authors:
            svd = leading_triplets(low_rank, data.to_sparse(point.x), rank)
        else:
            passes = _FIRST_PASSES if iteration == 1 else _LATER_PASSES
            svd = power_method(SparsePlusLowRank(low_rank, pattern, point.x), block, passes)
        point, block = problem.at(np.vstack(balanced(svd, rank))), svd.V
        fall = (history.objective - point.objective) / len(data)
        change = history.add(point.objective, change=fall if authors else None)
        if change < tol and (iteration >= _AUTHORS_FIRST_STOP or not authors):
            return history.result(problem.factors(point.Z), "tolerance")
    return history.result(problem.factors(point.Z), "iteration limit")
