"""Verdicts and figures, on made-up rows whose answers are known."""

import json

import numpy as np
import pandas as pd
import pytest

from pymmgn.replication import page
from pymmgn.replication.paper import experiments, figures, shortcuts, tables
from pymmgn.replication.paper.judge import judge, judge_rule
from pymmgn.replication.paper.plan import COLUMNS, PaperPlan
from pymmgn.replication.paper.results import Results
from pymmgn.replication.paper.rules import Best, Cause, Level, Only, Ratio, Trend, Value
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


@pytest.mark.parametrize(
    ("tight", "default", "expected"),
    [
        ([1, 1, 1, 1], [1, 1, 1, 1], "holds"),
        ([1, 1, 1, 1], [1, 1, 1, 9], "depends on the tolerance"),
        ([9, 9, 9, 9], [1, 1, 1, 1], "depends on the tolerance"),
        ([1, 1, 1, 9], [1, 1, 9, 9], "holds in part"),
        ([9, 9, 9, 9], [1, 9, 9, 9], "holds in part"),
        ([9, 9, 9, 9], [9, 9, 9, 9], "fails"),
        ([1, 1, 1, 1], [1], "not run"),
    ],
)
def test_a_claim_is_judged_at_both_tolerances(tight, default, expected):
    results = made_up("figure-4", {"gd": [2] * 4, "mmgn": tight, "mmgn-defaults": default})
    assert judge_rule(Ratio("", ERROR, ["gd"], ["mmgn"], (1, None)), results).in_words == expected


def test_each_series_is_named_by_its_tolerance():
    errors = {"gd": [2] * 4, "mmgn": [1, 1, 1, 8], "mmgn-defaults": [1, 4, 4, 8]}
    claim = judge_rule(Ratio("", ERROR, ["gd"], ["mmgn"], (1, None)), made_up("figure-4", errors))
    assert claim.ours == (
        "At 1e-6: ratio 0.25 to 2.00; 3 of 4 pass. At 1e-4: ratio 0.25 to 2.00; 1 of 4 pass"
    )
    assert "only with MMGN at 1e-6: 2. Misses: GD against MMGN at true_rank=10." in claim.note
    assert experiments.get("figure-6").label("mmgn") == "MMGN at 1e-5"
    assert experiments.get("table-1").label("mmgn") == "MMGN at 1e-4"


def with_outliers(errors):
    """A first replicate that reverses the cells' order of means, and leaves their medians."""
    results = made_up("figure-4", errors)
    first = (results.rows["replicate"] == 0) & (results.rows["method"] == "mmgn")
    results.rows.loc[first, "relative_error"] = [4000, 3000, 2000, 1000]
    return results


@pytest.mark.parametrize(
    "rule",
    [
        Value("", "relative_error", ["mmgn"], [1, 2, 3, 4], 0.01),
        Ratio("", ERROR, ["gd"], ["mmgn"], (1.99, 2.01)),
        Ratio("", ERROR, ["mmgn"], ["gd"], (0.49, 0.51)),
        Trend("", ERROR, ["mmgn"], +1),
        Best("", "relative_error", ["mmgn"], -1, 0),
    ],
)
def test_every_rule_takes_medians(rule):
    results = with_outliers({"mmgn": [1, 2, 3, 4], "gd": [2, 4, 6, 8]})
    assert judge_rule(rule, results).verdict == "reproduced"


def test_the_tables_take_medians():
    assert "| true_rank=3 | 20 | 1 |" in tables.medians(
        with_outliers({"mmgn": [1, 2, 3, 4]}), form="g"
    )


@pytest.mark.parametrize(
    ("above", "below", "limit", "expected"),
    [
        ("tracenorm", "mmgn", 100, "reproduced"),
        ("tracenorm", "mmgn", 200, "not run"),
        ("mmgn", "tracenorm", 1, "not reproduced"),
        ("mmgn", "tracenorm", 0.001, "not run"),
    ],
)
def test_a_stopped_run_decides_only_what_a_longer_time_would_not_change(
    above, below, limit, expected
):
    results = made_up("figure-4", {"mmgn-plain": [2] * 4, "tracenorm-plain": [300] * 4}, 1)
    results.rows.loc[4:, "status"] = "stopped"
    claim = judge_rule(Ratio("", SECONDS, [above], [below], (limit, None)), results)
    assert claim.verdict == expected
    assert ("150.00 or more" in claim.ours) == (expected == "reproduced")
    assert len(figures.figure(results).axes[2].texts) == 4


@pytest.mark.parametrize(
    ("stopped", "entry", "summary"),
    [
        ([], "**25** (10 to 40)", "Ratio 10.00 to 40.00;"),
        ([3], "**25** (10 to at least 40)", "Ratio 10.00 to 40.00 or more;"),
        ([2], "**at least 25** (10 to at least 40)", "Ratio 10.00 to 40.00 or more;"),
    ],
)
def test_a_figure_that_a_stopped_run_could_raise_is_marked(stopped, entry, summary, monkeypatch):
    results = made_up("figure-4", {"tracenorm-plain": [10, 20, 30, 40], "mmgn-plain": [1] * 4}, 1)
    results.rows.loc[stopped, "status"] = "stopped"
    assert (
        summary in judge_rule(Ratio("", SECONDS, ["tracenorm"], ["mmgn"], (1, None)), results).ours
    )

    def load(name, folder):
        return results if name == "figure-4" else made_up(name, {"mmgn": [1]}, 1)

    monkeypatch.setattr(page.stored, "load", load)
    assert f"| {entry} |" in page.render()[0]


def test_a_ratio_can_keep_to_draws_of_the_papers_spikiness():
    results = made_up("figure-7", {"tracenorm": [1], "maxnorm": [1]}, spikiness=15.0)
    near = results.rows["replicate"] < 3
    results.rows.loc[near, "spikiness"] = 19.0
    results.rows.loc[near & (results.rows["method"] == "maxnorm"), "relative_error"] = 2
    rule = Ratio("", ERROR, ["maxnorm"], ["tracenorm"], (1.25, None), spikiness=(18.6, 20.5))
    claim = judge_rule(rule, results)
    assert (claim.verdict, claim.provisional, claim.note) == ("reproduced", False, "Replicates: 3.")


@pytest.mark.parametrize(
    ("flagged", "expected"), [([11, 12], "reproduced"), ([10, 11, 12], "partly"), ([12], "partly")]
)
def test_minus_infinity_must_appear_where_the_paper_has_it_and_nowhere_else(flagged, expected):
    results = made_up("figure-5", {"lbfgs": [1] * 12})
    cells = [f"given_rank={rank}" for rank in flagged]
    results.rows["details"] = [json.dumps({"flag": cell in cells}) for cell in results.rows["cell"]]
    rule = Only("", "flag", ["lbfgs"], [("lbfgs", 10), ("lbfgs", 11)])
    assert judge_rule(rule, results).verdict == expected


@pytest.mark.parametrize(("other", "expected"), [(0.739, "reproduced"), (0.73, "partly")])
def test_both_readings_of_table_1_must_pass(other, expected):
    details = json.dumps({"other_accuracy": other})
    results = made_up("table-1", {"lbfgs": [1]}, accuracy=0.741, details=details)
    (claim,) = (each for each in judge(results) if each.claim.startswith("Accuracy of LBFGS"))
    assert claim.verdict == expected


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
def test_a_shortened_run_or_one_of_an_earlier_solver_is_not_timed(settings):
    results = made_up("figure-4", {"mmgn": [1]}, settings=settings)
    assert results.measures["seconds"].count() == 0


def test_a_failed_run_counts_as_the_worst():
    results = made_up("figure-4", {"mmgn": [1]}, 3)
    results.rows.loc[1:, ["status", "relative_error"]] = "failed: overflow", np.nan
    assert list(results.values("relative_error", "mmgn", 0)) == [1, np.inf, np.inf]
    assert not figures.figure(results).axes[0].lines  # Its median is off the scale.


@pytest.mark.parametrize("name", experiments.EXPERIMENTS)
def test_without_rows_nothing_is_claimed_or_drawn(name, tmp_path):
    experiment = experiments.get(name)
    results = Results(experiment, table.read(tmp_path, PaperPlan(experiment)))
    assert {(claim.verdict, claim.ours) for claim in judge(results)} == {("not run", "")}
    assert "no such runs yet" in [
        t.get_text() for a in figures.figure(results).axes for t in a.texts
    ]


def test_the_figure_has_medians_and_quartiles_side_by_side_and_counts_in_its_caption():
    results = made_up("figure-4", {"mmgn": [1, 2, 3, 4], "gd": [1, 2]}, 5)
    results.rows.loc[:4, "relative_error"] = [1, 2, 3, 5, 100]
    figure = figures.figure(results)
    mmgn, gd = figure.axes[0].lines
    np.testing.assert_array_equal(mmgn.get_ydata(), [3, 2, 3, 4])
    np.testing.assert_array_equal(gd.get_ydata(), [1, 2, np.nan, np.nan])
    assert list(figure.axes[0].collections[0].get_segments()[0][:, 1]) == [2, 5]
    assert (gd.get_xdata() - mmgn.get_xdata() > 0.1).all()
    legend = figure.legends[0]
    assert [text.get_text() for text in legend.texts[:3]] == ["MMGN at 1e-6", "MMGN at 1e-4", "GD"]
    assert "in each cell: 0 to 5" in legend.get_title().get_text()


def test_a_stopped_run_is_neither_a_result_nor_a_failure_nor_a_finished_time():
    results = made_up("table-1", {"mmgn-plain": [10], "gd-plain": [300]}, replicates=1)
    stopped = results.rows["method"] == "gd-plain"
    results.rows.loc[stopped, ["status", "relative_error", "hellinger"]] = "stopped", np.nan, np.nan
    assert list(results.values("stopped", "gd", 0)) == [1]
    assert list(results.values("stopped", "mmgn", 0)) == [0]
    assert results.values("relative_error", "gd-plain", 0).empty
    assert "| over 300 |" in tables.table_1(results)
    assert "| 10 |" in tables.table_1(results)
    assert "An arrow marks a lower bound" in figures.caption(results)


def test_a_stopped_run_is_the_slowest_point_of_a_trend():
    results = made_up("figure-4", {"gd-plain": [5, 400, 350, 9]}, replicates=1)
    rule = Trend("", SECONDS, ["gd"], -1)
    assert judge_rule(rule, results).verdict == "not reproduced"
    rows = results.rows.assign(status=["stopped", "ok", "ok", "ok"])
    assert judge_rule(rule, Results(results.experiment, rows)).verdict == "reproduced"


def test_a_stopped_run_does_not_check_a_cheaper_route():
    results = made_up("figure-4", {"gd": [1, 1], "gd-plain": [1.5, 7]}, replicates=1, rank=3)
    results.rows.loc[3, "status"] = "stopped"
    results.rows["experiment"] = "figure-4"
    assert "| GD | 1 | 1 | 3.3e-01 |" in shortcuts.routes([results])


@pytest.mark.parametrize(
    ("errors", "limits", "expected"),
    [
        ([0.45, 0.6], (0.4, 0.625), "reproduced"),
        ([0.45, 0.7], (0.4, 0.625), "partly"),
        ([0.3, 0.2], (0.4, None), "not reproduced"),
        ([0.5, 90], (0.4, None), "reproduced"),
        ([0.5], (0.4, None), "not run"),
    ],
)
def test_levels(errors, limits, expected):
    rule = Level("", "relative_error", ["gd"], limits, [0, 1])
    assert judge_rule(rule, made_up("figure-4", {"gd": errors})).verdict == expected


def test_a_trend_keeps_to_its_cells_and_each_cell_has_its_own_replicates():
    errors = {"mmgn": [*range(13), *range(9, 0, -1)]}
    rule = Trend("", ERROR, ["mmgn"], -1, range(13, 22))
    claim = judge_rule(rule, made_up("dissertation-mmgn", errors, replicates=10))
    assert (claim.verdict, claim.provisional) == ("reproduced", False)
    assert judge_rule(rule, made_up("dissertation-mmgn", errors, replicates=9)).provisional


@pytest.mark.parametrize(("seconds", "expected"), [(4, "undecided"), (6, "reproduced")])
def test_only_a_miss_can_be_undecided(seconds, expected):
    results = made_up("table-1", {"mmgn-plain": [1], "gd-plain": [seconds]}, replicates=1)
    rule = Ratio("", SECONDS, ["gd"], ["mmgn"], (5, None), undecided="One split.")
    claim = judge_rule(rule, results)
    assert (claim.verdict, "One split." in claim.note) == (expected, seconds < 5)


def test_a_likelihood_below_the_axis_gets_an_arrow():
    results = made_up("figure-5", {"gd": [1] * 12}, log_likelihood=-100.0)
    results.rows.loc[
        results.rows["cell"].isin(["given_rank=11", "given_rank=12"]), "log_likelihood"
    ] = -1e4
    assert [round(mark.xy[0]) for mark in figures.figure(results).axes[1].texts] == [10, 11]


def test_a_cell_that_is_not_timed_shows_no_time():
    results = made_up("dissertation-mmgn", {"mmgn": [1, 2]}, replicates=1)
    assert [list(results.values("seconds", "mmgn", cell)) for cell in (0, 1)] == [[1], []]
