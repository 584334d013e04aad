"""The rows that ship with the package, and a check that this code still gives them."""

import json
from dataclasses import replace
from math import isclose
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pymmgn.errors import InputError
from pymmgn.links import Link
from pymmgn.metrics import spikiness
from pymmgn.replication.paper import experiments
from pymmgn.replication.paper.instances import dense, draw
from pymmgn.replication.paper.plan import PaperPlan
from pymmgn.replication.paper.race import Race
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
        "figure-1" to "figure-7", "table-1", "section-4.5" or "dissertation-mmgn".
    folder : path
        Where ``pymmgn reproduce`` wrote them. By default, the rows that ship with the package.
    quick : bool
        Read the rows of ``--quick``.

    Returns
    -------
    Results
        Its `rows` are the table, which is empty if there is no file. If the table has methods of
        your own, the stored rows are added for comparison.

    Examples
    --------
    >>> set(load("figure-7").rows["cell"])
    {'nu=10'}
    """
    plan = PaperPlan(experiments.get(name, quick))
    return plan.results(table.read(Path(folder), plan))


class Draw(NamedTuple):
    """The data of one run.

    Attributes
    ----------
    Y : array
        The answers that the method was given: +1, -1, and 0 for a gap.
    theta : array or None
        The true scores. MovieLens has none.
    link : Link
    validation : boolean array
        The cells of `Y` that choose the rank.
    test : array or None
        In Table 1, the answers that are held out of `Y`.
    """

    Y: np.ndarray
    theta: np.ndarray | None
    link: Link
    validation: np.ndarray
    test: np.ndarray | None


def rebuild(row: Any) -> Draw:
    """The matrix that a row's method was run on.

    The row's own columns do not suffice for that: Figure 6 rejects draws by their spikiness.

    Parameters
    ----------
    row : Series, dict or named tuple
        One of the `rows` of `load` or `compare`, or of a table that ``pymmgn reproduce`` wrote for
        the MMGN paper, the dissertation or the race.

    Returns
    -------
    Draw

    Examples
    --------
    >>> row = load("figure-6").rows.query("nu == 4").iloc[0]
    >>> theta = rebuild(row).theta
    >>> bool(np.isclose(abs(theta).max() / np.sqrt(np.mean(theta**2)), row["spikiness"]))
    True
    """
    fields = row._asdict() if isinstance(row, tuple) else dict(row)  # type: ignore[attr-defined]
    name, quick, seed = fields["experiment"], bool(fields["quick"]), int(fields["replicate"])
    if name == Race.name:
        instance = draw(Race(quick).cell(fields["cell"]).design, seed)
    else:
        experiment = experiments.get(name, quick)
        instance = Run(experiment, experiment.cell(fields["cell"]), "mmgn", seed).draw()
    theta = None if instance.theta is None else instance.theta.copy()
    recorded = fields.get("spikiness", np.nan)
    if theta is not None and abs(spikiness(theta) / recorded - 1) > _TOLERANCES["spikiness"]:
        raise InputError("This row's seed now gives another matrix: its spikiness differs.")
    test = None if instance.test is None else dense(instance.test)
    return Draw(dense(instance.data), theta, instance.link, dense(instance.split()[1]) != 0, test)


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
    name = f"{method} at {cell}, replicate {replicate}"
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
    listed = ", ".join(f"{key} {stored[key]:.6g}" for key in measures if key != "spikiness")
    return f"{name} agrees: {listed}"
