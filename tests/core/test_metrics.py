import numpy as np
import pytest
import sklearn.metrics
from sklearn.calibration import calibration_curve

import pymmgn
from pymmgn import metrics


def test_the_papers_metrics_on_cases_worked_by_hand():
    assert metrics.relative_error([[1, 2]], [[3, 4]]) == pytest.approx(8 / 25)
    assert metrics.hellinger_distance([[0, 0.3]], [[1, 0.3]]) == pytest.approx(1)
    assert metrics.spikiness(np.ones((3, 4))) == pytest.approx(1)
    assert metrics.spikiness([[0, 0], [0, -7]]) == pytest.approx(2)


def test_probability_scores_match_scikit_learn():
    rng = np.random.default_rng(0)
    p = rng.random(500)
    signs = np.where(rng.random(500) < p**2, 1, -1)
    assert metrics.log_loss(signs, p) == pytest.approx(sklearn.metrics.log_loss(signs, p))
    observed, predicted = calibration_curve(signs, p, n_bins=10)
    counts = np.histogram(p, np.linspace(0, 1, 11))[0]
    assert metrics.calibration_error(signs, p) == pytest.approx(
        counts @ abs(observed - predicted) / 500
    )


def test_certain_answers_and_other_bins_are_scored_as_in_scikit_learn():
    p, signs = np.array([0, 0.05, 0.3, 0.55, 0.7, 0.95, 1, 1]), np.array([1, -1, -1, 1] * 2)
    assert metrics.log_loss(signs, p) == pytest.approx(sklearn.metrics.log_loss(signs, p))
    observed, predicted = calibration_curve(signs, p, n_bins=3)
    counts = np.histogram(p, 3)[0]
    np.testing.assert_allclose(
        metrics.calibration_table(signs, p, 3), np.column_stack([predicted, observed, counts])
    )
    assert metrics.calibration_error(signs, p, 3) == pytest.approx(
        counts @ abs(observed - predicted) / len(p)
    )


def test_a_score_of_zero_predicts_no():
    assert metrics.sign_accuracy(np.array([-1, -1, -1, 1]), np.zeros(4)) == 0.75


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: metrics.relative_error([[1]], [[1, 2]]), "same shape"),
        (lambda: metrics.relative_error([[1]], [[0]]), "zero"),
        (lambda: metrics.hellinger_distance([2], [0.5]), "probabilities"),
        (lambda: metrics.hellinger_distance([0.5], [2]), "probabilities"),
        (lambda: metrics.spikiness([np.nan]), "NaN"),
        (lambda: pymmgn.simulate_non_spiky(5, 5, 1, rho=1.5), "at most 1"),
        (lambda: pymmgn.simulate_spiky(5, 5, 1, max_spikiness=0.5), "None of 1000"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(pymmgn.InputError, match=message):
        call()


def test_the_non_spiky_simulator_follows_section_4_1():
    truth = pymmgn.simulate_non_spiky(1000, 1000, 1, 0.3, sigma=0.5, seed=0)
    assert np.abs(truth.theta).max() == 1
    assert np.count_nonzero(truth.Y) == 300_000
    assert metrics.spikiness(truth.theta) == pytest.approx(3.02, abs=3 * 0.07)  # The paper's range.
    seen = truth.Y != 0
    assert metrics.calibration_error(truth.Y[seen], truth.probabilities[seen]) < 0.004


def test_the_spiky_simulator_is_spikier_with_heavier_tails():
    light, heavy = (pymmgn.simulate_spiky(300, 200, 2, nu=nu, seed=0).theta for nu in (30, 3))
    assert np.linalg.matrix_rank(heavy) == 2
    assert metrics.spikiness(heavy) > 2 * metrics.spikiness(light)
    assert (
        metrics.spikiness(pymmgn.simulate_spiky(300, 200, 1, seed=0, max_spikiness=11).theta) <= 11
    )
