"""An experiment's rows, prepared for figures and claims."""

import json
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pymmgn.replication.paper.experiments import Experiment
from pymmgn.replication.paper.stopwatch import CLEAR

# A run that failed is not dropped: it counts as the worst possible.
_WORST = {"relative_error": np.inf, "hellinger": np.inf, "log_likelihood": -np.inf, "accuracy": 0.0}
_SETUP_AND_SERIES = ["machine", "versions", "cell", "method"]


@dataclass(frozen=True, eq=False)
class Results:
    """`rows` are as the runner stored them."""

    experiment: Experiment
    rows: pd.DataFrame

    @cached_property
    def measures(self) -> pd.DataFrame:
        """The rows with their details as columns, `percent` for the accuracy, and `seconds`.

        `seconds` is given only for `timed` runs, and only for one machine and set of versions:
        the one that timed the most cells and methods.
        """
        rows = self.rows.reset_index(drop=True)
        rows.loc[rows["status"] != "ok", list(_WORST)] = list(_WORST.values())
        clear = timed(rows)
        if clear.any():
            setup = rows.groupby(["machine", "versions"], dropna=False).ngroup()
            clear &= setup == setup[clear][~rows[clear].duplicated(_SETUP_AND_SERIES)].mode()[0]
        details = pd.DataFrame(list(map(_flat, rows["details"])), rows.index)
        return rows.join(details).assign(
            seconds=rows["wall_seconds"].where(clear), percent=100 * rows["accuracy"]
        )

    def values(self, metric: str, method: str, cell: int) -> pd.Series:
        """A measure by replicate, for a method in the cell at that position."""
        rows = self._series.get((self.experiment.cells[cell].label, method))
        if rows is None or metric not in rows:
            return pd.Series(dtype=float)
        return rows[metric].dropna().astype(float)

    def coverage(self, method: str) -> str:
        """How many replicates the method has in each cell, as text."""
        cells = range(len(self.experiment.cells))
        counts = [count for k in cells if (count := len(self.values("seed", method, k)))]
        if len(counts) == len(cells):
            return span(counts)
        return f"{span(counts)} in {len(counts)} of {len(cells)} cells" if counts else "not run"

    @cached_property
    def _series(self) -> dict[tuple, pd.DataFrame]:
        ordered = self.measures.set_index("replicate").sort_index()
        return dict(iter(ordered.groupby(["cell", "method"])))


def timed(rows: pd.DataFrame) -> pd.Series:
    """Which runs were clear of other load, and tried every rank."""
    return (rows["other_load"] <= CLEAR) & ~shortened(rows)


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
