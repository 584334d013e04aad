"""Adding labelled rows, columns and answers to a record, without a refit."""

import numpy as np
import pandas as pd

from pymmgn.errors import InputError
from pymmgn.estimators.features import FeatureTable, appended, with_feature_labels, with_features
from pymmgn.methods.fitted import folding
from pymmgn.methods.fitted.record import Fitted
from pymmgn.observations import Observations, locate
from pymmgn.observations.lookalikes import warn_of_lookalikes


def folded(
    fitted: Fitted,
    known: list[pd.Index],
    data: Observations | None,
    tables: list[FeatureTable | None],
    replace: bool,
    use_pattern: bool,
) -> tuple[Fitted, list[pd.Index]]:
    """The record and each side's labels afterwards. `data` holds levels counted from 1."""
    has_features, labels = any(table is not None for table in tables), known
    if data is not None:
        labels = [appended(known[0], data.row_labels), appended(known[1], data.column_labels)]
    elif not has_features:
        raise InputError("fold_in needs answers or features.")
    labels = with_feature_labels(labels, tables)
    warn_of_lookalikes(known, labels, stacklevel=4)
    m, n = fitted.shape
    fitted = folding.grown(fitted, (len(labels[0]), len(labels[1])))
    if data is not None:
        data = _placed(data, *labels)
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
        fitted = folding.with_answers(fitted, data, use_pattern)
    return fitted, labels


def _placed(data: Observations, row_labels: pd.Index, column_labels: pd.Index) -> Observations:
    """The answers at their positions among these labels."""
    rows = locate(row_labels, data.row_labels).astype(np.int32)[data.rows]
    columns = locate(column_labels, data.column_labels).astype(np.int32)[data.columns]
    placed = Observations(rows, columns, data.values, row_labels, column_labels, data.weights)
    return placed.take(np.lexsort((rows, columns)))


def _refuse_repeats(fitted: Fitted, data: Observations) -> None:
    if (again := fitted.seen[data.rows, data.columns]).any():
        row, column = data.pairs().iloc[[again.argmax()]].to_numpy(dtype=object)[0]
        raise InputError(
            f"The model already has {again.sum():,} of these answers, such as that of {row!r} "
            f"to {column!r}. Leave them out, or pass replace=True with all of a row's answers."
        )
