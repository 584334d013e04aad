"""How long a person waits for the command, the first time and after that."""

import io
import json
import os
import subprocess
import sys
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd

import pymmgn
from benchmarks.harness import ROUNDS, isolated, show, spread, timed

COMMANDS = ("fit small.csv", "fit small.csv --method mmgn", "demo", "--help")
SMALL = {"House": "house-votes-84/house-votes-84.data", "Ability": "icar-ability/ability.csv.xz"}


def wait(command, folder, cache):
    arguments = [sys.executable, "-m", "pymmgn", *command.split()]
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    options = {"cwd": folder, "env": environment, "check": True, "capture_output": True}
    return timed(subprocess.run, arguments, **options)[0]


def whole_command(*arguments):
    """`pymmgn fit` in this fresh process, from reading the file on."""
    from pymmgn import cli

    with redirect_stdout(io.StringIO()) as output, redirect_stderr(io.StringIO()):
        seconds, _ = timed(cli.main, ["fit", *arguments, "--test-fraction", "0.05", "--json"])
    result = json.loads(output.getvalue())
    return {"seconds": seconds, "rank": result["rank"], "accuracy": f"{result['accuracy']:.2%}"}


def both_methods(folder):
    """The default command and `--method mmgn` in turns, after a run of each that compiles."""
    table = {}
    with tempfile.TemporaryDirectory() as cache:
        for name, file in SMALL.items():
            commands = f"fit {file}", f"fit {file} --method mmgn"
            times = [[wait(each, folder, cache) for each in commands] for _ in range(1 + ROUNDS)]
            default, mmgn = np.transpose(times[1:])
            table[name] = np.median(default), np.median(mmgn), spread(mmgn / default)
    return pd.DataFrame(table, ["default, s", "--method mmgn, s", "ratio"]).T


def main():
    Y, rows = pymmgn.simulate_non_spiky(200, 50, 2, 0.6, sigma=0.2, seed=0).Y, {}
    cells = np.nonzero(Y)
    table = pd.DataFrame({"person": cells[0], "question": cells[1], "answer": Y[cells] > 0})
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(f"{folder}/small.csv", index=False)
        for command in COMMANDS:
            with tempfile.TemporaryDirectory() as cache:
                first, *later = (wait(command, folder, cache) for _ in range(1 + ROUNDS))
            rows[f"pymmgn {command}"] = {"first run, s": first, "later runs, s": spread(later)}
    show(pd.DataFrame.from_dict(rows, orient="index"))
    if (path := Path(os.environ.get("PYMMGN_DATA", ""), "ml-1m/ratings.csv.xz")).exists():
        show(both_methods(path.parents[1]))
        methods = "variational", "ordinal", "mmgn"
        runs = []
        for method in methods:
            isolated(whole_command, str(path), "--method", method, "--max-iter", "1")  # Compiles.
            runs.append(isolated(whole_command, str(path), "--method", method))
        show(pd.DataFrame(runs, [f"MovieLens 1M, --method {method}" for method in methods]))
