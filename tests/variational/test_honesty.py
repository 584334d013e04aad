"""Tables on which a low-rank model is easily overconfident."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.model_selection import KFold, cross_validate

import pymmgn
from benchmarks.coverage import expected_loss, linked, simulated
from pymmgn import OneBitCompletion, OrdinalCompletion

pytestmark = pytest.mark.filterwarnings("ignore::pymmgn.errors.DataWarning")
NAMES = ["never", "rarely", "sometimes", "often", "always"]


def answers(truth, seen, rng):
    return np.where(rng.random(truth.shape) < seen, rng.random(truth.shape) < truth, np.nan)


@pytest.mark.parametrize(("seen", "least", "loss"), [(0.05, 0.87, 0.61), (0.035, 0.75, 0.66)])
def test_sparse_tables_keep_their_factors_and_their_coverage(seen, least, loss):
    runs = pd.DataFrame(simulated(1000, 500, 3, seen, seed) for seed in range(3)).mean()
    assert least <= runs["coverage"] <= 0.94
    assert runs["log loss"] <= loss


@pytest.mark.parametrize("deviation", [0, 1.5])
def test_intervals_hold_their_level_with_and_without_linked_columns(deviation):
    held = pd.DataFrame(linked(400, 60, 3, deviation, seed) for seed in range(2)).mean()
    np.testing.assert_allclose(held, held.index, atol=0.02)


@pytest.fixture(scope="module")
def rare():
    return simulated(1000, 500, 2, 0.2, 0, mean=-5)


def test_rare_yeses_are_not_overstated(rare):
    assert rare["predicted / true"] == pytest.approx(1, abs=0.03)


def test_intervals_of_rare_yeses_hold_about_as_the_manual_says(rare):
    assert rare["coverage"] > 0.78


def test_groups_that_share_no_answer():
    rng = np.random.default_rng(0)
    truth = expit(2.1 * rng.normal(size=(200, 2)) @ rng.normal(size=(2, 80)))
    table = answers(truth, 0.8, rng)
    table[:100, 40:] = table[100:, :40] = np.nan
    model = OneBitCompletion().fit(table)
    found = model.complete().to_numpy()
    assert expected_loss(truth[:100, 40:], found[:100, 40:]) < 0.72
    assert expected_loss(truth[:100, :40], found[:100, :40]) < 0.5
    np.testing.assert_allclose(model.estimate([(0, 50), (0, 5)]), found[0, [50, 5]])
    model.fold_in(pd.DataFrame(table[:1, :40], ["new"]))
    assert model.row_groups_[-1] == model.row_groups_[0] != model.row_groups_[100]


@pytest.mark.parametrize("turn", [np.asarray, np.transpose], ids=["columns", "rows"])
def test_copies_are_no_worse_than_one_of_each(turn):
    rng = np.random.default_rng(0)
    truth = expit(rng.normal(size=(300, 2)) @ rng.normal(size=(2, 30)))
    table = answers(truth, 0.8, rng)
    gaps, losses = np.isnan(table), []
    for copies in (1, 2):
        found = turn(OneBitCompletion().fit(turn(np.tile(table, copies))).complete().to_numpy())
        losses.append(expected_loss(truth[gaps], found[:, :30][gaps]))
    assert losses[1] < losses[0] + 0.01


def test_a_short_record_is_not_read_as_a_weak_one():
    rng = np.random.default_rng(0)
    ability = rng.normal(size=(1500, 1))
    model = OneBitCompletion().fit(
        answers(expit(ability + np.zeros(16)), expit(2 + 2 * ability), rng)
    )
    with pytest.warns(pymmgn.UnseenLabelWarning):
        before = model.estimate([("new", 9)])
    model.fold_in([("new", j) for j in range(3)], [1, 1, 1])
    assert model.estimate([("new", 9)]) > before + 0.05


def rated(count):
    rng = np.random.default_rng(0)
    score = rng.normal(size=(80, 1)) + rng.normal(size=15) + 0.5 * rng.normal(size=(80, 15))
    codes = np.clip(np.round((count - 1) / 2 + score), 0, count - 1).astype(int).ravel()
    named = pd.Series(pd.Categorical.from_codes(codes, NAMES[-count:], ordered=True))
    return np.indices(score.shape).reshape(2, -1).T, codes, named


@pytest.mark.parametrize("count", [2, 5])
def test_scikit_learn_scores_named_levels_as_it_does_numbers(count):
    pairs, codes, named = rated(count)
    scoring = ["neg_log_loss", "accuracy", "roc_auc_ovr" if count > 2 else "roc_auc"]
    options = {"cv": KFold(2, shuffle=True, random_state=0), "scoring": scoring}
    runs = [cross_validate(OrdinalCompletion(1), pairs, y, **options) for y in (codes, named)]
    for name in scoring:
        np.testing.assert_allclose(runs[1][f"test_{name}"], runs[0][f"test_{name}"], rtol=1e-6)


def test_named_levels_keep_their_order():
    pairs, codes, named = rated(5)
    model = OrdinalCompletion(1).fit(pairs, named)
    expected = OrdinalCompletion(1).fit(pairs, codes).predict_proba(pairs)
    assert list(model.categories_) == NAMES
    np.testing.assert_allclose(model.level_probabilities(pairs), expected)
    np.testing.assert_allclose(model.probability_above(pairs, "often"), expected[:, 4])


def test_an_error_spells_the_levels_as_the_user_did():
    pairs, codes, named = rated(5)
    model = OrdinalCompletion(1).fit(pairs[codes != 1], named[codes != 1])
    with pytest.raises(pymmgn.InputError, match=r"'rarely' is not one .* 'never', 'sometimes'"):
        model.fold_in([("new", 0)], ["rarely"])
