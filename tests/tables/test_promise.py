"""Small forms of `benchmarks.item_tables`: what the two tables promise, and what they warn of."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy import optimize, special

import pymmgn
from benchmarks import fields, item_tables
from benchmarks.item_tables import RASCH, Design, measured, simulated, tables
from pymmgn.methods.trait import graded
from pymmgn.methods.trait.dimensions import linked_groups
from pymmgn.methods.trait.posteriors import Answers


@pytest.mark.parametrize(
    "design",
    [
        Design(500, 1000, 20, **RASCH),
        Design(1000, 250, 5),
        Design(400, 400, 10, levels=(2, 5)),
        Design(300, 200, 20, slope=2.5, both_signs=True),
    ],
    ids=["ten answers a column", "five a row", "two and five levels", "votes"],
)
def test_ability_beats_the_share_right_and_its_intervals_hold(design):
    found = pd.DataFrame(measured(design, seed) for seed in range(3)).mean()
    assert found["ability"] > found["share right"]
    assert 0.85 < found["abilities held"] < 0.95
    assert found["difficulties held"] > 0.85
    assert not found["second trait"]
    assert not found["other warning"]


@pytest.mark.filterwarnings("error")
def test_patterns_weighted_by_their_counts_give_the_table_of_the_people():
    right = simulated(Design(2000, 5, 5), 0)[0]
    patterns, which, counts = np.unique(right, axis=0, return_inverse=True, return_counts=True)
    pairs = np.argwhere(np.ones(patterns.shape))
    model = pymmgn.OneBitCompletion().fit(pairs, patterns.ravel(), counts[pairs[:, 0]])
    rows, columns, _ = tables(right)
    # Only the starts and the stopping points differ.
    pd.testing.assert_frame_equal(
        model.column_table().loc[:, "difficulty":"discrimination se"],
        columns.loc[:, "difficulty":"discrimination se"],
        atol=0.03,
    )
    np.testing.assert_allclose(model.row_table()["ability"][which], rows["ability"], atol=0.02)


@pytest.mark.parametrize(
    ("kind", "levels"), [(pymmgn.OneBitCompletion, 2), (pymmgn.OrdinalCompletion, 4)]
)
def test_survey_weights_neither_make_nor_hide_a_second_trait(kind, levels, recwarn):
    weights = np.repeat(np.random.default_rng(0).lognormal(1, 0.7, 400), 12)
    for correlation, count in ((1, 0), (0, 1)):
        table = simulated(Design(400, 12, 12, 1.5, levels=(levels,), correlation=correlation), 0)[0]
        kind(max_rank=2).fit(np.argwhere(table >= 0), table.ravel(), weights).row_table()
        assert sum("second trait" in str(warning.message) for warning in recwarn) == count


def test_an_answer_with_more_weight_than_the_rest_of_its_row_counts_for_more():
    table = simulated(Design(300, 9, 9), 0)[0]
    table[:3] = [1, 0, 1, 0, 1, 0, 1, 0, 1]
    weights = np.ones(table.shape)
    weights[1, 0] = weights[2, 1] = 3
    model = pymmgn.OneBitCompletion().fit(np.argwhere(weights), table.ravel(), weights.ravel())
    plain, raised, lowered = model.row_table()["ability"][:3]
    assert lowered + 0.05 < plain < raised - 0.05


def test_discrimination_does_not_follow_the_spacing_of_the_levels():
    rng, spacing = np.random.default_rng(0), np.tile([0.5, 3.0], 5)
    score = 1.5 * rng.normal(size=(1000, 1)) + rng.logistic(size=(1000, 10))
    _, columns, said = tables(sum(1.0 * (score > step * spacing) for step in (-1, 0, 1)))
    assert not said
    assert (np.abs(columns["discrimination"] - 1.5) < 3 * columns["discrimination se"]).all()
    assert (np.abs(columns["threshold 3"] - spacing / 1.5) < 3 * columns["threshold 3 se"]).all()
    thresholds = columns[["threshold 1", "threshold 2", "threshold 3"]]
    np.testing.assert_allclose(columns["difficulty"], thresholds.mean(axis=1))


def test_a_well_filled_graded_test_gets_the_maximum_of_the_dense_likelihood():
    levels = 2, 3, 4, 2, 3, 4
    table = simulated(Design(1500, 6, 6, slope=1.5, levels=levels), 0)[0].astype(int)
    columns = tables(table)[1]
    names = ["discrimination", "threshold 1", "threshold 2", "threshold 3"]
    ours, errors = columns[names].to_numpy(), columns[[f"{n} se" for n in names]].to_numpy()
    held = np.arange(4) < np.array(levels)[:, None]
    np.testing.assert_array_equal(~np.isnan(ours), held)
    patterns, counts = np.unique(table, axis=0, return_counts=True)
    traits, masses = special.roots_hermitenorm(31)

    def loss(values):
        items = np.full(held.shape, 1e3)
        items[held] = values
        above = special.expit(items[:, :1] * (traits[:, None, None] - items[:, 1:]))
        chances = -np.diff(above, prepend=1, append=0)[:, np.arange(6), patterns]
        return -counts @ np.log(np.maximum(masses @ chances.prod(axis=2), 1e-300))

    best = optimize.minimize(loss, ours[held], method="L-BFGS-B", tol=1e-12).x
    assert (np.abs(best - ours[held]) < 0.25 * errors[held]).all()


def test_a_graded_test_agrees_with_mirt():
    if not fields.rscript():
        pytest.skip("needs R's mirt; PYMMGN_RSCRIPT may name an Rscript that has it")
    found = item_tables.beside_mirt(simulated(Design(1000, 12, 12, levels=(2, 3, 5)), 0)[0])
    assert max(found["abilities"], found["items"]) < 1 / 3
    assert 0.9 < found["item se, furthest ratio"] < 1.1


def test_faulty_items_are_found_and_sound_ones_are_not():
    found = item_tables.faulty_items(0, rows=2000)
    assert found.pop("Sound") < 0.15
    assert all(found.values())


@pytest.mark.parametrize("correlation", [0, 0.5])
def test_a_second_trait_is_named_by_its_columns(correlation):
    table = simulated(Design(800, 20, 20, slope=1.5, correlation=correlation), 0)[0]
    with pytest.warns(pymmgn.DataWarning, match="second trait") as said:
        pymmgn.OneBitCompletion().fit(table).row_table()
    named = str(said[-1].message).split("such as ")[1].split(".")[0].split(" against ")
    traits = [{int(column) % 2 for column in end.split(", ")} for end in named]
    assert traits in ([{0}, {1}], [{1}, {0}])


def two_forms(shared, gap):
    """Two halves of the rows, `gap` apart, answer 15 columns of their own and the shared ones."""
    rng, n = np.random.default_rng(0), 30 + shared
    ability = rng.normal(size=(500, 1)) + gap * (np.arange(500) < 300)[:, None]
    table = 1.0 * (1.2 * (ability - rng.normal(size=n)) + rng.logistic(size=(500, n)) > 0)
    table[:300, 15:30] = table[300:, :15] = np.nan
    return tables(table)


def test_groups_that_share_no_question_are_named_and_numbered():
    rows, columns, (message,) = two_forms(shared=0, gap=1)
    assert "2 groups that share no question" in message
    assert rows["group"].tolist() == [1] * 300 + [2] * 200
    assert columns["group"].tolist() == [1] * 15 + [2] * 15
    assert (columns["discrimination"] > 0).all()


def test_linked_forms_raise_a_doubt_only_if_ability_chose_the_form():
    rows, _, said = two_forms(shared=5, gap=0)
    assert not said
    assert "group" not in rows
    (message,) = two_forms(shared=5, gap=1.5)[2]
    assert "depends on its ability" in message


def test_one_fit_serves_both_tables_until_the_answers_change(monkeypatch):
    fits, fit = [], graded.fit
    monkeypatch.setattr(graded, "fit", lambda *args: fits.append(1) or fit(*args))
    model = pymmgn.OneBitCompletion().fit(simulated(Design(100, 8, 8), 0)[0])
    before, rows = pickle.dumps(model), model.row_table()
    kept = rows.copy()
    rows.iloc[:, 1:] = 0.0
    model.column_table("position", positive=0)
    pd.testing.assert_frame_equal(model.row_table(), kept)
    assert (len(fits), pickle.dumps(model)) == (1, before)
    assert len(model.fold_in([(100, 0)], [1.0]).row_table()) == 101
    assert len(fits) == 2


def test_the_weights_follow_their_answers_into_rows():
    table = sp.csc_array(np.array([[1, 2, 2], [0, 0, 0], [2, 0, 1]], np.int8))
    answers = Answers.of(table, np.array([2.0, 5, 2, 6, 5]))
    assert answers.sizes.tolist() == [2, 0, 5]
    assert answers.powers.tolist() == [1, 1, 3, 1, 1]


def test_groups_are_numbered_by_size_in_whatever_order_they_come():
    table = sp.csc_array(sp.block_diag([np.ones((rows, 2)) for rows in (2, 4, 3)]))
    rows, columns = linked_groups(table)
    assert rows.tolist() == [2] * 2 + [0] * 4 + [1] * 3
    assert columns.tolist() == [2, 2, 0, 0, 1, 1]
