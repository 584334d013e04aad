"""What the comparison methods share: argument checks, the objective, and the history.

Each method has a public function, which checks its arguments and warns, and a `solve(data, start,
link, ...)`, which does neither and so fits `core.rank.search_ranks`.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pymmgn import checks
from pymmgn.core.engines import make_engine
from pymmgn.core.problem import Point, Problem
from pymmgn.core.result import FitResult, StopReason
from pymmgn.core.start import Factors, checked_start, svd_start
from pymmgn.errors import ConvergenceWarning, InputError, NumericalError
from pymmgn.io.infer.sources import as_observations
from pymmgn.kernels.low_rank import Triplets
from pymmgn.kernels.threads import serial_blas
from pymmgn.links import Link
from pymmgn.observations import Observations

TINY = np.finfo(np.float64).tiny


@dataclass(frozen=True)
class RidgeProblem(Problem):
    """The objective plus `ridge / 2 * (|U|_F^2 + |V|_F^2)`."""

    ridge: float = 0.0

    def at(self, Z: np.ndarray) -> Point:
        point = super().at(Z)
        return point._replace(objective=point.objective + 0.5 * self.ridge * dot(Z, Z))

    def gradient(self, point: Point) -> np.ndarray:
        return super().gradient(point) + self.ridge * point.Z


def make_problem(data: Observations, link: Link, ridge: float = 0.0) -> Problem:
    engine, m = make_engine("auto", data), data.shape[0]
    return RidgeProblem(engine, m, link, ridge=ridge) if ridge else Problem(engine, m, link)


class History:
    """The record of a solver's iterations, from its objective at the start."""

    def __init__(self, objective: float) -> None:
        self.objective = objective
        self.steps: list[tuple[float, float, float, int]] = []

    def add(
        self, objective: float, step: float = 1.0, backtracks: int = 0, change: float | None = None
    ) -> float:
        """Record an iteration, and return `change`: by default, the objective's relative change."""
        if change is None:
            change = abs(objective - self.objective) / (abs(self.objective) + TINY)
        self.objective = objective
        self.steps.append((objective, change, step, backtracks))
        return change

    def result(self, factors: Factors, reason: StopReason) -> FitResult:
        if not self.steps:
            self.add(self.objective, step=0.0)
        if not (np.isfinite(self.objective) and all(np.isfinite(f).all() for f in factors)):
            raise NumericalError("The scores overflowed. Use a larger sigma or a smaller start.")
        objective, changes, step_sizes, backtracks = map(np.array, zip(*self.steps, strict=True))
        return FitResult(*factors, objective, changes, step_sizes, backtracks, reason)


def dot(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.vdot(a, b))


def triplets(U: np.ndarray, V: np.ndarray) -> Triplets:
    """The SVD of `U V'`, without the product."""
    (left, a), (right, b) = np.linalg.qr(U), np.linalg.qr(V)
    u, s, vt = np.linalg.svd(a @ b.T, full_matrices=False)
    return Triplets(left @ u, s, right @ vt.T)


def balanced(svd: Triplets, rank: int | None = None) -> Factors:
    """The leading `rank` triplets as two factors of equal norm."""
    root = np.sqrt(svd.s[:rank])
    return svd.U[:, :rank] * root, svd.V[:, :rank] * root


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
