"""TraceNorm's convex problem, solved in factors so that nothing m x n is formed.

The trace norm of `X` is the least `(|U|_F^2 + |V|_F^2) / 2` with `U V' = X`, so the ball becomes a
Euclidean one. A stationary point solves the convex problem if no singular value of the gradient
`G` exceeds the multiplier `-<G, X> / radius`. Directions that do exceed it join the factors.
"""

from functools import partial
from math import sqrt

import numpy as np
from scipy.optimize import brentq

from pymmgn.baselines import spg
from pymmgn.baselines.common import balanced, dot, triplets
from pymmgn.core.result import FitResult
from pymmgn.core.start import Factors
from pymmgn.kernels.link_kernels import majorize
from pymmgn.kernels.pattern import Pattern
from pymmgn.links import Link
from pymmgn.observations import Observations

_FEWEST_TRIED = 16
_POWER_PASSES = 5
_ITERATIONS_PER_WIDTH = 25
_NEGLIGIBLE = 1e-6


def solve_factored(
    data: Observations, start: Factors, link: Link, radius: float, tol: float, max_iter: int
) -> FitResult:
    """The uncut solution. `max_iter` counts the iterations at all widths together."""
    pattern, m, rng = Pattern(data), data.shape[0], np.random.default_rng(0)
    # The solver works on `W = stretch * Z`, which evens out the curvature of busy and idle rows.
    counts = np.bincount(np.concatenate([data.rows, m + data.columns]), minlength=sum(data.shape))
    curvature = 1 + counts / counts.mean()
    stretch = np.sqrt(curvature)[:, None]
    # A unit step is short on the whole matrix but far too long on factors. With the objective
    # scaled to make up for that, `tol` means much the same in both solvers.
    scale = max(1.0, link.lipschitz * counts.mean()) ** -0.5

    def derivatives(Z: np.ndarray) -> tuple[float, np.ndarray]:
        x = pattern.sample(Z[:m], Z[m:])
        return majorize(link, x, data.values, False), -link.lipschitz * x

    def evaluate(W: np.ndarray) -> tuple[float, np.ndarray]:
        Z = W / stretch
        objective, G = derivatives(Z)
        parts = pattern.times(G, Z[m:], transpose=False), pattern.times(G, Z[:m], transpose=True)
        return scale * objective, np.vstack(parts) * (scale / stretch)

    Z = np.vstack(start)
    steps: list[tuple[float, float, float, int]] = []
    project = partial(_project, curvature=curvature, limit=2 * radius)
    while True:
        budget = min(_ITERATIONS_PER_WIDTH, max_iter - len(steps))
        W, history, reason = spg.minimise(evaluate, project, Z * stretch, tol, budget)
        steps += [(step[0] / scale, *step[1:]) for step in history.steps]
        svd = triplets(*np.split(W / stretch, [m]))
        rank = max(1, int(np.sum(svd.s > _NEGLIGIBLE * svd.s[0])))
        Z = np.vstack(balanced(svd, rank))
        G = derivatives(Z)[1]
        multiplier = max(-dot(G, pattern.sample(Z[:m], Z[m:])) / radius, 0.0)
        left, values, right = _outside(pattern, G, svd.U[:, :rank], svd.V[:, :rank], rng)
        joining = values > multiplier * (1 + tol) + _NEGLIGIBLE
        if reason != "iteration limit" and not joining.any():
            break
        if len(steps) >= max_iter:
            reason = "iteration limit"
            break
        # The length that the majorization would give each direction by itself.
        size = np.sqrt((values[joining] - multiplier) / link.lipschitz)
        Z = np.hstack([Z, np.vstack([-left[:, joining], right[:, joining]]) * size])
    history.steps, history.objective = steps, steps[-1][0] if steps else history.objective / scale
    return history.result((Z[:m], Z[m:]), reason)


def _project(W: np.ndarray, curvature: np.ndarray, limit: float) -> np.ndarray:
    """The nearest point with `sum(|row|^2 / curvature) <= limit`."""
    squares = np.einsum("ij,ij->i", W, W) * curvature

    def excess(mu: float) -> float:
        return float(np.sum(squares / (curvature + mu) ** 2)) - limit

    if not 0 < excess(0) < np.inf:
        return W
    mu = brentq(excess, 0, 2 * sqrt(squares.sum() / limit), xtol=1e-15)
    return W * (curvature / (curvature + mu))[:, None]


def _outside(
    pattern: Pattern, G: np.ndarray, U: np.ndarray, V: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The leading singular triplets of `G` outside the spans of orthonormal `U` and `V`."""
    width = min(max(_FEWEST_TRIED, U.shape[1] // 2), min(pattern.shape) - U.shape[1])
    right = rng.standard_normal((len(V), width))
    if width == 0:
        return U[:, :0], np.empty(0), right
    for _ in range(_POWER_PASSES):
        left = pattern.times(G, right, transpose=False)
        left = np.linalg.qr(left - U @ (U.T @ left))[0]
        right = pattern.times(G, left, transpose=True)
        right -= V @ (V.T @ right)
    right, values, turn = np.linalg.svd(right, full_matrices=False)
    return left @ turn.T, values, right
