"""What the comparison methods share: argument checks, the objective, and the history.

Each method has a public function, which checks its arguments and warns, and a `solve`, which does
neither. Where `authors` is true, a method follows the program that the MMGN paper ran.
"""

import math
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator, svds

from pymmgn import checks
from pymmgn.core.engines import make_engine
from pymmgn.core.problem import Point, Problem
from pymmgn.core.result import FitResult, StopReason
from pymmgn.core.start import Factors, checked_start, svd_start
from pymmgn.errors import ConvergenceWarning, InputError, NumericalError
from pymmgn.io.infer.sources import as_observations
from pymmgn.kernels.low_rank import LowRank, Triplets
from pymmgn.kernels.threads import serial_blas
from pymmgn.links import Link
from pymmgn.observations import Observations

TINY = np.finfo(np.float64).tiny
OVERFLOW = "The scores overflowed. Use a larger sigma or a smaller start."
# Up to this side, a dense SVD is quicker than an iterative one.
_SMALL_SIDE = 100
_CELLS_PER_BLOCK = 1 << 16
_DEADLINE = ContextVar("deadline", default=math.inf)


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Raise `TimeoutError` at the first iteration that ends after this much CPU time."""
    token = _DEADLINE.set(time.thread_time() + seconds)
    try:
        yield
    finally:
        _DEADLINE.reset(token)


@dataclass(frozen=True)
class RidgeProblem(Problem):
    """The objective plus `ridge / 2 * (|U|_F^2 + |V|_F^2)`."""

    ridge: float = 0.0

    def at(self, Z: np.ndarray) -> Point:
        point = super().at(Z)
        return point._replace(objective=point.objective + 0.5 * self.ridge * dot(Z, Z))

    def gradient(self, point: Point) -> np.ndarray:
        return super().gradient(point) + self.ridge * point.Z


def make_problem(
    data: Observations, link: Link, ridge: float = 0.0, rounded: bool = False
) -> Problem:
    parts = make_engine("auto", data), data.shape[0], link, rounded
    return RidgeProblem(*parts, ridge) if ridge else Problem(*parts)


class History:
    """The record of a solver's iterations, from its objective at the start.

    With `rounded`, an objective that is not finite is no error: the authors' programs carry on.
    """

    def __init__(self, objective: float, rounded: bool = False) -> None:
        self.objective, self.rounded = objective, rounded
        self.steps: list[tuple[float, float, float, int]] = []

    def add(
        self, objective: float, step: float = 1.0, backtracks: int = 0, change: float | None = None
    ) -> float:
        """Record an iteration, and return `change`: by default, the objective's relative change."""
        if time.thread_time() > _DEADLINE.get():
            raise TimeoutError
        if change is None:
            change = abs(objective - self.objective) / (abs(self.objective) + TINY)
        self.objective = objective
        self.steps.append((objective, change, step, backtracks))
        return change

    def result(self, factors: Factors, reason: StopReason) -> FitResult:
        if not self.steps:
            self.add(self.objective, step=0.0, change=0.0)
        finite = all(np.isfinite(factor).all() for factor in factors)
        if not (finite and (self.rounded or np.isfinite(self.objective))):
            raise NumericalError(OVERFLOW)
        objective, changes, step_sizes, backtracks = map(np.array, zip(*self.steps, strict=True))
        return FitResult(*factors, objective, changes, step_sizes, backtracks, reason)


def dot(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.vdot(a, b))


def triplets(U: np.ndarray, V: np.ndarray) -> Triplets:
    """The SVD of `U V'`, without the product."""
    (left, a), (right, b) = np.linalg.qr(U), np.linalg.qr(V)
    if not np.isfinite(core := a @ b.T).all():
        raise NumericalError(OVERFLOW)
    u, s, vt = np.linalg.svd(core, full_matrices=False)
    return Triplets(left @ u, s, right @ vt.T)


def leading_triplets(low_rank: LowRank, sparse: sp.csc_array, rank: int) -> Triplets:
    """The truncated SVD of `low_rank + sparse`, to working precision."""
    if min(sparse.shape) <= max(_SMALL_SIDE, 4 * rank):
        u, s, vt = np.linalg.svd(low_rank.left @ low_rank.right.T + sparse, full_matrices=False)
    else:
        product = aslinearoperator(low_rank.left) @ aslinearoperator(low_rank.right.T)
        u, s, vt = svds(product + aslinearoperator(sparse), rank, rng=0)
    order = np.argsort(-s, kind="stable")[:rank]
    return Triplets(u[:, order], s[order], vt[order].T)


def balanced(svd: Triplets, rank: int | None = None) -> Factors:
    """The leading `rank` triplets as two factors of equal norm."""
    root = np.sqrt(svd.s[:rank])
    return svd.U[:, :rank] * root, svd.V[:, :rank] * root


def score_range(U: np.ndarray, V: np.ndarray) -> tuple[float, float]:
    """The least and the largest entry of `U V'`, which is formed a block at a time."""
    height = max(1, _CELLS_PER_BLOCK // len(V))
    blocks = (np.dot(U[i : i + height], V.T) for i in range(0, len(U), height))
    ends = np.array([(block.min(), block.max()) for block in blocks])
    return float(ends.min()), float(ends.max())


def cut(fit: FitResult, rank: int | None) -> FitResult:
    U, V = balanced(triplets(fit.U, fit.V), rank)
    return replace(fit, U=U, V=V)


def is_authors(variant: str) -> bool:
    return checks.one_of("variant", variant, ("pymmgn", "authors")) == "authors"


def checked_data(Y: Any) -> Observations:
    data = as_observations(Y)
    if data.weights is not None:
        raise InputError("The comparison methods have no weights; use OneBitCompletion.")
    return data


def checked_problem(Y: Any, rank: int, init: Factors | None) -> tuple[Observations, Factors]:
    """The data and the start, which is by default the truncated SVD."""
    data = checked_data(Y)
    rank = checks.rank(rank, data.shape)
    if init is None:
        return data, svd_start(data, rank)
    start = checked_start(init, data.shape, rank)
    if not (start[0].any() or start[1].any()):
        raise InputError("The start is all zeros. Leave out init to start from the SVD.")
    return data, start


def run(name: str, solve: Callable[..., FitResult], tol: float, max_iter: int) -> FitResult:
    """Call `solve` with its stop rule checked, and warn if it ends at its limit."""
    tol = checks.positive_number("tol", tol, or_zero=True)
    max_iter = checks.whole_number("max_iter", max_iter)
    with serial_blas, np.errstate(all="ignore"):  # `History.result` reports overflow.
        fit = solve(tol=tol, max_iter=max_iter)
    if not fit.converged:
        warnings.warn(
            f"{name} stopped at its limit of {max_iter} iterations, before meeting tol={tol:g}. "
            "Raise max_iter or tol.",
            ConvergenceWarning,
            stacklevel=3,
        )
    return fit
