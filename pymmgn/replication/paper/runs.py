"""One run: a method on one replicate of one cell, giving one row."""

import json
import math
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from scipy.special import logit

from pymmgn.baselines.common import time_limit
from pymmgn.core.rank import validation_score
from pymmgn.core.result import FitResult
from pymmgn.errors import NumericalError
from pymmgn.kernels.threads import serial_blas, use_threads
from pymmgn.metrics import hellinger_distance, relative_error, spikiness
from pymmgn.replication.paper import ratings, warm_search
from pymmgn.replication.paper.experiments import (
    BOTH_SERIES,
    METHODS,
    PLAIN,
    TIME_LIMIT,
    VALUE_CUTS,
    Cell,
    Design,
    Experiment,
)
from pymmgn.replication.paper.instances import Instance, draw
from pymmgn.replication.paper.solvers import choose_rank, fit_rank, gives_probabilities
from pymmgn.replication.paper.stopwatch import Stopwatch

#: The status of a run that reached its time limit.
STOPPED = "stopped"

# Fits to MovieLens take many more iterations, but MaxNorm tries far fewer steps.
_RATINGS_COST = {"tracenorm": 7.0, "maxnorm": 0.2, "manopt": 4.5}
# These settings change what a run costs, not what it estimates, so a table may mix their values.
# The last is found only in tables of release 0.2.0.
_SHORTCUTS = ("search", "precision", "patience", "carried")
_FEWEST = 5
# Two timings of one run differ by less than this factor.
_TIMING_NOISE = 1.15


@dataclass(frozen=True)
class Run:
    experiment: Experiment
    cell: Cell
    method: str
    replicate: int

    @property
    def seed(self) -> int:
        return self.replicate

    @property
    def settings(self) -> dict[str, Any]:
        return self.experiment.settings(self.method)

    @property
    def given_rank(self) -> int | None:
        """None where validation chooses the rank."""
        if self.method.startswith("maxnorm") and not self.settings.get("chooses_rank"):
            return self.cell.design.true_rank
        return self.cell.given_rank

    @property
    def patience(self) -> int | None:
        whole = self.given_rank or self.timeable or self.method in self.experiment.whole
        return None if whole else self.experiment.patience

    @property
    def timeable(self) -> bool:
        """Whether this is an exact program, run for its time."""
        return self.method.endswith(PLAIN)

    @property
    def replicates(self) -> int:
        return 1 if self.timeable else self.cell.replicates

    @property
    def minimum(self) -> int:
        """The replicates that give a first, provisional verdict."""
        return self.replicates if self.method in BOTH_SERIES else min(self.replicates, _FEWEST)

    @property
    def recorded_settings(self) -> dict[str, Any]:
        """The method's settings, and those of the design that have no column."""
        design, settings = self.cell.design, self.settings
        if not self.given_rank:
            settings["ranks"] = [design.ranks[0], design.ranks[-1]]
        band = {"min_spikiness": design.min_spikiness, "max_spikiness": design.max_spikiness}
        optional = band | {"patience": self.patience}
        return settings | {name: value for name, value in optional.items() if value}

    def matches(self, recorded: str) -> bool:
        """Whether a row's `settings` are this run's, shortcuts aside."""
        ignored = dict.fromkeys(_SHORTCUTS)
        return json.loads(recorded) | ignored == self.recorded_settings | ignored

    def guess_seconds(self) -> float:
        design = self.cell.design
        size = design.m * design.n / 1e6
        work = size**1.5 if self.method.startswith("tracenorm") else size * design.rho
        fits = 1 if self.given_rank else len(design.ranks) + 1
        if self.experiment.protocol == "ratings":
            work = size * design.rho * _RATINGS_COST.get(self.method, 10.0)
        return METHODS[self.method].cost * work * fits

    def seconds_allowed(self, instance: Instance) -> float:
        """Where a claim needs a ratio to MMGN's time, that time is taken here first."""
        if not self.timeable:
            return math.inf
        for method, ratio, cells in self.experiment.longer:
            if method == self.method and (cells is None or self.cell.label in cells):
                load_kernels("mmgn", self.cell.design.link, max(instance.ranks))
                watch = Stopwatch()
                _fit(replace(self, method="mmgn" + PLAIN), instance)
                return max(TIME_LIMIT, _TIMING_NOISE * ratio * watch.cpu_seconds())
        return TIME_LIMIT


def execute(run: Run, only_rank: int | None = None) -> dict[str, Any]:
    """Do the run on one thread. The times leave out compiling, simulating and the shared SVD.

    `only_rank` narrows the validation to one candidate, to recheck a stored choice cheaply.
    """
    design = run.cell.design
    row: dict[str, Any] = {
        "experiment": run.experiment.name,
        "quick": run.experiment.quick,
        "cell": run.cell.label,
        "method": run.method,
        "replicate": run.replicate,
        "seed": run.seed,
        **{k: v for k, v in asdict(design).items() if k != "ranks" and not k.endswith("spikiness")},
        "given_rank": run.given_rank,
        "settings": _json(run.recorded_settings),
    }
    with use_threads(1), serial_blas, np.errstate(all="ignore"):
        load_kernels(run.method, design.link, max(design.ranks))
        instance = draw(design, run.seed, run.experiment.protocol == "ratings")
        if only_rank is not None:
            instance = replace(instance, ranks=[only_rank])
        if instance.theta is not None:
            row["spikiness"] = spikiness(instance.theta)
        allowed = run.seconds_allowed(instance)
        watch, fit = Stopwatch(), None
        try:
            with time_limit(allowed):
                fit, details = _fit(run, instance)
        except TimeoutError:
            row["status"] = STOPPED
        except NumericalError as error:  # A result like any other: it is kept, and never retried.
            row["status"] = f"failed: {error}"
        row |= watch.read()
        if fit is not None:
            row |= {"status": "ok", "rank": fit.rank, "iterations": fit.n_iter}
            row |= {"stop_reason": fit.stop_reason, **_measure(run, instance, fit, details)}
    return row


def _fit(run: Run, instance: Instance) -> tuple[FitResult, dict[str, Any]]:
    if run.experiment.protocol == "ratings":
        return ratings.tune(run.method, run.settings, instance)
    if run.given_rank is None:
        if run.method == "tracenorm":
            choice = warm_search.choose_rank(run.settings, instance, run.patience)
        else:
            choice = choose_rank(run.method, run.settings, instance, patience=run.patience)
        scores = [round(score, 2) if np.isfinite(score) else None for score in choice.scores]
        details = {"validation": scores}
        if list(choice.ranks) != instance.ranks[: len(scores)]:  # Some ranks were skipped.
            details["ranks"] = choice.ranks.tolist()
        return choice.fit, details
    data = instance.split()[0] if run.experiment.protocol == "hold out" else instance.data
    if run.settings.get("shrunk_start"):
        instance = instance.with_shrunk_start()
    if run.method == "tracenorm":
        return warm_search.fit_rank(run.settings, instance, data, run.given_rank), {}
    return fit_rank(run.method, run.settings, instance, data, run.given_rank), {}


def _measure(
    run: Run, instance: Instance, fit: FitResult, details: dict[str, Any]
) -> dict[str, Any]:
    link, theta = instance.link, instance.theta
    if instance.test is not None:
        details |= {"train": len(instance.data), "test": len(instance.test)}
        if other := ratings.other_reading(run.method, run.settings, instance, fit, details):
            details["other_accuracy"] = ratings.accuracy(instance.test, other.U, other.V)
        accuracy = ratings.accuracy(instance.test, fit.U, fit.V)
        return {"accuracy": accuracy, "details": _json(details)}
    assert theta is not None
    estimate, truth = fit.U @ fit.V.T, link.cdf(theta)
    if gives_probabilities(run.method):
        probabilities, estimate = estimate, link.sigma * logit(estimate)
    else:
        probabilities = link.cdf(estimate)
    measures: dict[str, Any] = {
        "relative_error": relative_error(estimate, theta),
        "hellinger": hellinger_distance(probabilities, truth),
    }
    if run.experiment.protocol == "hold out":
        held = instance.split()[1]
        measures["log_likelihood"] = validation_score("likelihood", link)(held, fit)
        rounded = validation_score("likelihood", link, rounded=True)(held, fit)
        details["rounds_to_minus_infinity"] = not np.isfinite(rounded)
    if run.experiment.protocol == "by value":
        group = np.searchsorted(VALUE_CUTS, theta)
        parts = [group == k for k in range(len(VALUE_CUTS) + 1)]
        # Each group's share of the whole, as in the authors' script, so that the groups add up.
        squares, whole = (estimate - theta) ** 2, np.sum(theta**2)
        details["relative_error"] = [squares[p].sum() / whole for p in parts]
        details["hellinger"] = [
            p.mean() * hellinger_distance(probabilities[p], truth[p]) for p in parts
        ]
    return measures | {"details": _json(details)}


def _json(value: dict[str, Any]) -> str:
    return json.dumps(value, separators=(",", ":"))


@cache
def load_kernels(method: str, link: str, highest_rank: int) -> None:
    """Load the method's kernels, at each width that these ranks need, on a tiny problem."""
    ranks = tuple(rank for rank in (1, 5, 9) if rank <= highest_rank + 1)
    instance = draw.__wrapped__(Design(24, 20, 1, 0.9, link, ranks=ranks), 0)
    settings = METHODS[method].settings | {"max_iter": 2}
    settings |= {"steps": 5} if "steps" in settings else {}
    with suppress(NumericalError):
        choose_rank(method, settings, instance)
        if method == "tracenorm":
            ratings.tune(method, settings | {"bounds": 1, "tol": 1e-3}, instance)
