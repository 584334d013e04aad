"""Table 1: there is no true matrix, so every parameter is chosen by validation accuracy."""

import warnings
from collections.abc import Iterator
from functools import partial
from itertools import product
from math import sqrt
from operator import itemgetter
from typing import Any

import numpy as np

from pymmgn.baselines import trace_norm
from pymmgn.baselines.common import cut, make_problem
from pymmgn.baselines.max_norm import Schedule, descend, schedules
from pymmgn.baselines.trace_norm_factored import solve_factored
from pymmgn.core.result import FitResult
from pymmgn.core.start import Factors, svd_start
from pymmgn.errors import ConvergenceWarning
from pymmgn.kernels.cells import cell_scores
from pymmgn.metrics import sign_accuracy
from pymmgn.observations import Observations
from pymmgn.replication.paper.experiments import METHODS
from pymmgn.replication.paper.instances import Instance
from pymmgn.replication.paper.solvers import choose_rank, fit_rank

Tuned = tuple[FitResult, dict[str, Any]]

_follow = partial(descend, project_start=False)


def tune(method: str, settings: dict[str, Any], instance: Instance) -> Tuned:
    """The fit to all the training answers, and the parameters chosen beside its rank."""
    if method == "tracenorm":
        return _trace_norm(settings, instance)
    if method == "tracenorm-plain":
        return _exact_trace_norm(settings, instance)
    if method.startswith("maxnorm"):
        return _max_norm(settings, instance)
    choice = choose_rank(method, settings, instance, "accuracy")
    return choice.fit, {"validation": choice.scores.round(6).tolist()}


def other_reading(
    method: str, settings: dict[str, Any], instance: Instance, fit: FitResult, chosen: dict
) -> FitResult | None:
    """The same parameters, fitted another way, where the paper leaves open a choice that matters.

    LBFGS's published search refits from its training fit. There a validation answer makes the
    rounded objective infinite, so the refit cannot move; the other reading starts from the SVD.
    MaxNorm's program chooses its step by the true matrix, and we choose it by validation; the other
    reading takes the shortest of the program's steps that moves at all, which is its second.
    """
    if method == "lbfgs":
        return fit_rank(method, settings, instance, instance.data, fit.rank)
    if method == "maxnorm":
        problem = make_problem(instance.data, instance.link, rounded=True)
        start = instance.first(fit.rank + settings["spare"])
        schedule = schedules(instance.data.shape, METHODS["maxnorm"].settings["steps"])[1]
        stop = settings["tol"], settings["max_iter"]
        return cut(_follow(problem, start, chosen["bound"], schedule, *stop), fit.rank)
    return None


def accuracy(held: Observations, U: np.ndarray, V: np.ndarray) -> float:
    return sign_accuracy(held.values, cell_scores(U, V, held.rows, held.columns))


def _bounds(settings: dict[str, Any]) -> list[float]:
    """The paper's values of `alpha beta`."""
    return np.logspace(-0.5, 1, settings["bounds"]).tolist()


def _trace_norm(settings: dict[str, Any], instance: Instance) -> Tuned:
    train, held = instance.split()

    def solve(data: Observations, start: Factors, bound: float) -> FitResult:
        radius = bound * sqrt(data.shape[0] * data.shape[1])
        stop = settings["tol"], settings["max_iter"]
        return solve_factored(data, start, instance.link, radius, *stop)

    def path() -> Iterator[tuple[Factors, float]]:
        start = instance.start
        for bound in _bounds(settings):  # The problem is convex, so a warm start changes nothing.
            fit = solve(train, start, bound)
            start = fit.U, fit.V
            yield start, bound

    start, bound = max(path(), key=lambda pair: accuracy(held, *pair[0]))
    return solve(instance.data, start, bound), {"bound": bound}


def _exact_trace_norm(settings: dict[str, Any], instance: Instance) -> Tuned:
    """The authors' program at each bound."""
    train, held = instance.split()
    solve = partial(
        trace_norm, rank=None, link=instance.link, init=instance.first(1), variant="authors",
        max_iter=settings["max_iter"],
    )  # fmt: skip

    def score(bound: float) -> float:
        fit = solve(train, alpha=bound)
        return accuracy(held, fit.U, fit.V)

    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        bound = max(_bounds(settings), key=score)
        return solve(instance.data, alpha=bound), {"bound": bound}


def _max_norm(settings: dict[str, Any], instance: Instance) -> Tuned:
    """The paper's grid of ranks and bounds, at the longest step; then the step, at the best pair.

    The main text does not say how the step was chosen without a true matrix. Each run and its
    start are as in the authors' program, and the "plain" search tries all its steps at every pair.
    """
    train, held = instance.split()
    grid, stop = schedules(train.shape, settings["steps"]), (settings["tol"], settings["max_iter"])
    problem, spare = make_problem(train, instance.link, rounded=True), settings["spare"]
    U, V = svd_start(train, max(instance.ranks) + spare)

    def trial(rank: int, bound: float, schedule: Schedule) -> tuple:
        fit = _follow(problem, (U[:, : rank + spare], V[:, : rank + spare]), bound, schedule, *stop)
        short, whole = cut(fit, rank), cut(fit, rank + spare)
        return accuracy(held, short.U, short.V), (whole.U, whole.V), rank, bound, schedule

    pairs = product(instance.ranks, _bounds(settings))
    first = grid if settings["search"] == "plain" else grid[-1:]
    best = max((trial(*pair, each) for pair in pairs for each in first), key=itemgetter(0))
    others = (trial(best[2], best[3], each) for each in grid if each not in first)
    _, start, rank, bound, schedule = max([best, *others], key=itemgetter(0))
    fit = _follow(
        make_problem(instance.data, instance.link, rounded=True), start, bound, schedule, *stop
    )
    return cut(fit, rank), {"bound": bound, "tau": schedule.tau}
