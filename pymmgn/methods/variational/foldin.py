"""The posterior of some rows from their answers, with the other side held as it was fitted."""

from typing import NamedTuple

import numpy as np

from pymmgn.methods.variational import sweep_kernels
from pymmgn.methods.variational.blocks import Block, LocalBlocks, Sums
from pymmgn.methods.variational.gaussians import Gaussians, pack, unpack
from pymmgn.methods.variational.likelihood import Likelihood
from pymmgn.methods.variational.prior import Prior
from pymmgn.methods.variational.start import pattern_means

_MAX_SWEEPS = 50
_TOLERANCE = 1e-4
# The shares of the fitted rows whose records count as too short, and too odd, to learn from.
_TOO_SHORT, _TOO_ODD = 0.05, 0.01


class RowPrior(NamedTuple):
    """A row's prior mean is `trend[0] + trend[1] log(count)` plus the mean of its columns' `pulls`.

    `counts` holds the median and the largest count in the fit. A newcomer's record may be short
    only because it has just begun, so below the median its length is taken to say nothing, and its
    pattern less and less. The regression holds only among records like the fitted ones: `limits`
    has their least count, and the largest squared pull in units of the prior's deviation. Beyond
    either, the pattern says nothing.
    """

    trend: np.ndarray
    pulls: np.ndarray
    counts: np.ndarray
    precision: np.ndarray
    limits: np.ndarray

    @classmethod
    def of(
        cls,
        prior: Prior,
        given: int,
        signs: np.ndarray,
        embedding: np.ndarray,
        patterns: np.ndarray,
        counts: np.ndarray,
    ) -> "RowPrior":
        """From a fitted prior, less its last `given` features, with its axes times `signs`.

        `patterns` holds the mean of `embedding` over each fitted row's columns.
        """
        coefficients = prior.coefficients[: len(prior.coefficients) - given] * signs
        trend = np.vstack([coefficients[:2], np.zeros(len(signs))])[:2]
        slopes = coefficients[2:]
        precision = prior.precision * np.outer(signs, signs)
        return cls(
            trend,
            embedding[:, : len(slopes)] @ slopes,
            np.array([np.median(counts), counts.max()]),
            precision,
            pattern_limits(counts, patterns[:, : len(slopes)] @ slopes, precision),
        )

    def of_rows(
        self, block: Block, centre: np.ndarray, cov: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Means and packed covariances, which tend to the population's as a record gets shorter."""
        counts, pulled = np.clip(block.counts, *self.counts), pattern_means(block, self.pulls)
        fewest, furthest = self.limits
        distance = np.vecdot(pulled @ self.precision, pulled)
        familiar = (block.counts >= fewest) & (distance <= furthest)
        trusted = (familiar * np.minimum(1, block.counts / counts))[:, None]
        means = self.trend[0] + np.log(counts)[:, None] * self.trend[1] + pulled
        own = pack(np.linalg.inv(self.precision))
        return centre + trusted * (means - centre), cov + trusted * (own - cov)


def pattern_limits(counts: np.ndarray, pulled: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """The `limits` of `RowPrior`, from each fitted row's count and the mean of its pulls."""
    furthest = np.quantile(np.vecdot(pulled @ precision, pulled), 1 - _TOO_ODD, method="higher")
    # The margin keeps a pattern that many rows share inside, whatever the rounding.
    return np.array([np.quantile(counts, _TOO_SHORT, method="lower"), 1.01 * furthest + 1e-6])


def fold_in(
    whole: Block, prior: Gaussians, columns: Gaussians, likelihood: Likelihood
) -> Gaussians:
    """`prior` has a distribution for each row of `whole`."""
    blocks = LocalBlocks(whole, np.ones(len(columns.means)))
    return Gaussians.join(blocks.map(_solve, None, prior, columns.profiles(), likelihood)[0])


def _solve(
    block: Block, _: None, prior: Gaussians, table: np.ndarray, likelihood: Likelihood
) -> tuple[Gaussians, Sums]:
    rows = Gaussians.of(prior.means[block.rows], prior.covs[block.rows])
    centres = rows.means.astype(np.float64)
    precisions = np.linalg.inv(unpack(rows.covs, rows.size).astype(np.float64))
    for _sweep in range(_MAX_SWEEPS):  # A handful usually do.
        before = rows.means.copy()
        sweep_kernels.sweep(
            *block.arrays, *likelihood.terms(block), table, precisions, centres,
            *rows.arrays, np.empty((0, 0), np.float32), np.empty((0, 0, 0, 0)),
        )  # fmt: skip
        if np.abs(rows.means - before).max() < _TOLERANCE:
            break
    return rows, ()
