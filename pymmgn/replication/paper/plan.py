"""The MMGN paper's experiments as the runner sees them."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from pymmgn.replication.claim import Claim
from pymmgn.replication.paper import results
from pymmgn.replication.paper.experiments import Cell, Design, Experiment
from pymmgn.replication.paper.runs import Run, execute
from pymmgn.replication.runner.plan import Plan

COLUMNS: dict[str, Any] = {
    "format_version": int, "experiment": str, "quick": bool, "cell": str, "method": str,
    "replicate": int, "seed": int, "m": int, "n": int, "true_rank": float, "rho": float,
    "link": str, "sigma": float, "nu": float, "given_rank": float, "settings": str,
    "status": str, "rank": float, "iterations": float, "stop_reason": str, "spikiness": float,
    "relative_error": float, "hellinger": float, "log_likelihood": float, "accuracy": float,
    "details": str, "wall_seconds": float, "cpu_seconds": float, "other_load": float,
    "versions": str, "machine": str,
}  # fmt: skip

_CHEAP = ("mmgn", "mmgn-defaults", "gd", "lbfgs", "logistic-pca")


class PaperPlan(Plan):
    """One of `experiments.EXPERIMENTS`."""

    columns = COLUMNS

    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self.name, self.quick, self.cells = experiment.name, experiment.quick, experiment.cells

    def methods(self, cell: Cell) -> Sequence[str]:
        return self.experiment.methods if cell.timed else self.experiment.shown

    def replicates(self, cell: Cell, method: str) -> int:
        return Run(self.experiment, cell, method, 0).replicates

    def minimum(self, cell: Cell, method: str, seconds: float | None) -> int:
        return Run(self.experiment, cell, method, 0).minimum

    def execute(self, cell: Cell, method: str, replicate: int) -> dict[str, Any]:
        return execute(Run(self.experiment, cell, method, replicate))

    def matches(self, cell: Cell, method: str, settings: str) -> bool:
        return Run(self.experiment, cell, method, 0).matches(settings)

    def guess_seconds(self, cell: Cell, method: str) -> float:
        return Run(self.experiment, cell, method, 0).guess_seconds()

    def is_cheap(self, method: str) -> bool:
        return method in _CHEAP

    def data_of(self, cell: Cell) -> Design:
        return cell.design

    def timeable(self, cell: Cell, method: str) -> bool:
        return Run(self.experiment, cell, method, 0).timeable

    def timed(self, rows: pd.DataFrame) -> pd.Series:
        return results.timed(rows)

    def figure(self, rows: pd.DataFrame) -> Any:
        from pymmgn.replication.paper.figures import figure

        return figure(results.Results(self.experiment, rows))

    def claims(self, rows: pd.DataFrame) -> list[Claim]:
        from pymmgn.replication.paper.judge import judge

        return judge(results.Results(self.experiment, rows))
