"""Which run comes next, so that the rows are useful wherever the work stops.

First comes one replicate of every cell of the cheap methods. Then the replicates go in order, so
that all methods have the same ones, and the runs that share their data follow each other.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from statistics import median
from typing import Any

import pandas as pd

from pymmgn.replication.runner.plan import Job, Plan
from pymmgn.replication.runner.table import provenance


@dataclass
class Series:
    """The replicates of one method in one cell. `seconds` has the CPU time of each that is done."""

    plan: Plan
    cell: Any
    method: str
    needs_timing: bool = False
    seconds: dict[int, float] = field(default_factory=dict)
    running: set[int] = field(default_factory=set)

    def job(self) -> Job:
        """The first replicate that is neither done nor running."""
        taken = self.seconds.keys() | self.running
        first = next(k for k in range(len(taken) + 1) if k not in taken)
        return Job(self.plan, self.cell, self.method, first)

    @property
    def cost(self) -> float:
        if self.seconds:
            return median(self.seconds.values())
        return self.plan.guess_seconds(self.cell, self.method)

    @property
    def minimum(self) -> int:
        least = self.plan.minimum(self.cell, self.method, self.cost if self.seconds else None)
        return max(least, len(self.seconds) + 1) if self.needs_timing else least

    @property
    def missing(self) -> int:
        """How many more runs would complete it."""
        whole = max(self.plan.replicates(self.cell, self.method), self.minimum)
        return len(set(range(whole)) - self.seconds.keys())


def series_of(plan: Plan, rows: pd.DataFrame, timed: bool = False) -> list[Series]:
    """Each of the plan's series, with what `rows` hold of it."""
    series = {
        (cell.label, method): Series(plan, cell, method, timed and plan.timeable(cell, method))
        for cell in plan.cells
        for method in plan.methods(cell)
    }
    for cell, method, replicate, cpu in rows[["cell", "method", "replicate", "cpu_seconds"]].values:
        if each := series.get((cell, method)):
            each.seconds[replicate] = plan.guess_seconds(each.cell, method) if pd.isna(cpu) else cpu
    if timed:
        usable = plan.timed(rows)
        for column, here in provenance().items():
            usable &= rows[column] == here
        for key in series.keys() & set(map(tuple, rows.loc[usable, ["cell", "method"]].values)):
            series[key].needs_timing = False
    return list(series.values())


class Schedule:
    """Hands out the runs. `replicates`, if given, stands in for each plan's own number."""

    def __init__(
        self, series: Sequence[Series], replicates: int | None, minimum_only: bool
    ) -> None:
        self._series = {(s.plan.name, s.cell.label, s.method): s for s in series}
        self._replicates, self._minimum_only = replicates, minimum_only
        self._last_data: Any = None

    def remaining(self) -> int:
        """The runs not yet done. Under `minimum_only` this grows as runs turn out to be quick."""
        return sum(len(set(range(self._goal(s))) - s.seconds.keys()) for s in self._series.values())

    def start(self) -> Job | None:
        """The next run, which is marked as running, or None if there is none for now."""
        waiting = [s for s in self._series.values() if s.job().replicate < self._goal(s)]
        if not waiting:
            return None
        series = min(waiting, key=self._priority)
        job = series.job()
        series.running.add(job.replicate)
        self._last_data = _data(job)
        return job

    def finish(self, row: dict[str, Any]) -> None:
        series = self._series[row["experiment"], row["cell"], row["method"]]
        series.running.remove(row["replicate"])
        series.seconds[row["replicate"]] = row["cpu_seconds"]
        if series.needs_timing:
            usable = series.plan.timed(pd.DataFrame([row]).astype({"other_load": float}))
            series.needs_timing = not usable.any()

    def _goal(self, series: Series) -> int:
        asked = self._replicates if series.plan.is_random(series.cell) else None
        most = asked or series.plan.replicates(series.cell, series.method)
        return min(most, series.minimum) if self._minimum_only else most

    def _priority(self, series: Series) -> tuple[bool, int, bool, float]:
        job = series.job()
        opening = job.replicate == 0 and job.plan.is_cheap(job.method)
        return not opening, job.replicate, _data(job) != self._last_data, series.cost


def _data(job: Job) -> tuple[Any, int]:
    return job.plan.data_of(job.cell), job.replicate


def shortfall(series: Iterable[Series]) -> list[str]:
    """A line for each experiment and method that still lacks runs."""
    groups: dict[tuple[str, str], list[Series]] = {}
    for each in series:
        if each.missing:
            groups.setdefault((each.plan.name, each.method), []).append(each)
    return [
        f"{name} {method}: {sum(s.missing for s in short)} run(s) in {len(short)} cell(s), "
        f"roughly {sum(s.missing * s.cost for s in short) / 60:.1f} CPU minutes"
        for (name, method), short in groups.items()
    ]
