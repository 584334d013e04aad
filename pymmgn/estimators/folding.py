"""Adding rows, columns and answers to a fitted posterior, without a refit."""

import copy
from dataclasses import replace as replaced
from typing import Any, Self

import numpy as np
import pandas as pd
import scipy.sparse as sp
from sklearn.utils.validation import check_is_fitted

from pymmgn.errors import InputError
from pymmgn.estimators.features import FeatureTable, appended
from pymmgn.estimators.posterior import SIDES, PosteriorCompletion
from pymmgn.methods.variational import foldin
from pymmgn.methods.variational.blocks import Block
from pymmgn.methods.variational.gaussians import Gaussians
from pymmgn.methods.variational.layout import as_block, without_weightless
from pymmgn.methods.variational.likelihood import Likelihood
from pymmgn.observations import Observations, locate


class FoldingCompletion(PosteriorCompletion):
    """A posterior that takes more data. No array is changed in place, so a copy is cheap."""

    def fold_in(
        self,
        X: Any = None,
        y: Any = None,
        sample_weight: Any = None,
        *,
        replace: bool = False,
        row_features: Any = None,
        column_features: Any = None,
    ) -> Self:
        """Add new rows, new columns, or more answers from known rows, without a refit.

        An answer in a column that already has answers updates its row. The others then give the
        new columns their estimates, and inform new rows too. Everything else stays as it is.

        Parameters
        ----------
        X, y, sample_weight
            The answers, in any form that `fit` takes. Leave them out to add features alone.
        replace : bool
            Forget what these rows answered before, and estimate them from these answers alone.
            Without it, a second answer in one cell is an error.
        row_features, column_features : pandas.DataFrame, optional
            As in `fit`, which must have had them too. They are used for the labels that have no
            answers yet, and for replaced rows.

        Returns
        -------
        self
            Unchanged if there was an error.
        """
        check_is_fitted(self)
        frames, model, data = (row_features, column_features), copy.copy(self), None
        if X is not None:
            data = without_weightless(self._later_observations(X, y, sample_weight))
            data = model._make_room(data, replace, all(frame is None for frame in frames))
        elif all(frame is None for frame in frames):
            raise InputError("fold_in needs answers or features.")
        for side, frame in enumerate(frames):
            if frame is not None:
                model._take_features(side, FeatureTable(frame, f"{SIDES[side]}_features"))
        if data is not None:
            old_row, old_column = (
                np.isin(places, np.flatnonzero(self._answered(side)))
                for side, places in enumerate((data.rows, data.columns))
            )
            data = replaced(data, row_labels=model.row_labels_, column_labels=model.column_labels_)
            for side, chosen in ((0, old_column), (1, ~old_column), (0, ~old_column & ~old_row)):
                if chosen.any():
                    model._update(side, data.take(chosen))
            if self.seen_.nnz:  # A model from a cluster knows no cells; a part would mislead.
                model._set_marks(model._marks() + data.to_sparse(self._codes(data) + 1))
        self.__dict__.update(vars(model))
        return self

    def _make_room(self, data: Observations, replace: bool, needs_link: bool) -> Observations:
        """Add the labels of `data`, and return it in this model's positions."""
        before = self.seen_.shape
        self._grow(0, data.row_labels)
        self._grow(1, data.column_labels)
        places = locate(self.row_labels_, data.row_labels).astype(np.int32)
        rows = places[data.rows]
        columns = locate(self.column_labels_, data.column_labels).astype(np.int32)[data.columns]
        if needs_link and rows.min() >= before[0] and columns.min() >= before[1]:
            raise InputError("None of these answers is in a row or column that the model has.")
        if replace:
            self._forget(places)
        elif (again := self.seen_[rows, columns]).any():
            row, column = data.pairs().iloc[[again.argmax()]].to_numpy(dtype=object)[0]
            raise InputError(
                f"The model already has {again.sum():,} of these answers, such as that of {row!r} "
                f"to {column!r}. Leave them out, or pass replace=True with all of a row's answers."
            )
        return replaced(data, rows=rows, columns=columns).take(np.lexsort((rows, columns)))

    def _grow(self, side: int, more: pd.Index) -> None:
        name = SIDES[side]
        old = getattr(self, f"{name}_labels_")
        labels = appended(old, more)
        extra = len(labels) - len(old)
        self._set_side(side, *self._side(side, np.append(np.arange(len(old)), np.full(extra, -1))))
        groups = np.pad(getattr(self, f"{name}_groups_"), (0, extra), constant_values=-1)
        self.__dict__.update({f"{name}_labels_": labels, f"{name}_groups_": groups})
        self.seen_ = self.seen_.copy()
        self.seen_.resize((len(self.row_labels_), len(self.column_labels_)))
        if side == 1:
            self.prior_pulls_ = np.pad(self.prior_pulls_, ((0, extra), (0, 0)))

    def _forget(self, rows: np.ndarray) -> None:
        source = np.arange(len(self.row_labels_))
        source[rows] = -1
        self._set_side(0, *self._side(0, source))
        self.row_groups_ = np.where(source < 0, np.int32(-1), self.row_groups_)
        cells = self._marks()
        cells.data[source[cells.indices] < 0] = 0
        cells.eliminate_zeros()
        self._set_marks(cells)

    def _take_features(self, side: int, table: FeatureTable) -> None:
        if getattr(self, f"{SIDES[side]}_terms_") is None:
            raise InputError(f"The model was fitted without {table.name}, so it cannot use them.")
        self._grow(side, table.labels)
        self._start_from_features(side, table, ~self._answered(side))

    def _answered(self, side: int) -> np.ndarray:
        """Which rows (side 0) or columns (side 1) rest on answers."""
        if self.seen_.nnz:
            return self.seen_.sum(axis=1 - side) > 0
        # A model from a cluster knows none of its cells, but answers leave their own covariance.
        covs = self._posterior()[2 * side + 1]
        blank = self.unseen_covariances_[side], self.featured_covariances_[side]
        return (covs != blank[0]).any(axis=1) & (covs != blank[1]).any(axis=1)

    def _update(self, side: int, data: Observations) -> None:
        """Update that side's lines by these answers, with what was known of each as its prior."""
        codes = self._codes(data)
        block = as_block(data, codes - 1 if self._levels() is not None else data.values, not side)
        own = np.unique((data.rows, data.columns)[side])
        means, covs = self._side(side, own)
        population = self.unseen_means_[side], self.unseen_covariances_[side]
        if side == 0:
            fitted = self.prior_trend_, self.prior_pulls_, self.prior_counts_, self.prior_precision_
            pattern = foldin.RowPrior(*(np.array(array, dtype=np.float64) for array in fitted))
            blank = (covs == population[1]).all(axis=1)
            means[blank], covs[blank] = (x[blank] for x in pattern.of_rows(block, *population))
        others, index = np.unique(block.index, return_inverse=True)
        folded = foldin.fold_in(
            Block(0, block.starts, index.astype(np.int32), block.values, block.weights),
            Gaussians.of(means, covs),
            Gaussians.of(*self._side(1 - side, others)),
            Likelihood(self._family(), np.empty(0), self.thresholds_),
        )
        means, covs = (array.copy() for array in self._posterior()[2 * side : 2 * side + 2])
        means[own], covs[own] = folded.means, folded.covs
        self._set_side(side, means, covs)

        # A line without a group joins the one that all of its answers are in.
        groups = [self.row_groups_.copy(), self.column_groups_.copy()]
        met, firsts = groups[1 - side][block.index], block.starts[:-1]
        low, high = np.minimum.reduceat(met, firsts), np.maximum.reduceat(met, firsts)
        joins = (low == high) & (groups[side][own] < 0)
        groups[side][own[joins]] = low[joins]
        self.row_groups_, self.column_groups_ = groups

    def _marks(self) -> sp.csc_array:
        """The seen cells with their codes plus one, so that none is zero."""
        seen = self.seen_
        return sp.csc_array(
            (self.answer_codes_ + 1, seen.indices, seen.indptr), seen.shape, copy=True
        )

    def _set_marks(self, cells: sp.csc_array) -> None:
        self.seen_, self.answer_codes_ = cells.astype(bool), cells.data - 1
