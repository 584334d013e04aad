"""The model for ordered levels, such as stars."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from pymmgn import checks
from pymmgn.errors import InputError
from pymmgn.estimators.sklearn_bases import ClassifierMixin
from pymmgn.estimators.state import Spec
from pymmgn.estimators.variational import VariationalCompletion
from pymmgn.io.infer.sources import as_observations
from pymmgn.io.infer.words import degree, meaning
from pymmgn.methods.fitted import scores
from pymmgn.methods.variational.likelihood import ORDINAL
from pymmgn.observations import Observations


class OrdinalCompletion(ClassifierMixin, VariationalCompletion):
    """`OneBitCompletion` for ordered levels: an ordered logistic model with learned thresholds.

    The levels are the distinct values in the data, or the categories in use of an ordered
    categorical, which count 0, 1, ... in an expected rating.

    Parameters
    ----------
    max_rank : int or "auto"
        The factors to start from. "auto" starts from 22, or 20 on large, sparse data.
    use_pattern, use_neighbours, tol, max_iter, warm_start, random_state, verbose
        As for `OneBitCompletion`, whose factors, offsets and other results this model has too.

    Attributes
    ----------
    classes_ : array
        The levels, sorted as scikit-learn requires: named ones are in alphabetical order.
    levels_ : array
        The levels as numbers, lowest first.
    categories_ : tuple or None
        The names of named levels, lowest first. `levels_` has the places of those in use.
    thresholds_ : array
        The common thresholds, which a column without answers gets.
    column_thresholds_ : array, columns x (levels - 1)
        An answer in column `j` is above level `l` with probability
        `F(score - column_thresholds_[j, l])`. They are shrunk towards the common ones.
    column_levels_ : array of bool, columns x levels
        The levels that each column can hold, such as two for a 0/1 item among graded ones. Both
        arrays are empty if all columns use `thresholds_`: as with two levels.

    Examples
    --------
    >>> import numpy as np
    >>> from pymmgn import OrdinalCompletion
    >>> rng = np.random.default_rng(0)
    >>> taste = 2 * np.outer(rng.normal(size=80), rng.normal(size=30))
    >>> stars = 1.0 + np.digitize(taste + rng.logistic(size=taste.shape), [-2, 0, 2])
    >>> stars[0, 0] = np.nan
    >>> model = OrdinalCompletion().fit(stars)
    >>> model.rank_, model.classes_.tolist(), model.predict_proba([(0, 0)]).shape
    (1, [1, 2, 3, 4], (1, 4))
    """

    _kind = "numeric"
    _estimate_name = "rating"
    _stored: ClassVar[dict[str, Spec]] = {"levels_": "levels", "categories_": tuple | None}

    def __init__(
        self,
        max_rank: int | str = "auto",
        *,
        use_pattern: bool = True,
        use_neighbours: bool = True,
        tol: float | None = None,
        max_iter: int = 500,
        warm_start: bool = False,
        random_state: checks.Seed = 0,
        verbose: bool = False,
    ) -> None:
        self.max_rank = max_rank
        self.use_pattern = use_pattern
        self.use_neighbours = use_neighbours
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start
        self.random_state = random_state
        self.verbose = verbose

    @property
    def classes_(self) -> np.ndarray:
        """The levels, in the order of the columns of `predict_proba`."""
        return np.sort(self._spellings())

    def _spellings(self) -> np.ndarray:
        if self.categories_ is not None:
            return np.array(self.categories_)[self.levels_.astype(np.intp)]
        return self.levels_ if (self.levels_ % 1).any() else self.levels_.astype(np.int64)

    def predict_proba(self, pairs: Any) -> np.ndarray:
        """The probability of each level, in the order of `classes_`, for scikit-learn.

        Named levels are then in alphabetical order. `level_probabilities` has the lowest first.

        Parameters
        ----------
        pairs : N x 2 labels

        Returns
        -------
        array, N x levels
        """
        return self._probabilities(*self._positions(pairs))[:, np.argsort(self._spellings())]

    def level_probabilities(self, pairs: Any) -> np.ndarray:
        """The probability of each level, from the lowest to the highest.

        Parameters
        ----------
        pairs : N x 2 labels

        Returns
        -------
        array, N x levels
        """
        return self._probabilities(*self._positions(pairs))

    def _probabilities(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        mean, variance = scores.moments(self._fitted, rows, columns)
        return scores.level_probabilities(self._fitted, columns, mean, variance)

    def predict(self, pairs: Any) -> np.ndarray:
        """The likeliest level of each pair. For the mean, see `expected_rating`.

        Parameters
        ----------
        pairs : N x 2 labels

        Returns
        -------
        array of N levels, spelt as in the training data
        """
        likeliest = self._probabilities(*self._positions(pairs)).argmax(axis=1)
        return self._spellings()[likeliest]

    def expected_rating(self, pairs: Any) -> np.ndarray:
        """The mean rating of each pair. Named levels count 0, 1, ...

        Parameters
        ----------
        pairs : N x 2 labels

        Returns
        -------
        array of N numbers
        """
        return self._estimate(*self._positions(pairs))

    def probability_above(self, pairs: Any, threshold: float | str) -> np.ndarray:
        """The probability that each pair's rating is above `threshold`.

        Parameters
        ----------
        pairs : N x 2 labels
        threshold : float, or the name of a level

        Returns
        -------
        array of N probabilities
        """
        if isinstance(threshold, str) and self.categories_ is not None:
            if threshold not in self.categories_:
                raise InputError(f"{threshold!r} is not one of the levels {self.categories_}.")
            threshold = self.categories_.index(threshold)
        probabilities = self._probabilities(*self._positions(pairs))
        return probabilities @ (self.levels_ > checks.finite_number("threshold", threshold))

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """The share of answers at their likeliest level, on pairs and ratings or on a table.

        Parameters
        ----------
        X : table, or N x 2 labels
        y : array of N answers, optional
            With pairs of labels.
        sample_weight : array, optional

        Returns
        -------
        float
        """
        data = self._later_observations(X, y, sample_weight)
        likeliest = self.levels_[self._probabilities(*self._positions(data.pairs())).argmax(axis=1)]
        return float(np.average(likeliest == data.values, weights=data.weights))

    def _family(self, parameters: dict[str, Any]) -> int:
        return ORDINAL

    def _levels(self) -> np.ndarray:
        return self.levels_

    def _spelt(self, levels: np.ndarray) -> pd.DataFrame:
        if self.categories_ is None:
            return super()._spelt(levels)
        kind = pd.CategoricalDtype(self.categories_, ordered=True)
        codes = self.levels_.astype(np.intp)[levels.T]
        return pd.DataFrame(
            dict(enumerate(pd.Categorical.from_codes(x, dtype=kind) for x in codes))
        )

    def _keep_levels(self, data: Observations, levels: np.ndarray | None) -> None:
        self.levels_: np.ndarray = np.asarray(levels)
        self.categories_ = data.levels

    def _check_levels(self, data: Observations) -> None:
        if self.categories_ is not None and len(new := np.setdiff1d(data.values, self.levels_)):
            raise InputError(
                f"The answer {self.categories_[int(new[0])]!r} is not one of the fitted levels, "
                f"{', '.join(map(repr, self._spellings().tolist()))}: nobody gave it in the fit."
            )

    def _later_observations(self, X: Any, y: Any, sample_weight: Any) -> Observations:
        categories = getattr(self, "categories_", None)
        if categories is not None and y is not None:
            given = pd.Index(np.asarray(y, dtype=object).ravel())
            codes = pd.Index(categories).get_indexer(given)
            if (unknown := (codes < 0) & given.notna()).any():
                raise InputError(f"{given[unknown][0]!r} is not one of the levels {categories}.")
            y = pd.Categorical.from_codes(codes, categories, ordered=True)
        data = as_observations(X, y, kind="numeric", weights=sample_weight, allow_one_value=True)
        if categories is None or data.levels == categories:
            return data
        # Words of agreement carry their order with them, so a few answers may use only some.
        places = {degree(meaning(level)): k for k, level in enumerate(categories)}
        words = data.levels or ()
        ranks = np.array([places.get(degree(meaning(level)), -1) for level in words], float)
        if None in places or not words or (ranks[data.values.astype(np.intp)] < 0).any():
            raise InputError(
                f"Give these answers as ordered categoricals with levels {categories}."
            )
        return replace(data, values=ranks[data.values.astype(np.intp)], levels=categories)

    def _from_score(
        self, columns: np.ndarray, score: np.ndarray, variance: np.ndarray
    ) -> np.ndarray:
        return scores.mean_rating(self._fitted, self.levels_, columns, score, variance)
