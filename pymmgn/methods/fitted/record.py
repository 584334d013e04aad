"""All that a fitted one-bit or ordinal model knows, apart from its labels."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd
import scipy.sparse as sp

from pymmgn.methods.fitted.column_levels import SHARED, ColumnLevels
from pymmgn.methods.neighbours import OFF, Neighbours
from pymmgn.methods.variational.fit import Fit
from pymmgn.methods.variational.foldin import RowPrior
from pymmgn.methods.variational.layout import Layout
from pymmgn.methods.variational.likelihood import PROBIT, Likelihood
from pymmgn.methods.variational.predict import Posterior
from pymmgn.observations import Observations

ROWS, COLUMNS = 0, 1


@dataclass(frozen=True, eq=False)
class Side:
    """The rows, or the columns: a normal distribution over `(offset, factors)` for each line.

    Covariances are packed. `groups` numbers the groups that share no answer, with -1 for none.
    A line about which nothing is known has the `unseen` distribution. One that is known by its
    features, coded as `terms` says, has the mean `effects[0] + features @ effects[1:]` and the
    `featured_covariance`. `feature_means` keeps that mean for each line, or the unseen one if it
    has no features; without `terms` it is empty. `fitted_counts` holds the number of answers that
    each line had in the fit, and 0 for one that came, or was replaced, later.
    """

    means: np.ndarray
    covariances: np.ndarray
    groups: np.ndarray
    unseen_mean: np.ndarray
    unseen_covariance: np.ndarray
    terms: tuple | None
    effects: np.ndarray
    featured_covariance: np.ndarray
    feature_means: np.ndarray
    fitted_counts: np.ndarray

    @classmethod
    def blank(cls, groups: np.ndarray, mean: np.ndarray, covariance: np.ndarray) -> Self:
        """Lines that all have this distribution."""
        means, covariances = (np.tile(each, (len(groups), 1)) for each in (mean, covariance))
        return cls(
            means,
            covariances,
            groups,
            unseen_mean=mean,
            unseen_covariance=covariance,
            terms=None,
            effects=mean[None],
            featured_covariance=covariance,
            feature_means=means[:0].copy(),
            fitted_counts=np.zeros(len(groups), np.int32),
        )

    def __len__(self) -> int:
        return len(self.means)

    def at(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Copies of the means and covariances of those lines."""
        means, covariances = self.means[positions], self.covariances[positions]
        means[positions < 0] = self.unseen_mean
        covariances[positions < 0] = self.unseen_covariance
        return means, covariances

    def before_answers(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means and covariances of those lines, from their features alone if they have any."""
        means, covariances = self.at(np.full(len(positions), -1))
        if len(self.feature_means):
            means = self.feature_means[positions]
            covariances[(means != self.unseen_mean).any(axis=1)] = self.featured_covariance
        return means, covariances

    @property
    def answered(self) -> np.ndarray:
        """Which lines rest on answers. Even where those are not kept, they leave a covariance."""
        differs = (self.covariances != self.unseen_covariance).any(axis=1)
        return differs & (self.covariances != self.featured_covariance).any(axis=1)

    def grown(self, count: int) -> Self:
        """With more lines, about which nothing is known, up to this count."""
        groups = np.full(count - len(self), -1, np.int32)
        more = self.blank(groups, self.unseen_mean, self.unseen_covariance)
        featured = more.means if len(self.feature_means) else more.feature_means
        return replace(
            self,
            means=np.concatenate([self.means, more.means]),
            covariances=np.concatenate([self.covariances, more.covariances]),
            groups=np.concatenate([self.groups, groups]),
            feature_means=np.concatenate([self.feature_means, featured]),
            fitted_counts=np.concatenate([self.fitted_counts, more.fitted_counts]),
        )

    def with_lines(self, chosen: np.ndarray, means: np.ndarray, covariances: np.ndarray) -> Self:
        """The same, but for the distributions of the `chosen` lines."""
        side = replace(self, means=self.means.copy(), covariances=self.covariances.copy())
        side.means[chosen], side.covariances[chosen] = means, covariances
        return side

    def with_features(self, chosen: np.ndarray, features: np.ndarray) -> Self:
        """Keep what their coded features predict of the `chosen` lines; blank ones start there."""
        means = self.feature_means.copy()
        if not len(means):
            means = np.tile(self.unseen_mean, (len(self), 1))
        means[chosen] = self.effects[0] + features @ self.effects[1:]
        blank = chosen & ~self.answered
        side = self.with_lines(blank, means[blank], self.featured_covariance)
        return replace(side, feature_means=means)


@dataclass(frozen=True, eq=False)
class Fitted:
    """No array is ever changed in place, so records can share them.

    `codes` holds the level of each cell of `seen`, counted from 1. It is 0 if the answer had no
    weight, or is not known. `weights` has one for each cell too, or is empty if all are 1. A model
    `holds_answers` if it knows all that it was fitted to; one from a cluster has no cells at all.
    `shift` is added to every score. `hidden_shares` are those of `dependence`, for the columns of
    the fit; it is empty if no links were found.
    """

    rows: Side
    columns: Side
    family: int
    thresholds: np.ndarray
    row_prior: RowPrior
    seen: sp.csc_array
    codes: np.ndarray
    weights: np.ndarray
    holds_answers: bool
    absorbed_variance: float
    shift: float = 0.0
    neighbours: Neighbours = OFF
    column_levels: ColumnLevels = SHARED
    hidden_shares: np.ndarray = field(default_factory=lambda: np.empty(0))

    @classmethod
    def of(
        cls,
        result: Fit,
        layout: Layout,
        family: int,
        answers: sp.csc_array,
        weights: np.ndarray | None,
        groups: tuple[np.ndarray, np.ndarray],
    ) -> Self:
        """The record of a fit. `answers` holds the `codes`, zeros included."""
        sides, counts = [], [layout.blocks.row_counts, layout.blocks.column_counts]
        if layout.transposed:
            counts.reverse()
        for which, (found, places) in enumerate(result.answered(layout)):
            side = Side.blank(groups[which], result.unseen.means[which], result.unseen.covs[which])
            side.means[places], side.covariances[places] = found.means, found.covs
            side.fitted_counts[places] = counts[which]
            sides.append(side)
        pulls = np.zeros((answers.shape[1], result.columns.size), result.row_prior.pulls.dtype)
        pulls[layout.columns] = result.row_prior.pulls
        marks = np.ones(answers.nnz, dtype=bool)
        return cls(
            sides[ROWS],
            sides[COLUMNS],
            family,
            result.likelihood.thresholds,
            result.row_prior._replace(pulls=pulls),
            sp.csc_array((marks, answers.indices, answers.indptr), answers.shape),
            answers.data,
            np.empty(0, np.float32) if weights is None else weights.astype(np.float32),
            answers.nnz > 0,
            result.absorbed_variance,
            column_levels=ColumnLevels.of(result.likelihood, layout.columns, answers.shape[1]),
        )

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    @property
    def rank(self) -> int:
        return self.rows.means.shape[1] - 1

    @property
    def probit(self) -> bool:
        return self.family == PROBIT

    @property
    def noise_variance(self) -> float:
        """That of the normal noise most like the link's: at its centre, or over several levels."""
        return 1.0 if self.probit else 8 / np.pi if len(self.thresholds) == 1 else 3.0

    @property
    def answers(self) -> sp.csc_array:
        """The answers that are known, as their levels counted from 1."""
        known = sp.csc_array((self.codes, self.seen.indices, self.seen.indptr), self.seen.shape)
        if not self.codes.all():
            known = known.copy()
            known.eliminate_zeros()
        return known

    @property
    def answered_rows(self) -> np.ndarray:
        """The positions of the rows that have any of the `answers`."""
        return np.flatnonzero(self.answers.count_nonzero(axis=1))

    @property
    def observations(self) -> Observations:
        """The `answers` with their weights, labelled by position."""
        rows, columns = (index.astype(np.int32, copy=False) for index in self.seen.tocoo().coords)
        weights = self.weights.astype(np.float64) if len(self.weights) else None
        labels = pd.RangeIndex(len(self.rows)), pd.RangeIndex(len(self.columns))
        cells = Observations(rows, columns, self.codes, *labels, weights)
        return cells if self.codes.all() else cells.take(self.codes > 0)

    @property
    def posterior(self) -> Posterior:
        rows, columns = self.rows, self.columns
        return Posterior(
            rows.means,
            rows.covariances,
            columns.means,
            columns.covariances,
            np.stack([rows.unseen_mean, columns.unseen_mean]),
            np.stack([rows.unseen_covariance, columns.unseen_covariance]),
        )

    def side(self, which: int) -> Side:
        return self.rows if which == ROWS else self.columns

    def with_side(self, which: int, side: Side) -> Self:
        return replace(self, rows=side) if which == ROWS else replace(self, columns=side)

    # Nothing else reads `thresholds`: these two say which apply to a cell.

    def thresholds_at(self, columns: np.ndarray) -> np.ndarray:
        """The thresholds of cells in those columns, along a new last axis. It may be a view."""
        return self.column_levels.at(columns, self.thresholds)

    def likelihood_at(self, columns: np.ndarray, transposed: bool = False) -> Likelihood:
        """What the sweep's kernels need, for a block of answers in those columns.

        They are the block's columns in order, or its rows if `transposed`.
        """
        own = self.thresholds_at(columns)
        return Likelihood(self.family, np.empty(0), self.thresholds, own, transposed)

    def check(self, levels: int) -> None:
        """Raise ValueError unless the parts fit together, and have this many levels."""
        size = self.rows.means.shape[1]
        if (
            self.rows.covariances.shape[1] != size * (size + 1) // 2
            or len(self.thresholds) != levels - 1
        ):
            raise ValueError("the posterior does not fit the rank or the levels")
        if self.codes.dtype != np.int8 or ((self.codes < 0) | (self.codes > levels)).any():
            raise ValueError("an answer is not one of the levels")
        if len(self.weights) not in (0, len(self.codes)) or (self.weights < 0).any():
            raise ValueError("the weights do not fit the answers")
        for side in (self.rows, self.columns):
            terms = side.terms or ()
            kinds = {tuple(map(type, term)) for term in terms} - {(str, str, float, float)}
            if len(side.feature_means) not in (0, len(side)):
                raise ValueError("the features do not fit the labels")
            if kinds or len(side.effects) != len(terms) + 1:
                raise ValueError("the features do not fit their effects")
        if ((self.hidden_shares < 0) | (self.hidden_shares >= 1)).any():
            raise ValueError("a column's hidden share is no share")
        self.neighbours.check(self.shape)
        self.column_levels.check(len(self.columns), levels)
