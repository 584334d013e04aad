"""The committed rows, and the page that is built from them."""

from pathlib import Path

import pytest

from pymmgn import InputError
from pymmgn.replication import page
from pymmgn.replication.paper import experiments, stored
from pymmgn.replication.paper.runs import Run
from pymmgn.replication.verdicts import Claim, write_claims


def test_the_page_is_current():
    path = Path(__file__).parents[2] / "docs" / "replication.md"
    remedy = "run: python -m pymmgn.replication.page docs/replication.md"
    assert path.read_text(encoding="utf-8") == page.render(), remedy


def test_the_page_takes_in_any_claims_file(tmp_path):
    write_claims("new", [Claim("Ada 1843", "a|b", "1", "2", "5%", "not reproduced")], tmp_path)
    text = page.render(tmp_path)
    assert "| Ada 1843: a\\|b | 1 | 2 | 5% | *not reproduced* |  |" in text
    assert "| New | 0 | 0 | 1 | 0 |" in text
    assert "The replication is incomplete" in text


@pytest.mark.parametrize("name", experiments.EXPERIMENTS)
def test_stored_rows_have_todays_design_and_skip_no_replicate(name):
    results = stored.load(name)
    cells = {cell.label: cell for cell in results.experiment.cells}
    assert len(results.rows)
    for row in results.rows.itertuples():
        run = Run(results.experiment, cells[row.cell], row.method, row.replicate)
        assert (row.m, row.n, row.seed) == (run.cell.design.m, run.cell.design.n, run.seed)
        assert run.matches(row.settings)
    for _, replicates in results.rows.groupby(["cell", "method"])["replicate"]:
        assert sorted(replicates) == list(range(len(replicates)))


def test_table_1_uses_every_rating():
    measures = stored.load("table-1").measures.query("status == 'ok'")
    assert set(measures["train"] + measures["test"]) == {1_000_209}


def test_recheck_notices_a_changed_value():
    results = stored.load("figure-7")
    assert "agrees" in stored.recheck(results, "nu=10", "mmgn")
    results.rows["hellinger"] *= 1.01
    with pytest.raises(AssertionError, match="hellinger is stored as"):
        stored.recheck(results, "nu=10", "mmgn")
    with pytest.raises(InputError, match="no row for MMGN at nu=10, replicate 99"):
        stored.recheck(results, "nu=10", "mmgn", 99)
