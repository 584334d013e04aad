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
from pymmgn.kernels.link_kernels import majorize
from pymmgn.links import Link, make_link
from pymmgn.observations import Observations

_LEADING = 16
_PRECISIONS = {"double": np.float64, "single": np.float32}


def trace_norm(
    Y: Any,
    rank: int | None,
    link: str | Link = "logistic",
    sigma: float = 1.0,
    *,
    alpha: float,
    solver: str = "dense",
    precision: str = "double",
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
    precision : "double" or "single"
        Of the dense solver's projections. "single" halves the time, but cannot meet a `tol` much
        below the default.

    References
    ----------
    Davenport, Plan, van den Berg and Wootters (2014), "1-bit matrix completion", Information and
    Inference 3(3).
    """
    chosen, data = make_link(link, sigma), checked_data(Y)
    alpha = checks.positive_number("alpha", alpha)
    dense = checks.one_of("solver", solver, ("dense", "factored")) == "dense"
    checks.one_of("precision", precision, _PRECISIONS)
    m, n = data.shape
    if dense:
        checks.memory(100.0 * m * n, "TraceNorm's dense solver", 'Use solver="factored".')
    data, start = checked_problem(data, 1 if rank is None else rank, init)
    radius = alpha * sqrt(start[0].shape[1] * m * n)

    def fit(**stop: Any) -> FitResult:
        if dense:
            return solve(data, start, chosen, radius, rank, **stop, precision=precision)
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
    precision: str = "double",
) -> FitResult:
    # Held as its transpose, the matrix lists the observations in the order of its memory.
    cells = data.columns.astype(np.int64) * data.shape[0] + data.rows

    def evaluate(X: np.ndarray) -> tuple[float, np.ndarray]:
        x, gradient = X.take(cells), np.zeros(X.size)
        objective = majorize(link, x, data.values, False)
        gradient[cells] = -link.lipschitz * x
        return objective, gradient.reshape(X.shape)

    X, history, reason = spg.minimise(
        evaluate, lambda X: project(X, radius, precision), start[1] @ start[0].T, tol, max_iter
    )
    wide = len(X) < X.shape[1]
    tall = X.T if wide else X
    values, axes = _right_singular(tall, rank)
    keep = rank or max(1, int(np.sum(values > 1e-6 * values[0])))
    long, short = balanced(triplets(tall @ axes[:, :keep], axes[:, :keep]))
    return history.result((long, short) if wide else (short, long), reason)


def project(X: np.ndarray, radius: float, precision: str = "double") -> np.ndarray:
    """The nearest matrix to `X` with a trace norm of at most `radius`."""
    if len(X) < X.shape[1]:
        return np.ascontiguousarray(project(X.T, radius, precision).T)
    if _upper_bound(X) <= radius:
        return X
    working = X.astype(_PRECISIONS[precision], copy=False)
    values, axes = _right_singular(working)
    if values.sum() <= radius:
        return X
    shifts = (np.cumsum(values) - radius) / np.arange(1, len(values) + 1)
    keep = max(1, int(np.sum(values > shifts)))
    axes = np.ascontiguousarray(axes[:, :keep])
    shrink = (1 - shifts[keep - 1] / values[:keep]).astype(working.dtype)
    return ((working @ axes * shrink) @ axes.T).astype(np.float64, copy=False)


def _upper_bound(X: np.ndarray) -> float:
    """The trace norm of a leading part of `X`, plus the lengths of the columns of the rest."""
    leading = np.linalg.qr(X @ X[:_LEADING].T)[0].T @ X
    rest = np.einsum("ij,ij->j", X, X) - np.einsum("ij,ij->j", leading, leading)
    return float(np.linalg.norm(leading, "nuc") + np.sqrt(np.abs(rest)).sum())


def _right_singular(X: np.ndarray, count: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    # Much cheaper than an SVD. It loses singular values below 1e-8 of the largest (single: 3e-4).
    n = X.shape[1]
    which = {"driver": "evd"} if count is None else {"subset_by_index": (n - count, n - 1)}
    squares, axes = eigh((X.T @ X).T, overwrite_a=True, check_finite=False, **which)
    return np.sqrt(np.maximum(squares[::-1], 0, dtype=np.float64)), axes[:, ::-1]
