import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import roc_auc_score

import pymmgn
from pymmgn import ConvergenceWarning, InputError, PositiveOnlyCompletion, UnseenLabelWarning
from pymmgn.io.infer.sources import as_observations, from_positions
from pymmgn.methods.positive_only.holdout import Holdout, split_positives
from pymmgn.methods.positive_only.penalties import PENALTIES


@pytest.fixture(scope="module")
def edges():
    """Four groups of 30 nodes, with nearly all edges inside a group."""
    group, rng = np.arange(120) // 30, np.random.default_rng(0)
    linked = rng.random((120, 120)) < np.where(group[:, None] == group, 0.6, 0.01)
    return np.argwhere(np.triu(linked, 1))


@pytest.fixture(scope="module")
def split(edges):
    graph = as_observations(edges, np.ones(len(edges)), kind="positive", undirected=True)
    return split_positives(graph, 0.3, undirected=True)


@pytest.fixture(scope="module")
def model(split):
    return PositiveOnlyCompletion(undirected=True).fit(split[0])


@pytest.mark.parametrize("penalty", PENALTIES)
def test_each_penalty_finds_the_hidden_edges(split, penalty):
    model = PositiveOnlyCompletion(penalty, undirected=True, max_rank=20).fit(split[0])
    assert model.score(split[1]) > 0.85
    assert set(model.trials()["penalty"]) == {penalty}


def test_the_best_trial_is_the_one_kept(model):
    trials = model.trials()
    best = trials.loc[trials["score"].idxmax()]
    assert (model.penalty_, model.weight_) == (best["penalty"], best["weight"])
    assert model.lam_ == best["lam"]
    assert set(trials["penalty"]) == {"nuclear", "log-sum"}
    assert trials["weight"].nunique() >= 3


def test_given_settings_are_not_searched(split):
    fixed = PositiveOnlyCompletion("capped", weight=0.25, lam=2.0).fit(split[0])
    assert fixed.trials().empty
    assert (fixed.weight_, fixed.lam_, fixed.mu_) == (0.25, 2.0, 4.0)
    assert set(PositiveOnlyCompletion(lam=4.0).fit(split[0]).trials()["lam"]) == {4.0}


def test_score_is_the_auc_over_unseen_cells(model, split):
    seen, hidden = (part.to_sparse().toarray() > 0 for part in split)
    unseen = np.triu(~seen, 1)
    expected = roc_auc_score(hidden[unseen], model.complete().to_numpy()[unseen])
    assert model.score(split[1]) == pytest.approx(expected)


def test_an_undirected_edge_is_never_on_both_sides_of_a_split(split):
    holdout = Holdout.draw(split[0], 0.3, np.random.default_rng(0), undirected=True)
    whole, train, held = (x.to_sparse().toarray() for x in (split[0], holdout.train, holdout.held))
    assert_array_equal(train + held + held.T, whole)
    assert_array_equal(train, train.T)
    assert not (whole + np.eye(120))[holdout.others].any()


def test_undirected_scores_are_symmetric_and_no_node_is_offered_itself(model):
    table = model.complete().to_numpy()
    assert_allclose(table, table.T, atol=1e-12)
    best = model.recommend(k=120)
    assert (best["row"] != best["column"]).all()


def test_pairs_need_no_values_and_their_direction_does_not_matter(edges):
    one, other = (PositiveOnlyCompletion(undirected=True, max_rank=6) for _ in range(2))
    assert_array_equal(one.fit(edges).complete(), other.fit(edges[:, ::-1]).complete())


def test_a_new_row_is_offered_the_popular_columns(model, split):
    with pytest.warns(UnseenLabelWarning):
        best = model.recommend("new", k=3)
    degree = np.bincount(split[0].columns)
    assert_array_equal(degree[best["column"]], np.sort(degree)[:-4:-1])


def test_a_model_file_keeps_scores_and_trials(model, tmp_path):
    model.save(tmp_path / "model")
    loaded = pymmgn.load(tmp_path / "model")
    assert loaded.recommend().equals(model.recommend())
    assert loaded.trials().equals(model.trials())


def test_ten_billion_cells_are_no_obstacle():
    rng, size = np.random.default_rng(0), 100_000
    rows, columns = size - 1 - np.argwhere(rng.random((40, 40)) < 0.5).T
    data = from_positions(rows, columns, np.ones(len(rows), dtype=np.int8), (size, size))
    train, test = data.split(0.2)
    assert PositiveOnlyCompletion("nuclear", lam=5, max_rank=2).fit(train).score(test) > 0.99


def test_the_iteration_limit_warns(split):
    with pytest.warns(ConvergenceWarning, match="limit of 2"):
        PositiveOnlyCompletion("nuclear", weight=0.9, lam=3, max_iter=2).fit(split[0])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"penalty": "lasso"}, "penalty must be one of"),
        ({"weight": 1}, "between 0 and 1"),
        ({"lam": 0}, "above 0"),
        ({"mu": 2}, "mu needs a penalty"),
        ({"penalty": "truncated", "mu": 1.5}, "whole number"),
        ({"max_rank": 0}, "at least 1"),
    ],
)
def test_bad_settings_are_named(split, settings, message):
    with pytest.raises(InputError, match=message):
        PositiveOnlyCompletion(**settings).fit(split[0])
