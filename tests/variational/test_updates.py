"""`fold_in` and `warm_start` come close to a fresh fit."""

import copy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pymmgn
from benchmarks import updates
from pymmgn import OneBitCompletion
from pymmgn.methods.variational import fit

STORED = Path(__file__).parents[1] / "estimators" / "model_files"


def exam(m=400, n=30, seed=0):
    rng = np.random.default_rng(seed)
    score = rng.normal(size=n) + rng.normal(size=(m, 1))
    return pd.DataFrame(score + rng.logistic(size=score.shape) > 0, dtype=float)


@pytest.mark.parametrize("form", [slice(-5, None), slice(5), slice(-10, None)])
def test_which_questions_were_set_says_nothing_beyond_the_fitted_patterns(form):
    rng = np.random.default_rng(0)
    ability = rng.normal(size=(800, 1))
    whole = np.sign(ability + rng.normal(size=30) + rng.logistic(size=(800, 30)))
    old, new = whole[:500].copy(), whole[500:]
    # A few weak candidates skip the last three questions.
    old[:, -3:] *= rng.random((500, 3)) > 1 / (1 + np.exp(4 + 1.5 * ability[:500]))
    asked = np.zeros(new.shape, bool)
    asked[:, form] = True
    model = OneBitCompletion().fit(old)
    model.fold_in(np.argwhere(asked) + np.array([500, 0]), new[asked])
    predicted = model.estimate(np.argwhere(~asked) + np.array([500, 0])).mean()
    assert predicted == pytest.approx(np.mean(new[~asked] > 0), abs=0.03)


def test_a_pattern_like_the_fitted_ones_counts_unless_it_is_turned_off():
    rng = np.random.default_rng(0)
    theta = 1.5 * np.outer(rng.choice([-1, 1], 1700), rng.choice([-1, 1], 300))
    answers = np.where(theta + rng.logistic(size=theta.shape) > 0, 1, -1)
    table = pd.DataFrame(answers * (rng.random(theta.shape) < np.where(theta > 0, 0.03, 0.006)))
    model, errors = OneBitCompletion(2).fit(table[:1500]), []
    for use in (True, False):
        found = copy.copy(model).fold_in(table[1500:], use_pattern=use).complete().to_numpy()
        errors.append(np.mean((found[1500:] - 1 / (1 + np.exp(-theta[1500:]))) ** 2))
    assert errors[0] < 0.8 * errors[1]


@pytest.mark.parametrize("in_the_fit", [0, 2])
def test_a_column_goes_on_learning_however_its_answers_are_batched(in_the_fit):
    table, column = exam(), pd.DataFrame({30: np.arange(400) % 10 > 1}, dtype=float)
    start = table.join(column[:in_the_fit]) if in_the_fit else table
    model = OneBitCompletion().fit(start)
    once = copy.copy(model).fold_in(
        [(i, 30) for i in range(in_the_fit, 300)], column[30][in_the_fit:300]
    )
    for rows in np.split(np.arange(in_the_fit, 300), [2, 30, 200]):
        model.fold_in([(i, 30) for i in rows], column[30][rows])
    np.testing.assert_allclose(model.complete()[30][300:], once.complete()[30][300:], atol=0.02)
    assert model.complete()[30][300:].mean() == pytest.approx(0.8, abs=0.02)


def test_a_new_row_is_the_same_in_any_batches_and_keeps_its_weights():
    table = exam()
    model, weights = OneBitCompletion().fit(table), 1.0 + np.arange(30) % 3
    pairs, answers = [("new", j) for j in range(30)], table.iloc[0].to_numpy()
    once = copy.copy(model).fold_in(pairs, answers, weights)
    for j in range(30):
        model.fold_in(pairs[j : j + 1], answers[j : j + 1], weights[j : j + 1] if j % 3 else None)
    np.testing.assert_allclose(model.estimate(pairs), once.estimate(pairs), atol=1e-5)


@pytest.mark.parametrize("count", [1, 10])
def test_new_rows_and_columns_in_batches_predict_about_as_a_fresh_fit_does(count):
    assert updates.batches(count, seed=0) < 1.03


def test_replacing_leaves_the_rows_without_new_answers():
    table = exam()
    model, again = OneBitCompletion().fit(table), table[:10].copy()
    before = model.complete()
    again.iloc[1:], again.iloc[0] = np.nan, 1 - again.iloc[0]
    after = model.fold_in(again, replace=True).complete()
    pd.testing.assert_frame_equal(after[1:], before[1:])
    assert np.abs(after - before).iloc[0].mean() > 0.02
    assert model.observed_.nnz == table.size


def test_a_model_without_its_old_answers_still_says_so(tmp_path):
    model = pymmgn.load(STORED / "v1" / "OneBitCompletion.pymmgn")
    model.fold_in([("new", label) for label in model.column_labels_[:2]], [1, 5])
    model.save(tmp_path / "model")
    model = pymmgn.load(tmp_path / "model")
    with pytest.warns(pymmgn.DataWarning, match="does not hold"):
        assert model.sample()[0].iloc[-1, :2].tolist() == [-1, 1]
    with pytest.warns(UserWarning, match="does not hold"):
        assert "ability" not in model.row_table()


def test_warm_starts_raise_the_rank_as_the_data_grow():
    rng = np.random.default_rng(0)
    score = 2 * rng.normal(size=(500, 2)) @ rng.normal(size=(2, 300))
    pairs = np.column_stack(np.divmod(rng.choice(score.size, 18_000, replace=False), 300))
    y = score[tuple(pairs.T)] + rng.logistic(size=len(pairs)) > 0
    warm, ranks = OneBitCompletion(warm_start=True), []
    for count in np.geomspace(1_500, 15_000, 8).astype(int):
        ranks.append(warm.fit(pairs[:count], y[:count]).rank_)
    cold = OneBitCompletion().fit(pairs[:count], y[:count])
    assert ranks[0] < ranks[-1] == cold.rank_ == 2
    ours, fresh = (model.score(pairs[count:], y[count:]) for model in (warm, cold))
    assert ours > fresh - 0.01


def test_a_warm_start_finds_more_factors_than_it_has_to_spare():
    rng = np.random.default_rng(0)
    score = rng.normal(size=(240, 6)) @ rng.normal(size=(6, 180))
    table = np.sign(score + rng.logistic(size=score.shape))
    model = OneBitCompletion(1, warm_start=True).fit(table)
    assert model.set_params(max_rank="auto").fit(table).rank_ == 6


def test_a_warm_start_keeps_the_coupling(monkeypatch):
    monkeypatch.setattr(fit, "_size", lambda *_: "well seen")
    monkeypatch.setitem(fit._FIRST_RANKS, "well seen", (2, 2))
    rng = np.random.default_rng(0)
    score = rng.normal(size=(200, 4)) @ rng.normal(size=(4, 150))
    table = np.sign(score + rng.logistic(size=score.shape))
    model = OneBitCompletion(warm_start=True, use_neighbours=False)
    first, second = (model.fit(table).absorbed_variance_ for _ in range(2))
    assert 0 < first == pytest.approx(second, rel=0.05)


def test_a_replaced_row_is_estimated_as_a_newcomer_is_however_its_answers_are_batched():
    rng = np.random.default_rng(0)
    table = rng.normal(size=(200, 1)) * rng.normal(0, 2, 20) + rng.logistic(size=(200, 20)) > 0
    model = OneBitCompletion(use_neighbours=False).fit(table)
    answers = ~table[0, :12]
    for first in range(0, 12, 3):
        batch = range(first, first + 3)
        model.fold_in([(0, j) for j in batch], answers[batch], replace=first == 0)
    model.fold_in([(200, j) for j in range(12)], answers)
    np.testing.assert_allclose(model.row_means_[0], model.row_means_[200], atol=1e-3)
