"""The experiments, and what one run measures."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from pymmgn import baselines, mmgn, relative_error, select_rank
from pymmgn.core.start import svd_start
from pymmgn.errors import NumericalError
from pymmgn.replication.paper import experiments, race, runs, solvers, stopwatch, warm_search
from pymmgn.replication.paper.beyond import several_steps
from pymmgn.replication.paper.instances import draw
from pymmgn.replication.paper.runs import Run, execute
from pymmgn.simulate import simulate_non_spiky

pytestmark = pytest.mark.filterwarnings("ignore::pymmgn.ConvergenceWarning")
FRACTIONS = [0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0]
LOW_NOISE = Path(__file__).parent / "exact-trace-norm.npz"


@pytest.mark.parametrize(
    ("name", "field", "values"),
    [
        ("figure-1", "sigma", np.logspace(-1.25, 0.25, 7)),
        ("figure-2", "rho", FRACTIONS),
        ("figure-3", "n", [1000, 1500, 2000, 2500, 3000]),
        ("figure-4", "true_rank", [3, 5, 8, 10]),
        ("figure-6", "rho", FRACTIONS * 3),
        ("figure-6", "nu", np.repeat([10, 5, 4], 9)),
    ],
)
def test_the_grids_are_the_papers(name, field, values):
    cells = experiments.get(name).cells
    assert [getattr(cell.design, field) for cell in cells] == pytest.approx(list(values))
    assert all(cell.design.m == cell.design.n >= 1000 for cell in cells)


@pytest.mark.parametrize(
    ("name", "method"),
    [
        (name, method)
        for name in ("figure-5", "figure-7", "table-1", "section-4.5")
        for method in experiments.get(name).shown
    ],
)
def test_every_method_learns_under_every_protocol(name, method):
    experiment = experiments.get(name, quick=True)
    cell = experiment.cells[min(4, len(experiment.cells) - 1)]
    if method.startswith("nbmf"):  # At sigma 1, a small matrix leaves it too little signal.
        cell = replace(cell, design=replace(cell.design, sigma=0.25))
    row = execute(Run(experiment, cell, method, 0), only_rank=1 if method == "1bittc" else None)
    assert row["status"] == "ok"
    if name == "table-1":
        assert row["accuracy"] > 0.65
        assert json.loads(row["details"]).items() >= {"train": 4560, "test": 240}.items()
    else:
        instance = draw(cell.design, 0)
        truth = instance.link.cdf(instance.theta)
        coin = np.mean((truth**0.5 - 0.5**0.5) ** 2 + ((1 - truth) ** 0.5 - 0.5**0.5) ** 2)
        assert row["hellinger"] < coin


def test_a_row_is_what_the_public_functions_give():
    experiment = experiments.get("figure-1", quick=True)
    cell = experiment.cells[3]
    sigma, row = cell.design.sigma, execute(Run(experiment, cell, "mmgn", 2))
    truth = simulate_non_spiky(100, 100, 1, 0.3, "probit", sigma, seed=2)
    validation = draw(cell.design, 2).validation
    options = {"validation": validation, "max_iter": 60, "tol": 1e-6, "alpha0": 3}
    fit = select_rank(truth.Y, None, "probit", sigma, "matlab", **options).fit
    X, theta = fit.U @ fit.V.T, truth.theta
    P, Q = norm.cdf(X / sigma), norm.cdf(theta / sigma)
    assert validation.mean() == 0.2
    assert row["relative_error"] == pytest.approx(np.sum((X - theta) ** 2) / np.sum(theta**2))
    assert row["hellinger"] == pytest.approx(
        np.mean(2 - 2 * (P * Q) ** 0.5 - 2 * ((1 - P) * (1 - Q)) ** 0.5)
    )


@pytest.mark.parametrize(
    ("name", "method", "function"),
    [("figure-1", "maxnorm-plain", "max_norm"), ("figure-2", "gd-plain", "gradient_descent")],
)
def test_an_exact_row_is_the_authors_rank_search(name, method, function):
    experiment = experiments.get(name, quick=True)
    cell = experiment.cells[3]
    row, instance = execute(Run(experiment, cell, method, 0)), draw(cell.design, 0)
    options = {"variant": "authors", "validation": instance.validation, "max_iter": 60}
    if function == "max_norm":
        options |= {"alpha": 1.0, "truth": instance.theta, "steps": 10}
    fit = baselines.select_rank(function, instance.data, None, instance.link, **options).fit
    assert row["relative_error"] == pytest.approx(relative_error(fit.U @ fit.V.T, instance.theta))


def small_instance(name, cell):
    return draw(replace(experiments.get(name).cells[cell].design, m=120, n=100), 0)


def exact_trace_norm(name, instance):
    settings = experiments.get(name).settings("tracenorm-plain")
    fit = solvers.choose_rank("tracenorm-plain", settings, instance).fit
    return {"U": fit.U, "V": fit.V}


@pytest.mark.parametrize(
    ("name", "cell"), [("figure-1", 1), ("figure-2", 2), ("figure-3", 0), ("figure-7", 0)]
)
def test_trace_norms_warm_search_is_within_1e_3_of_the_exact_program(name, cell):
    """At Figure 1's low noise the exact program takes minutes, so its result is a recording.

    To make it again: `np.savez(LOW_NOISE, **exact_trace_norm("figure-1", instance))`.
    """
    instance = small_instance(name, cell)
    exact = np.load(LOW_NOISE) if name == "figure-1" else exact_trace_norm(name, instance)
    settings = experiments.get(name).settings("tracenorm")
    warm = warm_search.choose_rank(settings, instance, patience=1)
    X = exact["U"] @ exact["V"].T
    assert warm.rank == exact["U"].shape[1]
    assert np.linalg.norm(warm.fit.U @ warm.fit.V.T - X) < 1e-3 * np.linalg.norm(X)


@pytest.mark.parametrize(
    ("seed", "scores", "error"),
    [
        (1, [-175.6, -198.3, -216.0, -270.2, -292.9], 2.80228),  # Flat at every rank.
        (2, [-212.5, -362.3, -254.6, -216.8, -247.4], 1.68667),  # A second peak, at rank 4.
    ],
)
def test_trace_norms_search_follows_the_exact_program_on_a_flat_objective(seed, scores, error):
    """The figures are from `solvers.choose_rank("tracenorm-plain", ...)`, which is slow here."""
    instance = draw(experiments.Design(60, 60, 1, 0.3, sigma=2.0, nu=4), seed)
    settings = experiments.get("figure-6").settings("tracenorm")
    found = warm_search.choose_rank(settings, instance, patience=1)
    assert found.scores == pytest.approx(scores, rel=5e-3)
    estimate = found.fit.U @ found.fit.V.T
    assert relative_error(estimate, instance.theta) == pytest.approx(error, rel=5e-3)


def test_trace_norms_search_fails_as_a_fit_does_if_every_start_overflows(monkeypatch):
    def overflow(*problem):
        raise NumericalError("The scores overflowed.")

    monkeypatch.setattr(warm_search, "solve", overflow)
    flat = draw(experiments.Design(60, 60, 1, 0.3, sigma=2.0, nu=4), 1)
    with pytest.raises(NumericalError, match="overflowed"):
        warm_search.choose_rank(experiments.get("figure-6").settings("tracenorm"), flat)


@pytest.mark.parametrize("name", ["figure-7", "table-1"])
@pytest.mark.parametrize("method", ["tracenorm-plain", "maxnorm-plain"])
def test_an_exact_program_is_stopped_at_its_limit_and_no_other_run_is(name, method, monkeypatch):
    experiment = replace(experiments.get(name, quick=True), longer=())
    monkeypatch.setattr(runs, "TIME_LIMIT", 0.0)
    row = execute(Run(experiment, experiment.cells[0], method, 0))
    assert (row["status"], "rank" in row) == ("stopped", False)
    assert row["cpu_seconds"] >= 0
    assert execute(Run(experiment, experiment.cells[0], "maxnorm", 0))["status"] == "ok"
    longer = replace(experiment, longer=(experiments.Longer(method, math.inf),))
    assert execute(Run(longer, experiment.cells[0], method, 0))["status"] == "ok"


def test_searches_stay_whole_where_a_short_one_has_chosen_wrongly():
    def patience(name, method):
        experiment = replace(experiments.get(name), patience=1)
        return Run(experiment, experiment.cells[0], method, 0).patience

    assert patience("figure-1", "gd") == 1
    for whole in [("figure-1", "lbfgs"), ("table-1", "mmgn"), ("figure-2", "mmgn-plain")]:
        assert patience(*whole) is None


def test_table_1s_other_reading_of_lbfgs_is_a_fit_to_all_the_training_answers():
    experiment = experiments.get("table-1", quick=True)
    row = execute(Run(experiment, experiment.cells[0], "lbfgs", 0))
    instance = draw(experiment.cells[0].design, 0, True)
    fit = baselines.lbfgs(instance.data, row["rank"], instance.link, variant="authors", max_iter=60)
    test = instance.test
    right = np.sign(fit.U @ fit.V.T)[test.rows, test.columns] == test.values
    assert json.loads(row["details"])["other_accuracy"] == pytest.approx(right.mean(), abs=0.005)


def test_a_race_follows_the_iterates_of_one_long_run():
    plan = race.Race(quick=True)
    row, instance = plan.execute(plan.cells[1], "mmgn", 0), draw(plan.cells[1].design, 0)
    errors = []

    def record(iteration, U, V):
        errors.append(relative_error(U @ V.T, instance.theta))

    limits = json.loads(row["limits"])
    options = {"variant": "matlab", "alpha0": 3, "tol": 0, "max_iter": limits[-1]}
    mmgn(instance.data, 1, instance.link, callback=record, **options)
    assert len(limits) > 3
    assert json.loads(row["errors"]) == pytest.approx([errors[limit - 1] for limit in limits])


def test_a_method_arrives_within_5_percent_of_where_the_likelihood_methods_end():
    curves = {
        "mmgn": [3, 1.06, 1.04, 1.0],
        "gd": [1.04, 1.0, 1.0, 1.0],
        "lbfgs": [9, 9, 9, 7],
        "tracenorm": [5, 4, 3, 2],
        "maxnorm": [5, 4, 3, 2],
    }
    common = {"cell": "spiky", "replicate": 0, "seconds": "[1, 2, 4, 8]", "other_load": 0.0}
    rows = pd.DataFrame(
        common | {"method": method, "errors": json.dumps(errors), "machine": "", "versions": ""}
        for method, errors in curves.items()
    )
    assert list(race.arrivals(rows)["arrival"]) == [4, 1, np.inf, np.inf, np.inf]
    assert "| TraceNorm | not run |  | never | 2.00 |" in race.Race().report(rows)


def test_figure_7s_groups_add_up_to_its_totals():
    experiment = experiments.get("figure-7", quick=True)
    row = execute(Run(experiment, experiment.cells[0], "mmgn-defaults", 0))
    for measure in ("relative_error", "hellinger"):
        assert sum(json.loads(row["details"])[measure]) == pytest.approx(row[measure])


def test_the_shared_start_is_the_svd_start():
    instance = draw(experiments.get("figure-4", quick=True).cells[0].design, 0)
    for ours, arpack in zip(instance.start, svd_start(instance.data, 13), strict=True):
        np.testing.assert_allclose(ours, arpack, atol=1e-9)


def test_test_answers_stay_out_of_the_fit():
    instance = draw(experiments.get("table-1", quick=True).cells[0].design, 0, True)
    seen = instance.data.to_sparse().toarray()
    assert not seen[instance.test.rows, instance.test.columns].any()


def test_other_load_is_the_machines_work_less_our_own(tmp_path, monkeypatch):
    stat = tmp_path / "stat"
    monkeypatch.setattr(stopwatch, "_STAT", stat)
    assert stopwatch.Stopwatch().read()["other_load"] is None
    clock = {"wall": 0.0, "cpu": 0.0}
    fake = {"perf_counter": lambda: clock["wall"], "thread_time": lambda: clock["cpu"]}
    monkeypatch.setattr(stopwatch, "time", type("Clock", (), fake))
    stat.write_text("cpu 0 0 0 0 0 0 0 0 0 0\n")
    watch = stopwatch.Stopwatch()
    clock.update(wall=10.0, cpu=9.0)
    stat.write_text("cpu 1000 0 300 600 0 0 0 100 0 0\n")
    assert watch.read() == {"wall_seconds": 10.0, "cpu_seconds": 9.0, "other_load": 0.5}


def test_many_gauss_newton_steps_solve_the_majorization():
    truth = simulate_non_spiky(40, 30, 1, 1.0, "logistic", 0.2, seed=0)
    start = mmgn(truth.Y, 1, sigma=0.2, max_iter=1)
    options = {"sigma": 0.2, "init": (start.U, start.V), "max_iter": 1}
    X = start.U @ start.V.T
    left, values, right = np.linalg.svd(X + 0.8 * truth.Y / (1 + np.exp(truth.Y * X / 0.2)))
    many, one = (mmgn(truth.Y, 1, variant=several_steps(k), **options) for k in (40, 1))
    np.testing.assert_allclose(
        many.U @ many.V.T, values[0] * np.outer(left[:, 0], right[0]), atol=1e-7
    )
    np.testing.assert_array_equal(one.U, mmgn(truth.Y, 1, **options).U)


def test_the_dissertation_has_its_58_cells_and_times_the_ends_of_each_figure():
    cells = experiments.get("dissertation-mmgn").cells
    noise = np.logspace(-2, 1, 13)
    figures = {  # Side, spiky, link, noise levels, observed fractions
        "4.1": (500, True, "probit", noise, 0.85),
        "4.2": (1200, True, "probit", 1, FRACTIONS),
        "4.3": (1200, True, "logistic", 1, FRACTIONS),
        "4.4": (1200, False, "probit", noise[4:], 0.85),
        "4.5": (3000, False, "probit", 1, FRACTIONS),
        "4.6": (3000, False, "logistic", 1, FRACTIONS),
    }
    assert len(cells) == 58
    for name, (side, spiky, link, sigma, rho) in figures.items():
        own = [cell for cell in cells if cell.panel == name]
        designs = [cell.design for cell in own]
        assert {(d.m, d.n, d.nu == np.inf, d.link) for d in designs} == {(side, side, spiky, link)}
        np.testing.assert_allclose([d.sigma for d in designs], sigma)
        np.testing.assert_allclose([d.rho for d in designs], rho)
        assert {(c.given_rank, c.design.true_rank) for c in own} == {(3, 3)}
        assert [cell for cell in own if cell.timed] == [own[0], own[-1]]


def test_normal_factors_are_not_rescaled():
    theta = draw(experiments.get("dissertation-mmgn").cells[0].design, 0).theta
    assert np.linalg.matrix_rank(theta) == 3
    assert theta.var() == pytest.approx(3, rel=0.15)
