"""Algorithm 1 of the paper. All three variants and both engines run this loop."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pymmgn.core.problem import Point, Problem
from pymmgn.core.result import FitResult, StopReason
from pymmgn.core.variants import Variant
from pymmgn.errors import NumericalError
from pymmgn.metrics import factor_distance

Callback = Callable[[int, np.ndarray, np.ndarray], object]


@dataclass(frozen=True)
class Settings:
    """The checked arguments of `mmgn`."""

    variant: Variant
    tol: float
    max_iter: int
    alpha0: float
    stopping: str
    callback: Callback | None


class Iterate(NamedTuple):
    """The factors after an iteration, and how it went. Only the last has a `stop_reason`."""

    U: np.ndarray
    V: np.ndarray
    objective: float
    change: float
    alpha: float
    backtracks: int
    truncated: bool
    stop_reason: StopReason | None


def iterates(problem: Problem, Z: np.ndarray, settings: Settings) -> Iterator[Iterate]:
    variant = settings.variant
    point = start = problem.at(Z)
    for iteration in range(1, settings.max_iter + 1):
        # Line 3, the majorization: `point.x` was computed together with the objective.
        _check_targets(problem, point, iteration)
        # Line 4, one Gauss-Newton step.
        step = variant.step(problem.engine.jacobian(point.Z), point.x)
        # Line 5, the update.
        slope = problem.link.lipschitz * step.alignment
        new, alpha, backtracks = variant.line_search(problem, point, step.e, slope, settings.alpha0)
        # Line 6, the relative change.
        change = _relative_change(problem, settings, new, point, start)
        _check_progress(problem, variant, new, change, iteration)

        point, reason = new, _stop_reason(settings, iteration, alpha, change)
        if settings.callback is not None:
            settings.callback(iteration, *problem.factors(point.Z.copy()))
        U, V = problem.factors(point.Z)
        yield Iterate(U, V, point.objective, change, alpha, backtracks, step.truncated, reason)
        if reason is not None:
            return


def iterate(problem: Problem, Z: np.ndarray, settings: Settings) -> FitResult:
    """Run the `iterates` to their end."""
    history, truncated = [], 0
    for last in iterates(problem, Z, settings):
        history.append((last.objective, last.change, last.alpha, last.backtracks))
        truncated += last.truncated
    assert last.stop_reason is not None
    objective, changes, step_sizes, counts = map(np.array, zip(*history, strict=True))
    return FitResult(
        last.U, last.V, objective, changes, step_sizes, counts, last.stop_reason, truncated
    )


def _stop_reason(
    settings: Settings, iteration: int, alpha: float, change: float
) -> StopReason | None:
    if alpha == 0:
        return "no descent"
    if change < settings.tol:
        return "tolerance"
    return "iteration limit" if iteration == settings.max_iter else None


def _relative_change(
    problem: Problem, settings: Settings, new: Point, old: Point, start: Point
) -> float:
    if settings.stopping == "objective":
        return abs(new.objective - old.objective) / (abs(old.objective) + settings.variant.epsilon)
    anchor = start if settings.variant.compares_with_start else old
    distance, size = factor_distance(problem.factors(new.Z), problem.factors(anchor.Z))
    return float(np.divide(distance, size))


def _check_targets(problem: Problem, point: Point, iteration: int) -> None:
    # A target can only fail where the objective does, and that is cheaper to test.
    if not np.isfinite(point.objective) and not np.isfinite(point.x).all():
        raise _overflow(problem, "the majorization is not finite", iteration)


def _check_progress(
    problem: Problem, variant: Variant, new: Point, change: float, iteration: int
) -> None:
    if not np.isfinite(new.Z).all():
        raise _overflow(problem, "the factors are not finite", iteration)
    if np.isnan(change) and (variant.stops_at_nan or not problem.rounded):
        raise _overflow(problem, "the objective is infinite", iteration)


def _overflow(problem: Problem, what: str, iteration: int) -> NumericalError:
    sigma = f"sigma={problem.link.sigma:g}"
    if not problem.rounded:
        return NumericalError(
            f"At iteration {iteration} {what}: the scores overflow at {sigma}. "
            "Use a larger sigma or a smaller start."
        )
    return NumericalError(
        f"At iteration {iteration} {what}: at {sigma}, the probability of an observed answer "
        "rounds to zero, and the authors' program fails here too. "
        'Use variant="paper", which stays finite, or a larger sigma or a smaller start.'
    )
