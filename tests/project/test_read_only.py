"""An installation where nothing can be cached."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pymmgn


def test_a_fit_runs_with_nowhere_to_write(samples):
    package = samples / "pymmgn"
    shutil.copytree(Path(pymmgn.__file__).parent, package, ignore=lambda *_: ["__pycache__"])
    # A file in each folder's place stops even root, whom permissions would not.
    for folder in {path.parent for path in package.rglob("*.py")}:
        (folder / "__pycache__").touch()
    (home := samples / "home").touch()
    environment = os.environ | {"HOME": str(home), "XDG_CACHE_HOME": str(home)}
    environment.pop("NUMBA_CACHE_DIR", None)

    options = "--method mmgn --rank 2 --test-fraction 0.2 --json"
    command = [sys.executable, "-m", "pymmgn", "fit", "answers.csv", *options.split()]
    run = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "Compiling" in run.stderr
    assert json.loads(run.stdout)["accuracy"] > 0.65
    assert not list(samples.rglob("*.nbi"))
