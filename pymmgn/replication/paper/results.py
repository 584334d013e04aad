"""An experiment's rows, prepared for figures and claims."""

import json
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pymmgn.replication.paper.experiments import PLAIN, UNTIMED, Experiment
from pymmgn.replication.paper.runs import Run
from pymmgn.replication.paper.stopwatch import CLEAR

# A run that failed is not dropped: it counts as the worst possible.
_WORST = {"relative_error": np.inf, "hellinger": np.inf, "log_likelihood": -np.inf, "accuracy": 0.0}
_SETUP_AND_SERIES = ["machine", "versions", "cell", "method"]


@dataclass(frozen=True, eq=False)
class Results:
    """`rows` are as the runner stored them. `mmgn` names the series that stands for MMGN."""

    experiment: Experiment
    rows: pd.DataFrame
    mmgn: str = "mmgn"

    @cached_property
    def measures(self) -> pd.DataFrame:
        """The rows with their details as columns, `percent` for the accuracy, and `seconds`.

        `seconds` is the CPU time of the `exact` runs of one machine and set of versions: the one
        that timed the most cells and methods. Where a method has runs in a cell that were clear of
        other load, only those count. `loaded` is 1 for each of the other times.
        """
        rows = self.rows.reset_index(drop=True)
        rows.loc[rows["status"] != "ok", list(_WORST)] = list(_WORST.values())
        usable, clear = exact(rows), timed(rows)
        if usable.any():
            setup = rows.groupby(["machine", "versions"], dropna=False).ngroup()
            usable &= setup == setup[usable][~rows[usable].duplicated(_SETUP_AND_SERIES)].mode()[0]
            has_clear = (usable & clear).groupby([rows["cell"], rows["method"]]).transform("any")
            usable &= clear | ~has_clear
        details = pd.DataFrame(list(map(_flat, rows["details"])), rows.index)
        return rows.join(details).assign(
            seconds=rows["cpu_seconds"].where(usable),
            loaded=(~clear).astype(float).where(usable),
            percent=100 * rows["accuracy"],
        )

    @cached_property
    def outdated(self) -> int:
        """How many rows have other settings than this version's, as release 0.1.1's do."""
        cells = {cell.label: cell for cell in self.experiment.cells}
        counts = self.rows.value_counts(["cell", "method", "settings"]).reset_index()
        return sum(
            count
            for cell, method, settings, count in counts.to_numpy()
            if not Run(self.experiment, cells[cell], method, 0).matches(settings)
        )

    def series(self, metric: str, method: str) -> str:
        """The series that holds a method's measure: for a time, that of its exact program."""
        if metric in ("seconds", "loaded") and method + PLAIN in self.experiment.methods:
            return method + PLAIN
        return self.mmgn if method == "mmgn" else method

    def values(self, metric: str, method: str, cell: int) -> pd.Series:
        """A measure by replicate, for a method in the cell at that position."""
        rows = self._series.get((self.experiment.cells[cell].label, self.series(metric, method)))
        if rows is None or metric not in rows:
            return pd.Series(dtype=float)
        return rows[metric].dropna().astype(float)

    def paired(self, metric: str, cell: int) -> dict[str, pd.Series]:
        """Each method's `values`, on the replicates that all with any rows in the cell have."""
        found = {m: v for m in self.experiment.shown if len(v := self.values(metric, m, cell))}
        return dict(zip(found, alike(metric, list(found.values())), strict=True))

    def coverage(self, method: str, metric: str = "seed") -> str:
        """How many replicates the method has in each cell, as text."""
        cells = range(len(self.experiment.cells))
        counts = [count for k in cells if (count := len(self.values(metric, method, k)))]
        if len(counts) == len(cells):
            return span(counts)
        return f"{span(counts)} in {len(counts)} of {len(cells)} cells" if counts else "not run"

    @cached_property
    def _series(self) -> dict[tuple, pd.DataFrame]:
        ordered = self.measures.set_index("replicate").sort_index()
        return dict(iter(ordered.groupby(["cell", "method"])))


def alike(metric: str, series: list[pd.Series]) -> list[pd.Series]:
    """Keep the replicates that all have. Clear times may share none, and are then all kept."""
    shared = sorted(set.intersection(*(set(each.index) for each in series))) if series else []
    return series if metric == "seconds" and not shared else [each.loc[shared] for each in series]


def exact(rows: pd.DataFrame) -> pd.Series:
    """Which runs did all the work of the authors' program, and so have a time worth comparing."""
    return ~(rows["method"].isin(UNTIMED) | shortened(rows) | carried(rows))


def timed(rows: pd.DataFrame) -> pd.Series:
    """Which runs were exact, and clear of other load."""
    return (rows["other_load"] <= CLEAR) & exact(rows)


def carried(rows: pd.DataFrame) -> pd.Series:
    """Which rows were kept from release 0.1.1, after a check."""
    return rows["settings"].astype(str).str.contains('"carried"', na=False)


def shortened(rows: pd.DataFrame) -> pd.Series:
    """Which runs could end their rank search early."""
    return rows["settings"].astype(str).str.contains('"patience"', na=False)


def span(values: list, form: str = "") -> str:
    """The range of some numbers, as text."""
    low, high = format(min(values), form), format(max(values), form)
    return low if low == high else f"{low} to {high}"


def _flat(details: str | float) -> dict[str, float]:
    flat: dict[str, float] = {}
    for name, value in json.loads(details if isinstance(details, str) else "{}").items():
        listed = isinstance(value, list)
        flat |= {f"{name}_{k}": v for k, v in enumerate(value)} if listed else {name: value}
    return flat
