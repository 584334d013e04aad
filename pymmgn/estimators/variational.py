"""What `OneBitCompletion` and `OrdinalCompletion` share: the fit, uncertainty, and new rows."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy import special
from sklearn.utils.validation import check_is_fitted

from pymmgn import checks
from pymmgn.errors import ConvergenceWarning, InputError, UnseenLabelWarning
from pymmgn.estimators.base import Completion
from pymmgn.estimators.state import Spec
from pymmgn.methods import neighbours
from pymmgn.methods.variational import cluster, foldin, structure
from pymmgn.methods.variational.average import predictive_score, rough_score
from pymmgn.methods.variational.fit import Fit, Settings, Start, default_tolerance, fit
from pymmgn.methods.variational.gaussians import Gaussians
from pymmgn.methods.variational.layout import Layout, arrange, as_block, coded, without_weightless
from pymmgn.methods.variational.likelihood import PROBIT, Likelihood
from pymmgn.methods.variational.predict import Posterior
from pymmgn.methods.variational.state import State
from pymmgn.observations import Observations, locate
from pymmgn.progress import progress_bar

# A warm start keeps the old rank, so it is not used once the data have grown by more than this.
_WARM_GROWTH = 1.5


class VariationalCompletion(Completion):
    """Scores `row offset + column offset + row factors . column factors`, with learned priors.

    Attributes
    ----------
    rank_ : int
        The effective rank: the factors that were worth keeping.
    U_, V_, row_offsets_, column_offsets_ : arrays
        Posterior means. The factors are centred, orthogonal, and strongest first.
    explained_deviance_ : array
        The share of the null deviance that each factor removes, after the offsets and the factors
        before it. `offset_deviance_` is the offsets' share.
    history_ : array
        The evidence lower bound after each sweep. It never decreases.
    row_means_, row_covariances_, column_means_, column_covariances_ : arrays
        The posterior of `(offset, factors)`; each covariance is its lower triangle, row by row.
    """

    _history_name = "evidence lower bound"
    _stored: ClassVar[dict[str, Spec]] = {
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
        "thresholds_": "thresholds",
        "explained_deviance_": "k",
        "offset_deviance_": float,
        "answer_codes_": "cells",
        "row_groups_": "m",
        "column_groups_": "n",
        "absorbed_variance_": float,
        "exact_average_": bool,
        "shift_": float,
        "neighbour_weights_": "terms",
        "neighbour_answers_": "fitted_m fitted_n",
        "neighbour_slopes_": "fitted_m fitted_n",
        "neighbour_curvatures_": "fitted_m fitted_n",
    }
    _added: ClassVar[dict[str, Callable[[Any], Any]]] = {
        "answer_codes_": lambda model: np.zeros(model.seen_.nnz, np.int8),
        "row_groups_": lambda model: np.full(len(model.row_labels_), -1, np.int32),
        "column_groups_": lambda model: np.full(len(model.column_labels_), -1, np.int32),
        "absorbed_variance_": lambda _: 0.0,
        "exact_average_": lambda _: False,
        "shift_": lambda _: 0.0,
        "neighbour_weights_": lambda _: neighbours.OFF.weights,
        "neighbour_answers_": lambda _: neighbours.OFF.answers,
        "neighbour_slopes_": lambda _: neighbours.OFF.slopes,
        "neighbour_curvatures_": lambda _: neighbours.OFF.curvatures,
    }

    max_rank: int | str
    use_pattern: bool
    use_neighbours: bool
    tol: float | None
    max_iter: int
    warm_start: bool
    random_state: checks.Seed
    verbose: bool
    column_means_: np.ndarray
    column_covariances_: np.ndarray
    thresholds_: np.ndarray

    def _family(self) -> int:
        raise NotImplementedError

    def _levels(self) -> np.ndarray | None:
        return None

    def _keep_levels(self, data: Observations, layout: Layout) -> None:
        raise NotImplementedError

    def _later_observations(self, X: Any, y: Any, sample_weight: Any) -> Observations:
        raise NotImplementedError

    def _from_score(self, score: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """The `estimate` of a cell whose score is normal."""
        raise NotImplementedError

    def _averaged(self, score: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """The score whose link is the mean of the link over a normal score."""
        average = predictive_score if self.exact_average_ else rough_score
        return average(self._family(), score, variance - self.absorbed_variance_)

    @property
    def observed_(self) -> sp.csc_array:
        """The answers, as their levels counted from 1. A no is 1 and a yes 2."""
        seen = self.seen_
        known = sp.csc_array((self.answer_codes_, seen.indices, seen.indptr), seen.shape)
        if not self.answer_codes_.all():
            known = known.copy()
            known.eliminate_zeros()
        return known

    @property
    def row_offsets_(self) -> np.ndarray:
        return self.row_means_[:, 0].astype(np.float64)

    @property
    def column_offsets_(self) -> np.ndarray:
        return self.column_means_[:, 0].astype(np.float64)

    def predict_interval(self, pairs: Any, level: float = 0.9) -> np.ndarray:
        """N x 2 ends of the central posterior interval for each pair's `estimate`.

        The interval is for the cell's underlying probability, or mean rating, not for one answer.
        """
        reach = special.ndtri((1 + checks.fraction("level", level)) / 2)
        positions = self._positions(pairs)
        mean, variance = self._moments(*positions)
        ends = mean[:, None] + np.outer(np.sqrt(variance), [-reach, reach])
        return self._from_score(ends, np.zeros_like(ends))

    def fold_in(
        self, X: Any, y: Any = None, sample_weight: Any = None, *, replace: bool = False
    ) -> Self:
        """Add new rows to the fitted model, leaving everything else as it is.

        The data take any form that `fit` does. Answers in columns that the fit did not have are
        left out, with a warning. With `replace`, a row that the model already has is estimated
        afresh from these answers alone; without it, that is an error.
        """
        check_is_fitted(self)
        data = without_weightless(self._later_observations(X, y, sample_weight))
        places = locate(self.row_labels_, data.row_labels)
        fresh, m = places < 0, len(self.row_labels_)
        if not (replace or fresh.all()):
            raise InputError(
                f"The model already has {np.sum(~fresh):,} of these rows, such as "
                f"{data.row_labels[~fresh].tolist()[0]!r}. Give new rows their own labels, or pass "
                "replace=True with all of a row's answers."
            )
        places[fresh] = m + np.arange(fresh.sum())
        data = self._in_fitted_columns(data)
        folded = foldin.fold_in(
            as_block(data, coded(data.values, self._levels())),
            foldin.RowPrior(*self._prior_arrays()),
            Gaussians.of(self.column_means_, self.column_covariances_),
            Likelihood(self._family(), np.empty(0), self.thresholds_),
        )
        source = np.append(np.arange(m), np.zeros(fresh.sum(), dtype=np.intp))
        source[places] = -1
        means, covs = self._side(0, source)
        observed = places[np.unique(data.rows)]
        means[observed], covs[observed] = folded.means, folded.covs
        source[places] = m + np.arange(len(places))
        old = sp.csc_array(
            (self.answer_codes_ + 1, self.seen_.indices, self.seen_.indptr), self.seen_.shape
        )
        seen = sp.vstack([old, data.to_sparse(self._codes(data) + 1)], "csr")

        self.row_means_, self.row_covariances_, self.U_ = means, covs, means[:, 1:].astype(float)
        added = data.row_labels[fresh].rename(self.row_labels_.name)
        self.row_labels_ = self.row_labels_.append(added) if len(added) else self.row_labels_
        # A model from a cluster knows none of its cells; a partial record would mislead.
        shape = len(source), seen.shape[1]
        seen = sp.csc_array(seen[source] if self.seen_.nnz else shape, dtype=np.int8)
        self.seen_, self.answer_codes_ = seen.astype(bool), seen.data - 1
        self.row_groups_ = np.append(self.row_groups_, np.full(fresh.sum(), -1, np.int32))
        return self

    def _in_fitted_columns(self, data: Observations) -> Observations:
        columns = locate(self.column_labels_, data.column_labels).astype(np.int32)[data.columns]
        if (columns < 0).all():
            raise InputError("None of these answers is in a column that the model was fitted to.")
        if (columns < 0).any():
            warnings.warn(
                f"{np.sum(columns < 0):,} of {len(data):,} answers are in columns that were not in "
                "the fit, and are left out.",
                UnseenLabelWarning,
                stacklevel=3,
            )
        order = np.argsort(columns, kind="stable")[np.sum(columns < 0) :]
        return replace(data, columns=columns, column_labels=self.column_labels_).take(order)

    def _observations(self, X: Any, y: Any, sample_weight: Any) -> Observations:
        if isinstance(X, cluster.ClusterObservations):
            return X
        if cluster.is_dask_frame(X):
            if y is not None:
                raise InputError("A Dask DataFrame holds its own values, so leave out y.")
            return cluster.distribute(X, self._kind, sample_weight, **self._coding())
        return super()._observations(X, y, sample_weight)

    def _fit(self, data: Observations) -> None:
        max_rank = None
        if self.max_rank != "auto":
            max_rank = checks.whole_number("max_rank", self.max_rank, minimum=0)
            max_rank = max_rank and checks.rank(max_rank, data.shape, "max_rank")
        max_iter = checks.whole_number("max_iter", self.max_iter)
        family, rng = self._family(), checks.generator(self.random_state)
        layout = getattr(data, "layout", None) or arrange(structure.sharing_weight(data))
        tol = default_tolerance(layout) if self.tol is None else self.tol
        tol = checks.positive_number("tol", tol, or_zero=True)
        with progress_bar(self.verbose, "Fitting", " sweeps") as bar:

            def on_sweep(state: State) -> None:
                bar.set_postfix(rank=state.rank, bound=f"{state.bound:.0f}", refresh=False)
                bar.update()

            settings = Settings(
                family, max_rank, bool(self.use_pattern), tol, max_iter, rng, on_sweep
            )
            result = fit(layout, settings, self._warm_start(data, layout, max_rank))
        self._keep(result, layout, data.shape)
        self._keep_levels(data, layout)
        self.row_groups_, self.column_groups_ = structure.groups(data)
        self.answer_codes_ = self._codes(data)
        self._fit_neighbours(data)
        if not result.converged:
            warnings.warn(
                f"{type(self).__name__} stopped at its limit of {max_iter} sweeps while the bound "
                "was still rising. Raise max_iter or tol.",
                ConvergenceWarning,
                stacklevel=3,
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

    def _side(self, side: int, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Copies of the means and covariances of those rows (side 0) or columns (side 1)."""
        means, covs = (array[positions] for array in self._posterior()[2 * side : 2 * side + 2])
        means[positions < 0] = self.unseen_means_[side]
        covs[positions < 0] = self.unseen_covariances_[side]
        return means, covs

    def _keep(self, result: Fit, layout: Layout, shape: tuple[int, int]) -> None:
        means, covs = self.unseen_means_, self.unseen_covariances_ = result.unseen.arrays[:2]
        self.row_means_ = _spread(result.rows.means, layout.rows, shape[0], means[0])
        self.row_covariances_ = _spread(result.rows.covs, layout.rows, shape[0], covs[0])
        self.column_means_ = _spread(result.columns.means, layout.columns, shape[1], means[1])
        self.column_covariances_ = _spread(result.columns.covs, layout.columns, shape[1], covs[1])
        self.prior_trend_, pulls, self.prior_counts_, self.prior_precision_ = result.row_prior
        self.prior_pulls_ = _spread(pulls, layout.columns, shape[1], 0)
        self.U_, self.V_ = (
            side[:, 1:].astype(float) for side in (self.row_means_, self.column_means_)
        )
        self.thresholds_, self.absorbed_variance_ = result.thresholds, result.absorbed_variance
        self.exact_average_, self.shift_ = True, 0.0
        self.offset_deviance_, self.explained_deviance_ = (
            float(result.explained[0]),
            result.explained[1:],
        )
        self.history_, self.converged_ = result.history, result.converged
        self.rank_, self.n_iter_ = self.U_.shape[1], len(result.history)

    def _prior_arrays(self) -> tuple[np.ndarray, ...]:
        arrays = self.prior_trend_, self.prior_pulls_, self.prior_counts_, self.prior_precision_
        return tuple(np.array(array, dtype=np.float64) for array in arrays)

    def _posterior(self) -> Posterior:
        return Posterior(
            self.row_means_,
            self.row_covariances_,
            self.column_means_,
            self.column_covariances_,
            self.unseen_means_,
            self.unseen_covariances_,
        )

    def _codes(self, data: Observations) -> np.ndarray:
        """Each answer's level counted from 1, and 0 if it has no weight."""
        counted = slice(None) if data.weights is None else data.weights > 0
        codes = np.zeros(len(data), np.int8)
        codes[counted] = np.maximum(coded(data.values[counted], self._levels()), 0) + 1
        return codes

    def _fit_neighbours(self, data: Observations) -> None:
        found, local = neighbours.OFF, not isinstance(data, cluster.ClusterObservations)
        if self.use_neighbours and local and neighbours.affordable(data.shape, len(data)):
            data = without_weightless(data)
            answers = data.to_sparse(self._codes(data))
            moments = self._posterior().at_cells(data.rows, data.columns)
            probit = self._family() == PROBIT
            found = neighbours.fit(answers, *moments, self.thresholds_, probit, data.weights)
        for name, array in found._asdict().items():
            setattr(self, f"neighbour_{name}_", array)

    def _neighbours(self) -> neighbours.Neighbours:
        names = neighbours.Neighbours._fields
        return neighbours.Neighbours(*(getattr(self, f"neighbour_{name}_") for name in names))

    def _moments(
        self, rows: np.ndarray, columns: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of the score at those cells, or in every column of those rows."""
        if columns is None:
            mean, variance = self._posterior().at_rows(rows)
            rows, columns = rows[:, None], np.arange(mean.shape[1])
        else:
            mean, variance = self._posterior().at_cells(rows, columns)
        if (apart := self._apart(rows, columns)).any():
            i, j = (side[apart] for side in np.broadcast_arrays(rows, columns))
            mean[apart] = self.row_offsets_[i] + self.column_offsets_[j]
            variance[apart] = self._posterior().at_cells(i, np.full(len(j), -1))[1]
        return self._corrected(rows, columns, mean, variance), variance

    def _apart(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Which cells join two groups that share no answer, and whose factors are unrelated."""
        if self.column_groups_.max() < 1:
            return np.zeros(1, dtype=bool)
        own = np.where(rows < 0, -1, self.row_groups_[rows])
        other = np.where(columns < 0, -1, self.column_groups_[columns])
        return (own != other) & (own >= 0) & (other >= 0)

    def _corrected(
        self, rows: np.ndarray, columns: np.ndarray, mean: np.ndarray, variance: np.ndarray
    ) -> np.ndarray:
        """The mean score, with the neighbours' correction and the shift of `recalibrate`."""
        state, probit = self._neighbours(), self._family() == PROBIT
        if len(state.weights):
            answers = self.observed_
            mean = neighbours.corrected(state, answers, rows, columns, mean, variance, probit)
        return mean + self.shift_

    def _estimate(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._from_score(*self._moments(rows, columns))

    def _estimate_rows(self, rows: np.ndarray) -> np.ndarray:
        return self._from_score(*self._moments(rows))

    def _check_state(self) -> None:
        size, levels = self.row_means_.shape[1], self._levels()
        if (
            size != self.U_.shape[1] + 1
            or self.row_covariances_.shape[1] != size * (size + 1) // 2
            or len(self.thresholds_) != (1 if levels is None else len(levels) - 1)
        ):
            raise ValueError("the posterior does not fit the rank or the levels")
        codes, top = self.answer_codes_, len(self.thresholds_) + 1
        if codes.dtype != np.int8 or ((codes < 0) | (codes > top)).any():
            raise ValueError("an answer is not one of the levels")
        self._neighbours().check(self.seen_.shape)
        super()._check_state()

    def factors(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """`U_` and `V_`, labelled. `explained_deviance_` gives the worth of each factor."""
        check_is_fitted(self)
        return self._labelled(self.U_, self.V_)


def _spread(values: np.ndarray, positions: np.ndarray, count: int, filler: Any) -> np.ndarray:
    """`values` at those positions among `count` rows, and `filler` in the rest."""
    if len(positions) == count:
        return values
    full = np.empty((count, values.shape[1]), dtype=values.dtype)
    full[:], full[positions] = filler, values
    return full
