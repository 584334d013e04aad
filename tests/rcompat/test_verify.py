"""The recordings, the measure of difference, and the command."""

import argparse
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from pymmgn.cli import verify
from pymmgn.core import variants
from pymmgn.errors import MissingExtraError
from pymmgn.rcompat.verification import bridge, recordings, report
from pymmgn.rcompat.verification.cases import fixed_cases
from pymmgn.rcompat.verification.compare import TOLERANCES, compare, distance
from pymmgn.rcompat.verification.data import simulate_signs

RECORDINGS = recordings.load("r") + recordings.load("matlab")


def run_verify(*arguments):
    parser = argparse.ArgumentParser()
    verify.add_parser(parser.add_subparsers())
    args = parser.parse_args(["verify", *arguments])
    return args.run(args)


@pytest.fixture
def few_cases(monkeypatch):
    kept = [item for item in RECORDINGS if item.name.endswith("long-steps")]
    monkeypatch.setattr(recordings, "load", lambda p: [r for r in kept if r.name.startswith(p)])
    monkeypatch.setattr(report, "fixed_cases", lambda: fixed_cases()[:1])
    monkeypatch.setattr(report, "check_comparison", lambda progress: [])


@pytest.mark.parametrize("recording", RECORDINGS, ids=lambda item: item.name)
def test_recording_is_matched(recording):
    differences = recordings.check(recording)
    assert [difference for difference in differences if not difference.agrees] == []
    expected = {"rhat", "loglik", "fitted matrix"} if "auto" in recording.name else {"U", "V"}
    assert expected | {"obj", "iters"} <= {difference.quantity for difference in differences}


def test_the_seed_alone_gives_every_simulated_matrix():
    simulated = [item for item in RECORDINGS if item.draw]
    assert len(simulated) == 10
    for item in simulated:
        assert np.array_equal(simulate_signs(*item.draw), item.values["Y"]), item.name


@pytest.mark.parametrize(
    ("ours", "reference", "scale", "expected"),
    [
        ([1, 2], [1, 2, 3], "none", np.inf),
        ([1, np.nan], [1, 2], "none", np.inf),
        ([1, 2], [1, np.nan], "none", np.inf),
        ([np.inf], [-np.inf], "entry", np.inf),
        ([np.inf, 0.5], [np.inf, 0.25], "entry", 0.25),
        ([110], [100], "entry", 0.1),
        ([[[2, 0]], [[100, 0]]], [[[1, 0]], [[100, 0]]], "matrix", 1),
        ([[0.5]], [[0]], "matrix", 0.5),
    ],
)
def test_distance(ours, reference, scale, expected):
    assert distance(ours, reference, scale) == expected


def test_a_quantity_that_python_lacks_is_a_mismatch():
    (difference,) = compare("case", {}, {"obj": [1.0]})
    assert not difference.agrees


def test_the_docs_give_each_tolerance_and_its_reason():
    page = (Path(__file__).parents[2] / "docs" / "verification.md").read_text().splitlines()
    for quantity, tolerance in TOLERANCES.items():
        row = f"| {tolerance.limit:g} | {tolerance.reason} |"
        assert any(f"`{quantity}`" in line and line.endswith(row) for line in page), quantity


def test_command_with_r(few_cases, r_reference, capsys):
    assert run_verify("--require-r", "--random", "1") == 0
    output = capsys.readouterr().out
    assert f"Found, 6 cases. {r_reference.versions}" in output
    assert "U, every iterate" in output
    assert output.splitlines()[-1].startswith("OK")


def test_command_fails_on_a_mismatch(few_cases, monkeypatch, capsys):
    search = replace(variants.MATLAB.line_search, shrink=0.8)
    monkeypatch.setitem(variants.VARIANTS, "matlab", replace(variants.MATLAB, line_search=search))
    assert run_verify("--no-r") == 1
    output = capsys.readouterr().out
    assert "FAIL" in output
    assert "recorded MATLAB: matlab-logistic-long-steps: alphas differs" in output


@pytest.mark.parametrize(
    ("trouble", "message"),
    [
        ("no R", "R is not on the PATH"),
        ("raise ModuleNotFoundError(name='rpy2')", "no module rpy2"),
        ("raise RuntimeError('undefined symbol')", "rpy2 does not load with this R: undefined"),
    ],
)
def test_command_says_what_to_install(trouble, message, few_cases, monkeypatch, tmp_path, capsys):
    for name in ("_start_r", "r_reference", "authors_package"):  # Step around their caches.
        monkeypatch.setattr(bridge, name, getattr(bridge, name).__wrapped__)
    if trouble == "no R":
        monkeypatch.setenv("PATH", str(tmp_path))
        monkeypatch.delenv("R_HOME", raising=False)
    else:
        monkeypatch.setenv("R_HOME", os.environ.get("R_HOME", str(tmp_path)))
        (tmp_path / "rpy2.py").write_text(trouble)
        monkeypatch.syspath_prepend(tmp_path)
        for name in ("rpy2", "rpy2.robjects"):
            monkeypatch.delitem(sys.modules, name, raising=False)
    assert run_verify() == 0
    output = capsys.readouterr().out
    assert output.count("Not found") == 2
    assert message in output
    assert "setup-r.sh" in output
    assert "2 of 4 references" in output
    for option in (["--require-r"], ["--record", str(tmp_path / "new")]):
        with pytest.raises(MissingExtraError, match=message):
            run_verify(*option)


def test_rpy2_is_not_imported_until_r_is_called():
    code = "import sys, pymmgn.rcompat.verification.report; sys.exit('rpy2' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
