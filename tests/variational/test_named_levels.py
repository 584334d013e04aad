"""Named levels give scikit-learn the same results as their numbers do."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.metrics import log_loss, make_scorer
from sklearn.model_selection import KFold, cross_val_score

from pymmgn import OrdinalCompletion

RNG = np.random.default_rng(0)
SCORE = 2 * np.outer(RNG.normal(size=60), RNG.normal(size=20)) + RNG.normal(size=(60, 1))
CODES = np.digitize(SCORE + RNG.logistic(size=SCORE.shape), [-2, 0, 2]).ravel()
PAIRS = np.indices(SCORE.shape).reshape(2, -1).T
FOLDS = KFold(2, shuffle=True, random_state=0)
MODEL = OrdinalCompletion(max_rank=1, use_neighbours=False)


def named(levels=("never", "rarely", "often", "always")):
    return pd.Series(pd.Categorical.from_codes(CODES, levels, ordered=True))


def wrapped_loss(truth, probabilities):
    return log_loss(truth, probabilities)


def plain_scorer(model, pairs, truth):
    return -log_loss(truth, model.predict_proba(pairs))


OWN = make_scorer(wrapped_loss, response_method="predict_proba", greater_is_better=False)


@pytest.mark.parametrize("scoring", ["neg_log_loss", OWN, plain_scorer])
def test_any_scorer(scoring):
    expected = cross_val_score(MODEL, PAIRS, CODES, cv=FOLDS, scoring="neg_log_loss")
    found = cross_val_score(MODEL, PAIRS, named(), cv=FOLDS, scoring=scoring)
    np.testing.assert_allclose(found, expected)


def test_a_calibrated_classifier():
    train, test = next(KFold(4, shuffle=True, random_state=1).split(PAIRS))

    def accuracy(y):
        calibrated = CalibratedClassifierCV(MODEL, cv=FOLDS, ensemble=True)
        return calibrated.fit(PAIRS[train], y[train]).score(PAIRS[test], y[test])

    assert accuracy(named()) == accuracy(named().cat.codes) > 0.35  # A guess has 0.25.


def test_classes_are_sorted_and_level_probabilities_are_lowest_first():
    by_name, by_number = (clone(MODEL).fit(PAIRS, y) for y in (named(), CODES))
    expected = by_number.predict_proba(PAIRS)
    assert by_name.classes_.tolist() == ["always", "never", "often", "rarely"]
    np.testing.assert_allclose(by_name.predict_proba(PAIRS), expected[:, [3, 0, 2, 1]])
    np.testing.assert_allclose(by_name.level_probabilities(PAIRS), expected)
