"""The MMGN paper's experiments as the runner sees them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from pymmgn.replication.claim import Claim
from pymmgn.replication.paper import tables
from pymmgn.replication.paper.experiments import Cell, Design, Experiment
from pymmgn.replication.paper.guests import Guest
from pymmgn.replication.paper.judge import judge
from pymmgn.replication.paper.results import Results, is_guest, of_guests, timed
from pymmgn.replication.paper.runs import Run, execute
from pymmgn.replication.runner import table, versions
from pymmgn.replication.runner.plan import Plan
from pymmgn.replication.verdicts import RESULTS

COLUMNS: dict[str, Any] = versions.STAMP_COLUMN | {
    "experiment": str, "quick": bool, "cell": str, "method": str,
    "replicate": int, "seed": int, "m": int, "n": int, "true_rank": float, "rho": float,
    "link": str, "sigma": float, "nu": float, "given_rank": float, "settings": str,
    "status": str, "rank": float, "iterations": float, "stop_reason": str, "spikiness": float,
    "relative_error": float, "hellinger": float, "log_likelihood": float, "accuracy": float,
    "details": str, "wall_seconds": float, "cpu_seconds": float, "other_load": float,
    "versions": str, "machine": str,
}  # fmt: skip

_CHEAP = ("mmgn", "mmgn-defaults", "gd", "lbfgs", "logistic-pca")


class PaperPlan(Plan):
    """One of `experiments.EXPERIMENTS`, with any `guests` beside its own methods."""

    columns = COLUMNS

    def __init__(self, experiment: Experiment, guests: Sequence[Guest] = ()) -> None:
        self.experiment, self.guests = experiment, {guest.name: guest for guest in guests}
        self.name, self.quick, self.cells = experiment.name, experiment.quick, experiment.cells

    def methods(self, cell: Cell) -> Sequence[str]:
        return (*(self.experiment.methods if cell.timed else self.experiment.shown), *self.guests)

    def replicates(self, cell: Cell, method: str) -> int:
        return self._run(cell, method).replicates

    def minimum(self, cell: Cell, method: str, seconds: float | None) -> int:
        return self._run(cell, method).minimum

    def execute(self, cell: Cell, method: str, replicate: int) -> dict[str, Any]:
        return execute(self._run(cell, method, replicate))

    def matches(self, cell: Cell, method: str, settings: str) -> bool:
        if is_guest(settings):  # A guest's series is named apart from those of other code.
            return True
        return method in self.methods(cell) and self._run(cell, method).matches(settings)

    def guess_seconds(self, cell: Cell, method: str) -> float:
        return self._run(cell, method).guess_seconds()

    def is_cheap(self, method: str) -> bool:
        return method in _CHEAP

    def data_of(self, cell: Cell) -> Design:
        return cell.design

    def timeable(self, cell: Cell, method: str) -> bool:
        return self._run(cell, method).timeable

    def timed(self, rows: pd.DataFrame) -> pd.Series:
        return timed(rows)

    def results(self, rows: pd.DataFrame) -> Results:
        """This plan's guests, or else all that have rows, are set beside the stored series."""
        shown = list(self.guests or rows.loc[of_guests(rows), "method"].unique())
        if not shown:
            return Results(self.experiment, rows)
        rows = rows[~of_guests(rows) | rows["method"].isin(shown)].sort_values(table.KEY)
        rows = pd.concat([rows, table.read(RESULTS, self)]).drop_duplicates(table.KEY)
        experiment = replace(self.experiment, shown=(*self.experiment.shown, *shown))
        return Results(experiment, rows.reset_index(drop=True))

    def figure(self, rows: pd.DataFrame) -> Any:
        from pymmgn.replication.paper.figures import figure

        return figure(self.results(rows))

    def claims(self, rows: pd.DataFrame) -> list[Claim]:
        return judge(Results(self.experiment, rows[~of_guests(rows)]))

    def report(self, rows: pd.DataFrame) -> str:
        """The guests' ratios to our series, and the verdicts from the rows of our own methods."""
        results = self.results(rows)
        parts = [tables.comparison(results)] if results.guests else []
        if not self.quick and not (parts and of_guests(rows).all()):
            parts.append(super().report(rows))
        return "\n\n".join(parts)

    def _run(self, cell: Cell, method: str, replicate: int = 0) -> Run:
        return Run(self.experiment, cell, method, replicate, self.guests.get(method))
