"""The committed rows, and the report that is built from them."""

import json
import re
import shutil
from pathlib import Path

import pytest
from PIL import Image

from pymmgn import InputError
from pymmgn.cli import main
from pymmgn.replication import page
from pymmgn.replication.paper import experiments, figures, results, stored, tables
from pymmgn.replication.paper.judge import judge_both

DOCS = Path(__file__).parents[2] / "docs"
RELEASED = Path(__file__).parents[1] / "project" / "released"


def test_the_report_its_appendix_and_its_pictures_are_current():
    remedy = "run: python -m pymmgn.replication.page docs/replication.md"
    written = ((DOCS / name).read_text("utf-8") for name in ("replication.md", page.APPENDIX))
    assert tuple(written) == page.render(), remedy
    for name in experiments.EXPERIMENTS:
        with Image.open(DOCS / page.PICTURES / f"{name}.png") as picture:
            assert picture.info["Source"] == page.digest(name), remedy


def test_without_rows_the_report_claims_nothing(tmp_path):
    report, _ = page.render(tmp_path)
    assert "**0 of the paper's 48 claims" in report
    assert "The replication is incomplete" in report


@pytest.mark.parametrize("name", experiments.EXPERIMENTS)
def test_stored_rows_have_todays_design_and_every_miss_says_why(name):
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
    for settings in rows.loc[results.carried(rows), "settings"]:
        assert (json.loads(settings)["carried"]["gap"] or 0) <= 1e-3
    for _, *claims in judge_both(loaded):
        assert all("Why: " in c.note for c in claims if c.verdict in ("partly", "not reproduced"))


def test_a_table_of_the_last_release_is_labelled_and_never_extended(tmp_path, capsys):
    old = stored.load("figure-7", RELEASED)
    assert "earlier release's solvers" in tables.verdicts(old)
    assert "earlier release's solvers" in figures.figure(old).get_suptitle()
    shutil.copy(RELEASED / "figure-7.csv", tmp_path)
    assert main(["reproduce", "figure-7", "-o", str(tmp_path)]) == 1
    assert "other settings" in capsys.readouterr().err
    assert (tmp_path / "figure-7.csv").read_bytes() == (RELEASED / "figure-7.csv").read_bytes()


def test_table_1_uses_every_rating():
    measures = stored.load("table-1").measures.query("status == 'ok'")
    assert set(measures["train"] + measures["test"]) == {1_000_209}


def test_recheck_notices_a_changed_value():
    loaded = stored.load("figure-7")
    assert "agrees" in stored.recheck(loaded, "nu=10", "mmgn", search=False)
    loaded.rows["hellinger"] *= 1.01
    with pytest.raises(AssertionError, match="hellinger is stored as"):
        stored.recheck(loaded, "nu=10", "mmgn", search=False)
    with pytest.raises(InputError, match="no row for MMGN at nu=10, replicate 99"):
        stored.recheck(loaded, "nu=10", "mmgn", 99)


def test_the_readme_repeats_the_reports_counts():
    report, readme = (
        (DOCS / name).read_text("utf-8") for name in ("replication.md", "../README.md")
    )
    accuracy, *_ = re.findall(
        r"^\| (?:Accuracy and data|Speed)[^|]* \| (\d+) \| (\d+) \| (\d+)", report, re.M
    )
    assert "{} reproduce, {} partly and {} not".format(*accuracy) in readme
