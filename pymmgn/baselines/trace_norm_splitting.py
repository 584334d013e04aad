"""TraceNorm's convex problem by Douglas-Rachford splitting, which needs the fewest projections.

Each iteration projects once, as a gradient step does, but then minimises each cell's loss near the
result. So it is not slowed by the wide range of curvatures at low noise or with spiky scores.
"""

from collections import deque
from collections.abc import Callable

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
_RATE_SPAN = 3


def minimise_by_splitting(
    link: Link,
    cells: np.ndarray,
    y: np.ndarray,
    project: Callable[[np.ndarray], np.ndarray],
    X: np.ndarray,
    tol: float,
    max_iter: int,
) -> tuple[np.ndarray, History, StopReason]:
    """Stop when the distance left, extrapolated from the residuals, is below `tol` of `|X|`.

    `cells` are the flat positions in `X` of the answers `y`.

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

    X, t = project(X), X.take(cells)
    history = History(majorize(link, X.take(cells), y, False))
    penalty, normal = penalty_at(*derivatives(t)), np.zeros_like(X)
    residuals: deque[float] = deque(maxlen=_RATE_SPAN + 1)
    for iteration in range(max_iter):
        wanted = X.take(cells) - normal.take(cells)
        for _ in range(_NEWTON_STEPS):
            first, second = derivatives(t)
            new = t - (first + penalty * (t - wanted)) / (second + penalty)
            # The logistic slope has its inflection at zero, and Newton can cycle across it.
            t = np.where(new * t < 0, 0.0, new)
        move = -normal
        move.put(cells, t - X.take(cells))
        if iteration < _ADAPTIVE_ITERATIONS:
            old, penalty = penalty, penalty_at(first, second)
            normal *= old / penalty
        outside = X + _RELAXATION * move + normal
        X = project(outside)
        normal = outside - X
        residuals.append(float(norm(move) / max(float(norm(X)), TINY)))
        rate = (residuals[-1] / (residuals[0] + TINY)) ** (1 / max(len(residuals) - 1, 1))
        left = residuals[-1] / (1 - rate) if rate < 1 else np.inf
        if history.add(majorize(link, X.take(cells), y, False), change=left) < tol:
            return X, history, "tolerance"
    return X, history, "iteration limit"
