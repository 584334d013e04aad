"""The state of a fit, and the sweep that leads from one state to the next."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pymmgn.kernels.simd import aligned_zeros
from pymmgn.methods.variational import sweep_kernels
from pymmgn.methods.variational.blocks import Block, Blocks, Sums
from pymmgn.methods.variational.gaussian_kernels import WIDTH, profile_blocks
from pymmgn.methods.variational.gaussians import Gaussians, pack
from pymmgn.methods.variational.likelihood import Likelihood
from pymmgn.methods.variational.prior import Moments, Prior, PriorFamily
from pymmgn.methods.variational.start import Features, row_features

Affine = tuple[np.ndarray, np.ndarray]

# Akaike's one nat for each number that a factor adds to the priors, up to a change of axes: its
# scale, and on each side its covariance with the offset and the variance of its features' slopes.
FACTOR_COST = 5.0


class Rows(NamedTuple):
    """What stays with a block."""

    features: np.ndarray
    posterior: Gaussians


@dataclass(frozen=True, eq=False)
class State:
    """Both posteriors, their best priors, and the evidence there.

    `rows` holds a handle to each block's `Rows`. `statistics` and `by_level` are what the columns
    and the thresholds need for their next step.
    """

    rows: Sequence[Any]
    columns: Gaussians
    likelihood: Likelihood
    row_prior: Prior
    column_prior: Prior
    statistics: np.ndarray
    by_level: np.ndarray
    evidence: float
    coupled: bool

    @property
    def rank(self) -> int:
        return self.columns.size - 1

    @property
    def absorbed_variance(self) -> float:
        """The mean of `tr(S T)` over the answers, which the fit counts as the link's noise."""
        if not self.coupled:
            return 0.0
        size = self.columns.size
        first = profile_blocks.py_func(size, True)[1] * WIDTH
        twice = pack(np.pad(2 - np.eye(size - 1), (1, 0)))
        products = self.statistics[:, first : first + len(twice)] * self.columns.covs
        return float(products.sum(axis=0) @ twice / self.curvature)

    @property
    def curvature(self) -> float:
        """The sum of `w` over the answers."""
        return max(float(self.statistics[:, self.columns.size].sum()), 1e-30)


class Model:
    """The data and their features: all that stays fixed during an ascent.

    The fit maximises *the evidence*: an approximation to the log marginal likelihood, which need
    not lie below it. *The coupling* is the part of it that ties a row's error to its column's.
    Unless `coupled`, the two are independent (the plain mean field), and sweeps take less time.
    """

    def __init__(self, blocks: Blocks, features: Features, coupled: bool = True) -> None:
        self.blocks, self.features, self.coupled = blocks, features, coupled
        self._row_features, (gram,) = blocks.map(_attach_features, None, features)
        self._row_family = PriorFamily(gram)
        self._column_family = PriorFamily(features.columns.T @ features.columns)

    def start_rows(self, means: np.ndarray, covs: np.ndarray) -> tuple[Sequence[Any], Prior]:
        """Rows with these means and packed covariances, given for each row or once for all."""
        rows, moments = self.blocks.map(_start, self._row_features, means, covs)
        return rows, self._row_family.best(Moments(*moments))

    def map_rows(self, rows: Sequence[Any], change: Affine) -> tuple[Sequence[Any], Prior]:
        rows, moments = self.blocks.map(_map, rows, change)
        return rows, self._row_family.best(Moments(*moments))

    def column_prior(self, columns: Gaussians) -> Prior:
        return self._column_family.best(Moments.of(columns, self.features.columns))

    def sweep(
        self, rows: Sequence[Any], row_prior: Prior, columns: Gaussians, likelihood: Likelihood
    ) -> State:
        """Improve the rows given these columns, in one pass over the data, then both priors."""
        table = columns.profiles(self.coupled)
        rows, sums = self.blocks.map(_sweep, rows, row_prior, table, likelihood, self.coupled)
        expected, statistics, by_level, *moments = sums
        priors = self._row_family.best(Moments(*moments)), self.column_prior(columns)
        evidence = float(expected) + likelihood.constant - sum(prior.divergence for prior in priors)
        evidence -= FACTOR_COST * (columns.size - 1)
        return State(
            rows, columns, likelihood, *priors, statistics, by_level, evidence, self.coupled
        )

    def nested_likelihoods(
        self, rows: Sequence[Any], columns: Gaussians, likelihood: Likelihood
    ) -> np.ndarray:
        """The log-likelihood at the posterior means, with the first 0, 1, ... factors."""
        _, (values,) = self.blocks.map(_nested, rows, columns.means.T.copy(), likelihood)
        return values + likelihood.constant


def _attach_features(block: Block, _: Any, features: Features) -> tuple[np.ndarray, Sums]:
    table = row_features(block, features)
    return table, (table.T @ table,)


def _start(
    block: Block, features: np.ndarray, means: np.ndarray, covs: np.ndarray
) -> tuple[Rows, Sums]:
    if means.ndim == 1:
        posterior = Gaussians.of(np.tile(means, (len(features), 1)), covs)
    else:
        posterior = Gaussians.of(means[block.rows], covs[block.rows])
    return Rows(features, posterior), Moments.of(posterior, features)


def _map(_: Block, rows: Rows, change: Affine) -> tuple[Rows, Sums]:
    posterior = rows.posterior.mapped(*change)
    return Rows(rows.features, posterior), Moments.of(posterior, rows.features)


def _sweep(
    block: Block, rows: Rows, prior: Prior, table: np.ndarray, likelihood: Likelihood, coupled: bool
) -> tuple[Rows, Sums]:
    posterior = rows.posterior.copy()
    statistics = aligned_zeros(table.shape, np.float32)
    by_level = likelihood.empty_sums()
    expected = sweep_kernels.sweep(
        *block.arrays, *likelihood.terms(block), table, prior.precision[None],
        rows.features @ prior.coefficients, *posterior.arrays,
        statistics, likelihood.for_block(by_level, block), coupled,
    )  # fmt: skip
    moments = Moments.of(posterior, rows.features)
    return Rows(rows.features, posterior), (expected, statistics, by_level, *moments)


def _nested(
    block: Block, rows: Rows, columns: np.ndarray, likelihood: Likelihood
) -> tuple[None, Sums]:
    arguments = *block.arrays, *likelihood.terms(block), rows.posterior.means, columns
    return None, (sweep_kernels.nested_likelihoods(*arguments),)
