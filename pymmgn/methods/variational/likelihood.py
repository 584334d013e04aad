"""How an answer depends on its score: yes/no, or ordered levels with learned thresholds."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

LOGISTIC, PROBIT, ORDINAL = range(3)
FAMILIES = {"logistic": LOGISTIC, "probit": PROBIT}


@dataclass(frozen=True, eq=False)
class Likelihood:
    """`totals` is the weight of each answer: no and yes, or each level in order.

    The answer is above `thresholds[l]` with probability `F(score - thresholds[l])`. Yes/no data
    have one threshold, fixed at zero.
    """

    family: int
    totals: np.ndarray
    thresholds: np.ndarray

    @classmethod
    def start(cls, family: int, totals: np.ndarray) -> Self:
        if family != ORDINAL:
            return cls(family, totals, np.zeros(1))
        return cls(family, totals, special.logit(np.cumsum(totals)[:-1] / totals.sum()))

    @property
    def terms(self) -> tuple[np.ndarray | None, bool | None]:
        """The family as `expected.py` takes it; its `cuts` have a placeholder at each end."""
        cuts = np.pad(self.thresholds, 1).astype(np.float32) if self.family == ORDINAL else None
        return cuts, self.family == PROBIT or None

    @property
    def typical_score(self) -> float:
        """The score that gives the overall share of each answer."""
        if self.family == ORDINAL:
            return 0.0
        quantile = special.ndtri if self.family == PROBIT else special.logit
        return float(quantile(self.totals[1] / self.totals.sum()))

    @property
    def constant(self) -> float:
        """The part of the log-likelihood that no score affects, which the kernels leave out."""
        return float(self.totals[1:-1] @ np.log(-np.expm1(-np.diff(self.thresholds))))

    @property
    def null_likelihood(self) -> float:
        """The log-likelihood of giving every cell the overall shares."""
        return float(self.totals @ np.log(self.totals / self.totals.sum()))

    def improved(self, by_level: np.ndarray, length: float) -> Self:
        """Move the thresholds by `length` times their Newton step, keeping them in order."""
        if self.family != ORDINAL:
            return self
        g, w, g_upper, w_upper = by_level.T
        gaps = np.diff(self.thresholds)
        slope = np.pad(self.totals[1:-1] / np.expm1(gaps), 1)
        bend = slope / np.pad(-np.expm1(-gaps), 1, constant_values=1)
        gradient = (g_upper + slope)[:-1] - (g + g_upper + slope)[1:]
        hessian = np.diag((w_upper + bend)[:-1] + (w - w_upper + bend)[1:] + 1e-9)
        hessian -= np.diag(bend[1:-1], 1) + np.diag(bend[1:-1], -1)
        step = length * np.linalg.solve(hessian, gradient)
        # The columns take their own step at the same time, and a common shift is theirs to make.
        step -= np.average(step, weights=np.maximum(hessian.sum(axis=0), 1e-9))
        step /= max(1.0, np.abs(step).max(), 2 * (-np.diff(step) / gaps).max(initial=0))
        return replace(self, thresholds=self.thresholds + step)
