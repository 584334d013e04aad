"""Spectral projected gradient, for any smooth function and any set with a projection."""

from collections import deque
from collections.abc import Callable
from math import sqrt

import numpy as np

from pymmgn.baselines.common import History, dot
from pymmgn.core.result import StopReason

_MEMORY = 10
_SUFFICIENCY = 1e-4
_SHORTEST, _LONGEST = 1e-10, 1e9
_MAX_HALVINGS = 40
_AUTHORS_MEMORY, _AUTHORS_TRIALS = 3, 21


def minimise(
    evaluate: Callable[[np.ndarray], tuple[float, np.ndarray]],
    project: Callable[[np.ndarray], np.ndarray],
    x: np.ndarray,
    tol: float,
    max_iter: int,
) -> tuple[np.ndarray, History, StopReason]:
    """Take Barzilai-Borwein steps, with a non-monotone search towards their projections.

    It stops when `|project(x - gradient) - x| <= tol * max(|x|, 1)`. The history's changes are
    lower bounds on that ratio.

    References
    ----------
    Birgin, Martinez and Raydan (2000), "Nonmonotone spectral projected gradient methods on convex
    sets", SIAM Journal on Optimization 10(4), algorithm SPG2.
    """
    x = project(x)
    value, gradient = evaluate(x)
    history, recent, step = History(value), deque([value], _MEMORY), 1.0
    for _ in range(max_iter):
        d = project(x - step * gradient) - x
        square, size = dot(d, d), max(sqrt(dot(x, x)), 1.0)
        # `|d|` grows with the step and `|d| / step` falls. So `d` brackets the stop rule's move,
        # which then seldom needs a projection of its own.
        low, high = sorted((sqrt(square) / size, sqrt(square) / size / step))
        if low <= tol < high:
            low = float(np.linalg.norm(project(x - gradient) - x)) / size
        if low <= tol:
            history.add(value, 0.0, 0, low)
            return x, history, "tolerance"
        slope, share = dot(gradient, d), 1.0
        for halvings in range(_MAX_HALVINGS + 1):  # noqa: B007
            moved = x + share * d
            value, new_gradient = evaluate(moved)
            if value <= max(recent) + _SUFFICIENCY * share * slope:
                break
            share /= 2
        else:
            return x, history, "no descent"
        history.add(value, share * step, halvings, low)
        recent.append(value)
        curvature = dot(new_gradient, d) - slope
        step = share * square / curvature if curvature > 0 else 2 * step
        x, gradient, step = moved, new_gradient, min(max(step, _SHORTEST), _LONGEST)
    return x, history, "iteration limit"


def minimise_as_authors(
    evaluate: Callable[[np.ndarray], tuple[float, np.ndarray]],
    project: Callable[[np.ndarray], np.ndarray],
    x: np.ndarray,
    tol: float,
    max_iter: int,
    haste: float = 0.0,
) -> tuple[np.ndarray, History, StopReason]:
    """The form in the 1BMC toolbox, which returns its best point.

    No step is shorter than 1 before its projection `d`, and the search interpolates. It stops when
    `|d| < tol * max(|x|, 1)`, or rounding leaves `d` no descent. The toolbox's last few retries,
    which move the result by about 1e-8, are left out.

    On a flat objective it creeps on at its longest step until `max_iter`. With `haste`, one step
    may stand for several of those, up to that share of the iterations so far, and counts as many.
    """
    x = best = project(x)
    value, gradient = evaluate(x)
    history, recent, step = History(value, rounded=True), deque([value], _AUTHORS_MEMORY), 1.0
    lowest, spent = value, 0.0
    while spent < max_iter:
        d = project(x - step * gradient) - x
        slope, square, share = dot(gradient, d), dot(d, d), 1.0
        change = sqrt(square / max(dot(x, x), 1.0))
        if change < tol or slope >= 0:
            return best, history, "tolerance" if change < tol else "no descent"
        for backtracks in range(_AUTHORS_TRIALS):  # noqa: B007
            moved = x + share * d
            new_value, new_gradient = evaluate(moved)
            if new_value < max(recent) + _SUFFICIENCY * share * slope:
                break
            vertex = np.divide(-slope * share**2, 2 * (new_value - value - share * slope))
            share = vertex if 0.1 <= vertex <= 0.9 * share else share / 2
        else:
            return best, history, "no descent"
        history.add(new_value, share * step, backtracks, change)
        recent.append(new_value)
        curvature = dot(new_gradient - gradient, d)
        spent += max(1.0, share * step / _LONGEST)
        longest = _LONGEST * max(1.0, min(haste * spent, max_iter - spent))
        step = min(max(share * square / curvature, 1.0), longest) if curvature > 0 else longest
        x, value, gradient = moved, new_value, new_gradient
        if value < lowest:
            best, lowest = x, value
    return best, history, "iteration limit"
