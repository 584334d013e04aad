"""One suite for every completion estimator."""

import pickle
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.utils import estimator_checks

import pymmgn
from pymmgn.io.infer.sources import from_positions

pytestmark = pytest.mark.filterwarnings("ignore::pymmgn.errors.ConvergenceWarning")

# For each: quick settings, and a small grid.
ESTIMATORS = {
    "MMGN": ({"ranks": (1, 2), "max_iter": 30}, {"rank": [1, 2]}),
    "OneBitCompletion": ({}, {"max_rank": [0, 2]}),
    "OrdinalCompletion": ({}, {"max_rank": [0, 2]}),
    "BoundedCompletion": ({"max_rank": 4}, {"max_rank": [1, 2]}),
    "PositiveOnlyCompletion": ({"max_rank": 4}, {"max_rank": [1, 2]}),
}
FOLDS = KFold(2, shuffle=True, random_state=0)


def simulate(name, m=60, n=50, seed=0):
    """Labelled pairs, values of the kind that the estimator takes, and the true scores."""
    rng = np.random.default_rng(seed)
    truth = 2 * rng.normal(size=(m, 2)) @ rng.normal(size=(2, n))
    rows, columns = np.nonzero(rng.random((m, n)) < 0.7)
    noisy = truth[rows, columns] + rng.logistic(size=len(rows))
    pairs = pd.DataFrame({"row": [f"u{i:02}" for i in rows], "column": columns + 100})
    if name == "PositiveOnlyCompletion":
        return pairs[noisy > 1], np.ones(np.sum(noisy > 1), dtype=int), truth
    binary = name in ("MMGN", "OneBitCompletion")
    return (
        pairs,
        np.digitize(noisy, [0]) if binary else 1 + np.digitize(noisy, [-3, -1, 1, 3]),
        truth,
    )


@pytest.fixture(scope="module", params=ESTIMATORS)
def name(request):
    return request.param


@pytest.fixture
def fresh(name):
    return getattr(pymmgn, name)(**ESTIMATORS[name][0])


@pytest.fixture(scope="module")
def data(name):
    return simulate(name)[:2]


@pytest.fixture(scope="module")
def fitted(name, data):
    return getattr(pymmgn, name)(**ESTIMATORS[name][0]).fit(*data)


@pytest.mark.parametrize(
    "check",
    [  # The other checks feed in real-valued features, which are not pairs of labels.
        "check_estimator_cloneable",
        "check_estimator_repr",
        "check_estimator_tags_renamed",
        "check_valid_tag_types",
        "check_no_attributes_set_in_init",
        "check_do_not_raise_errors_in_init_or_set_params",
        "check_parameters_default_constructible",
        "check_get_params_invariance",
        "check_set_params",
        "check_mixin_order",
        "check_estimators_unfitted",
    ],
)
def test_scikit_learn_check(name, check):
    getattr(estimator_checks, check)(name, getattr(pymmgn, name)())


def test_it_learns_the_structure(name, fitted):
    table = fitted.complete()
    truth = simulate(name)[2][np.ix_([int(u[1:]) for u in table.index], table.columns - 100)]
    assert pd.Series(table.to_numpy().ravel()).corr(pd.Series(truth.ravel()), "spearman") > 0.6
    assert len(fitted.history_) == fitted.n_iter_
    assert fitted.U_.shape == (len(table), fitted.rank_)


def test_fit_returns_self_and_changes_neither_parameters_nor_data(fresh, data, fitted):
    parameters, pairs, y = fresh.get_params(), data[0].copy(), data[1].copy()
    assert fresh.fit(pairs, y) is fresh
    assert fresh.get_params() == parameters
    pd.testing.assert_frame_equal(pairs, data[0])
    np.testing.assert_array_equal(y, data[1])
    np.testing.assert_array_equal(fresh.estimate(pairs), fitted.estimate(pairs))


def test_order_and_form_of_the_data_do_not_matter(fresh, data, fitted):
    long = data[0].assign(value=data[1]).sample(frac=1, random_state=0)
    np.testing.assert_array_equal(fresh.fit(long).estimate(data[0]), fitted.estimate(data[0]))
    wide = long.pivot(index="row", columns="column", values="value")
    np.testing.assert_array_equal(fresh.fit(wide).estimate(data[0]), fitted.estimate(data[0]))


def test_clone_pickle_and_model_file(fitted, data, tmp_path):
    with pytest.raises(NotFittedError):
        clone(fitted).estimate(data[0])
    fitted.save(tmp_path / "model")
    for copy in (pickle.loads(pickle.dumps(fitted)), pymmgn.load(tmp_path / "model")):
        assert type(copy) is type(fitted)
        assert copy.get_params() == fitted.get_params()
        assert vars(copy).keys() == vars(fitted).keys()
        np.testing.assert_array_equal(copy.estimate(data[0]), fitted.estimate(data[0]))
        pd.testing.assert_frame_equal(copy.recommend(), fitted.recommend())


def test_model_selection(name, fresh, data):
    search = GridSearchCV(fresh, ESTIMATORS[name][1], cv=FOLDS, error_score="raise").fit(*data)
    assert list(search.best_params_.values()) == [2]
    scores = cross_val_score(search.best_estimator_, *data, cv=FOLDS, error_score="raise")
    assert scores.mean() == pytest.approx(search.best_score_)


def test_the_completed_table_holds_the_estimates(fitted):
    cells = fitted.complete().stack()
    np.testing.assert_allclose(fitted.estimate(cells.index.tolist()), cells, rtol=1e-9, atol=1e-12)


def test_recommendations_are_the_best_unseen_columns(fitted, data):
    table, top = fitted.complete(), fitted.recommend(k=18)
    seen = data[0].groupby("row")["column"].agg(list)
    for row, group in top.groupby("row"):
        expected = table.loc[row].drop(seen[row]).nlargest(18)
        assert group["rank"].tolist() == list(range(1, len(expected) + 1))
        assert not group["column"].isin(seen[row]).any()
        np.testing.assert_allclose(group.iloc[:, 3], expected, rtol=1e-9, atol=1e-12)
    assert len(fitted.recommend("u03", k=999, exclude_seen=False)) == table.shape[1]
    assert len(fitted.gaps()) == table.size - len(data[0])


def test_recommending_among_a_list(fitted):
    among = [103, "110", 120, 131, 110]
    everything = fitted.recommend(k=999)
    expected = everything[everything["column"].isin([103, 110, 120, 131])].groupby("row").head(2)
    top = fitted.recommend(k=2, among=among)
    np.testing.assert_array_equal(top[["row", "column"]], expected[["row", "column"]])
    assert fitted.recommend(among=[]).empty
    with pytest.raises(pymmgn.InputError, match="'nowhere'"):
        fitted.recommend(among=[103, "nowhere"])


def test_a_tuple_that_is_a_label_is_one_label():
    index = pd.MultiIndex.from_product([["north", "south"], list("abcdef")])
    table = pd.DataFrame(np.random.default_rng(0).integers(0, 2, (12, 8)), index)
    model = pymmgn.OneBitCompletion().fit(table.add_prefix("q"))
    assert model.recommend(("north", "b"), 1, False)["row"].tolist() == [("north", "b")]
    assert model.recommend(tuple(index[:2]), 1, False)["row"].tolist() == index[:2].tolist()


def test_the_gaps_come_in_blocks(fitted):
    blocks = list(fitted.iter_gaps(cells=400))
    assert 0 < max(map(len, blocks)) <= 400
    rows, columns = np.nonzero(~fitted.seen_.toarray())
    expected = zip(fitted.row_labels_[rows], fitted.column_labels_[columns], strict=True)
    assert list(pd.concat(blocks).itertuples(index=False, name=None)) == list(expected)


def test_factors_are_orthogonal_ordered_and_sign_fixed(fitted):
    U, V = (table.to_numpy() for table in fitted.factors())
    np.testing.assert_allclose(U @ V.T, fitted.U_ @ fitted.V_.T, atol=1e-8)
    np.testing.assert_allclose(U.T @ U / len(U), np.eye(fitted.rank_), atol=1e-4)
    assert (np.diff(np.linalg.norm(V, axis=0)) <= 0).all()
    assert (V.max(axis=0) >= -V.min(axis=0)).all()


def test_labels_match_across_spellings(fitted):
    spellings = [("u01", 107), ("u01", "107"), ("u01", 107.0), ("u01", "107.0")]
    assert len(set(fitted.estimate(spellings))) == 1


def test_unseen_labels_get_one_warning_with_the_count(fitted):
    with pytest.warns(pymmgn.UnseenLabelWarning, match="3 of 4 pairs") as caught:
        estimates = fitted.estimate([("new", 101), ("other", 101), ("u01", 101), ("new", "new")])
    assert len(caught) == 1
    assert np.isfinite(estimates).all()
    assert estimates[0] == estimates[1]
    assert fitted.estimate(np.empty((0, 2))).shape == (0,)


def test_empty_rows_and_columns_are_kept(fresh, data):
    wide = data[0].assign(value=data[1]).pivot(index="row", columns="column", values="value")
    wide.loc["empty"], wide[999] = np.nan, np.nan
    table = fresh.fit(wide).complete()
    assert table.shape == wide.shape
    assert np.isfinite(table).all(axis=None)


def test_a_failed_refit_leaves_the_model_whole(fitted, data):
    model = pickle.loads(pickle.dumps(fitted)).set_params(max_iter=-1)
    with pytest.raises(pymmgn.InputError, match="max_iter"):
        model.fit(data[0].iloc[:500], data[1][:500])
    np.testing.assert_array_equal(model.estimate(data[0]), fitted.estimate(data[0]))


def test_the_iteration_limit_warns(fresh, data):
    with pytest.warns(pymmgn.ConvergenceWarning):
        assert not fresh.set_params(max_iter=1).fit(*data).converged_


@pytest.mark.parametrize("rank", [-1, 51, 2.5])
def test_an_impossible_rank_is_refused(name, fresh, data, rank):
    with pytest.raises(pymmgn.InputError, match="rank"):
        fresh.set_params(**{"rank" if name == "MMGN" else "max_rank": rank}).fit(*data)


def test_a_fit_that_cannot_fit_in_memory_says_so_first(fresh, data, monkeypatch):
    monkeypatch.setattr(pymmgn.checks, "_memory_limit", lambda: 1e3)
    with pytest.raises(MemoryError, match=r"needs about .* GB"):
        fresh.fit(*data)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the process's size from /proc")
@pytest.mark.parametrize("kind", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_sample_refuses_at_once_under_a_limit_on_the_process(kind, monkeypatch):
    import resource

    model = pymmgn.OneBitCompletion(0).fit(np.random.default_rng(0).integers(2, size=(100, 10)))
    limits = {getattr(resource, kind): 10**8}  # Less than Python and its libraries already take.
    monkeypatch.setattr(
        resource, "getrlimit", lambda which: (limits.get(which, resource.RLIM_INFINITY),) * 2
    )
    with pytest.raises(MemoryError, match=r"this process can have 0.0 GB. Use iter_sample"):
        model.sample(1000)


@pytest.mark.parametrize(
    ("shape", "count"),
    [((100, 30_000), 10_000), ((70_000, 66_000), 5000), ((3000, 20), 3300), ((2, 9), 18)],
    ids=["wide", "more than 2^31 cells", "most rows seen once", "two rows"],
)
def test_awkward_shapes(name, fitted, shape, count):
    rng = np.random.default_rng(0)
    rows, columns = np.divmod(rng.choice(shape[0] * shape[1], count, replace=False), shape[1])
    values = rng.integers(1, 6, count).astype(float)
    model = clone(fitted).set_params(max_iter=3)
    if model.get_params().get("max_rank") == 4:
        model.set_params(max_rank=2)
    tracemalloc.start()
    model.fit(from_positions(rows, columns, values, shape))
    top = model.recommend([0, 1], k=3, exclude_seen=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e9
    assert np.isfinite(top.iloc[:, 3]).all()
    assert np.isfinite(model.estimate([(shape[0] - 1, shape[1] - 1)])).all()
