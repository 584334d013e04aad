"""How an answer depends on its score: yes/no, or ordered levels with learned thresholds."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from pymmgn.methods import ordered
from pymmgn.methods.variational.blocks import Block

LOGISTIC, PROBIT, ORDINAL = range(3)
FAMILIES = {"logistic": LOGISTIC, "probit": PROBIT}


@dataclass(frozen=True, eq=False)
class Likelihood:
    """`totals` is the weight of each answer: no and yes, or each level in order.

    The answer is above `thresholds[l]` with probability `F(score - thresholds[l])`. Yes/no data
    have one threshold, fixed at zero.

    `own` holds thresholds for each of the user's columns, to use instead. Those are the blocks'
    columns, or their rows if `transposed`. `own_thresholds.py` learns them.
    """

    family: int
    totals: np.ndarray
    thresholds: np.ndarray
    own: np.ndarray | None = None
    transposed: bool = False

    @classmethod
    def start(cls, family: int, totals: np.ndarray) -> Self:
        if family != ORDINAL:
            return cls(family, totals, np.zeros(1))
        return cls(family, totals, ordered.thresholds_for(totals))

    def terms(self, block: Block) -> tuple[np.ndarray | None, bool | None]:
        """The family as `expected.py` takes it; its `cuts` have a placeholder at each end."""
        if self.family != ORDINAL:
            return None, self.family == PROBIT or None
        lines = self.thresholds[None] if self.own is None else self.own
        cuts = np.zeros((len(lines), lines.shape[1] + 2), np.float32)
        cuts[:, 1:-1] = lines
        return self.for_block(cuts, block), None

    def empty_sums(self) -> np.ndarray:
        """Zeros for the `by_level` that `improved` takes."""
        return np.zeros((1 if self.own is None else len(self.own), len(self.totals), 4))

    def for_block(self, lines: np.ndarray, block: Block) -> np.ndarray:
        """A view of lines that go with the thresholds, by the block's row and by its column.

        An axis of length one serves for all.
        """
        return lines[block.rows, None] if self.transposed else lines[None]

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
        return float(self.totals[1:-1] @ ordered.log_width(np.diff(self.thresholds)))

    @property
    def null_likelihood(self) -> float:
        """The log-likelihood of giving every cell the overall shares."""
        return float(self.totals @ np.log(self.totals / self.totals.sum()))

    def improved(self, by_level: np.ndarray, length: float) -> Self:
        """Move the thresholds by `length` times their Newton step, keeping them in order."""
        if self.family != ORDINAL:
            return self
        gaps, by_level = np.diff(self.thresholds), by_level.reshape(-1, 4)
        gradient, hessian = ordered.threshold_system(by_level, self.totals, self.thresholds)
        hessian += 1e-9 * np.eye(len(hessian))
        step = length * np.linalg.solve(hessian, gradient)
        # The columns take their own step at the same time, and a common shift is theirs to make.
        step -= np.average(step, weights=np.maximum(hessian.sum(axis=0), 1e-9))
        step /= max(1.0, np.abs(step).max(), 2 * (-np.diff(step) / gaps).max(initial=0))
        return replace(self, thresholds=self.thresholds + step)
