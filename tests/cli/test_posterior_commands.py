"""The commands of the one-bit and ordinal models, against the calls that they stand for."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pymmgn
from pymmgn.cli import main

pytestmark = pytest.mark.usefixtures("samples")
FITS = {"answers.csv": "yes", "ratings.csv": 5, "ratings.csv --method ordinal": 5}


def run(command, status=0):
    assert main(command.split()) == status


@pytest.mark.parametrize("fit", FITS)
def test_summary_gives_the_two_tables(fit, capsys):
    run(f"fit {fit} -o m")
    run("summary m")
    assert {"ability", "discrimination"} <= set(capsys.readouterr().out.split())
    run("summary m --table rows --trait position --positive p3 -o rows.csv")
    expected = pymmgn.load("m").row_table("position", "p3")
    np.testing.assert_allclose(pd.read_csv("rows.csv", index_col=0), expected, rtol=1e-6)


@pytest.mark.parametrize("fit", FITS)
def test_update_takes_answers_that_are_all_alike(fit):
    run(f"fit {fit} -o m")
    new = pd.DataFrame({"person": "new", "question": ["q1", "q2", "q99"], "answer": FITS[fit]})
    new.to_csv("new.csv", index=False)
    run("update m new.csv -o later")
    expected = pymmgn.load("m").fold_in(new[["person", "question"]], new["answer"])
    pd.testing.assert_frame_equal(pymmgn.load("later").complete(), expected.complete())


@pytest.mark.parametrize("fit", FITS)
def test_recalibrate(fit):
    frame = pd.read_csv(name := fit.split()[0])
    frame[1::2].to_csv(name, index=False)
    (random := frame[::2]).to_csv("random.csv", index=False)
    run(f"fit {fit} -o m")
    run("recalibrate m random.csv -o later")
    expected = pymmgn.load("m").recalibrate(random.iloc[:, :2], random.iloc[:, 2]).shift_
    assert 0 != pymmgn.load("later").shift_ == pytest.approx(expected)


def test_sample_keeps_the_answers_and_draws_the_gaps():
    run("fit answers.csv -o m")
    run("sample m -n 2 -o draws.csv")
    first, second = (
        t.iloc[:, 1:] for _, t in pd.read_csv("draws.csv", index_col=1).groupby("draw")
    )
    assert set(first.stack()) == {"yes", "no"}
    assert not first.equals(second)
    for person, question, answer in pd.read_csv("answers.csv").to_numpy()[::20]:
        assert first.loc[person, question] == second.loc[person, question] == answer


def test_features_predict_a_row_without_answers():
    rng = np.random.default_rng(0)
    people = pd.DataFrame({"party": ["red", "blue"] * 31}, [f"p{i}" for i in range(62)])
    lean = np.where(people["party"] == "red", 2, -2)[:60, None] * np.tile([1, -1], 10)
    votes = pd.DataFrame(lean + rng.logistic(size=lean.shape) > 0, people.index[:60])
    votes.add_prefix("q").rename_axis("person").to_csv("votes.csv")
    people[:61].rename_axis("person").to_csv("people.csv")
    Path("more.csv").write_text("person,party\np61,blue\n")
    run("fit votes.csv --row-features people.csv -o m")
    run("update m --row-features more.csv -o later")
    red, blue = pymmgn.load("later").estimate([("p60", "q0"), ("p61", "q0")])
    assert blue < 0.3 < 0.7 < red
    run("fit votes.csv --row-features people.csv -o people.csv", 1)


def test_other_methods_are_refused(capsys):
    run("fit answers.csv --method mmgn --rank 1 -o m")
    for command in ("summary m", "sample m", "fit answers.csv --method mmgn --row-features x"):
        run(command, 1)
        assert "--method variational or ordinal" in capsys.readouterr().err
