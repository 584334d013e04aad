"""From labelled answers and features to the record of a one-bit or ordinal model."""

import warnings
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymmgn import checks
from pymmgn.errors import ConvergenceWarning
from pymmgn.estimators.features import FeatureTable, Terms, main_directions, with_features
from pymmgn.methods.fitted import correction, dependence
from pymmgn.methods.fitted.record import Fitted, Side
from pymmgn.methods.neighbours import OFF
from pymmgn.methods.variational import structure
from pymmgn.methods.variational.fit import Fit, Settings, Start, default_tolerance, fit
from pymmgn.methods.variational.layout import Layout, arrange, coded
from pymmgn.methods.variational.likelihood import ORDINAL
from pymmgn.methods.variational.prior import regression
from pymmgn.methods.variational.state import State
from pymmgn.observations import Observations, locate
from pymmgn.progress import progress_bar

# Once the data have grown by more than this, the earlier fit is too poor a start to save time.
_WARM_GROWTH = 1.5
# A copy predicts a hidden answer but never a gap, so this share of them misleads the neighbours.
_MOSTLY_COPIES = 0.25


@dataclass(frozen=True)
class Parameters:
    """An estimator's own, not yet checked."""

    family: int
    max_rank: int | str = "auto"
    use_pattern: bool = True
    use_neighbours: bool = True
    tol: float | None = None
    max_iter: int = 500
    random_state: checks.Seed = 0
    verbose: bool = False


class Previous(NamedTuple):
    """A fit to start from. `levels` are the values of its ordered levels, if it has such."""

    fitted: Fitted
    row_labels: pd.Index
    column_labels: pd.Index
    levels: np.ndarray | None


class CodedFeatures(NamedTuple):
    """The features of one side's lines along their main `directions`, and how they were coded."""

    numbers: np.ndarray
    directions: np.ndarray
    terms: Terms | None

    @classmethod
    def of(cls, table: FeatureTable | None, labels: Any) -> "CodedFeatures":
        if table is None:
            return cls(np.empty((len(labels), 0)), np.empty((0, 0)), None)
        terms = table.terms(labels)
        directions = main_directions(numbers := table.coded(terms, labels))
        return cls(numbers @ directions, directions, terms)


def fit_record(
    data: Observations,
    tables: list[FeatureTable | None],
    parameters: Parameters,
    previous: Previous | None = None,
) -> tuple[Fitted, Fit, np.ndarray | None]:
    """The record, the solver's account of the fit, and the values of any ordered levels."""
    max_rank = None
    if parameters.max_rank != "auto":
        max_rank = checks.whole_number("max_rank", parameters.max_rank, minimum=0)
        max_rank = max_rank and checks.rank(max_rank, data.shape, "max_rank")
    max_iter = checks.whole_number("max_iter", parameters.max_iter)
    family, rng = parameters.family, checks.generator(parameters.random_state)
    layout, copied = getattr(data, "layout", None), 0.0
    if layout is None:
        weighted, copied = structure.sharing_weight(data)
        layout = arrange(weighted)
    tol = default_tolerance(layout) if parameters.tol is None else parameters.tol
    tol = checks.positive_number("tol", tol, or_zero=True)
    labels = data.row_labels[layout.rows], data.column_labels[layout.columns]
    features = list(map(CodedFeatures.of, tables, labels))
    start = None if previous is None else _warm_start(previous, data, layout, max_rank)
    with progress_bar(parameters.verbose, "Fitting", " sweeps") as bar:

        def on_sweep(state: State) -> None:
            bar.set_postfix(rank=state.rank, evidence=f"{state.evidence:.0f}", refresh=False)
            bar.update()

        use_pattern = bool(parameters.use_pattern)
        settings = Settings(family, max_rank, use_pattern, tol, max_iter, rng, on_sweep)
        result = fit(layout, settings, [side.numbers for side in features], start)
    if not result.converged:
        warnings.warn(
            f"The fit stopped at its limit of {max_iter} sweeps while the evidence was still "
            "rising. Raise max_iter or tol.",
            ConvergenceWarning,
            stacklevel=3,
        )

    answers = data.to_sparse(level_codes(data, layout.levels))
    fitted = Fitted.of(result, layout, family, answers, data.weights, structure.groups(data))
    fitted = _with_effects(fitted, result, layout, data, tables, features)
    fitted, about_neighbours = _with_neighbours(fitted, parameters.use_neighbours, copied)
    route = result.route
    if copied:
        route += (
            f"Copies: {copied:.1%} of the answers are in copied rows or columns, which share "
            "the weight of one",
        )
    route += (f"Neighbour correction: {about_neighbours}",)
    return fitted, replace(result, route=route), layout.levels


def refit(known: Observations, sides: list[Side], parameters: Parameters) -> tuple[Fitted, Any]:
    """Another fit to a record's `observations`, with what the features predicted of these `sides`.

    Also gives the record's level for each level of that fit, which may lack some.
    """
    ordinal = parameters.family == ORDINAL
    data = replace(known, values=known.values - 1.0 if ordinal else 2 * known.values - 3)
    tables = [*map(_feature_table, sides)] or [None, None]
    fitted, _, levels = fit_record(data, tables, replace(parameters, use_neighbours=False))
    return fitted, np.arange(2) if levels is None else levels.astype(np.intp)


def missing_at_random(fitted: Fitted, parameters: Parameters) -> tuple[Fitted, np.ndarray]:
    """As `refit`, without the pattern of gaps or the neighbour correction. The shift is kept."""
    sides = [fitted.rows, fitted.columns]
    # A refit needs what the features predicted of each line, which a stored model may lack.
    if not all(side.terms is None or len(side.feature_means) for side in sides):
        return replace(fitted, neighbours=OFF), np.arange(len(fitted.thresholds) + 1)
    again, levels = refit(fitted.observations, sides, replace(parameters, use_pattern=False))
    return replace(again, shift=fitted.shift), levels


def level_codes(data: Observations, levels: np.ndarray | None) -> np.ndarray:
    """Each answer's level counted from 1, and 0 if it has no weight."""
    counted = slice(None) if data.weights is None else data.weights > 0
    codes = np.zeros(len(data), np.int8)
    codes[counted] = np.maximum(coded(data.values[counted], levels), 0) + 1
    return codes


def _with_neighbours(fitted: Fitted, wanted: bool, copied: float) -> tuple[Fitted, str]:
    if not wanted:
        return fitted, "off, as use_neighbours is False"
    if not fitted.holds_answers:
        return fitted, "off, as the answers stayed on the cluster"
    if copied >= _MOSTLY_COPIES:
        return fitted, "off, as so many copies would mislead it"
    fitted, said = correction.with_neighbours(fitted)
    if len(fitted.neighbours.weights):
        fitted = replace(fitted, hidden_shares=dependence.hidden_shares(fitted))
    return fitted, said


def _warm_start(
    previous: Previous, data: Observations, layout: Layout, max_rank: int | None
) -> Start | None:
    fitted = previous.fitted
    rows = locate(previous.row_labels, data.row_labels[layout.rows])
    columns = locate(previous.column_labels, data.column_labels[layout.columns])
    if (
        len(data) > _WARM_GROWTH * fitted.seen.nnz
        or min(np.mean(rows >= 0), np.mean(columns >= 0)) < 0.5
        or fitted.rank >= min(len(rows), len(columns))
        or (max_rank is not None and fitted.rank > max_rank)
        or not np.array_equal(np.asarray(layout.levels), np.asarray(previous.levels))
    ):
        return None
    coupled = fitted.absorbed_variance > 0
    thresholds = fitted.thresholds, fitted.thresholds_at(columns)
    return Start(fitted.rows.at(rows), fitted.columns.at(columns), *thresholds, coupled)


def _with_effects(
    fitted: Fitted,
    result: Fit,
    layout: Layout,
    data: Observations,
    tables: list[FeatureTable | None],
    features: list[CodedFeatures],
) -> Fitted:
    """With the regression of each side on its features, and the lines that they alone predict."""
    for which, (found, _) in enumerate(result.answered(layout)):
        if (table := tables[which]) is None:
            continue
        numbers, directions, terms = features[which]
        effects, covariance = regression(found, numbers)
        side = replace(
            fitted.side(which),
            terms=terms,
            effects=np.vstack([effects[:1], directions @ effects[1:]]),
            featured_covariance=covariance.astype(np.float32),
        )
        labels = (data.row_labels, data.column_labels)[which]
        fitted = fitted.with_side(which, with_features(side, table, labels))
    return fitted


def _feature_table(side: Side) -> FeatureTable | None:
    """What their features predicted of the lines, as features labelled by position."""
    featured = (side.feature_means != side.unseen_mean).any(axis=1)
    if not (featured.any() and side.answered[featured].any()):
        return None
    frame = pd.DataFrame(side.feature_means[featured], np.flatnonzero(featured))
    return FeatureTable(frame, "features")
