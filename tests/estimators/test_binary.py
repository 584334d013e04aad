"""What the two yes/no classifiers share."""

import numpy as np
import pytest
from sklearn.metrics import get_scorer, log_loss

import pymmgn

TRUTH = pymmgn.simulate_non_spiky(80, 70, 1, 0.9, "logistic", 0.15, seed=0)
PAIRS = np.argwhere(TRUTH.Y)
YES = TRUTH.Y[TRUTH.Y != 0] > 0

pytestmark = pytest.mark.parametrize("make", [pymmgn.MMGN, pymmgn.OneBitCompletion])


@pytest.mark.parametrize("answers", [(0, 1), (-1, 1), (False, True), ("no", "yes"), ("n", "Y")])
def test_predictions_are_spelt_as_the_answers_were(make, answers):
    y = np.where(YES, answers[1], answers[0])
    model = make(1).fit(PAIRS, y)
    probabilities, predicted = model.predict_proba(PAIRS), model.predict(PAIRS)
    np.testing.assert_array_equal(model.estimate(PAIRS), make(1).fit(TRUTH.Y).estimate(PAIRS))
    np.testing.assert_array_equal(predicted, model.classes_[probabilities.argmax(axis=1)])
    np.testing.assert_array_equal(
        predicted == model.classes_[1], model.decision_function(PAIRS) > 0
    )
    assert model.score(PAIRS, y) == np.mean(predicted == y) > 0.7
    expected = log_loss(YES, model.estimate(PAIRS))
    assert get_scorer("neg_log_loss")(model, PAIRS, y) == pytest.approx(-expected)


def test_later_ratings_are_split_at_the_fitted_threshold(make):
    stars = np.where(YES, 5, 1 + np.arange(len(YES)) % 4)
    model = make(1, threshold=4).fit(PAIRS, stars)
    assert model.score(PAIRS, stars) == np.mean((model.estimate(PAIRS) > 0.5) == YES)
    low = stars < 5
    assert model.score(PAIRS[low], stars[low]) == np.mean(model.estimate(PAIRS[low]) < 0.5)


def test_one_value_points_to_the_positive_only_method(make):
    with pytest.raises(pymmgn.InputError, match="PositiveOnlyCompletion"):
        make().fit(PAIRS, np.ones(len(PAIRS)))
