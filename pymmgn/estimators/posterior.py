"""A fitted one-bit or ordinal model: its record, and predictions from that by label."""

from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import scipy.sparse as sp
from sklearn.utils.validation import check_is_fitted

from pymmgn import checks
from pymmgn.estimators import attributes
from pymmgn.estimators.base import Completion
from pymmgn.estimators.state import Added, Spec
from pymmgn.methods.fitted import scores
from pymmgn.methods.fitted.record import Fitted
from pymmgn.methods.variational.layout import coded, without_weightless
from pymmgn.observations import Observations

MARGIN = 1e-12  # No amount of data makes an answer certain.


class PosteriorCompletion(attributes.Attributes, Completion):
    """A record of `methods.fitted`, with labels."""

    _stored: ClassVar[dict[str, Spec]] = attributes.STORED | {
        "explained_deviance_": "k",
        "offset_deviance_": float,
    }
    _added: ClassVar[Added] = attributes.ADDED

    _fitted: Fitted
    route_: tuple[str, ...] = ()  # It stays empty in a model from before release 0.3.

    def _family(self) -> int:
        raise NotImplementedError

    def _levels(self) -> np.ndarray | None:
        return None

    def _spellings(self) -> np.ndarray:
        """The answers as the user wrote them, lowest first."""
        raise NotImplementedError

    def _spelt(self, levels: np.ndarray) -> pd.DataFrame:
        """A table of levels counted from 0, as the user wrote them."""
        return pd.DataFrame(self._spellings()[levels])

    def _as_given(self, data: Observations) -> Observations:
        """From levels counted from 1 to the values and coding that `fit` had."""
        raise NotImplementedError

    def _later_observations(self, X: Any, y: Any, sample_weight: Any) -> Observations:
        raise NotImplementedError

    def _from_score(
        self, columns: np.ndarray, score: np.ndarray, variance: np.ndarray
    ) -> np.ndarray:
        """The `estimate` of cells in those columns whose scores are normal. All three broadcast."""
        raise NotImplementedError

    def _hold(self, fitted: Fitted) -> None:
        self._fitted = fitted
        self.U_ = fitted.rows.means[:, 1:].astype(np.float64)
        self.V_ = fitted.columns.means[:, 1:].astype(np.float64)

    def _assemble(self) -> None:
        if "seen_" in vars(self):
            self._fitted = attributes.assembled(vars(self).pop, self._family())

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the public attributes, so that the record is free to change."""
        inherited: Any = super().__getstate__()
        state = dict(inherited)
        if state.pop("_fitted", None) is not None:
            state |= {name: getattr(self, name) for name in ("seen_", *attributes.STORED)}
        return state

    @property
    def observed_(self) -> sp.csc_array:
        """The answers, as their levels counted from 1. A no is 1 and a yes 2."""
        return self._fitted.answers

    @property
    def row_offsets_(self) -> np.ndarray:
        return self.row_means_[:, 0].astype(np.float64)

    @property
    def column_offsets_(self) -> np.ndarray:
        return self.column_means_[:, 0].astype(np.float64)

    def predict_interval(self, pairs: Any, level: float = 0.9) -> np.ndarray:
        """N x 2 ends of the central posterior interval for each pair's `estimate`.

        The interval is for the cell's underlying probability, or mean rating, not for one answer.
        Where columns are linked, it allows for what a row's answers to them have in common.

        Parameters
        ----------
        pairs : N x 2 labels
        level : float
            The probability that the interval holds it.

        Returns
        -------
        array, N x 2
        """
        level = checks.fraction("level", level)
        positions, levels = self._positions(pairs), self._levels()
        values = np.array([MARGIN, 1 - MARGIN]) if levels is None else levels
        return scores.interval(self._fitted, values, *positions, level)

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
        cells = self._positions(data.pairs())
        self._fitted = scores.recalibrated(self._fitted, *cells, self._codes(data), data.weights)
        self.calibration_ = np.empty((0, 3))
        return self

    def _codes(self, data: Observations) -> np.ndarray:
        """Each answer's level counted from 1, and 0 if it has no weight."""
        counted = slice(None) if data.weights is None else data.weights > 0
        codes = np.zeros(len(data), np.int8)
        codes[counted] = np.maximum(coded(data.values[counted], self._levels()), 0) + 1
        return codes

    def _estimate(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._from_score(columns, *scores.moments(self._fitted, rows, columns))

    def _estimate_rows(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._estimate(rows[:, None], columns)

    def _check_state(self) -> None:
        if self.row_means_.shape[1] != self.U_.shape[1] + 1:
            raise ValueError("the posterior does not fit the rank")
        levels = self._levels()
        self._fitted.check(2 if levels is None else len(levels))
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
