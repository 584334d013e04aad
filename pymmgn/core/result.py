"""The result of MMGN and of every method that it is compared with."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

StopReason = Literal["tolerance", "iteration limit", "no descent"]


@dataclass(frozen=True, eq=False)
class FitResult:
    """The estimate `U V'`, and one value per iteration in each history.

    Attributes
    ----------
    U, V : arrays, m x r and n x r
    objective : array
        The negative log-likelihood after each iteration.
    relative_change : array
        What the stop rule compared with `tol`.
    step_sizes, backtracks : arrays
        The accepted step length, and how often it was shortened.
    stop_reason : str
        "tolerance"; "iteration limit"; or "no descent", when no step lowers the objective.
    truncated_steps : int
        How many least-squares steps ended at their own iteration limit.
    """

    U: np.ndarray = field(repr=False)
    V: np.ndarray = field(repr=False)
    objective: np.ndarray = field(repr=False)
    relative_change: np.ndarray = field(repr=False)
    step_sizes: np.ndarray = field(repr=False)
    backtracks: np.ndarray = field(repr=False)
    stop_reason: StopReason
    truncated_steps: int = 0

    @property
    def rank(self) -> int:
        return self.U.shape[1]

    @property
    def n_iter(self) -> int:
        return len(self.objective)

    @property
    def converged(self) -> bool:
        return self.stop_reason != "iteration limit"
