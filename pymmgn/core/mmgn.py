"""The public door to MMGN at a given rank."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from pymmgn import checks
from pymmgn.core.engines import ENGINES, make_engine
from pymmgn.core.loop import Callback, Settings, iterate
from pymmgn.core.problem import Problem
from pymmgn.core.result import FitResult
from pymmgn.core.signs import as_signs
from pymmgn.core.start import Factors, checked_start, svd_start
from pymmgn.core.variants import Variant, make_variant
from pymmgn.errors import ConvergenceWarning, InputError
from pymmgn.kernels.threads import serial_blas
from pymmgn.links import Link, make_link
from pymmgn.observations import Observations


def mmgn(
    Y: Any,
    rank: int,
    link: str | Link = "logistic",
    sigma: float = 1.0,
    variant: str | Variant = "paper",
    init: Factors | None = None,
    tol: float = 1e-4,
    max_iter: int | None = None,
    alpha0: float = 1.0,
    stopping: str = "objective",
    engine: str = "auto",
    callback: Callback | None = None,
) -> FitResult:
    """Fit a low-rank matrix of scores to yes/no answers by maximum likelihood.

    Minimises `-sum log F(y_ij (U V')_ij)` over the observed entries. Each iteration majorizes
    that by a least-squares problem and takes one Gauss-Newton step on it.

    Parameters
    ----------
    Y : array, masked array, sparse matrix, DataFrame or Observations
        The answers. In a dense -1/0/+1 matrix, 0 is missing.
    rank : int
    link : "logistic", "probit" or Link
        The distribution function `F`.
    sigma : float
        The scale of a named link. A `Link` carries its own.
    variant : "paper", "r", "matlab" or Variant
        The algorithm as published, or as one of the authors' programs runs it, quirks included.
    init : (U0, V0), optional
        The start. By default, the truncated SVD of `Y`.
    tol : float
        Stop after the first iteration whose relative change is below this.
    max_iter : int, optional
        By default 100 for "matlab", else 500. Reaching it gives a `ConvergenceWarning`.
    alpha0 : float
        The first step length that the line search tries.
    stopping : "objective" or "estimate"
        Measure the relative change in the objective, or the relative squared change in `U V'`.
    engine : "auto", "numba" or "numpy"
        "numpy" is the plain mirror of the paper; "auto" is "numba", the tuned one.
    callback : callable, optional
        Called as `callback(iteration, U, V)` with a copy of each iterate, counted from 1.

    Returns
    -------
    FitResult
        The factors, and the history of the iterations.

    References
    ----------
    Liu, Han, Chi and Nadler (2025), "A Majorization-Minimization Gauss-Newton Method for 1-Bit
    Matrix Completion", Journal of Computational and Graphical Statistics, Algorithm 1.

    Examples
    --------
    >>> import pymmgn
    >>> truth = pymmgn.simulate_non_spiky(300, 200, rank=2, link="logistic", sigma=0.1, seed=0)
    >>> fit = pymmgn.mmgn(truth.Y, 2, sigma=0.1)
    >>> round(pymmgn.relative_error(fit.U @ fit.V.T, truth.theta), 2)
    0.18
    """
    solver = make_solver(link, sigma, variant, tol, max_iter, alpha0, stopping, engine, callback)
    data = as_signs(Y)
    rank = checks.rank(rank, data.shape)
    solver.check(data, rank)
    start = svd_start(data, rank) if init is None else checked_start(init, data.shape, rank)
    fit = solver(data, start)
    if not fit.converged:
        warnings.warn(limit_message(fit, tol), ConvergenceWarning, stacklevel=2)
    return fit


@dataclass(frozen=True)
class Solver:
    """MMGN with its arguments checked, ready to run on any data and start."""

    link: Link
    engine: str
    settings: Settings

    def check(self, data: Observations, rank: int, waiting: int = 0) -> None:
        """Refuse data that this solver cannot fit at that rank, while so many other fits wait."""
        if data.weights is not None:
            raise InputError("MMGN has no observation weights; use OneBitCompletion.")
        per_observation = 48 + 16 * waiting + (80 * rank if self.engine == "numpy" else 0)
        per_row = 16 * rank * (12 + (rank if self.settings.variant.name == "r" else 0))
        checks.memory(
            len(data) * per_observation + sum(data.shape) * per_row,
            f"MMGN at rank {rank}",
            "Use a lower rank, or the numba engine.",
        )

    def problem(self, data: Observations) -> Problem:
        engine = make_engine(self.engine, data)
        return Problem(engine, data.shape[0], self.link, self.settings.variant.rounded)

    def stacked(self, start: Factors) -> np.ndarray:
        Z = np.ascontiguousarray(np.vstack(start))
        if not self.settings.variant.rounded and not Z.any():
            raise InputError(
                "The start is all zeros. The gradient is zero there, so no step can leave it. "
                "Leave out init to start from the SVD."
            )
        return Z

    def __call__(self, data: Observations, start: Factors) -> FitResult:
        # The loop checks for overflow itself, and names the cause.
        with serial_blas, np.errstate(all="ignore"):
            return iterate(self.problem(data), self.stacked(start), self.settings)


def make_solver(
    link: str | Link = "logistic",
    sigma: float = 1.0,
    variant: str | Variant = "paper",
    tol: float = 1e-4,
    max_iter: int | None = None,
    alpha0: float = 1.0,
    stopping: str = "objective",
    engine: str = "auto",
    callback: Callback | None = None,
) -> Solver:
    """Check the arguments of `mmgn`."""
    chosen = make_variant(variant)
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of (iteration, U, V), not {callback!r}.")
    settings = Settings(
        chosen,
        checks.positive_number("tol", tol, or_zero=True),
        chosen.max_iter if max_iter is None else checks.whole_number("max_iter", max_iter),
        checks.positive_number("alpha0", alpha0),
        checks.one_of("stopping", stopping, ("objective", "estimate")),
        callback,
    )
    return Solver(make_link(link, sigma), checks.one_of("engine", engine, ENGINES), settings)


def limit_message(fit: FitResult, tol: float) -> str:
    return (
        f"MMGN stopped at its limit of {fit.n_iter} iterations with a relative change of "
        f"{fit.relative_change[-1]:.2g}, above tol={tol:g}. "
        "Raise max_iter or tol, or lower the rank."
    )
