"""What a row said no to is not recommended to it."""

import numpy as np
import pandas as pd
import pytest

import pymmgn
from pymmgn import PositiveOnlyCompletion
from pymmgn.cli import main


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    yes = rng.normal(size=(60, 2)) @ rng.normal(size=(2, 30)) + rng.normal(size=(60, 30)) > 0
    return np.where(rng.random(yes.shape) > 0.6, np.nan, yes)


def offered(model):
    best = model.recommend(k=100)
    return set(zip(best["row"], best["column"], strict=True))


def cells(mask):
    return set(map(tuple, np.argwhere(mask)))


@pytest.mark.parametrize("form", ["table", "stars", "pairs", "read"])
def test_only_gaps_are_offered_also_after_saving(table, form, tmp_path):
    answered = ~np.isnan(table)
    data = {
        "table": (table,),
        "stars": (2 + 3 * table,),
        "pairs": (np.argwhere(answered), table[answered]),
        "read": (pymmgn.read(table, kind="positive"),),
    }[form]
    model = PositiveOnlyCompletion(threshold=3 if form == "stars" else None).fit(*data)
    model.save(tmp_path / "model")
    for same in (model, pymmgn.load(tmp_path / "model")):
        assert offered(same) == cells(~answered) == set(map(tuple, same.gaps().to_numpy()))
        assert same.positive_.sum() == np.nansum(table)
    assert len(model.recommend(k=30, exclude_seen=False)) == table.size


def test_the_command_keeps_the_noes(table, tmp_path):
    long = pd.DataFrame(np.argwhere(~np.isnan(table)), columns=["user", "item"])
    long.assign(liked=table[~np.isnan(table)].astype(int)).to_csv(tmp_path / "a.csv", index=False)
    command = ["fit", str(tmp_path / "a.csv"), "--method", "positive-only"]
    assert main([*command, "-o", str(tmp_path / "model")]) == 0
    assert offered(pymmgn.load(tmp_path / "model")) == cells(np.isnan(table))


def test_zeros_are_the_blanks_of_a_table_without_gaps(table):
    assert offered(PositiveOnlyCompletion().fit(np.nan_to_num(table))) == cells(table != 1)
    stars = np.nan_to_num(2 + 3 * table)
    assert offered(PositiveOnlyCompletion(threshold=3).fit(stars)) == cells(stars == 0)


def test_noes_change_neither_scores_nor_what_is_popular(table):
    with_noes, without = (PositiveOnlyCompletion().fit(x) for x in (table, np.nan_to_num(table)))
    held = np.argwhere(np.isnan(table))[:20]
    assert with_noes.score(held, np.ones(20)) == without.score(held, np.ones(20))
    with pytest.warns(pymmgn.UnseenLabelWarning):
        assert with_noes.recommend("new").equals(without.recommend("new"))


def test_an_undirected_no_holds_both_ways_and_yields_to_a_yes():
    pairs = [("b", "a"), ("b", "c"), ("c", "d"), ("d", "e"), ("e", "a"), ("a", "b"), ("d", "a")]
    model = PositiveOnlyCompletion(undirected=True).fit(pairs, [1, 1, 1, 1, 1, 0, 0])
    assert {"".join(sorted(pair)) for pair in offered(model)} == {"ac", "bd", "be", "ce"}
    assert model.positive_.sum() == 10
