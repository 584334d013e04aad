"""De Leeuw's majorization, with a truncated SVD for each step: the paper's logisticPCA."""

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
from pymmgn.core.result import FitResult
from pymmgn.core.start import Factors
from pymmgn.kernels.low_rank import LowRank, SparsePlusLowRank, next_start, power_method
from pymmgn.kernels.pattern import Pattern
from pymmgn.links import Link, make_link
from pymmgn.observations import Observations

_FIRST_PASSES, _LATER_PASSES = 6, 2


def logistic_pca(
    Y: Any,
    rank: int,
    link: str | Link = "logistic",
    sigma: float = 1.0,
    *,
    init: Factors | None = None,
    tol: float = 1e-5,
    max_iter: int = 1000,
) -> FitResult:
    """Minimise MMGN's objective by adding the majorization's targets and cutting back to `rank`.

    There are no main effects. Each SVD is a few block power steps from the one before, on sparse
    plus low rank. It stops when the objective's relative change is below `tol`. Other arguments
    are as for `mmgn`.

    References
    ----------
    De Leeuw (2006), "Principal component analysis of binary data by iterated singular value
    decomposition", Computational Statistics and Data Analysis 50(1).
    """
    chosen = make_link(link, sigma)
    solver = partial(solve, *checked_problem(Y, rank, init), chosen)
    return run("Logistic PCA", solver, tol, max_iter)


def solve(data: Observations, start: Factors, link: Link, tol: float, max_iter: int) -> FitResult:
    problem, pattern, rank = make_problem(data, link), Pattern(data), start[0].shape[1]
    point = problem.at(np.vstack(start))
    history = History(point.objective)
    block = next_start(triplets(*start).V, rank, data.shape, np.random.default_rng(0))
    for iteration in range(max_iter):
        matrix = SparsePlusLowRank(LowRank(*problem.factors(point.Z)), pattern, point.x)
        svd = power_method(matrix, block, _LATER_PASSES if iteration else _FIRST_PASSES)
        point, block = problem.at(np.vstack(balanced(svd, rank))), svd.V
        if history.add(point.objective) < tol:
            return history.result(problem.factors(point.Z), "tolerance")
    return history.result(problem.factors(point.Z), "iteration limit")
