"""TraceNorm's convex problem by Douglas-Rachford splitting, which needs the fewest projections.

Each iteration projects once, as a gradient step does, but then minimises each cell's loss near the
result. So it is not slowed by the wide range of curvatures at low noise or with spiky scores.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.linalg import norm

from pymmgn.baselines.common import TINY, History
from pymmgn.core.result import StopReason
from pymmgn.kernels.link_kernels import majorize
from pymmgn.links import Link

_RELAXATION = 1.7
_NEWTON_STEPS = 3
_DIFFERENCE = 1e-4
# These set the penalty, and so the speed but not the solution. It is held fixed in the end, as the
# proof of convergence asks.
_OF_GRADIENT, _OF_CURVATURE, _ADAPTIVE_ITERATIONS = 1.5, 0.6, 100
# The distance left is judged from the last few residuals. Extrapolation shrinks those faster than
# the distance, so no rate is taken to be better than this.
_RATE_SPAN, _BEST_RATE = 3, 0.85
# Extrapolation needs a fixed and nearly linear map: so a short move, and a settled penalty.
_SHORT_MOVE, _SETTLED, _MEMORY = 0.1, 0.1, 4
# On a nearly flat objective, the iterates can be thrown far back and then barely move. That is no
# end, so the objective must be within this factor of its lowest.
_SETBACK = 1.5


class State(NamedTuple):
    """A point of the ball, and the multiplier that keeps it there. It can start another solve."""

    X: np.ndarray
    multiplier: np.ndarray


class _Extrapolation:
    """Anderson's acceleration of a fixed-point iteration. It stops for good if a move grows."""

    def __init__(self) -> None:
        self.failed = False
        self.moves: deque[np.ndarray] = deque(maxlen=_MEMORY)
        self.points: deque[np.ndarray] = deque(maxlen=_MEMORY)

    def forget(self) -> None:
        self.moves.clear()
        self.points.clear()

    def improve(self, point: np.ndarray, move: np.ndarray) -> np.ndarray:
        """The mixture of the last points whose moves cancel best."""
        self.failed |= len(self.moves) > 1 and bool(norm(move) > norm(self.moves[-1]))
        if self.failed:
            self.forget()
            return point
        self.moves.append(move)
        self.points.append(point)
        gram = np.array([[np.vdot(a, b) for a in self.moves] for b in self.moves])
        weights = np.linalg.lstsq(gram, np.ones(len(gram)), rcond=1e-10)[0]
        if not weights.sum() > 0:
            return point
        mixture = np.zeros_like(point)
        for share, each in zip(weights / weights.sum(), self.points, strict=True):
            mixture += share * each
        return mixture


def minimise_by_splitting(
    link: Link,
    cells: np.ndarray,
    y: np.ndarray,
    project: Callable[[np.ndarray], np.ndarray],
    start: State,
    tol: float,
    max_iter: int,
) -> tuple[State, History, StopReason]:
    """Stop when the distance left, extrapolated from the residuals, is below `tol` of `|X|`.

    `cells` are the flat positions in `X` of the answers `y`. The start must lie in the ball.

    References
    ----------
    Eckstein and Bertsekas (1992), "On the Douglas-Rachford splitting method and the proximal point
    algorithm for maximal monotone operators", Mathematical Programming 55.
    """

    def slopes(t: np.ndarray) -> np.ndarray:
        majorize(link, x := t.copy(), y, False)
        return -link.lipschitz * x

    def derivatives(t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        first, gap = slopes(t), _DIFFERENCE * link.sigma
        return first, np.maximum((slopes(t + gap) - first) / gap, 0)

    def penalty_at(first: np.ndarray, second: np.ndarray) -> float:
        steepness = _OF_GRADIENT * norm(first) / (norm(X) + TINY)
        return max(float(min(steepness, _OF_CURVATURE * second.mean())), 1e-12 * link.lipschitz)

    X, t = start.X, start.X.take(cells)
    history = History(majorize(link, X.take(cells), y, False))
    penalty, lowest = penalty_at(*derivatives(t)), history.objective
    normal, extrapolation = start.multiplier / penalty, _Extrapolation()
    residuals: deque[float] = deque(maxlen=_RATE_SPAN + 1)
    reason: StopReason = "iteration limit"
    for iteration in range(max_iter):
        wanted = X.take(cells) - normal.take(cells)
        for _ in range(_NEWTON_STEPS):
            first, second = derivatives(t)
            new = t - (first + penalty * (t - wanted)) / (second + penalty)
            # The logistic slope has its inflection at zero, and Newton can cycle across it.
            t = np.where(new * t < 0, 0.0, new)
        move = -normal
        move.put(cells, t - X.take(cells))
        better = penalty_at(first, second) if iteration < _ADAPTIVE_ITERATIONS else penalty
        if norm(move) < _SHORT_MOVE * norm(X) and abs(better / penalty - 1) < _SETTLED:
            outside = extrapolation.improve(X + _RELAXATION * move + normal, move)
        else:
            extrapolation.forget()
            outside, penalty = X + _RELAXATION * move + normal * (penalty / better), better
        X = project(outside)
        normal = outside - X
        residuals.append(float(norm(move) / max(float(norm(X)), TINY)))
        rate = (residuals[-1] / (residuals[0] + TINY)) ** (1 / max(len(residuals) - 1, 1))
        left = residuals[-1] / (1 - max(rate, _BEST_RATE)) if rate < 1 else np.inf
        objective = majorize(link, X.take(cells), y, False)
        lowest = min(lowest, objective)
        if history.add(objective, change=left) < tol and objective <= _SETBACK * lowest:
            reason = "tolerance"
            break
    return State(X, penalty * normal), history, reason
