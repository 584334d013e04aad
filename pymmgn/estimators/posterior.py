"""What a fitted one-bit or ordinal model holds, and the predictions that it makes from that."""

import warnings
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy import optimize, special
from sklearn.utils.validation import check_is_fitted

from pymmgn import checks
from pymmgn.errors import DataWarning
from pymmgn.estimators.base import Completion
from pymmgn.estimators.features import FeatureTable
from pymmgn.estimators.state import Spec
from pymmgn.methods import neighbours
from pymmgn.methods.variational.average import predictive_score, rough_score
from pymmgn.methods.variational.layout import coded, without_weightless
from pymmgn.methods.variational.likelihood import PROBIT
from pymmgn.methods.variational.predict import Posterior, draw
from pymmgn.observations import Observations

SIDES = "row", "column"
_LARGEST_SHIFT = 15.0
# Averaging is undone to first order in the variance, which holds to about here.
_MOST_GIVEN_BACK = 1.0


class PosteriorCompletion(Completion):
    """A normal distribution for each row and each column, and the corrections to their scores."""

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
        "row_terms_": tuple | None,
        "row_effects_": "row_terms size",
        "column_terms_": tuple | None,
        "column_effects_": "column_terms size",
        "featured_covariances_": "2 packed",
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
        "row_terms_": lambda _: None,
        "row_effects_": lambda model: model.unseen_means_[:1],
        "column_terms_": lambda _: None,
        "column_effects_": lambda model: model.unseen_means_[1:],
        "featured_covariances_": lambda model: model.unseen_covariances_,
        "neighbour_weights_": lambda _: neighbours.OFF.weights,
        "neighbour_answers_": lambda _: neighbours.OFF.answers,
        "neighbour_slopes_": lambda _: neighbours.OFF.slopes,
        "neighbour_curvatures_": lambda _: neighbours.OFF.curvatures,
    }

    row_means_: np.ndarray
    row_covariances_: np.ndarray
    column_means_: np.ndarray
    column_covariances_: np.ndarray
    unseen_means_: np.ndarray
    unseen_covariances_: np.ndarray
    featured_covariances_: np.ndarray
    prior_trend_: np.ndarray
    prior_pulls_: np.ndarray
    prior_counts_: np.ndarray
    prior_precision_: np.ndarray
    thresholds_: np.ndarray
    answer_codes_: np.ndarray
    row_groups_: np.ndarray
    column_groups_: np.ndarray
    absorbed_variance_: float
    exact_average_: bool
    shift_: float

    def _family(self) -> int:
        raise NotImplementedError

    def _levels(self) -> np.ndarray | None:
        return None

    def _spellings(self) -> np.ndarray:
        """The answers as the user wrote them, lowest first."""
        raise NotImplementedError

    def _later_observations(self, X: Any, y: Any, sample_weight: Any) -> Observations:
        raise NotImplementedError

    def _from_score(self, score: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """The `estimate` of a cell whose score is normal."""
        raise NotImplementedError

    def _averaged(self, score: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """The score whose link is the mean of the link over a normal score."""
        average = predictive_score if self.exact_average_ else rough_score
        return average(self._family(), score, variance)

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

        Parameters
        ----------
        pairs : N x 2 labels
        level : float
            The probability that the interval holds it.

        Returns
        -------
        array, N x 2
        """
        reach = special.ndtri((1 + checks.fraction("level", level)) / 2)
        positions = self._positions(pairs)
        mean, variance = self._moments(*positions)
        # What the fit took for the link's noise is part of the true score: give it back.
        back = min(self.absorbed_variance_, _MOST_GIVEN_BACK)
        ends = mean[:, None] + np.outer(np.sqrt(variance + back), [-reach, reach])
        return self._from_score(ends, np.full_like(ends, -back))

    def sample(self, n: int = 1, random_state: checks.Seed = None) -> list[pd.DataFrame]:
        """Completed tables drawn from the posterior, for multiple imputation.

        Each draws every row's and column's factors once, and then an answer for each gap.

        Parameters
        ----------
        n : int
            The number of tables.
        random_state : int or numpy.random.Generator, optional

        Returns
        -------
        list of pandas.DataFrame
            The observed answers are kept, and all are spelt as in the training data.
        """
        check_is_fitted(self)
        n, rng = checks.whole_number("n", n), checks.generator(random_state)
        (m, width), answers, spellings = self.seen_.shape, self.observed_, self._spellings()
        size = m * width * n * (1.0 + max(8, spellings.itemsize))
        checks.memory(size, f"{n:,} tables of {m:,} x {width:,}", "Draw fewer at a time.")
        if not self.exact_average_ or not answers.nnz:
            warnings.warn(
                "This model does not hold the answers that it was fitted to, so those cells are "
                "drawn too. To keep them, fit it again on one machine.",
                DataWarning,
                stacklevel=2,
            )
        posterior, columns = self._posterior(), np.arange(width)
        drawn = [draw(*posterior[2:4], rng) for _ in range(n)]
        tables = np.zeros((n, m, width), np.int8)
        for rows in self._blocks(np.arange(m), "Drawing"):
            mean, variance = self._moments(rows)
            centre, whole = posterior.at_rows(rows)
            scale = np.sqrt(variance / np.maximum(whole, 1e-300))
            apart = self._apart(rows[:, None], columns)
            for table, v in zip(tables, drawn, strict=True):
                u = draw(*self._side(0, rows), rng)
                score = mean + scale * (u[:, :1] + v[:, 0] + u[:, 1:] @ v[:, 1:].T - centre)
                if apart.any():
                    score[apart] = rng.normal(mean[apart], np.sqrt(variance[apart]))
                noise = (rng.normal if self._family() == PROBIT else rng.logistic)(size=score.shape)
                table[rows] = np.searchsorted(self.thresholds_, score + noise)
        cells = answers.tocoo()
        tables[:, cells.row, cells.col] = cells.data - 1
        return [pd.DataFrame(spellings[t], self.row_labels_, self.column_labels_) for t in tables]

    def recalibrate(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Shift every score so that the predictions match a random sample of cells.

        Use it when people chose what to answer. A few hundred answers that they did not choose,
        and that were not in the fit, are enough. The shift replaces any earlier one, and has a
        standard normal prior, so that a handful of answers move it little.

        Parameters
        ----------
        X, y, sample_weight
            The sample, in any form that `fit` takes.

        Returns
        -------
        self
            With the shift in `shift_`.
        """
        check_is_fitted(self)
        data = without_weightless(self._later_observations(X, y, sample_weight))
        cells = np.arange(len(data)), self._codes(data) - 1
        mean, variance = self._moments(*self._positions(data.pairs()))

        def loss(shift: float) -> float:
            chances = self._level_probabilities(mean - self.shift_ + shift, variance)[cells]
            logs = np.log(np.maximum(chances, 1e-300))
            return shift**2 / 2 - np.sum(logs if data.weights is None else data.weights * logs)

        best = optimize.minimize_scalar(loss, bounds=(-_LARGEST_SHIFT, _LARGEST_SHIFT))
        self.shift_, self.calibration_ = float(best.x), np.empty((0, 3))
        return self

    def _level_probabilities(self, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
        z = self._averaged(self.thresholds_ - mean[:, None], variance[:, None])
        if self._family() == PROBIT:
            return special.ndtr(np.hstack([z, -z]))
        z = np.pad(z, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
        # F(b) - F(a) as a product, which keeps its digits in both tails.
        return special.expit(z[:, 1:]) * special.expit(-z[:, :-1]) * -np.expm1(-np.diff(z))

    def _side(self, side: int, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Copies of the means and covariances of those rows (side 0) or columns (side 1)."""
        means, covs = (array[positions] for array in self._posterior()[2 * side : 2 * side + 2])
        means[positions < 0] = self.unseen_means_[side]
        covs[positions < 0] = self.unseen_covariances_[side]
        return means, covs

    def _set_side(self, side: int, means: np.ndarray, covs: np.ndarray) -> None:
        setattr(self, f"{SIDES[side]}_means_", means)
        setattr(self, f"{SIDES[side]}_covariances_", covs)
        setattr(self, ("U_", "V_")[side], means[:, 1:].astype(float))

    def _start_from_features(self, side: int, table: FeatureTable, blank: np.ndarray) -> None:
        """Give the `blank` lines of that side what their features predict, if they have any."""
        labels, terms, effects = (
            getattr(self, f"{SIDES[side]}_{name}_") for name in ("labels", "terms", "effects")
        )
        chosen = blank & table.has(labels)
        means, covs = self._side(side, np.arange(len(labels)))
        means[chosen] = effects[0] + table.coded(terms, labels[chosen]) @ effects[1:]
        covs[chosen] = self.featured_covariances_[side]
        self._set_side(side, means, covs)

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

    def _neighbours(self) -> neighbours.Neighbours:
        names = neighbours.Neighbours._fields
        return neighbours.Neighbours(*(getattr(self, f"neighbour_{name}_") for name in names))

    def _moments(
        self, rows: np.ndarray, columns: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of the score at those cells, or in every column of those rows."""
        if columns is None:
            mean, variance = self._posterior().at_rows(rows, self.absorbed_variance_)
            rows, columns = rows[:, None], np.arange(mean.shape[1])
        else:
            mean, variance = self._posterior().at_cells(rows, columns, self.absorbed_variance_)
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
        for name in SIDES:
            terms = getattr(self, f"{name}_terms_") or ()
            kinds = {tuple(map(type, term)) for term in terms} - {(str, str, float, float)}
            if kinds or len(getattr(self, f"{name}_effects_")) != len(terms) + 1:
                raise ValueError("the features do not fit their effects")
        self._neighbours().check(self.seen_.shape)
        super()._check_state()

    def factors(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """`U_` and `V_`, labelled. `explained_deviance_` gives the worth of each factor.

        Returns
        -------
        rows, columns : pandas.DataFrame
            Indexed by label, with a column for each factor.
        """
        check_is_fitted(self)
        return self._labelled(self.U_, self.V_)
