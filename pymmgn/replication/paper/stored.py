"""The rows that ship with the package, and a check that this code still gives them."""

import json
from dataclasses import replace
from math import isclose
from pathlib import Path

from pymmgn.errors import InputError
from pymmgn.replication.paper import experiments
from pymmgn.replication.paper.plan import PaperPlan
from pymmgn.replication.paper.results import Results
from pymmgn.replication.paper.runs import Run, execute
from pymmgn.replication.runner import table
from pymmgn.replication.verdicts import RESULTS

# Relative. Rounding differs between processors, and on MovieLens it changes a few predictions.
_TOLERANCES = {
    "rank": 0.0,
    "spikiness": 1e-9,
    "relative_error": 1e-3,
    "hellinger": 1e-3,
    "log_likelihood": 1e-5,
    "accuracy": 2e-3,
}


def load(name: str, folder: Path = RESULTS, quick: bool = False) -> Results:
    """Read an experiment's rows.

    Parameters
    ----------
    name : str
        "figure-1" to "figure-7", "table-1" or "section-4.5".
    folder : path
        Where ``pymmgn reproduce`` wrote them. By default, the rows that ship with the package.
    quick : bool
        Read the rows of ``--quick``.

    Returns
    -------
    Results
        Its `rows` are the table, which is empty if there is no file.

    Examples
    --------
    >>> set(load("figure-7").rows["cell"])
    {'nu=10'}
    """
    experiment = experiments.get(name, quick)
    return Results(experiment, table.read(Path(folder), PaperPlan(experiment)))


def recheck(
    results: Results, cell: str, method: str, replicate: int = 0, *, search: bool = True
) -> str:
    """Run one row again, raise `AssertionError` unless it agrees, and describe the stored row.

    Parameters
    ----------
    results : Results
        From `load`.
    cell, method : str
        As in the table's columns.
    replicate : int
        Which of their runs.
    search : bool
        If False, validation tries only the rank that it chose before, which is cheaper.

    Returns
    -------
    str
    """
    experiment, rows = results.experiment, results.rows.set_index(table.KEY)
    name = f"{experiments.METHODS[method].label} at {cell}, replicate {replicate}"
    if (cell, method, replicate) not in rows.index:
        raise InputError(f"{experiment.name} has no row for {name}.")
    stored = rows.loc[cell, method, replicate].dropna()
    only_rank = None if search or "rank" not in stored else int(stored["rank"])
    experiment = replace(experiment, patience=json.loads(stored["settings"]).get("patience"))
    fresh = execute(Run(experiment, experiment.cell(cell), method, replicate), only_rank)
    measures = [key for key in _TOLERANCES if key in stored or key in fresh]
    for key in measures:
        old, new = stored.get(key, float("nan")), fresh.get(key, float("nan"))
        if not isclose(old, new, rel_tol=_TOLERANCES[key]):
            raise AssertionError(f"{name}: {key} is stored as {old}, but is now {new}.")
    listed = ", ".join(f"{key} {stored[key]:.6g}" for key in measures)
    return f"{name}: recomputed, and agrees with the stored\n    {listed}"
