"""Which of MaxNorm's step scales are worth running.

Runs whose objective never rises stay near one curve, the gradient flow, and differ in how far along
it they get. Both shortcuts rest on that, and do more runs where the objective does rise.
"""

from collections.abc import Callable, Sequence
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from pymmgn.core.result import FitResult

_ROUNDING = 1e-12
_PATIENCE = 5
_CAUTION = 3


class Schedule(NamedTuple):
    """A step scale, and whether the stop rule applies to it. The slow ones do not stop."""

    tau: float
    stops: bool


Follow = Callable[..., FitResult]
Score = Callable[[np.ndarray, np.ndarray], float]
Runs = list[tuple[FitResult, Schedule]]


def plain(follow: Follow, grid: Sequence[Schedule], score: Score, max_iter: int) -> Runs:
    return [(follow(each), each) for each in grid]


def screened(follow: Follow, grid: Sequence[Schedule], score: Score, max_iter: int) -> Runs:
    """The fastest slow run passes by the ends of the others, and only the best ends are run."""
    slow = sorted(each for each in grid if not each.stops)
    runs = [(follow(each), each) for each in grid if each.stops]
    distances = np.cumsum(np.arange(1, max_iter + 1) ** -0.5)
    while slow:
        pilot = slow.pop()
        ends = [
            1 + int(np.searchsorted(pilot.tau * distances, s.tau * distances[-1])) for s in slow
        ]
        passed: dict[int, Any] = dict.fromkeys([*ends, max_iter])
        fit = follow(pilot, passed=passed)
        runs.append((fit, pilot))
        if _never_rose(fit):
            predicted = [score(*passed[end]) for end in ends]
            if slow and max(predicted) >= score(fit.U, fit.V):
                runs += _contenders(follow, slow, predicted, score)
            break
    return runs


def patient(follow: Follow, grid: Sequence[Schedule], score: Score, max_iter: int) -> Runs:
    """A scout with long steps passes by the slow runs' ends; the best is run if it might win."""
    runs, best = _until_worse(follow, sorted((s for s in grid if s.stops), reverse=True), score)
    slow = sorted(each for each in grid if not each.stops)
    if len(slow) > 1:
        distance = float(np.sum(np.arange(1, max_iter + 1) ** -0.5))
        count = ceil(2 * distance)
        ends = [max(1, round(count * each.tau / slow[-1].tau)) for each in slow]
        passed: dict[int, Any] = dict.fromkeys(ends)
        stride = Schedule(slow[-1].tau * distance / count, False)
        if _never_rose(follow(stride, max_iter=count, passed=passed, decay=False)):
            scores = [score(*passed[end]) for end in ends]
            second, first = np.argsort(scores)[-2:]
            # The gap between two ends is a generous bound on the scout's error.
            might_win = 2 * scores[first] - scores[second] >= best
            return runs + _contenders(follow, slow, scores, score) if might_win else runs
    return runs + screened(follow, slow, score, max_iter)


def _contenders(follow: Follow, grid: list[Schedule], predicted: list[float], score: Score) -> Runs:
    """Run the best by prediction, and then any that a few times its error could put ahead."""
    runs: Runs = []
    best, error = -np.inf, 0.0
    for k in np.argsort(predicted)[::-1]:
        if predicted[k] + _CAUTION * error < best:
            break
        runs.append((fit := follow(grid[k]), grid[k]))
        actual = score(fit.U, fit.V)
        best, error = max(best, actual), max(error, abs(actual - predicted[k]))
    return runs


def _until_worse(follow: Follow, grid: Sequence[Schedule], score: Score) -> tuple[Runs, float]:
    """The score jumps whenever a run takes one more iteration, so patience counts such jumps."""
    runs: Runs = []
    best, on_curve = -np.inf, True
    lengths: set[int] = set()
    for each in grid:
        fit = follow(each)
        runs.append((fit, each))
        on_curve &= _never_rose(fit)
        lengths.add(fit.n_iter)
        if (value := score(fit.U, fit.V)) > best:
            best, lengths = value, set()
        if on_curve and len(lengths) >= _PATIENCE:
            break
    return runs, best


def _never_rose(fit: FitResult) -> bool:
    return bool(np.all(np.diff(fit.objective) <= _ROUNDING * fit.objective[0]))


SEARCHES = {"screened": screened, "patient": patient, "plain": plain}
