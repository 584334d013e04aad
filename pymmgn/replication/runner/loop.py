"""The runner: hands out runs, and writes each row as it comes back."""

import math
import time
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd

from pymmgn import checks
from pymmgn.errors import InputError, PymmgnError
from pymmgn.progress import progress_bar
from pymmgn.replication.runner import pools, table
from pymmgn.replication.runner.plan import Job, Plan
from pymmgn.replication.runner.schedule import Schedule, series_of


def run_experiments(
    plans: Sequence[Plan],
    folder: Path,
    *,
    methods: Sequence[str] | None = None,
    cells: Sequence[str] | None = None,
    replicates: int | None = None,
    minimum_only: bool = False,
    timed: bool = False,
    only: str | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    seconds: float = math.inf,
    progress: bool = False,
) -> int:
    """Add the missing rows to the tables in `folder`, and return how many were added.

    No run starts after `seconds`. A row depends on its seed alone, so apart from its times it is
    the same in any order, on any number of workers, and after any interruption. Cells whose data
    are absent are left out. `only` is "errors" or "times", for the series that give those.
    """
    if replicates is not None:
        checks.whole_number("replicates", replicates)
    checks.whole_number("workers", workers)
    offered = dict.fromkeys(m for plan in plans for cell in plan.cells for m in plan.methods(cell))
    for method in methods or ():
        if method not in offered:
            raise InputError(
                f"{method} is not run here. Choose from {', '.join(map(repr, offered))}."
            )
    for label in cells or ():
        checks.one_of("The cell", label, [cell.label for plan in plans for cell in plan.cells])
    deadline, added = time.monotonic() + seconds, 0
    with ExitStack() as stack:
        files = {p.name: stack.enter_context(table.appending(folder, p)) for p in plans}
        series = [s for p in plans for s in series_of(p, _earlier_rows(folder, p), timed)]
        wanted = [s for s in series if not methods or s.method in methods]
        wanted = [s for s in wanted if not cells or s.cell.label in cells]
        if only is not None:
            wanted = [s for s in wanted if s.plan.timeable(s.cell, s.method) == (only == "times")]
        wanted = [s for s in wanted if scheduler or not s.plan.lacks(s.cell)]
        schedule = Schedule(wanted, replicates, minimum_only)
        pool, slots = stack.enter_context(
            pools.cluster(scheduler) if scheduler else pools.local(workers)
        )
        bar = stack.enter_context(progress_bar(progress, "Runs", " runs", schedule.remaining()))
        running: set[Future] = set()
        failure: BaseException | None = None
        while True:
            while len(running) < slots and time.monotonic() < deadline and not failure:
                if (job := schedule.start()) is None:
                    break
                running.add(pool.submit(_row, job))
                bar.set_postfix_str(f"{job.plan.name} {job.cell.label} {job.method}", False)
            if not running:
                break
            done, running = wait(running, return_when=FIRST_COMPLETED)
            for future in done:
                if error := future.exception():  # Let the other runs finish, and keep their rows.
                    failure = failure or error
                    continue
                row = future.result()
                table.append(files[row["experiment"]], row)
                schedule.finish(row)
                added += 1
                bar.total = added + schedule.remaining()
                bar.update()
    if isinstance(failure, BrokenExecutor):
        raise PymmgnError(
            "A worker died, perhaps for lack of memory. The finished rows are kept; "
            "run the same command again, with fewer workers."
        ) from failure
    if failure:
        raise failure
    return added


def _earlier_rows(folder: Path, plan: Plan) -> pd.DataFrame:
    rows, cells = table.read(folder, plan), {cell.label: cell for cell in plan.cells}
    for cell, method, settings in rows[["cell", "method", "settings"]].drop_duplicates().values:
        if cell not in cells or not plan.matches(cells[cell], method, settings):
            raise InputError(
                f"{table.path_of(folder, plan)} holds runs of {method} at {cell} with other "
                "settings than the experiment's. Move it away."
            )
    return rows


def _row(job: Job) -> dict[str, Any]:
    return job.plan.execute(job.cell, job.method, job.replicate) | table.provenance()
