"""The committed rows, and the report that is built from them."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from PIL import Image

from pymmgn import InputError
from pymmgn.cli import main
from pymmgn.replication import page
from pymmgn.replication.paper import experiments, figures, race, stored, tables
from pymmgn.replication.paper.judge import judge
from pymmgn.replication.paper.plan import PaperPlan
from pymmgn.replication.runner import table
from pymmgn.replication.runner.loop import run_experiments
from pymmgn.replication.verdicts import RESULTS

SAMPLES = Path(__file__).parent / "released" / "mmgn-paper-0.2.0.csv"
DOCS = Path(__file__).parents[2] / "docs"
RELEASED = Path(__file__).parents[1] / "project" / "released"


def test_the_report_its_appendix_and_its_pictures_are_current():
    remedy = "run: python -m pymmgn.replication.page docs/replication.md"
    written = ((DOCS / name).read_text("utf-8") for name in ("replication.md", page.APPENDIX))
    assert tuple(written) == page.render(), remedy
    for name in (*experiments.EXPERIMENTS, "race"):
        with Image.open(DOCS / page.PICTURES / f"{name}.png") as picture:
            assert picture.info["Source"] == page.digest(name), remedy


def test_without_rows_the_report_claims_nothing(tmp_path):
    report, _ = page.render(tmp_path)
    assert "| Claims | Not run |" in report
    assert "The runs are not finished" in report


@pytest.mark.parametrize("name", experiments.EXPERIMENTS)
def test_stored_rows_have_todays_design(name):
    loaded = stored.load(name)
    rows = loaded.rows
    assert len(rows)
    assert not loaded.outdated
    assert (rows["seed"] == rows["replicate"]).all()
    for label, own in rows.groupby("cell"):
        design = loaded.experiment.cell(label).design
        assert set(zip(own["m"], own["n"], strict=True)) == {(design.m, design.n)}
        band = design.min_spikiness or 0, design.max_spikiness or 1000
        assert own["spikiness"].dropna().between(*band).all()
        # Methods are compared on the same matrices.
        draws = own.groupby("replicate")["spikiness"]
        assert ((draws.max() - draws.min()).dropna() < 1e-9).all()
    assert not rows["settings"].str.contains("carried").any()
    whole = rows["method"].isin(loaded.experiment.whole)
    assert not rows.loc[whole, "settings"].str.contains("patience").any()


def test_a_table_of_release_0_1_1_is_labelled_and_never_extended(tmp_path, capsys):
    old = stored.load("figure-7", RELEASED)
    assert "other solvers or settings" in tables.verdicts(old)
    assert "other solvers or settings" in figures.figure(old).get_suptitle()
    shutil.copy(RELEASED / "figure-7.csv", tmp_path)
    assert main(["reproduce", "figure-7", "-o", str(tmp_path)]) == 1
    assert "other settings" in capsys.readouterr().err
    assert (tmp_path / "figure-7.csv").read_bytes() == (RELEASED / "figure-7.csv").read_bytes()


@pytest.mark.parametrize("name", experiments.PAPER)
def test_a_table_of_release_0_2_0_opens_whole_and_resumes(name, tmp_path):
    """The file has a row for each kind of settings that the release stored."""
    written = pd.read_csv(SAMPLES, dtype=str).query("experiment == @name")
    written.to_csv(tmp_path / f"{name}.csv", index=False)
    old = stored.load(name, tmp_path)
    assert (len(old.rows), old.outdated) == (len(written), 0)
    assert list(old.rows["cpu_seconds"]) == [float(text) for text in written["cpu_seconds"]]
    assert "other solvers" not in tables.verdicts(old)
    plan = PaperPlan(old.experiment)
    assert run_experiments([plan], tmp_path, seconds=0) == 0  # It would refuse other settings.
    if name == "figure-7":
        assert run_experiments([plan], tmp_path, methods=["mmgn-defaults"], replicates=3) == 1
        assert len(stored.load(name, tmp_path).rows) == len(written) + 1


def test_table_1_uses_every_rating():
    measures = stored.load("table-1").measures.query("status == 'ok'")
    assert set(measures["train"] + measures["test"]) == {1_000_209}


def test_recheck_notices_a_changed_value():
    loaded = stored.load("figure-7")
    assert "agrees" in stored.recheck(loaded, "nu=10", "mmgn", search=False)
    loaded.rows["hellinger"] *= 1.01
    with pytest.raises(AssertionError, match="hellinger is stored as"):
        stored.recheck(loaded, "nu=10", "mmgn", search=False)
    with pytest.raises(InputError, match="no row for mmgn at nu=10, replicate 99"):
        stored.recheck(loaded, "nu=10", "mmgn", 99)


def test_the_stored_runs_decide_every_claim():
    assert "runs are not finished" not in (DOCS / "replication.md").read_text("utf-8")
    claims = [claim for name in experiments.EXPERIMENTS for claim in judge(stored.load(name))]
    assert [each.claim for each in claims if each.provisional or each.verdict == "not run"] == []


def test_the_race_ends_in_the_order_that_the_report_gives_in_words():
    rows = table.read(RESULTS, race.Race())
    assert len(rows) == 3 * 7 * 3
    for cell, own in race.arrivals(rows).groupby("cell"):
        order = own.groupby("method")["arrival"].median().sort_values().index
        after = (
            ["mmgn-defaults", "lbfgs", "mmgn"]
            if cell == "sparse"
            else ["mmgn", "lbfgs", "mmgn-defaults"]
        )
        assert list(order[:4]) == ["manopt", *after]


def test_a_later_replicate_has_its_own_matrix_and_its_own_split():
    loaded = stored.load("figure-5")
    assert "agrees" in stored.recheck(loaded, "given_rank=5", "mmgn-defaults", replicate=7)
