"""An experiment's rows, prepared for figures and claims."""

import json
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pymmgn.replication.paper.experiments import METHODS, PLAIN, UNTIMED, Experiment
from pymmgn.replication.paper.runs import STOPPED, Run
from pymmgn.replication.paper.stopwatch import CLEAR
from pymmgn.replication.runner.versions import CARRIED

# A run that failed is not dropped: it counts as the worst possible.
_WORST = {"relative_error": np.inf, "hellinger": np.inf, "log_likelihood": -np.inf, "accuracy": 0.0}
_OF_TIME = ("seconds", "loaded", "stopped")


@dataclass(frozen=True, eq=False)
class Results:
    """`rows` are as the runner stored them. `mmgn` names the series that stands for MMGN."""

    experiment: Experiment
    rows: pd.DataFrame
    mmgn: str = "mmgn"

    @cached_property
    def measures(self) -> pd.DataFrame:
        """The rows with their details as columns, `percent` for the accuracy, and `seconds`.

        `seconds` is the CPU time of the runs whose times can be compared. Among those, `loaded` is
        1 where the machine had other work, and `stopped` is 1 where the time is a lower bound.
        """
        rows = self.rows.reset_index(drop=True)
        rows["failed"] = ~rows["status"].isin(["ok", STOPPED])
        rows.loc[rows["failed"], list(_WORST)] = list(_WORST.values())
        rows["program"] = [method.removesuffix(PLAIN) for method in rows["method"]]
        details = pd.DataFrame(list(map(_flat, rows["details"])), rows.index)
        timed_cells = [cell.label for cell in self.experiment.cells if cell.timed]
        usable = _comparable_times(rows) & rows["cell"].isin(timed_cells)
        return rows.join(details).assign(
            seconds=rows["cpu_seconds"].where(usable),
            loaded=(~timed(rows)).astype(float).where(usable),
            stopped=(rows["status"] == STOPPED).astype(float).where(usable),
            percent=100 * rows["accuracy"],
            other_percent=100 * details.get("other_accuracy", np.nan),
        )

    @cached_property
    def outdated(self) -> int:
        """How many rows have other settings than the experiment's."""
        cells = {cell.label: cell for cell in self.experiment.cells}
        counts = (
            self.rows[~of_guests(self.rows)]
            .value_counts(["cell", "method", "settings"])
            .reset_index()
        )
        return sum(
            count
            for cell, method, settings, count in counts.to_numpy()
            if not Run(self.experiment, cells[cell], method, 0).matches(settings)
        )

    @property
    def guests(self) -> list[str]:
        return [method for method in self.experiment.shown if method not in METHODS]

    def series(self, method: str) -> str:
        """The series that a method's name stands for."""
        return self.mmgn if method == "mmgn" else method

    def values(self, metric: str, method: str, cell: int) -> pd.Series:
        """A measure by replicate, for a method in the cell at that position.

        A time is that of the method's exact program.
        """
        groups = self._times if metric in _OF_TIME else self._errors
        rows = groups.get((self.experiment.cells[cell].label, self.series(method)))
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
    def _errors(self) -> dict[tuple, pd.DataFrame]:
        return _by_replicate(self.measures, "method")

    @cached_property
    def _times(self) -> dict[tuple, pd.DataFrame]:
        usable = self.measures.dropna(subset="seconds")
        return _by_replicate(usable.drop_duplicates(["cell", "program", "replicate"]), "program")


def alike(metric: str, series: list[pd.Series]) -> list[pd.Series]:
    """Keep the replicates that all have. Clear times may share none, and are then all kept."""
    shared = sorted(set.intersection(*(set(each.index) for each in series))) if series else []
    return series if metric == "seconds" and not shared else [each.loc[shared] for each in series]


def is_guest(settings: str) -> bool:
    return '"code":' in str(settings)


def of_guests(rows: pd.DataFrame) -> pd.Series:
    """Which runs are of methods that a user brought."""
    return rows["settings"].map(is_guest).astype(bool)


def exact(rows: pd.DataFrame) -> pd.Series:
    """Which runs did all the work of the authors' program, and so have a time worth comparing."""
    carried = rows["settings"].astype(str).str.contains(f'"{CARRIED}"', na=False)
    return ~(rows["method"].isin(UNTIMED) | shortened(rows) | carried | of_guests(rows))


def timed(rows: pd.DataFrame) -> pd.Series:
    """Which runs were exact, and clear of other load."""
    return (rows["other_load"] <= CLEAR) & exact(rows)


def shortened(rows: pd.DataFrame) -> pd.Series:
    """Which runs could end their rank search early."""
    return rows["settings"].astype(str).str.contains('"patience"', na=False)


def span(values: list, form: str = "") -> str:
    """The range of some numbers, as text."""
    low, high = format(min(values), form), format(max(values), form)
    return low if low == high else f"{low} to {high}"


def _comparable_times(rows: pd.DataFrame) -> pd.Series:
    """The exact runs of one machine and set of versions: the one that timed the most.

    A program that it timed in a cell counts once, or twice if clear of other load. Where there are
    clear times, the others are left out.
    """
    usable, clear = exact(rows), timed(rows)
    if not usable.any():
        return usable
    setup = rows.groupby(["machine", "versions"], dropna=False).ngroup()
    place = [setup, rows["cell"], rows["program"]]
    counts = usable.groupby(place).any().astype(int) + clear.groupby(place).any()
    usable &= setup == counts.groupby(level=0).sum().idxmax()
    return usable & (clear | ~clear.groupby(place).transform("any"))


def _by_replicate(rows: pd.DataFrame, series: str) -> dict[tuple, pd.DataFrame]:
    return dict(iter(rows.set_index("replicate").sort_index().groupby(["cell", series])))


def _flat(details: str | float) -> dict[str, float]:
    flat: dict[str, float] = {}
    for name, value in json.loads(details if isinstance(details, str) else "{}").items():
        listed = isinstance(value, list)
        flat |= {f"{name}_{k}": v for k, v in enumerate(value)} if listed else {name: value}
    return flat
