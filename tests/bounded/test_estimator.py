import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pymmgn
from pymmgn import BoundedCompletion, ConvergenceWarning, InputError, UnseenLabelWarning
from pymmgn.io.infer.sources import from_positions
from pymmgn.replication import bounded as paper


@pytest.fixture(scope="module")
def split():
    rng = np.random.default_rng(0)
    truth = 3 + rng.normal(0, 0.5, (150, 1)) + rng.normal(size=(150, 2)) @ rng.normal(size=(2, 90))
    rows, columns = np.nonzero(rng.random(truth.shape) < 0.4)
    values = np.clip(np.round(truth[rows, columns] + rng.normal(0, 0.3, len(rows))), 1, 5)
    return from_positions(rows, columns, values, truth.shape).split(0.2)


def rmse(model, data):
    return np.sqrt(np.mean((model.predict(data.pairs()) - data.values) ** 2))


@pytest.mark.parametrize("offsets", [True, False])
@pytest.mark.parametrize("init", ["baseline", "random"])
def test_learns_the_factors_and_stays_in_bounds(split, offsets, init):
    train, test = split
    model = BoundedCompletion(offsets=offsets, init=init, max_rank=12).fit(train)
    assert rmse(model, test) < 0.55 * test.values.std()
    table = model.complete().to_numpy()
    assert 1 <= table.min() <= table.max() <= 5
    assert_allclose(table[test.rows, test.columns], model.predict(test.pairs()))
    assert 0 < model.validation_rmse_.argmin() < len(model.lams_) - 1


def test_the_bounds_shape_the_fit_and_are_not_just_a_clip(split):
    def overshoot(bounds):
        model = BoundedCompletion(bounds, lam=3, offsets=False, tol=1e-4, max_iter=5000)
        model.fit(split[0])
        return np.abs(model.U_ @ model.V_.T - 3).max() - 2, model.violation_

    (bounded, reported), (free, _) = overshoot((1, 5)), overshoot((-50, 50))
    assert bounded == pytest.approx(reported)
    assert bounded < 0.01
    assert free > 0.5


@pytest.mark.parametrize("offsets", [True, False])
def test_a_new_label_gets_the_mean_and_the_other_offset(split, offsets):
    model = BoundedCompletion(lam=5, offsets=offsets).fit(split[0])
    with pytest.warns(UnseenLabelWarning):
        predicted = model.predict([(7, "new"), ("new", "new")])
    assert_allclose(predicted, [model.mean_ + model.row_offsets_[7], model.mean_])
    assert model.mean_ == pytest.approx(split[0].values.mean(), abs=0.05)


def test_a_model_file_keeps_the_predictions(split, tmp_path):
    model = BoundedCompletion((0, 6), max_rank=4).fit(split[0])
    model.save(tmp_path / "model")
    loaded = pymmgn.load(tmp_path / "model")
    assert loaded.get_params() == model.get_params()
    assert_array_equal(loaded.complete(), model.complete())


def test_thread_count_does_not_change_the_fit():
    rng = np.random.default_rng(0)
    rows, columns = np.nonzero(rng.random((900, 700)) < 0.4)
    values = np.clip(3 + rng.normal(size=900)[rows] * rng.normal(size=700)[columns], 1, 5)
    data, fits = from_positions(rows, columns, values, (900, 700)), []
    for count in (1, 3):
        with pymmgn.use_threads(count):
            fits.append(BoundedCompletion(lam=20, max_rank=5, tol=0.05).fit(data).U_)
    assert_array_equal(*fits)


def test_nothing_dense_is_formed_even_when_every_cell_is_out_of_bounds():
    rng, size = np.random.default_rng(0), 6000
    data = from_positions(
        np.arange(size), rng.permutation(size), rng.uniform(1, 5, size), (size, size)
    )
    model = BoundedCompletion(lam=1e6, offsets=False, max_rank=3, max_iter=2)
    tracemalloc.start()
    with pytest.warns(ConvergenceWarning, match="limit of 2"):
        model.fit(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert model.violation_ > 0.5
    assert peak < 8 * size**2 / 2


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"bounds": (2, 5)}, r"outside the bounds 2 to 5, such as 1 in row \d+, column 0"),
        ({"bounds": (5, 1)}, "low below high"),
        ({"bounds": 5}, "two numbers"),
        ({"bounds": (0, np.inf)}, "finite"),
        ({"lam": -1}, "at least 0"),
        ({"lam": "best"}, "number or 'auto'"),
        ({"max_rank": 91}, "at most 90"),
        ({"init": "svd"}, "init must be"),
        ({"rho": 0}, "above 0"),
    ],
)
def test_bad_settings_are_named(split, settings, message):
    with pytest.raises(InputError, match=message):
        BoundedCompletion(**settings).fit(split[0])


def test_default_accuracy_on_small_movielens(data_path):
    path = data_path("ml-latest-small-2016/ratings.csv")
    train, test = pymmgn.read(path, kind="numeric").split(0.2)
    model = BoundedCompletion().fit(train)
    stored = paper.stored().set_index(["data", "method", "rank"])["rmse"]
    assert rmse(model, test) <= 0.93
    assert rmse(model, test) == pytest.approx(stored["MovieLens", "default", 64], abs=1e-3)
    table = model.complete().to_numpy()
    assert 0.5 <= table.min() <= table.max() <= 5
