"""A user's own method, in Python or R, in the paper's experiments."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from pymmgn import InputError, mmgn
from pymmgn.cli import main
from pymmgn.errors import MissingExtraError
from pymmgn.rcompat.verification import bridge
from pymmgn.replication.paper import experiments, figures, guests, stored, tables
from pymmgn.replication.paper.comparison import compare
from pymmgn.replication.paper.race import Race
from pymmgn.replication.paper.runs import Run, execute

PYTHON = """
import numpy as np
from neighbour import SCALE

def fit(Y, rank, link, sigma):
    assert link == "probit"
    u, s, vt = np.linalg.svd(Y)
    return u[:, :rank] * s[:rank] * SCALE * sigma / np.mean(Y != 0), vt[:rank].T
"""
R = """
fit <- function(answers, r, link, noise) {
  stopifnot(link == "probit")
  s <- svd(answers, r, r)
  list(iters = 1, V = s$v, U = s$u %*% diag(s$d[1:r], r) * 0.5 * noise / mean(answers != 0))
}
scores <- function(...) with(fit(...), U %*% t(V))
broken <- function(...) stop("no convergence")
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(PYTHON)
    Path("neighbour.py").write_text("SCALE = 0.5")
    Path("mine.R").write_text(R)
    return tmp_path / "pymmgn-results"


@pytest.fixture
def needs_r():
    try:
        bridge.r_reference()
    except MissingExtraError as error:
        if os.environ.get("CI"):
            raise
        pytest.skip(str(error))


def reproduce(*methods, name="figure-2"):
    return main(["reproduce", name, "--quick", "--methods", *methods])


def row_of(function, name="figure-2", cell=-1, replicate=0):
    experiment, guest = experiments.get(name, quick=True), guests.from_function("mine", function)
    return execute(Run(experiment, experiment.cells[cell], "mine", replicate, guest))


def svd(Y, rank, link, sigma):
    u, s, vt = np.linalg.svd(Y, full_matrices=False)
    return u[:, :rank] * s[:rank] * sigma @ vt[:rank]


def test_one_method_gets_equal_errors_in_python_and_in_r(folder, needs_r, capsys):
    assert reproduce("mine.py:fit", "mine.R:fit", "mine.R:scores", "mine.R:broken") == 0
    rows = pd.read_csv(folder / "figure-2-quick.csv")
    errors = rows.pivot(index="cell", columns="method", values="relative_error")
    assert errors.shape == (5, 4)  # No stored series was run again.
    assert errors["mine.py:fit"].nunique() == 5
    for other in ("mine.R:fit", "mine.R:scores"):
        np.testing.assert_allclose(errors[other], errors["mine.py:fit"], rtol=1e-9)
    report = (folder / "figure-2-quick.md").read_text()
    assert "5 run(s) of mine.R:broken failed: at rank 1, RError: no convergence" in report
    assert report.strip() in capsys.readouterr().out
    assert (folder / "figure-2-quick.png").stat().st_size > 10_000


def test_it_resumes_until_its_file_changes_and_keeps_the_earlier_rows(folder, capsys):
    assert reproduce("mine.py:fit") == reproduce("./mine.py:fit") == 0
    assert "Added 0 row(s)" in capsys.readouterr().out
    Path("mine.py").write_text(PYTHON.replace("* SCALE", "* 2 * SCALE"))
    assert reproduce("mine.py:fit", "mmgn") == 0
    assert "| mine.py:fit |" not in capsys.readouterr().out
    results = stored.load("figure-2", folder, quick=True)
    assert results.guests == ["mine.py:fit", "mine.py:fit (2)"]
    assert not results.outdated
    assert (tables.ratios(results).loc["mine.py:fit (2)", "mine.py:fit"] != 1).all()


def test_a_series_that_only_failed_is_tried_again(folder):
    def fit(Y, rank, link, sigma):
        return float(Path("scale.txt").read_text()) * Y

    options = {"cells": ["rho=1"], "quick": True}
    assert tables.ratios(compare("figure-2", [fit], folder, **options))["failed"].item() == 1
    Path("scale.txt").write_text("0.1")
    assert tables.ratios(compare("figure-2", [fit], folder, **options))["failed"].item() == 0


def test_a_function_is_known_by_its_code_and_the_values_that_it_uses():
    def digest(source):
        exec(source + "\nunused = object()", names := {"__name__": "notebook"})
        return guests.from_function("fit", names["fit"]).digest

    source = "K = 1\ndef half(x): return [K * y / 2 for y in x]\ndef fit(Y, a=3): return half(Y)"
    assert digest(source) == digest("\n# A remark\n" + source)
    edits = [("K = 1", "K = 2"), ("/ 2", "/ 4"), ("a=3", "a=4"), ("K *", "K +")]
    assert len({digest(source), *(digest(source.replace(*edit)) for edit in edits)}) == 5


def test_mmgn_as_a_guest_gives_its_stored_rows_at_the_papers_size():
    def ours(Y, rank, link, sigma):
        fit = mmgn(Y, rank, link, sigma, variant="paper", tol=1e-6)
        return fit.U, fit.V

    results = compare("dissertation-mmgn", [ours], cells=["4.1 sigma=3.16"], replicates=2)
    (line,) = tables.ratios(results).to_dict("records")
    assert (line["runs"], line["MMGN at 1e-6"]) == (2, pytest.approx(1, abs=1e-6))
    errors = results.rows.query("cell == '4.1 sigma=3.16' and replicate < 2")
    errors = errors.pivot(index="replicate", columns="method", values="relative_error")
    assert line["TraceNorm"] == pytest.approx((errors["ours"] / errors["tracenorm"]).mean())
    assert "ours" in [text.get_text() for text in figures.figure(results).legends[0].texts]


def test_its_rank_is_chosen_on_answers_that_it_never_saw():
    calls = []

    def fit(Y, rank, link, sigma):
        calls.append((rank, Y.copy()))
        scores, Y[:] = svd(Y, rank, link, sigma), 7  # It may spoil its copy.
        return scores

    row = row_of(fit, "figure-3")
    draw = stored.rebuild(row)
    train, held = np.where(draw.validation, 0, draw.Y), draw.Y[draw.validation]
    fits = [svd(train, rank, "", 0.18)[draw.validation] for rank in range(3, 8)]
    scores = [norm.logcdf(held * each / 0.18).sum() for each in fits]
    assert json.loads(row["details"])["validation"] == pytest.approx(scores)
    assert [rank for rank, _ in calls] == [3, 4, 5, 6, 7, 3 + np.argmax(scores)]
    assert row["rank"] == calls[-1][0] == 5
    assert all(np.array_equal(Y, train) for _, Y in calls[:-1])
    assert np.array_equal(calls[-1][1], draw.Y)
    error = np.sum((svd(draw.Y, 5, "", 0.18) - draw.theta) ** 2) / np.sum(draw.theta**2)
    assert row["relative_error"] == pytest.approx(error)


@pytest.mark.parametrize("name", ["figure-5", "figure-7", "table-1"])
def test_it_runs_and_is_drawn_under_every_protocol(name):
    cell = experiments.get(name, quick=True).cells[-1].label
    results = compare(name, {"_$vd$": svd}, cells=[cell], quick=True)
    assert tables.ratios(results).notna().all(axis=None)
    page = figures.figure(results)
    page.draw_without_rendering()
    assert len(page.legends[0].texts) == len(experiments.get(name).shown) + 1
    row = results.rows.iloc[0]
    draw = stored.rebuild(row)
    seen = np.where(draw.validation, 0, draw.Y) if name == "figure-5" else draw.Y
    scores = svd(seen, int(row["rank"]), "", draw.link.sigma)
    assert row["relative_error"] == pytest.approx(
        np.sum((scores - draw.theta) ** 2) / np.sum(draw.theta**2)
    )
    if name == "table-1":
        assert row["accuracy"] == np.mean((np.sign(scores) == draw.test)[draw.test != 0])


@pytest.mark.parametrize(
    ("result", "cause"),
    [
        (lambda Y: 1 / 0, "ZeroDivisionError: division by zero"),
        (lambda Y: exit("two\nlines"), "SystemExit: two lines"),
        (lambda Y: None, "returned None, but must return 100 x 100 scores"),
        (lambda Y: Y[:, :5], "returned an array of 100 x 5, but"),
        (lambda Y: (Y[:, :2], Y[:2]), "returned (an array of 100 x 2, an array of 2 x 100)"),
        (lambda Y: "text", "returned a str"),
        (lambda Y: Y * np.nan, "not finite"),
    ],
)
def test_a_bad_result_fails_its_row_with_the_cause(result, cause):
    row = row_of(lambda Y, *rest: result(Y))
    assert row["status"].startswith("failed: at rank 1")
    assert cause in row["status"]


def test_a_random_method_depends_on_the_replicate_alone():
    def noise(Y, *rest):
        return np.random.standard_normal(Y.shape)  # noqa: NPY002

    assert row_of(noise)["relative_error"] == row_of(noise)["relative_error"]


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        (["absent.py:fit"], "Cannot read absent.py"),
        (["mine.py"], "FILE.py:FUNCTION"),
        (["mine.m:fit"], "FILE.py:FUNCTION"),
        (["mine.py:other"], "mine.py defines no function other"),
        (["typo.py:fit"], "Cannot load typo.py: SyntaxError"),
        (["mine.py:fit", "./mine.py:fit"], "Two methods are named"),
    ],
)
def test_a_method_that_cannot_be_loaded_stops_the_command(folder, methods, message, capsys):
    Path("typo.py").write_text("def fit(")
    assert reproduce(*methods) == 1
    assert message in capsys.readouterr().err
    assert stored.load("figure-2", folder, quick=True).rows.empty


def test_an_r_file_without_the_function_stops_the_command(folder, needs_r, capsys):
    assert reproduce("mine.R:mean") == 1
    assert "Cannot load mine.R: it defines no function mean" in capsys.readouterr().err


def test_only_the_experiments_on_mmgn_take_guests(folder, capsys):
    assert reproduce("mine.py:fit", name="race") == 1
    assert "race takes no method of your own" in capsys.readouterr().err


def test_every_draw_of_figure_6_is_rebuilt_with_its_stored_spikiness():
    rows = stored.load("figure-6").rows.query("method == 'mmgn' and rho == 0.2 and replicate < 3")
    assert len(rows) == 9
    for row in rows.itertuples():
        theta = stored.rebuild(row).theta
        assert abs(theta).max() / np.sqrt(np.mean(theta**2)) == pytest.approx(row.spikiness)
    with pytest.raises(InputError, match="another matrix"):
        stored.rebuild(row._replace(spikiness=1.0))
    assert stored.rebuild(Race().stored().iloc[0]).Y.shape == (1000, 1000)
