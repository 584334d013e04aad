"""The scikit-learn classifier interface of the yes/no models."""

from typing import Any, ClassVar

import numpy as np
from sklearn.utils import Tags

from pymmgn.errors import InputError
from pymmgn.estimators.base import Completion
from pymmgn.estimators.sklearn_bases import ClassifierMixin
from pymmgn.estimators.state import Spec
from pymmgn.io.infer.sources import as_observations, signs_like
from pymmgn.observations import Observations


class BinaryCompletion(ClassifierMixin, Completion):
    """A model of yes/no answers; `estimate` gives the probability of a yes."""

    _kind = "binary"
    _estimate_name = "probability"
    _stored: ClassVar[dict[str, Spec]] = {"answers_": tuple, "threshold_": float | None}

    threshold: float | None

    def _scores(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _coding(self) -> dict[str, Any]:
        return {"threshold": self.threshold}

    def _keep_coding(self, data: Observations) -> None:
        self.answers_, self.threshold_ = tuple(data.classes), data.threshold

    @property
    def classes_(self) -> np.ndarray:
        return np.sort(np.array(self.answers_))

    def decision_function(self, pairs: Any) -> np.ndarray:
        """The score of each pair; a positive one predicts `classes_[1]`.

        Parameters
        ----------
        pairs : N x 2 labels

        Returns
        -------
        array of N scores
        """
        scores = self._scores(*self._positions(pairs))
        return scores if self._yes_is_second() else -scores

    def predict_proba(self, pairs: Any) -> np.ndarray:
        """N x 2 probabilities, in the order of `classes_`.

        Parameters
        ----------
        pairs : N x 2 labels

        Returns
        -------
        array, N x 2
        """
        yes = self._estimate(*self._positions(pairs))
        return np.column_stack([1 - yes, yes] if self._yes_is_second() else [yes, 1 - yes])

    def predict(self, pairs: Any) -> np.ndarray:
        """The likelier answer to each pair, spelt as in the training data.

        Parameters
        ----------
        pairs : N x 2 labels

        Returns
        -------
        array of N answers
        """
        yes = self._scores(*self._positions(pairs)) > 0
        return np.array(self.answers_)[yes.astype(np.intp)]

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """The accuracy on pairs and their answers, or on a table. Gaps are left out.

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
        if y is None:
            data = self._later_observations(X, None, sample_weight)
            signs, sample_weight = data.values, data.weights
            yes = self._scores(*self._positions(data.pairs())) > 0
        else:
            yes = self._scores(*self._positions(X)) > 0
            signs = signs_like(y, self.answers_, self.threshold_)
        weights = np.abs(signs) * (1.0 if sample_weight is None else np.asarray(sample_weight))
        if len(signs) != len(yes) or not weights.any():
            raise InputError(f"Scoring needs an answer for each of the {len(yes):,} pairs.")
        return float(np.average(yes == (signs > 0), weights=weights))

    def _later_observations(self, X: Any, y: Any, sample_weight: Any) -> Observations:
        """New data, coded as the training data were."""
        coding: dict[str, Any] = {"classes": self.answers_, "threshold": self.threshold_}
        return as_observations(X, y, weights=sample_weight, allow_one_value=True, **coding)

    def _yes_is_second(self) -> bool:
        return bool(np.array(self.answers_).argmax() == 1)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags
