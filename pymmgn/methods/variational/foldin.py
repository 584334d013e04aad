"""The posterior of new rows, with the columns and the prior held as they were fitted."""

from typing import NamedTuple

import numpy as np

from pymmgn.methods.variational import sweep_kernels
from pymmgn.methods.variational.blocks import Block, LocalBlocks, Sums
from pymmgn.methods.variational.gaussians import Gaussians, pack
from pymmgn.methods.variational.likelihood import Likelihood
from pymmgn.methods.variational.prior import Prior
from pymmgn.methods.variational.start import pattern_means

_MAX_SWEEPS = 50
_TOLERANCE = 1e-4


class RowPrior(NamedTuple):
    """A row's prior mean is `trend[0] + trend[1] log(count)` plus the mean of its columns' `pulls`.

    `counts` is the range of counts in the fit. Outside it the prior is not extrapolated.
    """

    trend: np.ndarray
    pulls: np.ndarray
    counts: np.ndarray
    precision: np.ndarray

    @classmethod
    def of(
        cls, prior: Prior, signs: np.ndarray, embedding: np.ndarray, counts: np.ndarray
    ) -> "RowPrior":
        """From a fitted prior, with its axes multiplied by `signs`."""
        slopes = prior.coefficients[2:] * signs
        trend = np.vstack([prior.coefficients[:2], np.zeros(len(signs))])[:2] * signs
        pulls = embedding[:, : len(slopes)] @ slopes
        precision = prior.precision * np.outer(signs, signs)
        return cls(trend, pulls, np.array([counts.min(), counts.max()]), precision)

    def means(self, block: Block) -> np.ndarray:
        counts = np.clip(block.counts, *self.counts)[:, None]
        trusted = np.minimum(1, block.counts[:, None] / counts)
        pull = trusted * pattern_means(block, self.pulls)
        return self.trend[0] + np.log(counts) * self.trend[1] + pull


def fold_in(whole: Block, prior: RowPrior, columns: Gaussians, likelihood: Likelihood) -> Gaussians:
    blocks = LocalBlocks(whole, np.ones(len(columns.means)))
    return Gaussians.join(blocks.map(_solve, None, prior, columns.profiles(), likelihood)[0])


def _solve(
    block: Block, _: None, prior: RowPrior, table: np.ndarray, likelihood: Likelihood
) -> tuple[Gaussians, Sums]:
    prior_means = prior.means(block)
    rows = Gaussians.of(prior_means, pack(np.linalg.inv(prior.precision)))
    for _sweep in range(_MAX_SWEEPS):  # Each row's problem is concave: a handful usually do.
        before = rows.means.copy()
        sweep_kernels.sweep(
            *block.arrays, *likelihood.terms, table, prior.precision, prior_means,
            *rows.arrays, np.empty((0, 0), np.float32), np.empty((0, 0)),
        )  # fmt: skip
        if np.abs(rows.means - before).max() < _TOLERANCE:
            break
    return rows, ()
