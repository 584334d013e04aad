"""Features, `fold_in`, `sample` and `recalibrate`, on a table whose truth is known."""

import copy

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import pymmgn
from pymmgn import OneBitCompletion, OrdinalCompletion

RNG = np.random.default_rng(0)
AGE, KIND = RNG.normal(size=200), RNG.integers(0, 3, 120)
THETA = 1.5 * np.outer(AGE + 0.3 * RNG.normal(size=200), KIND - 1 + 0.3 * RNG.normal(size=120))
NOISY = THETA + RNG.logistic(size=THETA.shape)
SEEN = RNG.random(THETA.shape) < 0.5
ROWS = pd.DataFrame({"age": np.where(RNG.random(200) < 0.1, np.nan, 40 + 10 * AGE), "same": 1})
COLUMNS = pd.DataFrame({"kind": np.array(["coat", "hat", "shoe"], dtype=object)[KIND]})
COLUMNS.loc[::15, "kind"] = None
FEATURES = {"row_features": ROWS, "column_features": COLUMNS}


@pytest.fixture(scope="module", params=[OneBitCompletion, OrdinalCompletion])
def make(request):
    return request.param


def coded(make, noisy=NOISY):
    return pd.DataFrame(np.digitize(noisy, [0] if make is OneBitCompletion else [-1, 1]))


@pytest.fixture(scope="module")
def table(make):
    return coded(make).where(SEEN)


def agreement(model, rows, columns):
    found = model.complete().sort_index().sort_index(axis=1).to_numpy()
    return np.corrcoef(found[rows, columns].ravel(), expit(THETA[rows, columns]).ravel())[0, 1]


@pytest.mark.parametrize("known", [(170, 100), (80, 100)], ids=["tall", "wide"])
def test_features_predict_lines_without_answers(make, table, known, tmp_path):
    part = table.iloc[: known[0], : known[1]]
    model = make().fit(part, **FEATURES)
    assert agreement(model, slice(170, None), slice(100, None)) > 0.7
    make().fit(part, row_features=ROWS[: known[0]], column_features=COLUMNS[:100]).save(
        tmp_path / "m"
    )
    later = pymmgn.load(tmp_path / "m").fold_in(**FEATURES)
    np.testing.assert_allclose(later.complete(), model.complete(), atol=1e-5)
    model.fold_in(table.iloc[170:, :100])
    assert agreement(model, slice(170, None), slice(100)) > 0.9


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (ROWS.to_numpy(), "DataFrame"),
        (ROWS.add_prefix("p", axis=0), "set_index"),
        (pd.concat([ROWS, ROWS[:1]]), "twice"),
        (ROWS.assign(age=np.inf), "finite"),
    ],
)
def test_bad_features_are_named(frame, message):
    with pytest.raises(pymmgn.InputError, match=message):
        OneBitCompletion().fit(coded(OneBitCompletion), row_features=frame)


def test_new_rows_and_columns_together_predict_about_as_a_refit_does(make, table, tmp_path):
    model, rest = make().fit(table.iloc[:180, :100]), table.copy()
    before, rest.iloc[:180, :100] = model.complete(), np.nan
    model.fold_in(rest).save(tmp_path / "m")
    after, refit = pymmgn.load(tmp_path / "m").complete(), make().fit(table)
    np.testing.assert_allclose(after.iloc[:180, :100], before)
    truth = sum(expit(THETA - cut) for cut in ([0] if make is OneBitCompletion else [-1, 1]))
    errors = [np.abs(found - truth).to_numpy() for found in (after, refit.complete())]
    for new in (np.s_[180:], np.s_[:, 100:]):
        assert errors[0][new].mean() < 1.25 * errors[1][new].mean()
    assert (model.observed_ != refit.observed_).nnz == 0


def test_answers_in_two_lots_give_about_what_one_lot_gives(make, table):
    model = make(use_pattern=False).fit(table[:190])
    once = copy.deepcopy(model).fold_in(table[190:])
    model.fold_in(table.iloc[190:, :60]).fold_in(table.iloc[190:, 60:])
    assert np.abs(model.complete() - once.complete())[190:].mean(axis=None) < 0.015


def test_a_refused_fold_in_changes_nothing(make, table):
    model = make().fit(table[:190])
    before = model.complete()
    for arguments, message in (
        ({"X": table[180:]}, "replace=True"),
        ({"X": table[190:], "row_features": ROWS}, "fitted without"),
        ({"X": [("who", "what")], "y": [1]}, "None of these"),
        ({}, "needs answers"),
    ):
        with pytest.raises(pymmgn.InputError, match=message):
            model.fold_in(**arguments)
        pd.testing.assert_frame_equal(model.complete(), before)


def test_draws_keep_the_answers_and_average_to_the_estimates(make, table):
    model = make().fit(table[:60]).recalibrate(coded(make, NOISY - 1)[:60])
    draws = np.array(model.sample(100, random_state=0, use_pattern=True), dtype=float)
    assert (draws[:, SEEN[:60]] == table[:60].to_numpy()[SEEN[:60]]).all()
    errors = (draws.mean(axis=0) - model.complete().to_numpy())[~SEEN[:60]]
    assert abs(errors.mean()) < 0.01
    assert errors.std() < 1.15 * np.sqrt(draws.var(axis=0)[~SEEN[:60]].mean() / 100)
    pd.testing.assert_frame_equal(model.sample(1, 5)[0], model.sample(1, 5)[0])


def test_draws_are_spelt_as_the_data_were():
    words = coded(OneBitCompletion).map({0: "no", 1: "yes"}.get).where(SEEN).add_prefix("q")
    assert set(OneBitCompletion().fit(words).sample()[0].stack()) == {"no", "yes"}


def test_recalibrating_finds_a_shift_and_does_not_add_up(make, table):
    model, sample = make().fit(table), coded(make, NOISY - 1).where(~SEEN)[:40]
    shift = model.recalibrate(sample).shift_
    assert shift == pytest.approx(-1, abs=0.15)
    assert model.recalibrate(sample).shift_ == pytest.approx(shift, abs=1e-4)
    assert model.fit(table).shift_ == 0
