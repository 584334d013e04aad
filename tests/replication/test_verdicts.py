"""Verdicts and figures, on made-up rows whose answers are known."""

import numpy as np
import pandas as pd
import pytest

from pymmgn.replication.paper import experiments, figures
from pymmgn.replication.paper.judge import judge, judge_rule
from pymmgn.replication.paper.plan import COLUMNS, PaperPlan
from pymmgn.replication.paper.results import Results
from pymmgn.replication.paper.rules import Best, Cause, Ratio, Trend, Value
from pymmgn.replication.runner import table

ERROR, SECONDS = ["relative_error"], ["seconds"]


def made_up(name, errors, replicates=20, **columns):
    """`errors[method]` lists that method's relative error in the first cells."""
    experiment = experiments.get(name)
    usual = {"status": "ok", "machine": "A", "other_load": 0.0}
    rows = [
        usual
        | {"cell": cell.label, "method": method, "replicate": k, "seed": k}
        | dict.fromkeys(["relative_error", "hellinger", "cpu_seconds"], float(error))
        | columns
        for method, values in errors.items()
        for cell, error in zip(experiment.cells, values, strict=False)
        for k in range(replicates)
    ]
    return Results(experiment, pd.DataFrame(rows).reindex(columns=list(COLUMNS)))


@pytest.mark.parametrize(
    ("errors", "share", "expected"),
    [
        ([2, 2, 2, 2], 1, "reproduced"),
        ([2, 2, 2, 1], 1, "partly"),
        ([2, 2, 2, 1], 2 / 3, "reproduced"),
        ([2, 2, 1, 1], 2 / 3, "partly"),
        ([1, 1, 1, 1], 0, "not reproduced"),
        ([2, 2, 2], 1, "not run"),
        ([1, 1, 1], 1, "not run"),
        ([2, 2, 1], 2 / 3, "not run"),
        ([2, 1], 1, "partly"),
        ([2], 0, "reproduced"),
    ],
)
def test_ratios(errors, share, expected):
    results = made_up("figure-4", {"mmgn": [1] * 4, "gd": errors})
    claim = judge_rule(Ratio("", ERROR, ["gd"], ["mmgn"], (1.5, None), share), results)
    assert claim.verdict == expected
    assert claim.provisional == (len(errors) < 4 and expected != "not run")


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (Trend("", ERROR, ["mmgn"], +1), "reproduced"),
        (Trend("", ERROR, ["mmgn"], -1), "not reproduced"),
        (Best("", "relative_error", ["mmgn"], -1, 0), "reproduced"),
        (Best("", "relative_error", ["mmgn"], +1, 0), "not reproduced"),
        (Value("", "relative_error", ["mmgn"], [1.05, 2, 3, 4], 0.1), "reproduced"),
        (Value("", "relative_error", ["mmgn"], [1.2, 2, 3, 4], 0.1), "partly"),
        (
            Value("", "relative_error", ["mmgn"], [4.3], 0.1, cells=[3], absolute=True),
            "not reproduced",
        ),
        (Ratio("", ERROR, ["mmgn"], ["mmgn"], (3.9, 4), cells=[3], against_cell=0), "reproduced"),
    ],
)
def test_other_rules(rule, expected):
    assert judge_rule(rule, made_up("figure-4", {"mmgn": [1, 2, 3, 4]})).verdict == expected


def test_few_replicates_make_a_verdict_provisional():
    results = made_up("figure-4", {"mmgn": [1, 2, 3, 4]}, replicates=19)
    note = judge_rule(Trend("", ERROR, ["mmgn"], +1), results).note
    assert note == "Provisional. Replicates: 19."


@pytest.mark.parametrize(("load", "loaded"), [(0.2, False), (0.21, True), (np.nan, True)])
def test_a_time_under_load_is_marked_and_provisional(load, loaded):
    results = made_up("figure-4", {"mmgn": [1, 2, 3, 4]}, other_load=load)
    claim = judge_rule(Trend("", SECONDS, ["mmgn"], +1), results)
    assert (claim.verdict, claim.provisional) == ("reproduced", loaded)
    assert ("loaded machine" in claim.note) == loaded


def test_a_clear_time_replaces_the_loaded_ones():
    results = made_up("figure-4", {"mmgn": [1]}, 3, other_load=1.0)
    results.rows.loc[2, "other_load"] = 0.0
    assert list(results.values("seconds", "mmgn", 0).index) == [2]


@pytest.mark.parametrize(
    ("times", "rivals", "share", "expected"),
    [
        ({"gd": [9] * 4}, ["gd"], 1, "not run"),
        ({"gd-plain": [9]}, ["gd"], 1, "reproduced"),
        ({"gd-plain": [9]}, ["gd", "lbfgs"], 1, "not run"),
        ({"gd-plain": [1]}, ["gd"], 1, "not reproduced"),
        ({"gd-plain": [1]}, ["gd"], 0, "not run"),
    ],
)
def test_speed_is_judged_on_the_exact_programs_in_the_timed_cells(times, rivals, share, expected):
    results = made_up("figure-4", {"mmgn": [1] * 4} | times)
    claim = judge_rule(Ratio("", SECONDS, rivals, ["mmgn"], (2, None), share), results)
    assert (claim.verdict, claim.provisional) == (expected, expected != "not run")


def test_a_cause_covers_only_its_own_misses():
    rule = Ratio("", ERROR, ["gd"], ["mmgn"], (2, None), causes=[Cause("shown", ["gd"], [0])])
    note = judge_rule(rule, made_up("figure-4", {"mmgn": [1] * 4, "gd": [1, 1, 1, 3]})).note
    assert note.endswith("Why: for 1, shown; for 2, cause not found.")


def test_both_verdicts_are_given_where_the_series_differ():
    errors = dict.fromkeys(experiments.SIX, [1] * 4) | {"mmgn-defaults": [2] * 4}
    (claim,) = (c for c in judge(made_up("figure-4", errors)) if "like MMGN's" in c.claim)
    assert claim.verdict == "reproduced"
    assert "at its defaults: *not reproduced*" in claim.note
    assert "MMGN's settings" in claim.note


def test_a_fitted_design_reproduces_nothing():
    rule = Value("", "relative_error", ["mmgn"], [1, 2, 3, 4], 0.1, fitted=[3])
    assert judge_rule(rule, made_up("figure-4", {"mmgn": [1, 2, 3, 4]})).verdict == "partly"


@pytest.mark.parametrize("column", ["machine", "versions"])
def test_times_come_from_the_one_setup_that_timed_the_most_cells(column):
    many = made_up("figure-4", {"mmgn": [7]}, **{column: "B"})
    wide = made_up("figure-4", {"lbfgs": [1, 2]}, 1, **{column: "C"})
    results = Results(many.experiment, pd.concat([many.rows, wide.rows]))
    assert list(results.measures["seconds"].dropna()) == [1, 2]


@pytest.mark.parametrize("settings", ['{"patience":1}', '{"carried":{}}'])
def test_a_shortened_or_carried_run_is_not_timed(settings):
    results = made_up("figure-4", {"mmgn": [1]}, settings=settings)
    assert results.measures["seconds"].count() == 0


def test_a_failed_run_counts_as_the_worst():
    results = made_up("figure-4", {"mmgn": [1]}, 3)
    results.rows.loc[1:, ["status", "relative_error"]] = "failed: overflow", np.nan
    assert list(results.values("relative_error", "mmgn", 0)) == [1, np.inf, np.inf]
    assert figures.figure(results).legends[0].texts[0].get_text().startswith("MMGN (3 in 1 of 4")


@pytest.mark.parametrize("name", experiments.EXPERIMENTS)
def test_without_rows_nothing_is_claimed_or_drawn(name, tmp_path):
    experiment = experiments.get(name)
    results = Results(experiment, table.read(tmp_path, PaperPlan(experiment)))
    assert {(claim.verdict, claim.ours) for claim in judge(results)} == {("not run", "")}
    assert all(t.get_text().endswith("(not run)") for t in figures.figure(results).legends[0].texts)


def test_the_figure_plots_the_medians_and_counts_the_replicates():
    figure = figures.figure(made_up("figure-4", {"mmgn": [1, 2, 3, 4], "gd": [5, 6]}, 3))
    mmgn, gd = (line.get_ydata() for line in figure.axes[0].lines)
    np.testing.assert_array_equal([mmgn, gd], [[1, 2, 3, 4], [5, 6, np.nan, np.nan]])
    labels = [text.get_text() for text in figure.legends[0].texts]
    assert labels[0] == "MMGN (3; timed 3)"
    assert labels[2:4] == ["GD (3 in 2 of 4 cells; not timed)", "LBFGS (not run)"]
    assert figure.axes[2].get_xlabel().endswith("12 timed, 0 under load")
    assert list(figure.axes[0].lines[1].get_xdata()) == [3, 5, 8, 10]
