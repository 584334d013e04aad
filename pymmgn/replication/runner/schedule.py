"""Which run comes next, so that the rows are useful wherever the work stops.

1. One replicate of every cell of the cheap methods.
2. The rest of the minimum, cheapest first: 20 replicates of MMGN; of any other method, 3 where a
   run takes under a minute, and otherwise 1. If timings are wanted, also one more wherever this
   machine and these versions have no timed run.
3. Further replicates, always of whichever cell and method has had the least time.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from statistics import median
from typing import Any

import pandas as pd

from pymmgn.replication.paper import results
from pymmgn.replication.paper.experiments import REPLICATES, Cell, Experiment
from pymmgn.replication.paper.runs import Run
from pymmgn.replication.paper.stopwatch import CLEAR
from pymmgn.replication.runner.table import provenance

_CHEAP = ("mmgn", "gd", "lbfgs", "logistic-pca")
_MINUTE = 60
# A run may jump the queue if it reuses the data just simulated, unless it costs this much more.
_SHARING = 4


@dataclass
class Series:
    """The replicates of one method in one cell."""

    experiment: Experiment
    cell: Cell
    method: str
    needs_timing: bool = False
    seconds: dict[int, float] = field(default_factory=dict)
    running: set[int] = field(default_factory=set)

    def run(self) -> Run:
        """The first replicate that is neither done nor running."""
        taken = self.seconds.keys() | self.running
        first = next(k for k in range(len(taken) + 1) if k not in taken)
        return Run(self.experiment, self.cell, self.method, first)

    @property
    def cost(self) -> float:
        return median(self.seconds.values()) if self.seconds else self.run().guess_seconds()

    @property
    def minimum(self) -> int:
        least = 3 if self.seconds and self.cost < _MINUTE else 1
        least = REPLICATES if self.method == "mmgn" else least
        return max(least, len(self.seconds) + 1) if self.needs_timing else least

    def record(self, replicate: int, seconds: float, other_load: float | None) -> None:
        self.seconds[replicate] = seconds
        if other_load is not None and other_load <= CLEAR:
            self.needs_timing = False

    @property
    def missing(self) -> int:
        return max(0, self.minimum - len(self.seconds))


def series_of(experiment: Experiment, rows: pd.DataFrame, timed: bool = False) -> list[Series]:
    series = {
        (cell.label, method): Series(experiment, cell, method, timed)
        for cell in experiment.cells
        for method in experiment.methods
    }
    usable = results.timed(rows)
    for column, here in provenance().items():
        usable &= rows[column] == here
    columns = ["cell", "method", "replicate", "cpu_seconds", "other_load"]
    rows = rows[columns].assign(other_load=rows["other_load"].where(usable))
    for cell, method, *run in rows.values:
        if (cell, method) in series:
            series[cell, method].record(*run)
    return list(series.values())


class Schedule:
    def __init__(self, series: Sequence[Series], replicates: int, minimum_only: bool) -> None:
        self._series = {(s.experiment.name, s.cell.label, s.method): s for s in series}
        self._replicates, self._minimum_only = replicates, minimum_only
        self._last: Run | None = None

    def remaining(self) -> int:
        """The runs not yet done. Under `minimum_only` this grows as runs turn out to be quick."""
        return sum(len(set(range(self._goal(s))) - s.seconds.keys()) for s in self._series.values())

    def start(self) -> Run | None:
        """The next run, which is marked as running, or None if there is none for now."""
        waiting = [
            (*self._priority(s, run), s, run)
            for s in self._series.values()
            if (run := s.run()).replicate < self._goal(s)
        ]
        if not waiting:
            return None
        stage, cost = min(entry[:2] for entry in waiting)
        near = [entry for entry in waiting if entry[0] == stage and entry[1] <= _SHARING * cost]
        *_, series, run = min(near, key=lambda entry: (not self._shares(entry[3]), entry[1]))
        series.running.add(run.replicate)
        self._last = run
        return run

    def finish(self, row: dict[str, Any]) -> None:
        series = self._series[row["experiment"], row["cell"], row["method"]]
        series.running.remove(row["replicate"])
        series.record(row["replicate"], row["cpu_seconds"], row["other_load"])

    def _goal(self, series: Series) -> int:
        return min(self._replicates, series.minimum) if self._minimum_only else self._replicates

    def _shares(self, run: Run) -> bool:
        last = self._last
        return last is not None and (last.cell.design, last.seed) == (run.cell.design, run.seed)

    @staticmethod
    def _priority(series: Series, run: Run) -> tuple[int, float]:
        if run.replicate == 0 and run.method in _CHEAP:
            return 1, series.cost
        if run.replicate < series.minimum:
            return 2, series.cost
        return 3, series.cost * run.replicate


def shortfall(series: Iterable[Series]) -> list[str]:
    """A line for each experiment and method that is below its minimum."""
    groups: dict[tuple[str, str], list[Series]] = {}
    for each in series:
        if each.missing:
            groups.setdefault((each.experiment.name, each.method), []).append(each)
    return [
        f"{name} {method}: {sum(s.missing for s in short)} run(s) in {len(short)} cell(s), "
        f"roughly {sum(s.missing * s.cost for s in short) / _MINUTE:.1f} CPU minutes"
        for (name, method), short in groups.items()
    ]
