"""The fit that `OneBitCompletion` and `OrdinalCompletion` share."""

import warnings
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from pymmgn import checks
from pymmgn.errors import ConvergenceWarning, InputError
from pymmgn.estimators.features import FeatureTable, Terms, main_directions
from pymmgn.estimators.folding import (
    FoldingCompletion,
    feature_tables,
    with_feature_labels,
    with_features,
)
from pymmgn.estimators.questions import Questions
from pymmgn.estimators.sampling import Sampling
from pymmgn.estimators.tables import Tables
from pymmgn.methods.fitted import correction, links
from pymmgn.methods.fitted.record import Fitted
from pymmgn.methods.variational import cluster, structure
from pymmgn.methods.variational.fit import Fit, Settings, Start, default_tolerance, fit
from pymmgn.methods.variational.layout import Layout, arrange
from pymmgn.methods.variational.prior import regression
from pymmgn.methods.variational.state import State
from pymmgn.observations import Observations, locate
from pymmgn.observations.lookalikes import warn_of_lookalikes
from pymmgn.progress import progress_bar

# Once the data have grown by more than this, the earlier fit is too poor a start to save time.
_WARM_GROWTH = 1.5
# A copy predicts a hidden answer but never a gap, so this share of them misleads the neighbours.
_MOSTLY_COPIES = 0.25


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


class VariationalCompletion(Tables, Sampling, Questions, FoldingCompletion):
    """Scores `row offset + column offset + row factors . column factors`, with learned priors."""

    _history_name = "approximate log evidence"

    max_rank: int | str
    use_pattern: bool
    use_neighbours: bool
    tol: float | None
    max_iter: int
    warm_start: bool
    random_state: checks.Seed
    verbose: bool

    def _keep_levels(self, data: Observations, layout: Layout) -> None:
        raise NotImplementedError

    def fit(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        *,
        row_features: Any = None,
        column_features: Any = None,
    ) -> Self:
        """Fit to a table of answers, or to pairs of labels and their answers.

        Parameters
        ----------
        X : table, or N x 2 labels
        y : array of N answers, optional
            With pairs of labels.
        sample_weight : array, optional
            An answer counts as this many.
        row_features, column_features : pandas.DataFrame, optional
            Indexed by label, with numbers or categories; gaps and missing labels are allowed.
            Labels that have features but no answers join the model, after the others.

        Returns
        -------
        self
        """
        tables = feature_tables(row_features, column_features)
        data = self._observations(X, y, sample_weight)
        rows, columns = with_feature_labels([data.row_labels, data.column_labels], tables)
        if self.warm_start and self.__sklearn_is_fitted__():
            warn_of_lookalikes((self.row_labels_, self.column_labels_), (rows, columns))
        data = replace(data, row_labels=rows, column_labels=columns)
        return self._fit_whole(data, lambda data: self._fit_with(data, tables))

    def _observations(self, X: Any, y: Any, sample_weight: Any) -> Observations:
        if isinstance(X, cluster.ClusterObservations):
            return X
        if cluster.is_dask_frame(X):
            if y is not None:
                raise InputError("A Dask DataFrame holds its own values, so leave out y.")
            return cluster.distribute(X, self._kind, sample_weight, **self._coding())
        return super()._observations(X, y, sample_weight)

    def _fit_with(self, data: Observations, tables: list[FeatureTable | None]) -> None:
        max_rank = None
        if self.max_rank != "auto":
            max_rank = checks.whole_number("max_rank", self.max_rank, minimum=0)
            max_rank = max_rank and checks.rank(max_rank, data.shape, "max_rank")
        max_iter = checks.whole_number("max_iter", self.max_iter)
        family, rng = self._family(), checks.generator(self.random_state)
        layout, copied = getattr(data, "layout", None), 0.0
        if layout is None:
            weighted, copied = structure.sharing_weight(data)
            layout = arrange(weighted)
        tol = default_tolerance(layout) if self.tol is None else self.tol
        tol = checks.positive_number("tol", tol, or_zero=True)
        labels = data.row_labels[layout.rows], data.column_labels[layout.columns]
        features = list(map(CodedFeatures.of, tables, labels))
        given = [side.numbers for side in features]
        with progress_bar(self.verbose, "Fitting", " sweeps") as bar:

            def on_sweep(state: State) -> None:
                bar.set_postfix(rank=state.rank, evidence=f"{state.evidence:.0f}", refresh=False)
                bar.update()

            settings = Settings(
                family, max_rank, bool(self.use_pattern), tol, max_iter, rng, on_sweep
            )
            result = fit(layout, settings, given, self._warm_start(data, layout, max_rank))
        self._keep_levels(data, layout)
        answers = data.to_sparse(self._codes(data))
        fitted = Fitted.of(result, layout, family, answers, data.weights, structure.groups(data))
        fitted = _with_effects(fitted, result, layout, data, tables, features)
        fitted, about_neighbours = self._with_neighbours(fitted, copied)
        self._keep(fitted, result)
        self.route_ = result.route
        if copied:
            self.route_ += (
                f"Copies: {copied:.1%} of the answers are in copied rows or columns, which share "
                "the weight of one",
            )
        self.route_ += (f"Neighbour correction: {about_neighbours}",)
        if not result.converged:
            warnings.warn(
                f"{type(self).__name__} stopped at its limit of {max_iter} sweeps while the "
                "evidence was still rising. Raise max_iter or tol.",
                ConvergenceWarning,
                stacklevel=5,
            )

    def _with_neighbours(self, fitted: Fitted, copied: float) -> tuple[Fitted, str]:
        if not self.use_neighbours:
            return fitted, "off, as use_neighbours is False"
        if not fitted.holds_answers:
            return fitted, "off, as the answers stayed on the cluster"
        if copied >= _MOSTLY_COPIES:
            return fitted, "off, as so many copies would mislead it"
        fitted, said = correction.with_neighbours(fitted)
        if len(fitted.neighbours.weights):
            fitted = replace(fitted, hidden_shares=links.hidden_shares(fitted))
        return fitted, said

    def _warm_start(self, data: Observations, layout: Layout, max_rank: int | None) -> Start | None:
        if not (self.warm_start and self.__sklearn_is_fitted__()):
            return None
        rows = locate(self.row_labels_, data.row_labels[layout.rows])
        columns = locate(self.column_labels_, data.column_labels[layout.columns])
        largest = min(len(rows), len(columns), np.inf if max_rank is None else max_rank + 1) - 1
        if (
            len(data) > _WARM_GROWTH * self.seen_.nnz
            or min(np.mean(rows >= 0), np.mean(columns >= 0)) < 0.5
            or self.rank_ > largest
            or not np.array_equal(np.asarray(layout.levels), np.asarray(self._levels()))
        ):
            return None
        fitted = self._fitted
        coupled = fitted.absorbed_variance > 0
        thresholds = fitted.thresholds, fitted.thresholds_at(columns)
        return Start(fitted.rows.at(rows), fitted.columns.at(columns), *thresholds, coupled)

    def _keep(self, fitted: Fitted, result: Fit) -> None:
        self._hold(fitted)
        self.offset_deviance_ = float(result.explained[0])
        self.explained_deviance_ = result.explained[1:]
        self.history_, self.converged_ = result.history, result.converged
        self.rank_, self.n_iter_ = self.U_.shape[1], len(result.history)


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
