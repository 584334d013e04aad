"""A fitted model says which choices it made, and what it says is so."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

import pymmgn
from pymmgn.methods.variational import fit
from pymmgn.observations import groups


def answers(rows, columns, linked=0.0, seen=0.8):
    rng = np.random.default_rng(0)
    shared = linked * rng.normal(size=(rows, columns // 2)).repeat(2, axis=1)
    scores = rng.normal(size=(rows, 1)) + shared + rng.logistic(size=(rows, columns))
    return np.sign(scores) * (rng.random(scores.shape) < seen)


@pytest.mark.parametrize(
    ("table", "options", "said"),
    [
        (answers(400, 40, linked=3), {}, "on, from .*the other columns"),
        (answers(400, 40, linked=3).T, {}, "on, from .*the other rows"),
        (answers(400, 40, linked=3), {"use_neighbours": False}, "off, as use_neighbours is False"),
        (answers(200, 20), {}, "off, as it did not predict hidden answers clearly better"),
        (answers(20, 10), {}, "off, as the table is too small or too sparse"),
        (np.tile(answers(40, 60), (2, 1)), {}, "off, as so many copies"),
    ],
)
def test_it_says_why_the_neighbour_correction_is_off(table, options, said):
    model = pymmgn.OneBitCompletion(2, **options).fit(table)
    assert model.route_[0] == f"Factors: started from 2, and kept {model.rank_}"
    assert pd.Series(model.route_[-1:]).str.match(f"Neighbour correction: {said}").all()
    assert (len(model._fitted.neighbours.weights) > 0) == said.startswith("on")


def test_the_route_names_a_warm_start_and_is_stored(tmp_path):
    model = pymmgn.OneBitCompletion(warm_start=True).fit(answers(100, 20)).fit(answers(100, 20))
    assert model.route_[0].startswith("Factors: started from the previous fit and 3 more")
    model.save(tmp_path / "model")
    assert pymmgn.load(tmp_path / "model").route_ == model.route_
    assert pickle.loads(pickle.dumps(model)).route_ == model.route_


@pytest.mark.parametrize(("budget", "compared"), [(0.5, 1), (2, 2), (3, 3), (100, 6)])
def test_a_larger_table_compares_fewer_choices_of_features(budget, compared, monkeypatch):
    table = answers(100, 10, seen=1)
    features = pd.DataFrame(np.random.default_rng(1).normal(size=(100, 20)))
    monkeypatch.setattr(fit, "_ANSWERS_TO_SEARCH", int(budget * table.size))
    said = pymmgn.OneBitCompletion(1).fit(table, row_features=features).route_[1]
    assert said.endswith(f"choices compared: {compared}")
    assert compared > 1 or said.startswith("Features: 20 of 20 directions, with the pattern")


@pytest.mark.parametrize("count", [1, 30, 60, 300])
def test_groups_found_piece_by_piece_are_the_graphs_components(count, monkeypatch):
    monkeypatch.setattr(groups, "_PIECE", 7)
    monkeypatch.setattr(groups, "_SAMPLE", 5)
    columns, rows = np.divmod(np.sort(np.random.default_rng(count).permutation(2000)[:count]), 50)
    graph = sp.coo_array((np.ones(count), (rows, 50 + columns)), shape=(90, 90))
    whole = connected_components(graph, directed=False)[1]
    linked = np.bincount(whole) > 1
    expected = np.where(linked, np.cumsum(linked) - 1, -1)[whole]
    assert np.concatenate(groups.groups_of_cells(rows, columns, (50, 40))).tolist() == list(
        expected
    )
