"""Maximum likelihood in a ball of the trace norm: the paper's TraceNorm."""

from functools import partial
from math import sqrt
from typing import Any

import numpy as np
from scipy.linalg import eigh

from pymmgn import checks
from pymmgn.baselines import common, spg
from pymmgn.baselines.common import balanced, checked_data, checked_problem, run, triplets
from pymmgn.baselines.trace_norm_factored import solve_factored
from pymmgn.baselines.trace_norm_splitting import State, minimise_by_splitting
from pymmgn.core.result import FitResult
from pymmgn.core.start import Factors
from pymmgn.errors import InputError, NumericalError
from pymmgn.kernels.link_kernels import majorize
from pymmgn.links import Link, make_link
from pymmgn.observations import Observations

AUTHORS_TOL = 1e-9
_LEADING = 16
# Below this many sigmas, `1 - F` has all but its last few digits.
_ROUNDING_MATTERS = 3.0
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
    tol: float | None = None,
    max_iter: int | None = None,
    cut: bool = True,
    variant: str = "pymmgn",
) -> FitResult:
    """Minimise MMGN's objective over all matrices of trace norm at most ``alpha sqrt(rank m n)``.

    The solution of this convex problem is then cut to `rank`.

    Parameters
    ----------
    Y : array, masked array, sparse matrix, DataFrame or Observations
        The answers, as for `pymmgn.mmgn`.
    rank : int or None
        The rank of the estimate. With None, the radius is ``alpha sqrt(m n)`` and nothing is cut.
    link : "logistic", "probit" or Link
        The distribution function.
    sigma : float
        The scale of a named link.
    alpha : float
        A bound on the magnitude of the true scores.
    solver : "dense", "splitting" or "factored"
        "dense" is spectral projected gradient on the whole matrix, as in the paper. "splitting"
        reaches the same solution in fewer projections. "factored" reaches it in factors that widen
        as needed, and suits large sparse data.
    precision : "double" or "single"
        Of the projections of whole matrices. "single" halves the time, but cannot meet a `tol` much
        below 1e-4.
    init : (U0, V0), optional
        The start. By default, the truncated SVD of `Y`.
    tol : float, optional
        Stop when a projected gradient step would move the iterate by less than this share of its
        norm; by default 1e-3. The authors' program runs until rounding stops it, or to 1e-9, and
        that is the default for "authors". A larger value ends the same iterates sooner. With
        "splitting", it bounds an estimate of the relative distance to the solution.
    max_iter : int, optional
        By default 1000, or 10,000 for "authors". Reaching it gives a `ConvergenceWarning`.
    cut : bool
        Whether to cut the solution to `rank`.
    variant : "pymmgn" or "authors"
        "authors" follows the 1BMC toolbox as the MMGN paper ran it, on the objective rounded as in
        `Link.loss`. Both variants approach the same solution.

    Returns
    -------
    FitResult
        Its histories describe the iterates before the cut.

    References
    ----------
    Davenport, Plan, van den Berg and Wootters (2014), "1-bit matrix completion", Information and
    Inference 3(3).

    Examples
    --------
    >>> from pymmgn import baselines, simulate_non_spiky
    >>> truth = simulate_non_spiky(60, 50, 1, rho=0.9, sigma=0.2, seed=0)
    >>> fit = baselines.trace_norm(truth.Y, 1, sigma=0.2, alpha=1.0)
    >>> fit.U.shape, fit.V.shape, fit.stop_reason
    ((60, 1), (50, 1), 'tolerance')
    """
    chosen, data = make_link(link, sigma), checked_data(Y)
    alpha = checks.positive_number("alpha", alpha)
    dense = checks.one_of("solver", solver, ("dense", "splitting", "factored")) != "factored"
    checks.one_of("precision", precision, _PRECISIONS)
    if (authors := common.is_authors(variant)) and solver != "dense":
        raise InputError(
            f"The authors' TraceNorm has the dense solver. Leave out variant to use {solver!r}, "
            "which solves the same convex problem."
        )
    if tol is None:
        tol = AUTHORS_TOL if authors else 1e-3
    if max_iter is None:
        max_iter = 10_000 if authors else 1000
    m, n = data.shape
    if dense:
        checks.memory(100.0 * m * n, "TraceNorm's dense solver", 'Use solver="factored".')
    data, start = checked_problem(data, 1 if rank is None else rank, init)
    radius = alpha * sqrt(start[0].shape[1] * m * n)
    kept = rank if cut else None

    def fit(tol: float, max_iter: int) -> FitResult:
        if dense:
            method = "authors" if authors else solver
            return solve(data, start, chosen, radius, kept, tol, max_iter, precision, method)
        return common.cut(solve_factored(data, start, chosen, radius, tol, max_iter), kept)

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
    method: str = "dense",
    haste: float = 0.0,
) -> FitResult:
    cells, authors = flat_cells(data), method == "authors"
    subtracted = (data.values < 0) & authors  # The authors' gradient divides by `1 - F` here.

    def evaluate(X: np.ndarray) -> tuple[float, np.ndarray]:
        x, gradient = X.take(cells), np.zeros(X.size)
        far = np.flatnonzero((x > _ROUNDING_MATTERS * link.sigma) & subtracted)
        z = x[far] / link.sigma
        objective = majorize(link, x, data.values, authors)
        gradient[cells] = -link.lipschitz * x
        gradient[cells[far]] = link.unit_pdf(z) / (link.sigma * (1 - link.unit_cdf(z)))
        return objective, gradient.reshape(X.shape)

    onto_ball, X = partial(project, radius=radius, precision=precision), start[1] @ start[0].T
    if method == "splitting":
        cold = State(onto_ball(X), np.zeros_like(X))
        (X, _), history, reason = minimise_by_splitting(
            link, cells, data.values, onto_ball, cold, tol, max_iter
        )
    else:
        problem = evaluate, onto_ball, X, tol, max_iter
        X, history, reason = (
            spg.minimise_as_authors(*problem, haste) if authors else spg.minimise(*problem)
        )
    return history.result(factors_of(X, rank, 1e-12 if authors else 1e-6), reason)


def flat_cells(data: Observations) -> np.ndarray:
    """The answers' positions in the transposed matrix, whose memory holds them in their order."""
    return data.columns.astype(np.int64) * data.shape[0] + data.rows


def factors_of(X: np.ndarray, rank: int | None, negligible: float = 1e-6) -> Factors:
    """The factors of `X'`, cut to `rank`, or else to the singular values that matter."""
    wide = len(X) < X.shape[1]
    tall = X.T if wide else X
    if rank is None:
        _, values, rows = np.linalg.svd(tall, full_matrices=False)
        axes = rows[: max(1, int(np.sum(values > negligible * values[0])))].T
    else:
        axes = _right_singular(tall, rank)[1]
    long, short = balanced(triplets(tall @ axes, axes))
    return (long, short) if wide else (short, long)


def project(X: np.ndarray, radius: float, precision: str = "double") -> np.ndarray:
    """The nearest matrix to `X` with a trace norm of at most `radius`."""
    if len(X) < X.shape[1]:
        return np.ascontiguousarray(project(X.T, radius, precision).T)
    if not np.isfinite(X).all():
        raise NumericalError(common.OVERFLOW)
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
