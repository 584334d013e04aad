"""Armijo backtracking."""

from dataclasses import dataclass

import numpy as np

from pymmgn.core.problem import Point, Problem


@dataclass(frozen=True)
class Armijo:
    """Shorten the step by `shrink` until it gains `sufficiency` of what its slope promises.

    With `monotone`, as in the paper, any decrease at the first trial is enough, and a search that
    fails stays where it was. Without it, as in the authors' programs, the last trial is accepted.
    """

    monotone: bool
    max_backtracks: int
    shrink: float = 0.9
    sufficiency: float = 0.5

    def __call__(
        self, problem: Problem, old: Point, e: np.ndarray, slope: float, alpha: float
    ) -> tuple[Point, float, int]:
        """Search along `e`, where the objective falls at the rate `slope`, from length `alpha`.

        Returns the new point, the step length, and the number of backtracks.
        """
        new, backtracks = problem.at(old.Z + alpha * e), 0
        if self.monotone and new.objective < old.objective:
            return new, alpha, backtracks
        while self._rejects(new.objective, old.objective - self.sufficiency * alpha * slope):
            if backtracks == self.max_backtracks:
                return (old, 0.0, backtracks) if self.monotone else (new, alpha, backtracks)
            alpha, backtracks = alpha * self.shrink, backtracks + 1
            new = problem.at(old.Z + alpha * e)
        return new, alpha, backtracks

    def _rejects(self, objective: float, goal: float) -> bool:
        return not objective <= goal if self.monotone else objective > goal  # They differ at NaN.
