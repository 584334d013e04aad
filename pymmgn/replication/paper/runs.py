"""One run: a method on one replicate of one cell, giving one row."""

import json
import math
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from pymmgn.baselines.common import time_limit
from pymmgn.core.result import FitResult
from pymmgn.errors import NumericalError
from pymmgn.kernels.threads import serial_blas, use_threads
from pymmgn.metrics import spikiness
from pymmgn.observations import Observations
from pymmgn.replication.paper import guests, ratings, warm_search
from pymmgn.replication.paper.experiments import (
    BOTH_SERIES,
    METHODS,
    PLAIN,
    TIME_LIMIT,
    Cell,
    Design,
    Experiment,
)
from pymmgn.replication.paper.instances import Instance, draw
from pymmgn.replication.paper.measures import measure
from pymmgn.replication.paper.solvers import choose_rank, fit_rank, gives_probabilities
from pymmgn.replication.paper.stopwatch import Stopwatch
from pymmgn.replication.runner.versions import CARRIED

#: The status of a run that reached its time limit.
STOPPED = "stopped"

# Fits to MovieLens take many more iterations, but MaxNorm tries far fewer steps.
_RATINGS_COST = {"tracenorm": 7.0, "maxnorm": 0.2, "manopt": 4.5}
# These settings change what a run costs, not what it estimates, so a table may mix their values.
_SHORTCUTS = ("search", "precision", "patience", CARRIED)
_FEWEST = 5
# Two timings of one run differ by less than this factor.
_TIMING_NOISE = 1.15


@dataclass(frozen=True)
class Run:
    experiment: Experiment
    cell: Cell
    method: str
    replicate: int
    guest: guests.Guest | None = None

    @property
    def seed(self) -> int:
        return self.replicate

    @property
    def settings(self) -> dict[str, Any]:
        if self.guest is not None:
            return {"code": self.guest.digest}
        return self.experiment.settings(self.method)

    def draw(self) -> Instance:
        return draw(self.cell.design, self.seed, self.experiment.protocol == "ratings")

    def answers(self, instance: Instance) -> Observations:
        """Those that the final fit sees."""
        return instance.split()[0] if self.experiment.protocol == "hold out" else instance.data

    @property
    def given_rank(self) -> int | None:
        """None where validation chooses the rank."""
        is_max_norm = self.method.removesuffix(PLAIN) == "maxnorm"
        if is_max_norm and not self.settings.get("chooses_rank"):
            return self.cell.design.true_rank
        return self.cell.given_rank

    @property
    def patience(self) -> int | None:
        whole = self.given_rank or self.timeable or self.method in self.experiment.whole
        return None if whole else self.experiment.patience

    @property
    def timeable(self) -> bool:
        """Whether this is an exact program, run for its time."""
        return self.guest is None and self.method.endswith(PLAIN)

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
        return METHODS.get(self.method, METHODS["mmgn"]).cost * work * fits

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
        instance = run.draw()
        if only_rank is not None:
            instance = replace(instance, ranks=[only_rank])
        if instance.theta is not None:
            row["spikiness"] = spikiness(instance.theta)
        if run.guest is not None:
            return row | _run_guest(run, run.guest.load(run.seed), instance)
        return row | _run_ours(run, instance)


def _run_ours(run: Run, instance: Instance) -> dict[str, Any]:
    load_kernels(run.method, run.cell.design.link, max(run.cell.design.ranks))
    allowed, watch = run.seconds_allowed(instance), Stopwatch()
    try:
        with time_limit(allowed):
            fit, details = _fit(run, instance)
    except TimeoutError:
        return {"status": STOPPED} | watch.read()
    except NumericalError as error:  # A result like any other: it is kept, and never retried.
        return {"status": f"failed: {error}"} | watch.read()
    row: dict[str, Any] = {
        "rank": fit.rank,
        "iterations": fit.n_iter,
        "stop_reason": fit.stop_reason,
    }
    row |= watch.read()
    if instance.test is not None and (
        other := ratings.other_reading(run.method, run.settings, instance, fit, details)
    ):
        details["other_accuracy"] = ratings.accuracy(instance.test, other.U, other.V)
    return row | _measured(run, instance, fit.U @ fit.V.T, details)


def _run_guest(run: Run, function: guests.Function, instance: Instance) -> dict[str, Any]:
    rank, details, watch = run.given_rank, {}, Stopwatch()
    try:
        if rank is None:
            criterion = "accuracy" if run.experiment.protocol == "ratings" else "likelihood"
            rank, details["validation"] = guests.choose_rank(
                function, instance, criterion, run.patience
            )
        estimate = guests.scores(function, instance, run.answers(instance), rank)
    except guests.GuestError as error:
        return {"status": " ".join(f"failed: {error}".split())} | watch.read()
    return {"rank": rank} | watch.read() | _measured(run, instance, estimate, details)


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
    if run.settings.get("shrunk_start"):
        instance = instance.with_shrunk_start()
    problem = run.settings, instance, run.answers(instance), run.given_rank
    if run.method == "tracenorm":
        return warm_search.fit_rank(*problem), {}
    return fit_rank(run.method, *problem), {}


def _measured(
    run: Run, instance: Instance, estimate: np.ndarray, details: dict[str, Any]
) -> dict[str, Any]:
    probabilities = run.guest is None and gives_probabilities(run.method)
    measures, more = measure(run.experiment.protocol, instance, estimate, probabilities)
    return {"status": "ok", **measures, "details": _json(details | more)}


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
