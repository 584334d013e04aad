"""The fit that `OneBitCompletion` and `OrdinalCompletion` share."""

import warnings
from dataclasses import replace
from typing import Any, Self

import numpy as np

from pymmgn import checks
from pymmgn.errors import ConvergenceWarning, InputError
from pymmgn.estimators.features import FeatureTable, appended, main_directions
from pymmgn.estimators.folding import FoldingCompletion
from pymmgn.estimators.posterior import SIDES
from pymmgn.estimators.tables import Tables
from pymmgn.methods import neighbours
from pymmgn.methods.variational import cluster, structure
from pymmgn.methods.variational.fit import Fit, Settings, Start, default_tolerance, fit
from pymmgn.methods.variational.gaussians import Gaussians
from pymmgn.methods.variational.layout import Layout, arrange, without_weightless
from pymmgn.methods.variational.likelihood import PROBIT
from pymmgn.methods.variational.prior import regression
from pymmgn.methods.variational.state import State
from pymmgn.observations import Observations, locate
from pymmgn.progress import progress_bar

# A warm start keeps the old rank, so it is not used once the data have grown by more than this.
_WARM_GROWTH = 1.5
# A copy predicts a hidden answer but never a gap, so this share of them misleads the neighbours.
_MOSTLY_COPIES = 0.25


class VariationalCompletion(Tables, FoldingCompletion):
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
        tables = [
            None if frame is None else FeatureTable(frame, f"{name}_features")
            for name, frame in zip(SIDES, (row_features, column_features), strict=True)
        ]
        data = self._observations(X, y, sample_weight)
        for name, table in zip(SIDES, tables, strict=True):
            if table is not None:
                labels: Any = appended(getattr(data, f"{name}_labels"), table.labels)
                data = replace(data, **{f"{name}_labels": labels})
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
        given, directions = zip(*map(self._code_features, (0, 1), tables, labels), strict=True)
        with progress_bar(self.verbose, "Fitting", " sweeps") as bar:

            def on_sweep(state: State) -> None:
                bar.set_postfix(rank=state.rank, bound=f"{state.bound:.0f}", refresh=False)
                bar.update()

            settings = Settings(
                family, max_rank, bool(self.use_pattern), tol, max_iter, rng, on_sweep
            )
            result = fit(layout, settings, list(given), self._warm_start(data, layout, max_rank))
        self._keep(result, layout, data)
        for side, (found, places) in enumerate(_answered_sides(result, layout)):
            if (table := tables[side]) is not None:
                effects, self.featured_covariances_[side] = regression(found, given[side])
                effects = np.vstack([effects[:1], directions[side] @ effects[1:]])
                setattr(self, f"{SIDES[side]}_effects_", effects)
                self._start_from_features(side, table, ~np.isin(range(data.shape[side]), places))
        self._keep_levels(data, layout)
        self.row_groups_, self.column_groups_ = structure.groups(data)
        self.answer_codes_ = self._codes(data)
        self._fit_neighbours(data, bool(self.use_neighbours) and copied < _MOSTLY_COPIES)
        if not result.converged:
            warnings.warn(
                f"{type(self).__name__} stopped at its limit of {max_iter} sweeps while the bound "
                "was still rising. Raise max_iter or tol.",
                ConvergenceWarning,
                stacklevel=5,
            )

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
        return Start(self._side(0, rows), self._side(1, columns), self.thresholds_)

    def _keep(self, result: Fit, layout: Layout, data: Observations) -> None:
        self.row_labels_, self.column_labels_ = data.row_labels, data.column_labels
        means, covs = self.unseen_means_, self.unseen_covariances_ = result.unseen.arrays[:2]
        self.featured_covariances_ = covs.copy()
        self.row_effects_, self.column_effects_ = means[:1], means[1:]
        for side, (found, places) in enumerate(_answered_sides(result, layout)):
            count = data.shape[side]
            self._set_side(
                side,
                _spread(found.means, places, count, means[side]),
                _spread(found.covs, places, count, covs[side]),
            )
        self.prior_trend_, pulls, self.prior_counts_, self.prior_precision_ = result.row_prior
        self.prior_pulls_ = _spread(pulls, layout.columns, data.shape[1], 0)
        self.thresholds_, self.absorbed_variance_ = result.thresholds, result.absorbed_variance
        self.exact_average_, self.shift_ = True, 0.0
        self.offset_deviance_, self.explained_deviance_ = (
            float(result.explained[0]),
            result.explained[1:],
        )
        self.history_, self.converged_ = result.history, result.converged
        self.rank_, self.n_iter_ = self.U_.shape[1], len(result.history)

    def _code_features(
        self, side: int, table: FeatureTable | None, labels: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        """The features of those labels along their main directions, and the directions."""
        if table is None:
            setattr(self, f"{SIDES[side]}_terms_", None)
            return np.empty((len(labels), 0)), np.empty((0, 0))
        setattr(self, f"{SIDES[side]}_terms_", terms := table.terms(labels))
        directions = main_directions(numbers := table.coded(terms, labels))
        return numbers @ directions, directions

    def _fit_neighbours(self, data: Observations, wanted: bool) -> None:
        found, local = neighbours.OFF, not isinstance(data, cluster.ClusterObservations)
        if wanted and local and neighbours.affordable(data.shape, len(data)):
            data = without_weightless(data)
            answers = data.to_sparse(self._codes(data))
            moments = self._posterior().at_cells(data.rows, data.columns, self.absorbed_variance_)
            probit = self._family() == PROBIT
            found = neighbours.fit(answers, *moments, self.thresholds_, probit, data.weights)
        for name, array in found._asdict().items():
            setattr(self, f"neighbour_{name}_", array)


def _answered_sides(result: Fit, layout: Layout) -> list[tuple[Gaussians, np.ndarray]]:
    return [(result.rows, layout.rows), (result.columns, layout.columns)]


def _spread(values: np.ndarray, positions: np.ndarray, count: int, filler: Any) -> np.ndarray:
    """`values` at those positions among `count` rows, and `filler` in the rest."""
    if len(positions) == count:
        return values
    full = np.empty((count, values.shape[1]), dtype=values.dtype)
    full[:], full[positions] = filler, values
    return full
