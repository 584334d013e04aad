"""Abilities, difficulties and positions: against the truth, mirt and NOMINATE."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pymmgn
from benchmarks import fields, item_tables


def simulated(seed, m=400, n=15, cuts=(0,)):
    rng = np.random.default_rng(seed)
    ability, difficulty = rng.normal(size=m), rng.uniform(-1.2, 1.2, n)
    discrimination = rng.uniform(0.8, 2, n)
    score = discrimination * (ability[:, None] - difficulty) + rng.logistic(size=(m, n))
    table = np.where(rng.random((m, n)) < 0.85, np.digitize(score, cuts), np.nan)
    return table, {"ability": ability, "difficulty": difficulty, "discrimination": discrimination}


@pytest.fixture(scope="module")
def model():
    table = pd.DataFrame(simulated(0)[0]).rename(index="p{}".format, columns="q{}".format)
    table["q15"] = 1.0
    table.loc["absent"] = np.nan
    return pymmgn.OneBitCompletion().fit(table)


@pytest.mark.parametrize(
    ("kind", "cuts", "m", "n"),
    [
        (pymmgn.OneBitCompletion, (0,), 400, 15),
        (pymmgn.OneBitCompletion, (0,), 100, 150),
        (pymmgn.OrdinalCompletion, (-2, 0.5, 1.5), 400, 15),
    ],
)
def test_standard_errors_have_the_size_of_the_errors(kind, cuts, m, n):
    scores = {"ability": [], "difficulty": [], "discrimination": []}
    for seed in range(12):
        table, truth = simulated(seed, m, n, cuts)
        model = kind(max_rank=1).fit(table)
        found = {**model.row_table(), **model.column_table()}
        for name, values in scores.items():
            values.extend((found[name] - truth[name]) / found[f"{name} se"])
    for name, z in scores.items():
        assert 0.84 < np.mean(np.abs(z) < 1.645) < 0.96, name


def test_counts_labels_and_what_cannot_be_estimated(model):
    rows, columns = model.row_table(), model.column_table()
    assert rows.index.equals(model.row_labels_)
    assert columns.index.equals(model.column_labels_)
    assert columns["answers"].tolist() == [*np.sum(~np.isnan(simulated(0)[0]), axis=0), 400]
    assert rows.index[rows["ability"].isna()].tolist() == ["absent"]
    assert columns.index[columns["difficulty se"].isna()].tolist() == ["q15"]
    np.testing.assert_array_equal(rows["offset"], model.row_offsets_)
    np.testing.assert_allclose(rows["offset se"] ** 2, model.row_covariances_[:, 0], rtol=1e-6)


@pytest.mark.filterwarnings("ignore:These answers have a second trait")
def test_a_named_row_fixes_every_sign_and_no_score_changes():
    rng = np.random.default_rng(0)
    yes = 2 * rng.normal(size=(150, 2)) @ rng.normal(size=(2, 40)) > rng.logistic(size=(150, 40))
    model = pymmgn.OneBitCompletion(max_rank=2).fit(yes)
    names, usual = ["factor 1", "factor 2"], model.row_table("position")
    anchor = usual[["position", *names]].max(axis=1).idxmin()
    scores = []
    for positive in (None, anchor):
        rows, columns = (f("position", positive) for f in (model.row_table, model.column_table))
        gaps = np.subtract.outer(rows["position"].to_numpy(), columns["position"].to_numpy())
        scores.append((gaps * columns["discrimination"].to_numpy(), rows[names] @ columns[names].T))
    assert (usual.loc[anchor, ["position", *names]] < 0).any()
    assert (rows.loc[anchor, ["position", *names]] > 0).all()
    np.testing.assert_allclose(*scores, atol=1e-9)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"positive": "nobody"}, "not a row"),
        ({"positive": "absent"}, "no answers"),
        ({"trait": "skill"}, "trait"),
    ],
)
def test_bad_arguments_are_named(model, options, words):
    with pytest.raises(pymmgn.InputError, match=words):
        model.row_table(**options)


def test_a_model_without_its_answers_gives_the_rest():
    folder = Path(__file__).parents[1] / "estimators" / "model_files" / "v1"
    model = pymmgn.load(folder / "OneBitCompletion.pymmgn")
    with pytest.warns(UserWarning, match="does not hold its answers"):
        assert list(model.row_table().columns[:3]) == ["answers", "offset", "offset se"]


def test_weightless_answers_are_left_out_and_folded_rows_come_in():
    table, _ = simulated(1, m=200)
    pairs = np.argwhere(~np.isnan(table))
    values, late = table[tuple(pairs.T)], pairs[:, 0] >= 190
    whole = pymmgn.OneBitCompletion().fit(pairs, values).row_table()
    model = pymmgn.OneBitCompletion().fit(pairs, values, sample_weight=1.0 - late)
    assert model.row_table()["ability"].isna().tolist() == [False] * 190 + [True] * 10
    model.fit(pairs[~late], values[~late]).fold_in(pairs[late], values[late])
    np.testing.assert_allclose(model.row_table()["ability"], whole["ability"], atol=0.01)


def test_the_ability_test_agrees_with_mirt(data_path):
    answers = pd.read_csv(data_path("icar-ability/ability.csv.xz"), index_col=0).dropna(how="all")
    if not fields.rscript():
        pytest.skip("needs R's mirt; PYMMGN_RSCRIPT may name an Rscript that has it")
    estimates, errors, scores = fields.run_mirt(answers, item_tables.SCRIPT)
    model = pymmgn.OneBitCompletion().fit(answers)
    rows, columns = model.row_table().loc[answers.index], model.column_table().loc[answers.columns]
    # The model is the same; the priors, grids and stopping rules differ slightly.
    np.testing.assert_allclose(rows[["ability", "ability se"]], scores, atol=0.01)
    for k, name in enumerate(("discrimination", "difficulty")):
        np.testing.assert_allclose(columns[name], estimates.iloc[:, k], atol=0.02)
        # mirt inverts the whole information matrix, and we a block for each item.
        np.testing.assert_allclose(columns[f"{name} se"], errors.iloc[:, k], rtol=0.05)


def test_senators_are_placed_as_nominate_places_them_within_each_party(data_path):
    folder = data_path("voteview-s117")
    names = {"row": "icpsr", "column": "rollnumber", "value": "cast_code"}
    votes = pymmgn.read(folder / "S117_votes.csv", **names, yes=1, no=6)
    members = pd.read_csv(folder / "S117_members.csv", index_col="icpsr")
    cruz = members.index[members["bioname"].str.startswith("CRUZ")][0]
    table = pymmgn.OneBitCompletion().fit(votes).row_table("position", cruz).join(members)
    few, table = table[table["answers"] < 10], table[table["answers"] >= 100]
    table = table[table["chamber"] == "Senate"]
    assert few["position se"].min() > table["position se"].max()
    assert table["position"].corr(table["nominate_dim1"]) > 0.97
    for party in (100, 200):
        part = table[table["party_code"] == party]
        # DW-NOMINATE scores a whole career; Nokken and Poole's form of it, this Congress alone.
        assert part["position"].corr(part["nominate_dim1"]) > 0.55
        assert part["position"].corr(part["nokken_poole_dim1"]) > 0.65
