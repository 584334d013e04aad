"""The posterior mean and variance of scores. Position -1 stands for an unseen label."""

from typing import NamedTuple

import numpy as np

from pymmgn.kernels import threads
from pymmgn.methods.variational import gaussian_kernels
from pymmgn.methods.variational.gaussians import pack, unpack


class Posterior(NamedTuple):
    """Means and packed covariances; `unseen` holds a row's and then a column's."""

    row_means: np.ndarray
    row_covs: np.ndarray
    column_means: np.ndarray
    column_covs: np.ndarray
    unseen_means: np.ndarray
    unseen_covs: np.ndarray

    def at_cells(
        self, rows: np.ndarray, columns: np.ndarray, absorbed: float = 0.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """The variance leaves out as much of `tr(S T)` as the fit `absorbed` into the link."""
        mean, variance = np.empty(len(rows)), np.empty(len(rows))
        threads.run(
            gaussian_kernels.cell_moments,
            threads.even_spans(len(rows), self.row_covs.shape[1]),
            *(np.require(cells, np.int32, ["C", "W"]) for cells in (rows, columns)),
            *(np.require(array, np.float32, ["C", "W"]) for array in self),
            absorbed,
            mean,
            variance,
        )
        return mean, variance

    def at_rows(
        self, rows: np.ndarray, columns: np.ndarray, absorbed: float = 0.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """For the table of those rows and columns, by matrix products. No column may be unseen."""
        unseen, size = (rows < 0)[:, None], self.row_means.shape[1]
        u = np.where(unseen, self.unseen_means[0], self.row_means[rows]).astype(np.float64)
        S = np.where(unseen, self.unseen_covs[0], self.row_covs[rows]).astype(np.float64)
        v, T = (each[columns].astype(np.float64) for each in (self.column_means, self.column_covs))
        offsets, v[:, 0] = v[:, 0].copy(), 1
        mean = u @ v.T + offsets
        # With x = (1, row's factors) and v = (1, column's factors), the variance is
        # v'Sv + x'Tx + <S, T> over the factors.
        u[:, 0] = 1
        twice = pack(2 - np.eye(size))
        factors = pack(np.pad(np.ones((size - 1, size - 1)), (1, 0)))
        variance = (twice * (pack(u[:, :, None] * u[:, None]) + factors * S)) @ T.T
        variance += (twice * S) @ pack(v[:, :, None] * v[:, None]).T
        if absorbed:
            variance -= np.clip((twice * factors * S) @ T.T, 0, absorbed)
        return mean, np.maximum(variance, 0, out=variance)


def draw(means: np.ndarray, covs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One draw from each normal distribution."""
    values, axes = np.linalg.eigh(unpack(covs, means.shape[1]).astype(np.float64))
    noise = np.sqrt(np.maximum(values, 0)) * rng.standard_normal(means.shape)
    return means + np.einsum("iab,ib->ia", axes, noise)
