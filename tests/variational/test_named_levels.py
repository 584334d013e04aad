"""scikit-learn sorts named levels, so it is told of them; level numbers always work."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.calibration import CalibratedClassifierCV
from sklearn.metrics import log_loss, make_scorer
from sklearn.model_selection import KFold, cross_val_score

from pymmgn import DataWarning, OrdinalCompletion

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


@pytest.mark.parametrize("scoring", [OWN, plain_scorer])
def test_a_scorer_of_ones_own(scoring):
    with pytest.warns(DataWarning, match=r"\['never', 'rarely', .* Pass level numbers"):
        cross_val_score(MODEL, PAIRS, named(), cv=FOLDS, scoring=scoring)
    with warnings.catch_warnings():
        warnings.simplefilter("error", DataWarning)
        expected = cross_val_score(MODEL, PAIRS, CODES, cv=FOLDS, scoring="neg_log_loss")
        for y in (named().cat.codes, named(list("abcd"))):
            found = cross_val_score(MODEL, PAIRS, y, cv=FOLDS, scoring=scoring)
            np.testing.assert_allclose(found, expected)


def test_a_calibrated_classifier():
    train, test = next(KFold(4, shuffle=True, random_state=1).split(PAIRS))

    def accuracy(y):
        calibrated = CalibratedClassifierCV(MODEL, cv=FOLDS, ensemble=False)
        return calibrated.fit(PAIRS[train], y[train]).score(PAIRS[test], y[test])

    with pytest.warns(DataWarning, match="Pass level numbers"):
        accuracy(named())
    assert accuracy(named().cat.codes) > 0.35  # A guess has 0.25.


@pytest.mark.filterwarnings("error::pymmgn.errors.DataWarning")
def test_nobody_else_is_warned():
    model = OrdinalCompletion(**MODEL.get_params()).fit(PAIRS, named())
    assert model.predict_proba(PAIRS).shape == (len(PAIRS), 4)
    assert cross_val_score(MODEL, PAIRS, named(), cv=FOLDS, scoring="accuracy").min() > 0.35
