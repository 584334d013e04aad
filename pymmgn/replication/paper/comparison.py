"""Runs anyone's method on the draws of the stored rows, and sets it beside them."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from pymmgn.errors import InputError
from pymmgn.replication.paper import experiments, guests
from pymmgn.replication.paper.experiments import METHODS, Experiment
from pymmgn.replication.paper.guests import Function, Guest
from pymmgn.replication.paper.plan import PaperPlan
from pymmgn.replication.paper.results import Results, of_guests
from pymmgn.replication.runner import table
from pymmgn.replication.runner.loop import run_experiments


def compare(
    name: str,
    methods: Mapping[str, Function] | Sequence[Function | str],
    folder: str | Path | None = None,
    *,
    cells: Sequence[str] | None = None,
    replicates: int | None = None,
    quick: bool = False,
    workers: int = 1,
    progress: bool = False,
) -> Results:
    """Run your own methods in one of the experiments, on the same draws and splits as ours.

    Parameters
    ----------
    name : str
        "figure-1" to "figure-7", "table-1", "section-4.5" or "dissertation-mmgn".
    methods : list or dict
        Functions, or addresses such as "mine.py:fit" and "mine.R:fit"; or a dict of functions by
        name. Each takes ``(Y, rank, link, sigma)``, where `Y` holds +1, -1, and 0 for a gap, and
        `link` is "probit" or "logistic". It returns the scores, or their factors ``(U, V)``. If it
        raises or returns anything else, that row's ``status`` gives the cause.
    folder : path, optional
        Where to keep the rows. A later call goes on from them, unless the function has changed.
    cells : list of str, optional
        Only these, as in the rows' ``cell`` column.
    replicates : int, optional
        At most this many in each cell. By default, as many as are stored.
    quick : bool
        Use the small matrices of ``--quick``.
    workers : int
        The number of processes. Each run has one thread.
    progress : bool
        Show a progress bar.

    Returns
    -------
    Results
        Your rows and the stored ones, for `figures.figure` and `tables.ratios`.

    Examples
    --------
    >>> import numpy as np
    >>> from pymmgn.replication.paper import tables
    >>> def zeros(Y, rank, link, sigma):
    ...     return np.zeros(Y.shape)
    >>> results = compare("figure-2", [zeros], cells=["rho=1"], quick=True)
    >>> bool(tables.ratios(results).loc[("zeros", "rho=1"), "MMGN at 1e-6"] > 2)
    True
    """
    if isinstance(methods, Mapping):
        given = [guests.from_function(*each) for each in methods.items()]
    else:
        given = list(map(_guest, [methods] if isinstance(methods, str) else methods))
    if not given:
        raise InputError("Give at least one method.")
    with TemporaryDirectory() as scratch:
        place = Path(scratch if folder is None else folder)
        plan = plan_with(experiments.get(name, quick), given, place)
        run_experiments(
            [plan], place, methods=list(plan.guests), cells=cells, workers=workers,
            replicates=1 if quick and replicates is None else replicates, progress=progress,
        )  # fmt: skip
        return plan.results(table.read(place, plan))


def plan_with(experiment: Experiment, given: Sequence[Guest], folder: Path) -> PaperPlan:
    """The experiment with these guests, each under the name of the series that it continues."""
    rows, names = table.read(folder, PaperPlan(experiment)), [guest.name for guest in given]
    for name in names:
        if name in METHODS or names.count(name) > 1:
            raise InputError(f"Two methods are named {name}. Rename yours, or its file.")
    return PaperPlan(experiment, [_renamed(guest, rows[of_guests(rows)]) for guest in given])


def _guest(method: Function | str) -> Guest:
    if isinstance(method, str):
        return guests.from_file(method)
    return guests.from_function(getattr(method, "__name__", "yours"), method)


def _renamed(guest: Guest, rows: pd.DataFrame) -> Guest:
    """Rows of other code, or that all failed, are left alone: a new series starts, "NAME (2)"."""
    name, count = guest.name, 1
    while len(own := rows[rows["method"] == name]):
        same_code = json.loads(own["settings"].iloc[0])["code"] == guest.digest
        if same_code and (own["status"] == "ok").any():
            break
        count += 1
        name = f"{guest.name} ({count})"
    return replace(guest, name=name)
