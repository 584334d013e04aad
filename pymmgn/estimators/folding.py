"""Adding rows, columns and answers to a fitted posterior, without a refit."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from pymmgn.errors import InputError
from pymmgn.estimators.features import FeatureTable, appended
from pymmgn.estimators.posterior import PosteriorCompletion
from pymmgn.methods.fitted import folding
from pymmgn.methods.fitted.record import Fitted, Side
from pymmgn.methods.variational.layout import without_weightless
from pymmgn.observations import Observations, locate
from pymmgn.observations.lookalikes import warn_of_lookalikes


class FoldingCompletion(PosteriorCompletion):
    """A posterior that takes more data."""

    def fold_in(
        self,
        X: Any = None,
        y: Any = None,
        sample_weight: Any = None,
        *,
        replace: bool = False,
        row_features: Any = None,
        column_features: Any = None,
        use_pattern: bool = True,
    ) -> Self:
        """Add new rows, new columns, or more answers from known rows, without a refit.

        An answer in a column that already has answers updates its row. A row or column that is
        new, or whose answers have doubled since the fit, is estimated afresh from all of them, so
        it hardly matters how they are batched. Everything else stays as it is.

        Parameters
        ----------
        X, y, sample_weight
            The answers, in any form that `fit` takes. Leave them out to add features alone.
        replace : bool
            Forget what the rows with an answer here answered before, and estimate them from these
            answers alone. Without it, a second answer in one cell is an error.
        row_features, column_features : pandas.DataFrame, optional
            As in `fit`, which must have had them too. They are used for the labels that have no
            answers yet, and for replaced rows.
        use_pattern : bool
            Let which columns a new row answered inform its prior, if the fit did, and had records
            like it. Turn this off if you chose the questions, and the fitted rows chose their own.

        Returns
        -------
        self
            Unchanged if there was an error.
        """
        check_is_fitted(self)
        tables = feature_tables(row_features, column_features)
        has_features = any(table is not None for table in tables)
        labels, data = [self.row_labels_, self.column_labels_], None
        if X is not None:
            data = without_weightless(self._later_observations(X, y, sample_weight))
            labels = [appended(labels[0], data.row_labels), appended(labels[1], data.column_labels)]
        elif not has_features:
            raise InputError("fold_in needs answers or features.")
        labels = with_feature_labels(labels, tables)
        warn_of_lookalikes((self.row_labels_, self.column_labels_), labels)
        fitted = folding.grown(self._fitted, (len(labels[0]), len(labels[1])))
        if data is not None:
            data = self._placed(data, *labels)
            m, n = self._fitted.shape
            if not has_features and data.rows.min() >= m and data.columns.min() >= n:
                raise InputError("None of these answers is in a row or column that the model has.")
            if replace:
                fitted = folding.forgotten(fitted, np.unique(data.rows))
            else:
                _refuse_repeats(fitted, data)
        for which, table in enumerate(tables):
            if table is not None:
                side = fitted.side(which)
                side = with_features(side, table, labels[which], ~side.answered)
                fitted = fitted.with_side(which, side)
        if data is not None:
            fitted = folding.with_answers(fitted, data, bool(use_pattern))
        self._hold(fitted)
        self.row_labels_, self.column_labels_ = labels
        return self

    def _placed(
        self, data: Observations, row_labels: pd.Index, column_labels: pd.Index
    ) -> Observations:
        """The answers at their positions among these labels, as levels counted from 1."""
        rows = locate(row_labels, data.row_labels).astype(np.int32)[data.rows]
        columns = locate(column_labels, data.column_labels).astype(np.int32)[data.columns]
        codes = self._codes(data)
        placed = Observations(rows, columns, codes, row_labels, column_labels, data.weights)
        return placed.take(np.lexsort((rows, columns)))


def feature_tables(row_features: Any, column_features: Any) -> list[FeatureTable | None]:
    given = {"row_features": row_features, "column_features": column_features}
    return [None if frame is None else FeatureTable(frame, name) for name, frame in given.items()]


def with_feature_labels(
    labels: list[pd.Index], tables: list[FeatureTable | None]
) -> list[pd.Index]:
    """Each side's labels, and then those that only its features have."""
    return [
        known if table is None else appended(known, table.labels)
        for known, table in zip(labels, tables, strict=True)
    ]


def with_features(side: Side, table: FeatureTable, labels: pd.Index, wanted: Any = True) -> Side:
    """The side with what their features predict of the `wanted` lines, if they have any."""
    if side.terms is None:
        raise InputError(f"The model was fitted without {table.name}, so it cannot use them.")
    chosen = wanted & table.has(labels)
    return side.with_features(chosen, table.coded(side.terms, labels[chosen]))


def _refuse_repeats(fitted: Fitted, data: Observations) -> None:
    if (again := fitted.seen[data.rows, data.columns]).any():
        row, column = data.pairs().iloc[[again.argmax()]].to_numpy(dtype=object)[0]
        raise InputError(
            f"The model already has {again.sum():,} of these answers, such as that of {row!r} "
            f"to {column!r}. Leave them out, or pass replace=True with all of a row's answers."
        )
