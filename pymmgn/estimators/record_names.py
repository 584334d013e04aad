"""The names under which model files and pickles keep the parts of the fitted record.

To store something more, give the record a field and name it here.
"""

from operator import attrgetter
from typing import Any

import numpy as np

from pymmgn.estimators.state import Spec
from pymmgn.methods.fitted.column_levels import ColumnLevels
from pymmgn.methods.fitted.record import Fitted, Side
from pymmgn.methods.neighbours import Neighbours
from pymmgn.methods.variational.foldin import RowPrior

# For each name: the path of its field in the record, and how it is stored.
_FIELDS: dict[str, tuple[str, Spec]] = {
    "row_means_": ("rows.means", "m size"),
    "row_covariances_": ("rows.covariances", "m packed"),
    "row_groups_": ("rows.groups", "m"),
    "row_terms_": ("rows.terms", tuple | None),
    "row_effects_": ("rows.effects", "row_terms size"),
    "row_feature_means_": ("rows.feature_means", "featured_m size"),
    "row_fitted_counts_": ("rows.fitted_counts", "m"),
    "column_means_": ("columns.means", "n size"),
    "column_covariances_": ("columns.covariances", "n packed"),
    "column_groups_": ("columns.groups", "n"),
    "column_terms_": ("columns.terms", tuple | None),
    "column_effects_": ("columns.effects", "column_terms size"),
    "column_feature_means_": ("columns.feature_means", "featured_n size"),
    "column_fitted_counts_": ("columns.fitted_counts", "n"),
    "prior_trend_": ("row_prior.trend", "2 size"),
    "prior_pulls_": ("row_prior.pulls", "n size"),
    "prior_counts_": ("row_prior.counts", "2"),
    "prior_precision_": ("row_prior.precision", "size size"),
    "prior_limits_": ("row_prior.limits", "2"),
    "thresholds_": ("thresholds", "thresholds"),
    "column_thresholds_": ("column_levels.thresholds", "own_n own_thresholds"),
    "column_levels_": ("column_levels.held", "own_n own_levels"),
    "answer_codes_": ("codes", "cells"),
    "answer_weights_": ("weights", "weighted_cells"),
    "holds_answers_": ("holds_answers", bool),
    "absorbed_variance_": ("absorbed_variance", float),
    "shift_": ("shift", float),
    "neighbour_weights_": ("neighbours.weights", "terms"),
    "neighbour_answers_": ("neighbours.answers", "fitted_m fitted_n"),
    "neighbour_slopes_": ("neighbours.slopes", "fitted_m fitted_n"),
    "neighbour_curvatures_": ("neighbours.curvatures", "fitted_m fitted_n"),
    "neighbour_lines_": ("neighbours.lines", "references"),
    "neighbour_columns_": ("neighbours.columns", "regressions"),
    "neighbour_turned_": ("neighbours.turned", bool),
    "neighbour_centres_": ("neighbours.centres", "regressions"),
    "neighbour_effects_": ("neighbours.effects", "2 predictors regressions"),
    "neighbour_typical_count_": ("neighbours.typical_count", float),
    "neighbour_first_newcomer_": ("neighbours.first_newcomer", int),
    "hidden_shares_": ("hidden_shares", "linked_n"),
}
# These hold a field of the rows, and then the same field of the columns.
_OF_BOTH_SIDES = {
    "unseen_means_": ("unseen_mean", "2 size"),
    "unseen_covariances_": ("unseen_covariance", "2 packed"),
    "featured_covariances_": ("featured_covariance", "2 packed"),
}
STORED = {name: spec for name, (_, spec) in (_FIELDS | _OF_BOTH_SIDES).items()}


def parts_of(fitted: Fitted) -> dict[str, Any]:
    parts = {name: attrgetter(path)(fitted) for name, (path, _) in _FIELDS.items()}
    for name, (field, _) in _OF_BOTH_SIDES.items():
        parts[name] = np.stack([getattr(fitted.rows, field), getattr(fitted.columns, field)])
    return parts


def record_of(state: dict[str, Any], family: int) -> Fitted:
    """The inverse of `parts_of`. The state also has the observed cells, as `seen_`."""

    def fields(owner: str) -> dict[str, Any]:
        paths = ((path.rpartition("."), name) for name, (path, _) in _FIELDS.items())
        return {field: state[name] for (head, _, field), name in paths if head == owner}

    def side(which: int, owner: str) -> Side:
        shared = {field: state[name][which] for name, (field, _) in _OF_BOTH_SIDES.items()}
        return Side(**fields(owner), **shared)

    return Fitted(
        rows=side(0, "rows"),
        columns=side(1, "columns"),
        family=family,
        seen=state["seen_"],
        row_prior=RowPrior(**fields("row_prior")),
        column_levels=ColumnLevels(**fields("column_levels")),
        neighbours=Neighbours(**fields("neighbours")),
        **fields(""),
    )
