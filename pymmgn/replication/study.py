"""An experiment of one of the other papers, as data for the runner."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from pymmgn.io import datasets
from pymmgn.kernels.threads import serial_blas, use_threads
from pymmgn.replication.claim import PROVISIONAL, Claim
from pymmgn.replication.paper.stopwatch import Stopwatch
from pymmgn.replication.runner import table
from pymmgn.replication.runner.plan import Plan
from pymmgn.replication.runner.schedule import series_of
from pymmgn.replication.verdicts import RESULTS


@dataclass(frozen=True)
class Cell:
    """One setting. `needs` is a file under ``PYMMGN_DATA``; a `quick` cell takes seconds."""

    label: str
    design: Any
    methods: tuple[str, ...]
    replicates: int = 1
    needs: str | None = None
    quick: bool = False


@dataclass(frozen=True)
class Study(Plan):
    """The cells of an experiment, and the functions that make and read its rows.

    Attributes
    ----------
    measures : mapping
        The study's own columns and their types. `judge` and `panels` see only these.
    settings : mapping
        What a row depends on besides its cell, method and seed.
    measure : callable
        Takes a cell's design, a method and a seed, and gives the measures.
    judge, panels : callable
        From the rows to the claims, and to the figure's tables by title.
    """

    name: str
    cells: tuple[Cell, ...]
    measures: Mapping[str, Any]
    settings: Mapping[str, Any]
    measure: Callable[[Any, str, int], dict[str, Any]]
    judge: Callable[[pd.DataFrame], Any]
    panels: Callable[[pd.DataFrame], dict[str, pd.DataFrame]]
    quick: bool = False

    @property
    def columns(self) -> dict[str, Any]:  # type: ignore[override]
        return table.COMMON | dict(self.measures)

    def shrunk(self) -> "Study":
        """Only the cells that need no data and take seconds."""
        return replace(self, cells=tuple(cell for cell in self.cells if cell.quick), quick=True)

    def stored(self, folder: Path = RESULTS) -> pd.DataFrame:
        """The measures of the rows that ship with the package, or of those in `folder`."""
        return self._measures(table.read(Path(folder), self))

    def methods(self, cell: Cell) -> Sequence[str]:
        return cell.methods

    def replicates(self, cell: Cell, method: str) -> int:
        return cell.replicates

    def is_random(self, cell: Cell) -> bool:
        return cell.replicates > 1

    def lacks(self, cell: Cell) -> str | None:
        return cell.needs if cell.needs and not datasets.present(cell.needs) else None

    def matches(self, cell: Cell, method: str, settings: str) -> bool:
        return method in cell.methods and bool(json.loads(settings) == self.settings)

    def execute(self, cell: Cell, method: str, replicate: int) -> dict[str, Any]:
        with use_threads(1), serial_blas:
            watch = Stopwatch()
            measures = self.measure(cell.design, method, replicate)
        run = {"cell": cell.label, "method": method, "replicate": replicate}
        heading = {"experiment": self.name, "quick": self.quick}
        return heading | run | {"settings": json.dumps(self.settings)} | measures | watch.read()

    def claims(self, rows: pd.DataFrame) -> list[Claim]:
        """While a run is missing, every verdict is provisional."""
        claims = list(self.judge(self._measures(rows)))
        if not any(series.missing for series in series_of(self, rows)):
            return claims
        return [
            each if each.verdict == "not run" else replace(each, note=f"{PROVISIONAL} {each.note}")
            for each in claims
        ]

    def figure(self, rows: pd.DataFrame) -> Any:
        from pymmgn.plots.tables import draw_tables

        return draw_tables(self.panels(self._measures(rows)))

    def _measures(self, rows: pd.DataFrame) -> pd.DataFrame:
        """In the order of the design, whatever the order of the runs."""
        series = ((cell.label, method) for cell in self.cells for method in cell.methods)
        places = {key: place for place, key in enumerate(series)}
        place = [places.get(key, -1) for key in zip(rows["cell"], rows["method"], strict=True)]
        rows = rows.assign(place=place).sort_values(["place", "replicate"], ignore_index=True)
        return rows[list(self.measures)]
