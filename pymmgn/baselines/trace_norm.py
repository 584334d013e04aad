"""Maximum likelihood in a ball of the trace norm: the paper's TraceNorm."""

from dataclasses import replace
from math import sqrt
from typing import Any

import numpy as np
from scipy.linalg import eigh

from pymmgn import checks
from pymmgn.baselines import spg
from pymmgn.baselines.common import balanced, checked_data, checked_problem, run, triplets
from pymmgn.baselines.trace_norm_factored import solve_factored
from pymmgn.core.result import FitResult
from pymmgn.core.start import Factors
from pymmgn.engines.link_kernels import majorize
from pymmgn.links import Link, make_link
from pymmgn.observations import Observations


def trace_norm(
    Y: Any,
    rank: int | None,
    link: str | Link = "logistic",
    sigma: float = 1.0,
    *,
    alpha: float,
    solver: str = "dense",
    init: Factors | None = None,
    tol: float = 1e-3,
    max_iter: int = 1000,
) -> FitResult:
    """Minimise MMGN's objective over all matrices of trace norm at most `alpha sqrt(rank m n)`.

    The solution of this convex problem is then cut to `rank`; the histories describe it before the
    cut. Spectral projected gradient stops when a projected gradient step of length 1 would move
    the iterate by less than `tol` of its norm.

    Parameters
    ----------
    rank : int or None
        With None, the radius is `alpha sqrt(m n)` and nothing is cut.
    alpha : float
        A bound on the magnitude of the true scores.
    solver : "dense" or "factored"
        "dense" iterates on the whole matrix, as the paper does. "factored" solves the same problem
        in factors that widen as needed, and suits large sparse data.

    References
    ----------
    Davenport, Plan, van den Berg and Wootters (2014), "1-bit matrix completion", Information and
    Inference 3(3).
    """
    chosen, data = make_link(link, sigma), checked_data(Y)
    alpha = checks.positive_number("alpha", alpha)
    dense = checks.one_of("solver", solver, ("dense", "factored")) == "dense"
    m, n = data.shape
    if dense:
        checks.memory(100.0 * m * n, "TraceNorm's dense solver", 'Use solver="factored".')
    data, start = checked_problem(data, 1 if rank is None else rank, init)
    radius = alpha * sqrt(start[0].shape[1] * m * n)

    def fit(**stop: Any) -> FitResult:
        if dense:
            return solve(data, start, chosen, radius, rank, **stop)
        whole = solve_factored(data, start, chosen, radius, **stop)
        U, V = balanced(triplets(whole.U, whole.V), rank)
        return replace(whole, U=U, V=V)

    return run("TraceNorm", fit, tol, max_iter)


def solve(
    data: Observations,
    start: Factors,
    link: Link,
    radius: float,
    rank: int | None,
    tol: float,
    max_iter: int,
) -> FitResult:
    # Held as its transpose, the matrix lists the observations in the order of its memory.
    cells = data.columns.astype(np.int64) * data.shape[0] + data.rows

    def evaluate(X: np.ndarray) -> tuple[float, np.ndarray]:
        x, gradient = X.take(cells), np.zeros(X.size)
        objective = majorize(link, x, data.values, False)
        gradient[cells] = -link.lipschitz * x
        return objective, gradient.reshape(X.shape)

    X, history, reason = spg.minimise(
        evaluate, lambda X: project(X, radius), start[1] @ start[0].T, tol, max_iter
    )
    wide = len(X) < X.shape[1]
    tall = X.T if wide else X
    values, axes = _right_singular(tall)
    keep = rank or max(1, int(np.sum(values > 1e-6 * values[0])))
    long, short = balanced(triplets(tall @ axes[:, :keep], axes[:, :keep]))
    return history.result((long, short) if wide else (short, long), reason)


def project(X: np.ndarray, radius: float) -> np.ndarray:
    """The nearest matrix to `X` with a trace norm of at most `radius`."""
    if len(X) < X.shape[1]:
        return np.ascontiguousarray(project(X.T, radius).T)
    values, axes = _right_singular(X)
    if values.sum() <= radius:
        return X
    shifts = (np.cumsum(values) - radius) / np.arange(1, len(values) + 1)
    keep = max(1, int(np.sum(values > shifts)))
    axes = np.ascontiguousarray(axes[:, :keep])
    return (X @ axes * (1 - shifts[keep - 1] / values[:keep])) @ axes.T


def _right_singular(X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # Much cheaper than an SVD. It loses only singular values below 1e-8 of the largest.
    squares, axes = eigh((X.T @ X).T, driver="evd", overwrite_a=True, check_finite=False)
    return np.sqrt(np.maximum(squares[::-1], 0)), axes[:, ::-1]
