"""The parts of the fitted record under their public names, which model files and pickles use too.

To store something more, give the record a field, and name it in `Attributes`, in `STORED`, in
`ADDED` under the format version that brings it, and in `assembled`.
"""

from collections.abc import Callable
from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np
import scipy.sparse as sp

from pymmgn.estimators.state import Added, Spec
from pymmgn.methods.fitted.column_levels import SHARED, ColumnLevels
from pymmgn.methods.fitted.record import Fitted, Side
from pymmgn.methods.neighbours import OFF, Neighbours, earlier
from pymmgn.methods.neighbours.regression import column_means
from pymmgn.methods.variational.foldin import RowPrior, pattern_limits

STORED: dict[str, Spec] = {
    "row_means_": "m size",
    "row_covariances_": "m packed",
    "column_means_": "n size",
    "column_covariances_": "n packed",
    "unseen_means_": "2 size",
    "unseen_covariances_": "2 packed",
    "prior_trend_": "2 size",
    "prior_pulls_": "n size",
    "prior_counts_": "2",
    "prior_precision_": "size size",
    "prior_limits_": "2",
    "thresholds_": "thresholds",
    "column_thresholds_": "own_n own_thresholds",
    "column_levels_": "own_n own_levels",
    "answer_codes_": "cells",
    "answer_weights_": "weighted_cells",
    "holds_answers_": bool,
    "row_fitted_counts_": "m",
    "column_fitted_counts_": "n",
    "row_feature_means_": "featured_m size",
    "column_feature_means_": "featured_n size",
    "row_groups_": "m",
    "column_groups_": "n",
    "absorbed_variance_": float,
    "exact_average_": bool,
    "shift_": float,
    "row_terms_": tuple | None,
    "row_effects_": "row_terms size",
    "column_terms_": tuple | None,
    "column_effects_": "column_terms size",
    "featured_covariances_": "2 packed",
    "neighbour_weights_": "terms",
    "neighbour_answers_": "fitted_m fitted_n",
    "neighbour_slopes_": "fitted_m fitted_n",
    "neighbour_curvatures_": "fitted_m fitted_n",
    "neighbour_lines_": "references",
    "neighbour_columns_": "regressions",
    "neighbour_turned_": bool,
    "neighbour_centres_": "regressions",
    "neighbour_effects_": "2 predictors regressions",
    "neighbour_replaces_score_": bool,
    "neighbour_typical_count_": float,
    "neighbour_first_newcomer_": int,
    "hidden_shares_": "linked_n",
}
ADDED: Added = {
    2: {
        "answer_codes_": lambda old: np.zeros(old.seen_.nnz, np.int8),
        "row_groups_": lambda old: np.full(len(old.row_labels_), -1, np.int32),
        "column_groups_": lambda old: np.full(len(old.column_labels_), -1, np.int32),
        "absorbed_variance_": lambda _: 0.0,
        "exact_average_": lambda _: False,
        "shift_": lambda _: 0.0,
        "row_terms_": lambda _: None,
        "row_effects_": lambda old: old.unseen_means_[:1],
        "column_terms_": lambda _: None,
        "column_effects_": lambda old: old.unseen_means_[1:],
        "featured_covariances_": lambda old: old.unseen_covariances_,
        "neighbour_weights_": lambda _: OFF.weights,
        "neighbour_answers_": lambda _: OFF.answers,
        "neighbour_slopes_": lambda _: OFF.slopes,
        "neighbour_curvatures_": lambda _: OFF.curvatures,
    },
    3: {
        "column_thresholds_": lambda _: SHARED.thresholds,
        "column_levels_": lambda _: SHARED.held,
        "answer_weights_": lambda _: np.empty(0, np.float32),
        "holds_answers_": lambda old: old.exact_average_ and old.seen_.nnz > 0,
        "row_fitted_counts_": lambda old: _earlier_counts(old.seen_, axis=1),
        "column_fitted_counts_": lambda old: _earlier_counts(old.seen_, axis=0),
        "row_feature_means_": lambda old: old.row_means_[:0],
        "column_feature_means_": lambda old: old.column_means_[:0],
        "prior_limits_": lambda old: _earlier_limits(old),
        "neighbour_lines_": lambda old: np.arange(max(old.neighbour_answers_.shape)),
        "neighbour_columns_": lambda old: np.arange(min(old.neighbour_answers_.shape)),
        "neighbour_turned_": lambda old: len(old.neighbour_answers_) < len(old.neighbour_lines_),
        "neighbour_centres_": lambda old: column_means(_earlier_tables(old)[0]),
        "neighbour_effects_": lambda old: earlier.effects(*_earlier_tables(old)),
        "neighbour_replaces_score_": lambda _: False,
        "neighbour_typical_count_": lambda _: 1.0,
        "neighbour_first_newcomer_": lambda old: len(old.neighbour_lines_),
        "hidden_shares_": lambda _: np.empty(0),
    },
}


def _earlier_counts(seen: sp.csc_array, axis: int) -> np.ndarray:
    """A model from a cluster has no cells to count, but its lines were in the fit."""
    return np.maximum(seen.sum(axis=axis), seen.nnz == 0).astype(np.int32)


def _earlier_tables(old: Any) -> list[np.ndarray]:
    tables = old.neighbour_answers_, old.neighbour_slopes_, old.neighbour_curvatures_
    return [table.T if old.neighbour_turned_ else table for table in tables]


def _earlier_limits(old: Any) -> np.ndarray:
    counts = old.seen_.sum(axis=1)
    if not counts.any():
        return np.array([old.prior_counts_[0], 0.0])
    pulled = (old.seen_ @ old.prior_pulls_)[counts > 0] / counts[counts > 0, None]
    return pattern_limits(counts[counts > 0], pulled, old.prior_precision_)


def _part(path: str) -> Any:
    """An attribute that is the record's field at this dotted path."""

    def write(model: Any, value: Any) -> None:
        model._fitted = _replaced(model._fitted, path, value)

    return property(attrgetter(f"_fitted.{path}"), write, doc="")


def _of_both_sides(field: str) -> Any:
    """An attribute that holds the rows' value of this field, and then the columns'."""
    both = attrgetter(f"_fitted.rows.{field}", f"_fitted.columns.{field}")
    return property(lambda model: np.stack(both(model)), doc="")


def _replaced(record: Any, path: str, value: Any) -> Any:
    field, _, rest = path.partition(".")
    change = {field: _replaced(getattr(record, field), rest, value) if rest else value}
    return replace(record, **change) if hasattr(record, "__dict__") else record._replace(**change)


class Attributes:
    """For an estimator that holds a record in `_fitted`."""

    seen_: Any = _part("seen")
    answer_codes_ = _part("codes")
    answer_weights_ = _part("weights")
    holds_answers_ = _part("holds_answers")
    thresholds_ = _part("thresholds")
    column_thresholds_ = _part("column_levels.thresholds")
    column_levels_ = _part("column_levels.held")
    absorbed_variance_ = _part("absorbed_variance")
    exact_average_ = _part("exact_average")
    shift_ = _part("shift")
    row_means_ = _part("rows.means")
    row_covariances_ = _part("rows.covariances")
    row_groups_ = _part("rows.groups")
    row_terms_ = _part("rows.terms")
    row_effects_ = _part("rows.effects")
    row_feature_means_ = _part("rows.feature_means")
    row_fitted_counts_ = _part("rows.fitted_counts")
    column_means_ = _part("columns.means")
    column_covariances_ = _part("columns.covariances")
    column_groups_ = _part("columns.groups")
    column_terms_ = _part("columns.terms")
    column_effects_ = _part("columns.effects")
    column_feature_means_ = _part("columns.feature_means")
    column_fitted_counts_ = _part("columns.fitted_counts")
    unseen_means_ = _of_both_sides("unseen_mean")
    unseen_covariances_ = _of_both_sides("unseen_covariance")
    featured_covariances_ = _of_both_sides("featured_covariance")
    prior_trend_ = _part("row_prior.trend")
    prior_pulls_ = _part("row_prior.pulls")
    prior_counts_ = _part("row_prior.counts")
    prior_precision_ = _part("row_prior.precision")
    prior_limits_ = _part("row_prior.limits")
    neighbour_weights_ = _part("neighbours.weights")
    neighbour_answers_ = _part("neighbours.answers")
    neighbour_slopes_ = _part("neighbours.slopes")
    neighbour_curvatures_ = _part("neighbours.curvatures")
    neighbour_lines_ = _part("neighbours.lines")
    neighbour_columns_ = _part("neighbours.columns")
    neighbour_turned_ = _part("neighbours.turned")
    neighbour_centres_ = _part("neighbours.centres")
    neighbour_effects_ = _part("neighbours.effects")
    neighbour_replaces_score_ = _part("neighbours.replaces_score")
    neighbour_typical_count_ = _part("neighbours.typical_count")
    neighbour_first_newcomer_ = _part("neighbours.first_newcomer")
    hidden_shares_ = _part("hidden_shares")


def assembled(take: Callable[[str], Any], family: int) -> Fitted:
    """The record, from a function that gives each of its attributes once, by name."""
    means, covariances = take("unseen_means_"), take("unseen_covariances_")
    featured = take("featured_covariances_")
    rows, columns = (
        Side(
            means=take(f"{name}_means_"),
            covariances=take(f"{name}_covariances_"),
            groups=take(f"{name}_groups_"),
            unseen_mean=means[which],
            unseen_covariance=covariances[which],
            terms=take(f"{name}_terms_"),
            effects=take(f"{name}_effects_"),
            featured_covariance=featured[which],
            feature_means=take(f"{name}_feature_means_"),
            fitted_counts=take(f"{name}_fitted_counts_"),
        )
        for which, name in enumerate(("row", "column"))
    )
    return Fitted(
        rows=rows,
        columns=columns,
        family=family,
        thresholds=take("thresholds_"),
        column_levels=ColumnLevels(take("column_thresholds_"), take("column_levels_")),
        row_prior=RowPrior(*(take(f"prior_{field}_") for field in RowPrior._fields)),
        seen=take("seen_"),
        codes=take("answer_codes_"),
        weights=take("answer_weights_"),
        holds_answers=take("holds_answers_"),
        absorbed_variance=take("absorbed_variance_"),
        exact_average=take("exact_average_"),
        shift=take("shift_"),
        neighbours=Neighbours(*(take(f"neighbour_{field}_") for field in Neighbours._fields)),
        hidden_shares=take("hidden_shares_"),
    )
