"""The prior of one side, re-estimated after every sweep.

Row `i` has `(offset, factors) ~ N(features[i] @ coefficients, covariance)`. The first feature is
the constant 1, with free coefficients. The others describe which cells the row has, or come from
the user. Their coefficients have a normal prior too, so they count only as far as they help.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.linalg

from pymmgn.methods.variational.gaussians import Gaussians, pack, unpack

# Features have about unit scale. A direction with less variance than this is rounding noise.
_NEGLIGIBLE_VARIANCE = 1e-6


class Moments(NamedTuple):
    """Sums over the rows of one side; all that its prior depends on."""

    feature_means: np.ndarray
    mean_squares: np.ndarray
    covs: np.ndarray
    logdets: float

    @classmethod
    def of(cls, posterior: Gaussians, features: np.ndarray) -> "Moments":
        means = posterior.means.astype(np.float64)
        covs = posterior.covs.sum(axis=0, dtype=np.float64)
        return cls(features.T @ means, means.T @ means, covs, posterior.logdets.sum())


@dataclass(frozen=True, eq=False)
class Prior:
    """The prior, and a summary of the posterior that it was fitted to.

    `divergence` is the side's KL term of the evidence. `centre` and `spread` are the mean and
    covariance of the posterior means, and `uncertainty` is the mean posterior covariance.
    """

    coefficients: np.ndarray
    precision: np.ndarray
    divergence: float
    centre: np.ndarray
    spread: np.ndarray
    uncertainty: np.ndarray

    def extrapolated(self, earlier: "Prior", share: float) -> "Prior":
        """Go on by `share` of the change since `earlier`.

        Rows with few observations follow their prior, which follows them, so alone it moves slowly.
        """
        ratios, axes = scipy.linalg.eigh(earlier.precision, self.precision)
        root = self.precision @ axes
        precision = (root * np.clip(ratios, 0.5, 2) ** -share) @ root.T
        coefficients = self.coefficients + share * (self.coefficients - earlier.coefficients)
        return replace(self, coefficients=coefficients, precision=precision)


class PriorFamily:
    """The priors over a side whose features have the Gram matrix `gram`."""

    def __init__(self, gram: np.ndarray) -> None:
        self.count, self._average = gram[0, 0], gram[0, 1:] / gram[0, 0]
        covariance = gram[1:, 1:] / self.count - np.outer(self._average, self._average)
        variances, axes = np.linalg.eigh(covariance)
        used = variances > _NEGLIGIBLE_VARIANCE
        # Takes the centred features to orthonormal ones.
        self._whiten = axes[:, used] / np.sqrt(variances[used] * self.count)

    def best(self, moments: Moments) -> Prior:
        """The prior that maximises the evidence, in closed form."""
        count, used, size = self.count, self._whiten.shape[1], len(moments.mean_squares)
        centre = moments.feature_means[0] / count
        spread = moments.mean_squares / count - np.outer(centre, centre)
        uncertainty = unpack(moments.covs, size) / count
        Z = self._whiten.T @ (moments.feature_means[1:] - count * np.outer(self._average, centre))

        # In axes that make the residual covariance the identity, compare it with the covariance
        # along the features. Where that is no larger, they explain nothing and the two are pooled.
        root = np.linalg.cholesky((count * (spread + uncertainty) - Z.T @ Z) / (count - used))
        inverse_root = np.linalg.inv(root)
        explained, turn = np.linalg.eigh(inverse_root @ Z.T @ Z @ inverse_root.T / max(used, 1))
        axes, inverse_axes = inverse_root.T @ turn, turn.T @ root.T
        residual = np.minimum(1, (count - used + used * explained) / count)
        along = np.maximum(explained, residual)

        slopes = self._whiten @ Z @ (axes * (1 - residual / along)) @ inverse_axes
        logdet = 2 * count * np.log(root.diagonal()).sum()
        logdet += (count - used) * np.log(residual).sum() + used * np.log(along).sum()
        return Prior(
            np.vstack([centre - self._average @ slopes, slopes]),
            (axes / residual) @ axes.T,
            float(logdet - moments.logdets) / 2,
            centre,
            spread,
            uncertainty,
        )


def regression(posterior: Gaussians, given: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients, constant first, and packed covariance of a line known by `given` alone."""
    features = np.column_stack([np.ones(len(given)), given])
    prior = PriorFamily(features.T @ features).best(Moments.of(posterior, features))
    return prior.coefficients, pack(np.linalg.inv(prior.precision))
