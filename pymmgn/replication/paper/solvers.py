"""Each method as `solve(data, start)`, set up as the authors ran it."""

from collections.abc import Callable
from functools import partial
from math import sqrt
from typing import Any

import numpy as np

from pymmgn.baselines.gradient_descent import solve as gradient_descent
from pymmgn.baselines.lbfgs import solve as lbfgs
from pymmgn.baselines.logistic_pca import solve as logistic_pca
from pymmgn.baselines.manifold import solve as manifold
from pymmgn.baselines.max_norm import closeness, cut, schedules
from pymmgn.baselines.max_norm import solve as max_norm
from pymmgn.baselines.nbmf import random_start
from pymmgn.baselines.nbmf import solve as nbmf
from pymmgn.baselines.one_bit_tc import solve as one_bit_tc
from pymmgn.baselines.trace_norm import solve as trace_norm
from pymmgn.core.mmgn import make_solver
from pymmgn.core.rank import search_ranks, validation_score
from pymmgn.core.result import FitResult
from pymmgn.core.start import Factors
from pymmgn.kernels.cells import cell_scores
from pymmgn.observations import Observations
from pymmgn.replication.paper.instances import Instance

Solve = Callable[[Observations, Factors], FitResult]

_WITHOUT_TRUTH: dict[str, Callable[..., FitResult]] = {
    "gd": gradient_descent,
    "gd-plain": gradient_descent,
    "lbfgs": lbfgs,
    "manopt": manifold,
    "logistic-pca": logistic_pca,
    "1bittc": one_bit_tc,
}


def solver(method: str, settings: dict[str, Any], instance: Instance) -> Solve:
    """TraceNorm and MaxNorm get the true largest score, and MaxNorm the true matrix."""
    link, theta = instance.link, instance.theta
    if method == "mmgn":
        return make_solver(link, **settings)
    if method in _WITHOUT_TRUTH:
        return partial(_WITHOUT_TRUTH[method], link=link, **settings)
    if gives_probabilities(method):
        return partial(nbmf, **settings)
    assert theta is not None
    alpha, stop = float(np.abs(theta).max()), (settings["tol"], settings["max_iter"])

    def in_trace_ball(data: Observations, start: Factors) -> FitResult:
        rank = start[0].shape[1]
        radius, precision = alpha * sqrt(rank * theta.size), settings.get("precision", "double")
        return trace_norm(data, start, link, radius, rank, *stop, precision)

    def in_max_ball(data: Observations, start: Factors) -> FitResult:
        rank = start[0].shape[1]
        spare = slice(rank, rank + settings["spare"])
        U, V = (np.hstack([a, b[:, spare]]) for a, b in zip(start, instance.start, strict=True))
        grid, score = schedules(data.shape, settings["steps"]), closeness(theta)
        bound = alpha * sqrt(rank)
        return cut(
            max_norm(data, (U, V), link, bound, grid, score, *stop, settings["search"])[0], rank
        )

    return in_trace_ball if method == "tracenorm" else in_max_ball


def gives_probabilities(method: str) -> bool:
    return method.startswith("nbmf")


def choose_rank(
    method: str,
    settings: dict[str, Any],
    instance: Instance,
    criterion: str = "likelihood",
    patience: int | None = None,
) -> FitResult:
    """Section 4.1's validation, and the refit to all the data."""
    data, start = instance.data, instance.start
    score = validation_score(criterion, instance.link, rounded=method == "mmgn")
    if gives_probabilities(method):
        start = random_start(
            data.shape, max(instance.ranks), np.random.default_rng([instance.seed, 2])
        )
        score = _likelihood_without_link
    solve, validation = solver(method, settings, instance), instance.validation
    return search_ranks(data, instance.ranks, solve, score, validation, start, patience).fit


def _likelihood_without_link(held: Observations, fit: FitResult) -> float:
    yes = cell_scores(fit.U, fit.V, held.rows, held.columns)
    return float(np.log(np.where(held.values > 0, yes, 1 - yes)).sum())
