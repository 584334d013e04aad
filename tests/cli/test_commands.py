"""The commands as a person uses them, against the library calls that they stand for."""

import csv
import io
import json
import pickle
import shlex
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

import pymmgn
from pymmgn.cli import main, recommend
from pymmgn.estimators.evaluation import held_out_scores

pytestmark = pytest.mark.usefixtures("samples")


@pytest.fixture
def run(capsys):
    def call(command, status=0):
        assert main(shlex.split(command)) == status
        return capsys.readouterr()

    return call


def table(text):
    return pd.read_csv(io.StringIO(text))


def test_demo_finds_the_rank_and_draws(run):
    lines = dict(line.split(": ") for line in run("demo").out.splitlines() if ": " in line)
    assert lines["Chosen rank"] == "3"
    assert float(lines["Relative error"]) < 0.15
    assert imread("pymmgn-demo.png").std() > 0.1


@pytest.mark.parametrize("method", ["variational", "mmgn --rank 2 --tol 1e-3"])
def test_json_counts_the_whole_file_and_scores_the_hold_out(run, method):
    result = json.loads(
        run(f"fit answers.csv --method {method} --test-fraction .2 --json -o m").out
    )
    frame = pd.read_csv("answers.csv")
    counts = 80, 40, len(frame), sum(frame["answer"] == "yes"), 2
    assert tuple(result[k] for k in ("rows", "columns", "observed", "positive", "rank")) == counts
    test = pymmgn.read("answers.csv").split(0.2, 0)[1]
    yes, model = test.values > 0, pymmgn.load("m")
    p = model.estimate(test.pairs())
    assert model.seen_.nnz == len(frame) - len(test)
    assert result["accuracy"] == pytest.approx(np.mean((p > 0.5) == yes))
    assert result["log_loss"] == pytest.approx(-np.log(np.where(yes, p, 1 - p)).mean(), rel=1e-3)


@pytest.mark.parametrize(
    ("fit", "estimate"),
    [
        ("answers.csv", "probability"),
        ("answers.csv --method mmgn --rank 2 --link probit --variant matlab", "probability"),
        ("ratings.csv --method ordinal", "rating"),
        ("ratings.csv --method bounded --bounds 1 5 --rank 3", "rating"),
        ("clicks.csv --method positive-only --rank 3", "score"),
    ],
)
def test_every_method_predicts_recommends_and_plots(run, fit, estimate):
    run(f"fit {fit} -o m")
    model, pairs = pymmgn.load("m"), pd.read_csv("pairs.csv")
    predicted = table(run("predict m pairs.csv").out)
    assert predicted.columns[:3].tolist() == ["row", "column", estimate]
    np.testing.assert_array_equal(predicted.iloc[:, :2], pairs)
    np.testing.assert_allclose(predicted[estimate], model.estimate(pairs))
    top = table(run("recommend m p3 p1 -k 2").out)
    pd.testing.assert_frame_equal(top, model.recommend(["p3", "p1"], 2), check_dtype=False)
    run("plot m")
    assert imread("pymmgn-plot.png").std() > 0.05


def test_predict_defaults_to_the_gaps_and_adds_intervals(run):
    run("fit answers.csv -o m")
    run("predict m --interval 0.9 -o gaps.csv")
    gaps, seen = pd.read_csv("gaps.csv"), pd.read_csv("answers.csv")
    assert len(gaps) + len(seen) == 80 * 40
    assert not set(zip(gaps.row, gaps.column, strict=True)) & {(a, b) for a, b, _ in seen.values}
    assert ((gaps.lower < gaps.probability) & (gaps.probability < gaps.upper)).all()


def test_an_unseen_label_is_one_warning_on_standard_error(run):
    run("fit answers.csv -o m")
    Path("new.csv").write_text("person,question\np1,q1\nstranger,q1\n")
    output = run("predict m new.csv --interval 0.9")
    assert table(output.out)["row"].tolist() == ["p1", "stranger"]
    assert output.err.count("warning: 1 of 2 pairs") == 1


@pytest.mark.filterwarnings("ignore:Glyph")
def test_labels_are_drawn_as_they_are_written(run):
    frame = pd.read_csv("answers.csv")
    frame["question"] = "<$" + frame["question"] + r"\_$&"
    frame.to_csv("odd.csv", index=False)
    run("fit odd.csv -o m")
    run("plot m --kind columns -o map.svg")
    assert r"\_$&amp;" in Path("map.svg").read_text()


def test_calibration_uses_new_answers(run):
    frame = pd.read_csv("answers.csv")
    frame[1::2].to_csv("first.csv", index=False)
    frame[::2].to_csv("second.csv", index=False)
    run("fit first.csv -o m")
    assert "--data" in run("plot m --kind calibration", 1).err
    run("plot m --kind calibration --data second.csv -o c.svg")
    assert f"Calibration on {len(frame[::2]):,} held-out" in Path("c.svg").read_text()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit nowhere.csv", "nowhere.csv"),
        ("fit answers.csv -o answers.csv", "also an input"),
        ("fit answers.csv -o no/such/m", "does not exist"),
        ("fit answers.csv --test-fraction 1.5", "--test-fraction"),
        ("fit answers.csv --rank 0", "--rank"),
        ("fit answers.csv --method mmgn --rank 500", "at most 40"),
        ("fit answers.csv --sigma 2", "does not apply"),
        ("fit answers.csv --seed -1", "--seed"),
        ("fit answers.csv --threads 0", "thread count"),
        ("fit clicks.csv", "positive-only"),
        ("predict answers.csv pairs.csv", "not a pymmgn model"),
        ("recommend nowhere", "Cannot open"),
        ("demo -o plot.txt", ".png"),
    ],
)
def test_a_mistake_gets_a_message_and_changes_no_file(run, samples, command, message):
    before = {path: path.read_bytes() for path in samples.iterdir()}
    assert message in run(command, 1).err.partition("pymmgn: error: ")[2]
    assert {path: path.read_bytes() for path in samples.iterdir()} == before


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "pymmgn", "fit", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--test-fraction" in done.stdout
    assert "numpy" not in done.stderr


def test_movielens_by_the_papers_method(run, data_path):
    path = data_path("ml-1m/ratings.csv.xz")
    result = json.loads(run(f"fit '{path}' --method mmgn --test-fraction 0.05 --json").out)
    assert (result["observed"], result["positive"]) == (1_000_209, 348_971 + 226_310)
    assert result["accuracy"] >= 0.737


ODD_LABELS = {
    "control characters": ["note\r=1+1", "a\nb", "a\tb", "a\x1bb", "a\u2028b", "a;=b"],
    "tuples": [("north", 1), ("north", 2), ("a, b", "c"), ("a", "b, c"), ("x", 1.5), ("y", 0)],
    "nanoseconds": pd.date_range("2021-03-01", periods=6, freq="ns"),
}


@pytest.mark.parametrize("kind", ODD_LABELS)
def test_labels_survive_from_a_fit_to_predictions_and_back(run, kind):
    people = pd.Index(ODD_LABELS[kind], tupleize_cols=False)
    rows, columns = np.nonzero(1 - np.eye(6))
    pairs = pd.DataFrame({"row": people[rows], "column": [f"q{j}" for j in columns]})
    model = pymmgn.OneBitCompletion().fit(pairs, np.random.default_rng(0).integers(0, 2, 30))
    model.save("m")
    assert pymmgn.load("m").row_labels_.tolist() == model.row_labels_.tolist()
    run("predict m -o gaps.csv")
    with open("gaps.csv", newline="", encoding="utf-8") as file:
        records = list(csv.reader(file))
    assert [len(record) for record in records] == [3] * 7
    np.testing.assert_allclose([float(r[2]) for r in records[1:]], model.estimate(model.gaps()))
    assert run("predict m gaps.csv -o again.csv").err == ""
    assert Path("again.csv").read_bytes() == Path("gaps.csv").read_bytes()


def test_options_may_stand_between_arguments(run):
    run("fit answers.csv -o m")
    assert run("predict m --interval .9 pairs.csv") == run("predict m pairs.csv --interval .9")
    assert run("recommend m -k 2 p1 --include-seen p2") == run(
        "recommend -k 2 --include-seen m p1 p2"
    )
    assert table(run("recommend m -k 1 -- -7").out)["row"].tolist() == ["'-7"]
    assert table(run("recommend -k 1 -- m -x").out)["row"].tolist() == ["'-x"]


def test_recommend_among_given_columns_in_blocks(run, monkeypatch):
    run("fit answers.csv -o m")
    monkeypatch.setattr(recommend, "_LINES_AT_ONCE", 50)
    expected = pymmgn.load("m").recommend(None, 2, among=["q1", "q2", "q3"])
    found = table(run("recommend m -k 2 --among q1,q2,q3").out)
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)


def test_predicting_every_gap_takes_constant_memory(monkeypatch):
    class Head(io.StringIO):
        def write(self, text):
            if len(text) > 100:
                raise KeyboardInterrupt

    def peak(side):
        rows = np.repeat(np.arange(side), 3)
        pairs = np.column_stack([rows, (rows + np.tile([0, 1, 5], side)) % side])
        y = np.random.default_rng(0).integers(0, 2, len(pairs))
        pymmgn.OneBitCompletion(0).fit(pairs, y).save("m")
        tracemalloc.start()
        try:
            assert main(["predict", "m"]) == 130
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    monkeypatch.setattr(sys, "stdout", Head())
    assert peak(3000) < 1.5 * peak(1000)


def test_output_in_a_windows_code_page(monkeypatch):
    frame = pd.read_csv("answers.csv").replace({"yes": "✓", "no": "✗"})
    frame.to_csv("ticks.csv", index=False)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(output := io.BytesIO(), "cp1252"))
    assert main(["fit", "ticks.csv", "-o", "m"]) == 0
    assert rb"\u2713" in output.getvalue()
    assert set(pymmgn.load("m").classes_) == {"✓", "✗"}


def test_scoring_leaves_the_model_as_it_was():
    train, test = pymmgn.read("answers.csv").split(0.2, 0)
    model = pymmgn.OneBitCompletion().fit(train)
    before = pickle.dumps(model)
    assert held_out_scores(model, test, 0.0)["accuracy"] > 0.6
    assert pickle.dumps(model) == before


def test_json_lists_the_warnings_that_standard_error_shows(run):
    assert json.loads(run("fit answers.csv --json").out)["warnings"] == []
    wide = pd.read_csv("answers.csv").pivot(index="person", columns="question", values="answer")
    wide.assign(smoker=["yes", "no"] * 40).to_csv("wide.csv")
    output = run("fit wide.csv --json")
    (warning,) = json.loads(output.out)["warnings"]
    assert "smoker" in warning
    assert warning in output.err
