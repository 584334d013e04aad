"""1BitTC as the MMGN paper ran it: majorization within a bound, on `A diag(c) B'`.

The program factors a tensor of identical slices, which comes down to this. `A` and `B` have unit
columns, and the scores are in units of sigma.
"""

from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.optimize import brentq, fminbound

from pymmgn.baselines.common import TINY, History, leading_triplets, make_problem, score_range
from pymmgn.core.result import FitResult
from pymmgn.core.start import Factors
from pymmgn.kernels.low_rank import LowRank
from pymmgn.links import Logistic
from pymmgn.observations import Observations

_GRID = np.linspace(-1e-4, 1, 101)
# R's default for roots and minima. It leaves a run just inside the bound, not on it.
_COARSE = float(np.finfo(np.float64).eps) ** 0.25
_RANDOM_STARTS = 3
_START_SWEEPS = 25


class Parts(NamedTuple):
    A: np.ndarray
    B: np.ndarray
    c: np.ndarray

    @classmethod
    def of(cls, U: np.ndarray, V: np.ndarray, c: np.ndarray | float = 1.0) -> "Parts":
        """With the lengths of the columns moved into `c`."""
        a, b = (np.linalg.norm(factor, axis=0) + TINY for factor in (U, V))
        return cls(U / a, V / b, c * a * b)

    @property
    def factors(self) -> Factors:
        root = np.sqrt(np.abs(self.c))
        return self.A * np.copysign(root, self.c), self.B * root

    def within(self, bound: float) -> "Parts":
        largest = np.abs(score_range(*self.factors)).max()
        return self._replace(c=self.c * bound / max(largest, bound))


def starts(data: Observations, rank: int, bound: float, rng: np.random.Generator) -> list[Parts]:
    """The SVD of the answers, with their mean in the gaps; then decompositions begun at random."""
    (m, n), mean = data.shape, data.values.mean()
    filled = LowRank(np.full((m, 1), mean), np.ones((n, 1))), data.to_sparse(data.values - mean)
    svd = leading_triplets(*filled, rank)
    found = [Parts(svd.U, svd.V, svd.s)]
    for _ in range(_RANDOM_STARTS):
        parts = Parts.of(rng.standard_normal((m, rank)), rng.standard_normal((n, rank)))
        for _ in range(_START_SWEEPS):
            parts = _sweep(parts, *filled)
        found.append(parts._replace(c=bound * parts.c))
    return found


def solve_majorized(
    data: Observations, begun: list[Parts], bound: float, tol: float, max_iter: int
) -> FitResult:
    """The first run whose path has the best likelihood."""
    runs = [_descend(data, start.within(bound), bound, tol, max_iter) for start in begun]
    return min(runs, key=lambda run: run[0])[1]


def _descend(
    data: Observations, parts: Parts, bound: float, tol: float, max_iter: int
) -> tuple[float, FitResult]:
    problem = make_problem(data, Logistic(1.0))
    point = problem.at(np.vstack(parts.factors))
    history, lowest = History(point.objective), point.objective
    for iteration in range(max_iter):
        new, position = _sweep(parts, LowRank(*parts.factors), data.to_sparse(point.x)), 1.0
        if np.abs(score_range(*new.factors)).max() > bound:
            position, new = _retreat(
                parts, new, bound, lambda p: problem.at(np.vstack(p.factors)).objective
            )
        parts, point = new, problem.at(np.vstack(new.factors))
        lowest = min(lowest, point.objective)
        if history.add(point.objective, position) < tol and iteration:
            return lowest, history.result(parts.factors, "tolerance")
    return lowest, history.result(parts.factors, "iteration limit")


def _sweep(parts: Parts, low_rank: LowRank, sparse: sp.csc_array) -> Parts:
    """Fit `A`, then `B`, then `c` to `low_rank + sparse` by least squares."""

    def regress(products: np.ndarray, fixed: np.ndarray) -> np.ndarray:
        fitted = np.linalg.lstsq(fixed.T @ fixed, products.T)[0].T
        return fitted * np.copysign(1, parts.c) / (np.linalg.norm(fitted, axis=0) + TINY)

    A = regress(low_rank.left @ (low_rank.right.T @ parts.B) + sparse @ parts.B, parts.B)
    products = low_rank.right @ (low_rank.left.T @ A) + sparse.T @ A
    B = regress(products, A)
    return Parts(A, B, np.linalg.lstsq((A.T @ A) * (B.T @ B), (products * B).sum(axis=0))[0])


def _retreat(
    old: Parts, new: Parts, bound: float, objective: Callable[[Parts], float]
) -> tuple[float, Parts]:
    """The best position on the line from `old` to `new`, before it first crosses the bound."""

    def between(position: float) -> Parts:
        return Parts.of(*(a + position * (b - a) for a, b in zip(old, new, strict=True)))

    extremes = cache(lambda position: score_range(*between(position).factors))
    crossing = min(
        _first_root(lambda position: extremes(position)[1] - bound),
        _first_root(lambda position: extremes(position)[0] + bound),
    )
    if crossing <= 0:
        return 0.0, old
    best = fminbound(lambda p: objective(between(p)), _GRID[0], crossing, xtol=_COARSE)
    return max(float(best), 0.0), between(max(float(best), 0.0))


def _first_root(function: Callable[[float], float]) -> float:
    """Zero if there is none, so the run stays where it is unless both sides cross."""
    for left, right in pairwise(_GRID):
        if function(left) * function(right) <= 0:
            return float(brentq(function, left, right, xtol=_COARSE))
    return 0.0
