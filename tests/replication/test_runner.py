import csv
import os
import signal
import socket
import subprocess
import sys
import time

import pytest
from distributed import LocalCluster
from pandas.testing import assert_frame_equal

from pymmgn import InputError
from pymmgn.cli import main
from pymmgn.replication.paper import experiments, stored
from pymmgn.replication.paper.plan import PaperPlan
from pymmgn.replication.paper.runs import Run, execute
from pymmgn.replication.runner import pools, table
from pymmgn.replication.runner.loop import run_experiments
from pymmgn.replication.runner.schedule import Schedule, series_of, shortfall

PLAN = PaperPlan(experiments.get("figure-7", quick=True))
METHODS, REPLICATES = ["mmgn", "maxnorm"], 8
TOTAL = len(METHODS) * REPLICATES
COMMAND = [
    "reproduce",
    "figure-7",
    "--quick",
    "--replicates",
    str(REPLICATES),
    "--methods",
    *METHODS,
]


def outcome(folder):
    rows = table.read(folder, PLAN).sort_values(table.KEY, ignore_index=True)
    return rows.drop(columns=["wall_seconds", "cpu_seconds", "other_load"])


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    assert main([*COMMAND, "-o", str(folder)]) == 0
    assert len(outcome(folder)) == TOTAL
    return folder


@pytest.fixture
def lines(unbroken):
    return table.path_of(unbroken, PLAN).read_text().splitlines(keepends=True)


def test_the_command_draws_and_records_provenance(unbroken):
    assert (unbroken / "figure-7-quick.png").read_bytes().startswith(b"\x89PNG")
    rows = table.read(unbroken, PLAN)
    assert set(rows["status"]) == {"ok"}
    assert rows["relative_error"].nunique() == TOTAL
    assert rows["versions"].str.contains("numpy").all()
    assert rows[["seed", "settings", "machine", "cpu_seconds"]].notna().all(axis=None)


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_killed_run_resumes_to_the_same_rows(unbroken, tmp_path):
    path = table.path_of(tmp_path, PLAN)
    runner = subprocess.Popen([sys.executable, "-m", "pymmgn", *COMMAND, "-o", tmp_path])
    try:
        while runner.poll() is None and not (path.exists() and path.read_text().count("\n") > 3):
            time.sleep(0.005)
    finally:
        runner.kill()
    assert runner.wait() == -signal.SIGKILL
    kept, count = path.read_text(), len(outcome(tmp_path))
    assert 3 <= count < TOTAL
    path.write_text(kept + "1,figure-7,True,nu=10,mm")  # As if the power failed mid-line.

    added = run_experiments([PLAN], tmp_path, methods=METHODS, replicates=REPLICATES)
    assert added == TOTAL - count
    assert path.read_text().startswith(kept)
    assert_frame_equal(outcome(tmp_path), outcome(unbroken), check_exact=True)


def test_a_dask_cluster_gives_the_same_rows(unbroken, tmp_path):
    options = {"threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, **options) as cluster:
        assert main([*COMMAND, "-o", str(tmp_path), "--scheduler", cluster.scheduler_address]) == 0
        assert len(cluster.scheduler.transition_log) > TOTAL
    assert_frame_equal(outcome(tmp_path), outcome(unbroken), check_exact=True)


def test_an_absent_scheduler_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(pools, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(InputError, match=f"Cannot reach a Dask scheduler at {address}"):
            run_experiments([PLAN], tmp_path, scheduler=address)


def test_nothing_is_repeated_or_started_late(unbroken, tmp_path):
    assert run_experiments([PLAN], unbroken, methods=METHODS, replicates=REPLICATES) == 0
    assert run_experiments([PLAN], tmp_path, seconds=0) == 0


def test_a_second_runner_is_shut_out(tmp_path):
    with table.appending(tmp_path, PLAN), pytest.raises(InputError, match="Another run"):
        run_experiments([PLAN], tmp_path)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda lines: "name,age\nAda,36\n", "not a results table"),
        (lambda lines: "my notes", "not a results table"),
        (lambda lines: lines[0] + lines[1] * 2, "holds a run twice"),
        (lambda lines: lines[0] + "2" + lines[1][1:], "newer pymmgn"),
        (lambda lines: lines[0] + lines[1].replace("True", "False", 1), "another experiment"),
    ],
)
def test_a_foreign_file_is_refused_and_left_alone(lines, tmp_path, damage, message):
    path = table.path_of(tmp_path, PLAN)
    path.write_text(damage(lines))
    with pytest.raises(InputError, match=message):
        run_experiments([PLAN], tmp_path)
    assert path.read_text() == damage(lines)


def test_rows_of_other_settings_are_not_extended(lines, tmp_path):
    changed = lines[1].replace('max_iter"":60', 'max_iter"":61')
    table.path_of(tmp_path, PLAN).write_text(lines[0] + changed)
    with pytest.raises(InputError, match="other settings"):
        run_experiments([PLAN], tmp_path)


def test_a_row_survives_the_file_exactly(tmp_path):
    row = execute(Run(PLAN.experiment, PLAN.cells[0], "mmgn", 5))
    with table.appending(tmp_path, PLAN) as file:
        table.append(file, row)
    (read,) = table.read(tmp_path, PLAN).to_dict("records")
    assert all(read[key] == value for key, value in row.items() if value is not None)
    with table.path_of(tmp_path, PLAN).open() as file:
        assert next(csv.reader(file)) == list(PLAN.columns)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["figure-8"], "The experiment must be one of"),
        (["figure-7", "--methods", "gd"], "gd is not run here"),
        (["figure-7", "--replicates", "0"], "replicates must be"),
        (["figure-7", "--workers", "0"], "workers must be"),
        (["figure-7", "--hours", "-1"], "--hours must be"),
        (["figure-7", "--patience", "0"], "--patience must be"),
        (["figure-7", "--patience", "1", "--timed"], "never timed"),
    ],
)
def test_bad_arguments_are_named(arguments, message, tmp_path, capsys):
    assert main(["reproduce", *arguments, "--quick", "-o", str(tmp_path)]) == 1
    assert message in capsys.readouterr().err


def test_status_runs_nothing(tmp_path, capsys):
    assert main(["reproduce", "figure-7", "--status", "-o", str(tmp_path)]) == 0
    assert "figure-7 mmgn: 20 run(s) in 1 cell(s)" in capsys.readouterr().out
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize(("timed", "exact"), [(False, 1), (True, 2)])
def test_the_minimum_is_20_of_mmgn_5_of_a_rival_and_1_exact_run(tmp_path, timed, exact):
    series = series_of(PLAN, table.read(tmp_path, PLAN), timed)
    schedule = Schedule(series, 20, minimum_only=True)
    while run := schedule.start():
        schedule.finish({
            "experiment": "figure-7", "cell": run.cell.label, "method": run.method,
            "replicate": run.replicate, "cpu_seconds": 61 if run.method == "maxnorm" else 59,
            "other_load": 0.0 if run.replicate else 1.0, "settings": "{}",
        })  # fmt: skip
    assert [len(each.seconds) for each in series] == [20, 20, 5, 5, *[exact] * 4]
    assert [line.partition(" in")[0] for line in shortfall(series)] == [
        "figure-7 tracenorm: 15 run(s)",
        "figure-7 maxnorm: 15 run(s)",
    ]


@pytest.mark.parametrize(
    ("change", "lacking"), [({}, 0), ({"machine": "other"}, 1), ({"versions": "other"}, 1)]
)
def test_a_timed_minimum_needs_a_run_of_this_machine_and_version(change, lacking):
    first = stored.load("figure-7").rows.query("method == 'mmgn' and replicate == 0")
    rows = first.loc[first.index.repeat(20)].assign(replicate=range(20))
    rows = rows.assign(method="mmgn-plain", other_load=0.0, **table.provenance() | change)
    mmgn = series_of(PaperPlan(experiments.get("figure-7")), rows, timed=True)[4]
    assert (len(mmgn.seconds), mmgn.missing) == (20, lacking)


def test_patience_is_recorded_gives_the_same_fit_and_resumes_without(tmp_path):
    def rows(folder, *options):
        command = ["reproduce", "figure-4", "--quick", "--methods", "gd", *options]
        assert main([*command, "-o", str(tmp_path / folder)]) == 0
        return stored.load("figure-4", tmp_path / folder, quick=True).rows.sort_values(table.KEY)

    full, short = rows("full"), rows("short", "--patience", "3")
    assert list(short["relative_error"]) == list(full["relative_error"])
    assert short["settings"].str.contains('"patience":3').all()
    assert len(rows("short", "--replicates", "2")) == 2 * len(full)


def test_the_replicates_go_in_order(tmp_path):
    schedule = Schedule(series_of(PLAN, table.read(tmp_path, PLAN)), 3, minimum_only=False)
    order = [job.replicate for job in iter(schedule.start, None)]
    assert order == sorted(order)
    assert len(order) == 3 * len(PLAN.experiment.methods)


def test_errors_and_times_can_be_run_apart(tmp_path):
    command = ["reproduce", "figure-7", "--quick", "--replicates", "1", "-o", str(tmp_path)]
    assert main([*command, "--only", "errors"]) == 0
    assert sorted(table.read(tmp_path, PLAN)["method"]) == sorted(PLAN.experiment.shown)
    assert main([*command, "--only", "times"]) == 0
    assert sorted(table.read(tmp_path, PLAN)["method"]) == sorted(PLAN.experiment.methods)


def test_timing_a_method_runs_its_exact_series(tmp_path):
    command = ["reproduce", "figure-7", "--quick", "--timed", "--methods", "mmgn"]
    assert main([*command, "-o", str(tmp_path)]) == 0
    assert sorted(table.read(tmp_path, PLAN)["method"]) == ["mmgn", "mmgn-plain"]


def test_the_processor_is_named_with_its_generation():
    info = "processor\t: 0\ncpu family\t: 23\nmodel\t\t: 1\nmodel name\t: Chip\n\n"
    assert table.processor(2 * info) == "Chip (family 23, model 1)"
    assert table.processor("model name : Chip\n") == "Chip"
