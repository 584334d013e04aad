"""The model for ordered levels, such as stars."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import special
from sklearn.base import ClassifierMixin

from pymmgn import checks
from pymmgn.errors import InputError
from pymmgn.estimators.state import Spec
from pymmgn.estimators.variational import VariationalCompletion
from pymmgn.io.infer.sources import as_observations
from pymmgn.methods.variational.layout import Layout
from pymmgn.methods.variational.likelihood import ORDINAL, predictive_score
from pymmgn.observations import Observations


class OrdinalCompletion(ClassifierMixin, VariationalCompletion):
    """`OneBitCompletion` for ordered levels: an ordered logistic model with learned thresholds.

    The levels are the distinct values in the data, or the categories in use of an ordered
    categorical, which count 0, 1, ... in an expected rating. The parameters are those of
    `OneBitCompletion`, but `max_rank="auto"` starts from 22.

    Attributes
    ----------
    classes_ : array
        The levels, in order. `levels_` holds them as numbers.
    thresholds_ : array
        An answer is above level `l` with probability `F(score - thresholds_[l])`.
    """

    _kind = "numeric"
    _estimate_name = "rating"
    _stored: ClassVar[dict[str, Spec]] = {"levels_": "levels", "categories_": tuple | None}

    def __init__(
        self,
        max_rank: int | str = "auto",
        *,
        use_pattern: bool = True,
        tol: float | None = None,
        max_iter: int = 500,
        warm_start: bool = False,
        random_state: checks.Seed = 0,
        verbose: bool = False,
    ) -> None:
        self.max_rank = max_rank
        self.use_pattern = use_pattern
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start
        self.random_state = random_state
        self.verbose = verbose

    @property
    def classes_(self) -> np.ndarray:
        if self.categories_ is not None:
            return np.array(self.categories_)[self.levels_.astype(np.intp)]
        return self.levels_ if (self.levels_ % 1).any() else self.levels_.astype(np.int64)

    def predict_proba(self, pairs: Any) -> np.ndarray:
        """The probability of each level, in the order of `classes_`."""
        positions = self._positions(pairs)
        mean, variance = self._posterior().at_cells(*positions)
        z = predictive_score(ORDINAL, self.thresholds_ - mean[:, None], variance[:, None])
        z = np.pad(z, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
        # F(b) - F(a) as a product, which keeps its digits in both tails.
        return special.expit(z[:, 1:]) * special.expit(-z[:, :-1]) * -np.expm1(-np.diff(z))

    def predict(self, pairs: Any) -> np.ndarray:
        """The likeliest level of each pair. For the mean, see `expected_rating`."""
        likeliest = self.predict_proba(pairs).argmax(axis=1)
        return self.classes_[likeliest]

    def expected_rating(self, pairs: Any) -> np.ndarray:
        return self._estimate(*self._positions(pairs))

    def probability_above(self, pairs: Any, threshold: float) -> np.ndarray:
        """The probability that each pair's rating is above `threshold`."""
        probabilities = self.predict_proba(pairs)
        return probabilities @ (self.levels_ > checks.finite_number("threshold", threshold))

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """The share of answers at their likeliest level, on pairs and ratings or on a table."""
        data = self._later_observations(X, y, sample_weight)
        likeliest = self.levels_[self.predict_proba(data.pairs()).argmax(axis=1)]
        return float(np.average(likeliest == data.values, weights=data.weights))

    def _family(self) -> int:
        return ORDINAL

    def _levels(self) -> np.ndarray:
        return self.levels_

    def _keep_levels(self, data: Observations, layout: Layout) -> None:
        self.levels_: np.ndarray = np.asarray(layout.levels)
        self.categories_ = data.levels

    def _later_observations(self, X: Any, y: Any, sample_weight: Any) -> Observations:
        categories = getattr(self, "categories_", None)
        if categories is not None and y is not None:
            given = pd.Index(np.asarray(y, dtype=object).ravel())
            codes = pd.Index(categories).get_indexer(given)
            if (unknown := (codes < 0) & given.notna()).any():
                raise InputError(f"{given[unknown][0]!r} is not one of the levels {categories}.")
            y = pd.Categorical.from_codes(codes, categories, ordered=True)
        data = as_observations(X, y, kind="numeric", weights=sample_weight, allow_one_value=True)
        if categories is not None and data.levels != categories:
            raise InputError(
                f"Give these answers as ordered categoricals with levels {categories}."
            )
        return data

    def _from_score(self, score: np.ndarray, variance: np.ndarray) -> np.ndarray:
        rating = np.full(score.shape, self.levels_[0])
        scale = predictive_score(ORDINAL, np.ones(1), variance)
        for gap, threshold in zip(np.diff(self.levels_), self.thresholds_, strict=True):
            rating += gap * special.expit((score - threshold) * scale)
        return rating
