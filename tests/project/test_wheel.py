"""The built package, away from the checkout, with no home folder and no extras."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
EXTRAS = ("rpy2", "dask", "distributed", "openpyxl", "rdata", "cvxpy")


def test_the_wheel_runs_the_demo(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site := tmp_path / "site")
    assert (site / "pymmgn/rcompat/r_reference/mmgn.R").is_file()
    for name in EXTRAS:
        (site / f"{name}.py").write_text("raise ImportError")
    # A file where each cache folder belongs makes the package read-only, even to root.
    for folder in {path.parent for path in site.rglob("*.py")}:
        (folder / "__pycache__").touch()
    environment = {"PYTHONPATH": str(site), "HOME": os.devnull, "PATH": os.defpath}

    def python(*arguments):
        command = [sys.executable, *arguments]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done

    assert python("-c", "import pymmgn; print(pymmgn.__file__)").stdout.startswith(str(site))
    demo = python("-m", "pymmgn", "demo")
    assert "Chosen rank: 3" in demo.stdout
    assert demo.stderr.count("Compiling") == 1
    assert (tmp_path / "pymmgn-demo.png").stat().st_size > 10_000
    assert (tmp_path / "answers.csv").is_file()
