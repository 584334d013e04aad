"""The other three papers on the runner."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from pymmgn import InputError
from pymmgn.cli import main
from pymmgn.replication import bounded
from pymmgn.replication.runner import table
from pymmgn.replication.runner.loop import run_experiments
from pymmgn.replication.runner.schedule import series_of
from pymmgn.replication.verdicts import OTHER_PAPERS, RESULTS, read_claims, study

RELEASED = Path(__file__).parent / "released"
each_study = pytest.mark.parametrize("name", OTHER_PAPERS)


def test_the_command_gives_the_stored_rows_and_needs_no_data(tmp_path, monkeypatch):
    monkeypatch.delenv("PYMMGN_DATA", raising=False)
    assert main(["reproduce", *OTHER_PAPERS, "--quick", "-o", str(tmp_path)]) == 0
    for plan in map(study, OTHER_PAPERS):
        assert (tmp_path / f"{plan.name}-quick.png").read_bytes().startswith(b"\x89PNG")
        fresh = table.read(tmp_path, plan.shrunk()).set_index(table.KEY)
        stored = table.read(RESULTS, plan).set_index(table.KEY).loc[fresh.index]
        columns = [name for name in plan.measures if name != "method"]
        assert len(fresh)
        pd.testing.assert_frame_equal(fresh[columns], stored[columns], rtol=0.02)


def test_absent_data_are_named_and_the_rest_is_judged(tmp_path, monkeypatch, capsys):
    monkeypatch.delenv("PYMMGN_DATA", raising=False)
    assert main(["reproduce", "bounded", "--replicates", "3", "-o", str(tmp_path)]) == 1
    assert "jester5k/ratings.csv.xz" in capsys.readouterr().err
    (judged,) = (each for each in read_claims("bounded", tmp_path) if each.verdict != "not run")
    assert (judged.verdict, judged.provisional) == ("reproduced", True)
    assert len(bounded.STUDY.stored(tmp_path)) == 4


@each_study
def test_the_stored_rows_are_complete_and_every_miss_is_accounted_for(name):
    rows = table.read(RESULTS, study(name))
    assert not any(series.missing for series in series_of(study(name), rows))
    for claim in study(name).claims(rows):
        assert claim.note or claim.verdict == "reproduced"
        assert "Too few" not in claim.note
        assert "nan" not in claim.ours + claim.note


@each_study
@pytest.mark.parametrize("share", [0, 0.02, 0.5])
def test_any_part_of_the_rows_can_be_judged_and_drawn(name, share):
    rows = table.read(RESULTS, study(name)).sample(frac=share, random_state=0)
    assert all(c.provisional or c.verdict == "not run" for c in study(name).claims(rows))
    study(name).figure(rows)


def test_a_cause_is_given_only_while_the_rows_show_it():
    rows = bounded.stored()
    before = list(bounded.claims(rows))[5]
    rows.loc[(rows["data"] == bounded.THINNED) & (rows["method"] == bounded.RANDOM), "rmse"] = 9.0
    assert before.note.startswith("Thinned")
    assert list(bounded.claims(rows))[5].note.startswith("Cause not found")


@each_study
def test_a_table_of_release_0_1_1_opens_whole_and_is_left_alone(name, tmp_path):
    path = Path(shutil.copy(RELEASED / f"{name}.csv", tmp_path))
    written, rows = pd.read_csv(path), table.read(tmp_path, study(name))
    if name == "bounded":  # That release's penalty was not CCD++'s.
        written["method"] = written["method"].replace(bounded.UNBOUNDED, bounded.PLAIN)
    pd.testing.assert_frame_equal(rows[written.columns], written, check_dtype=False)
    assert {(s.cell.label, s.method) for s in series_of(study(name), rows) if s.seconds} == set(
        zip(rows["cell"], rows["method"], strict=True)
    )
    with pytest.raises(InputError, match="earlier release"):
        run_experiments([study(name)], tmp_path)
    assert path.read_bytes() == (RELEASED / path.name).read_bytes()


def test_a_claims_file_of_release_0_1_1_opens():
    assert [claim.ours for claim in read_claims("clustering", RELEASED)][:2] == [
        "20 of 20 draws",
        "6 of 40 misplaced",
    ]
