"""Error against CPU time as each method runs: a comparison of speed that needs no tolerance.

Each exact program is given the true rank, and is run again and again with a rising limit on its
iterations. So a point is the whole cost of an estimate, and nothing is timed inside a solver.
"""

import json
from collections.abc import Iterator, Sequence
from math import ceil, isclose
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pymmgn.core.result import FitResult
from pymmgn.kernels.threads import serial_blas, use_threads
from pymmgn.metrics import relative_error
from pymmgn.replication.claim import Claim, markdown
from pymmgn.replication.paper import experiments
from pymmgn.replication.paper.experiments import GENERIC, METHODS, NORMS, PLAIN, Cell
from pymmgn.replication.paper.instances import draw
from pymmgn.replication.paper.runs import load_kernels
from pymmgn.replication.paper.solvers import fit_rank
from pymmgn.replication.paper.stopwatch import CLEAR, Stopwatch
from pymmgn.replication.runner import table
from pymmgn.replication.runner.plan import Plan
from pymmgn.replication.verdicts import RESULTS

#: A method has arrived when its error is at most this multiple of the common one.
WITHIN = 1.05

_SOURCES = {"not spiky": "figure-3", "spiky": "figure-7", "sparse": "figure-2"}
_LABELS = {"mmgn-defaults": "MMGN, first step 1", "mmgn": "MMGN, first step 3"} | {
    method: METHODS[method].label for method in (*GENERIC, *NORMS)
}
_REPLICATES = 3
# An iteration of the norms costs a hundred of the others', so their limits rise faster.
_NORMS_LIMITS = {"tracenorm": (1, 2, 4, 8, 16, 32, 64), "maxnorm": (1, 4, 16, 64, 1000)}
_GROWTH, _MOST_ITERATIONS = 1.25, 200
# The error has settled once this many limits in a row give errors within this factor.
_SETTLED_COUNT, _SETTLED_FACTOR = 4, 1.002
# A few iterations leave rounding no time to grow.
_RECHECK_TOLERANCE = 1e-6


class Race(Plan):
    """The first cells of Figures 3, 7 and 2. A row holds one method's whole curve."""

    name = "race"
    columns = table.COMMON | {"limits": str, "seconds": str, "errors": str}

    def __init__(self, quick: bool = False) -> None:
        self.quick = quick
        self.sources = {label: experiments.get(name, quick) for label, name in _SOURCES.items()}
        self.cells = [Cell(label, each.cells[0].design) for label, each in self.sources.items()]

    def cell(self, label: str) -> Cell:
        return experiments.cell_named(label, self.cells)

    def stored(self, folder: Path = RESULTS) -> pd.DataFrame:
        """The rows that ship with the package, or those in `folder`."""
        return table.read(Path(folder), self)

    def methods(self, cell: Cell) -> Sequence[str]:
        return list(_LABELS)

    def replicates(self, cell: Cell, method: str) -> int:
        return _REPLICATES

    def settings(self, cell: Cell, method: str) -> dict[str, Any]:
        """No stop rule, but for MaxNorm's, which is part of how it chooses its step."""
        settings = self.sources[cell.label].settings(method + PLAIN)
        return settings if method == "maxnorm" else settings | {"tol": 0.0}

    def matches(self, cell: Cell, method: str, settings: str) -> bool:
        return method in _LABELS and bool(json.loads(settings) == self.settings(cell, method))

    def execute(self, cell: Cell, method: str, replicate: int) -> dict[str, Any]:
        curve: dict[str, list] = {"limits": [], "seconds": [], "errors": []}
        with serial_blas:  # Idle threads that spin on would count as load.
            load_kernels(method + PLAIN, cell.design.link, max(cell.design.ranks))
            draw(cell.design, replicate)
        whole = Stopwatch()
        for limit in _limits(method):
            fit, seconds, error = self.point(cell, method, replicate, limit)
            curve["limits"].append(limit)
            curve["seconds"].append(round(seconds, 4))
            curve["errors"].append(error)
            if (fit.n_iter < limit and method != "maxnorm") or _settled(curve["errors"]):
                break
        run = {"cell": cell.label, "method": method, "replicate": replicate}
        lists = curve | {"settings": self.settings(cell, method)}
        as_text = {key: json.dumps(value) for key, value in lists.items()}
        return {"experiment": self.name, "quick": self.quick} | run | as_text | whole.read()

    def point(
        self, cell: Cell, method: str, replicate: int, limit: int
    ) -> tuple[FitResult, float, float]:
        """The fit after at most `limit` iterations, its CPU seconds and its relative error."""
        instance, rank = draw(cell.design, replicate), cell.design.true_rank
        assert instance.theta is not None
        assert rank is not None
        settings = self.settings(cell, method) | {"max_iter": limit}
        with use_threads(1), serial_blas, np.errstate(all="ignore"):
            watch = Stopwatch()
            fit = fit_rank(method + PLAIN, settings, instance, instance.data, rank)
            return fit, watch.cpu_seconds(), relative_error(fit.U @ fit.V.T, instance.theta)

    def claims(self, rows: pd.DataFrame) -> list[Claim]:
        return []

    def report(self, rows: pd.DataFrame) -> str:
        """The median time to arrive, and the least error reached over the common one."""
        reached, lines = arrivals(rows), []
        for method, label in _LABELS.items():
            line = [label]
            for cell in _SOURCES:
                own = reached[(reached["cell"] == cell) & (reached["method"] == method)]
                if own.empty:
                    line += ["not run", ""]
                    continue
                seconds = own["arrival"].median()
                line.append(f"{seconds:.3f}" if np.isfinite(seconds) else "never")
                line.append(f"{own['least'].median():.2f}")
            lines.append(line)
        pairs = ((f"Seconds, {cell}", "Least error, over the common one") for cell in _SOURCES)
        header = ["Method", *(name for pair in pairs for name in pair)]
        return f"{markdown(header, lines)}\n\n{_caption(rows)}"

    def figure(self, rows: pd.DataFrame) -> Any:
        from matplotlib.figure import Figure

        from pymmgn.plots.style import PAGE_WIDTH, method_style, plain_log_ticks, styled

        with styled():
            page = Figure((PAGE_WIDTH, 3.8))
            page.suptitle("Error against time at the true rank, on the first draw")
            lines = {}
            for axes, cell in zip(page.subplots(1, len(_SOURCES)), _SOURCES, strict=True):
                own = _curves(rows[(rows["cell"] == cell) & (rows["replicate"] == 0)])
                axes.set(title=cell, xlabel="CPU seconds", ylabel="relative error")
                for run in own.itertuples():
                    style = method_style(run.method) | {"markersize": 3}
                    (lines[run.method],) = axes.loglog(run.seconds, run.errors, **style)
                if len(own):
                    axes.axhline(WITHIN * _common_error(own), color="grey", linestyle=":")
                    plain_log_ticks(axes.xaxis)
                    plain_log_ticks(axes.yaxis)
            drawn = [method for method in _LABELS if method in lines]
            page.legend(
                [lines[method] for method in drawn], [_LABELS[method] for method in drawn],
                title="The dotted line is 5% above the common error.", loc="outside lower center",
                ncols=4, fontsize="small", title_fontsize="small",
            )  # fmt: skip
        return page


def recheck(rows: pd.DataFrame, cell: str, method: str, limit: int) -> str:
    """Compute a point of the first draw's curve again; raise `AssertionError` unless it agrees."""
    stored = rows.set_index(table.KEY).loc[cell, method, 0]
    old = json.loads(stored["errors"])[json.loads(stored["limits"]).index(limit)]
    race = Race(stored["quick"])
    new = race.point(race.cell(cell), method, 0, limit)[2]
    name = f"{_LABELS[method]}, {cell}, after {limit} iterations"
    if not isclose(old, new, rel_tol=_RECHECK_TOLERANCE):
        raise AssertionError(f"{name}: the error is stored as {old}, but is now {new}.")
    return f"{name}, agrees: relative error {old:.6g}"


def arrivals(rows: pd.DataFrame) -> pd.DataFrame:
    """Each run's `arrival` in seconds, and its `least` error as a multiple of the common one."""
    found = []
    for (cell, replicate), runs in _curves(rows).groupby(["cell", "replicate"]):
        common = _common_error(runs)
        for run in runs.itertuples() if np.isfinite(common) else ():
            arrived = run.seconds[run.errors <= WITHIN * common]
            arrival = arrived[0] if len(arrived) else np.inf
            found.append((cell, replicate, run.method, arrival, run.errors.min() / common))
    return pd.DataFrame(found, columns=["cell", "replicate", "method", "arrival", "least"])


def _common_error(runs: pd.DataFrame) -> float:
    """Where the methods that maximise the likelihood end: the median of their last errors."""
    ends = runs.loc[~runs["method"].isin(NORMS), "errors"]
    return float(np.median([errors[-1] for errors in ends])) if len(ends) else np.nan


def _curves(rows: pd.DataFrame) -> pd.DataFrame:
    keys = ("seconds", "errors")
    return rows.assign(**{key: [np.array(json.loads(text)) for text in rows[key]] for key in keys})


def _caption(rows: pd.DataFrame) -> str:
    text = f"Medians of {rows['replicate'].nunique()} draws."
    if loaded := int((~(rows["other_load"] <= CLEAR)).sum()):
        text += f" Provisional: {loaded} of the {len(rows)} runs were timed under load."
    setups = rows[["cell", "machine", "versions"]].drop_duplicates()
    if setups["cell"].duplicated().any():
        text += " The runs are of different machines or versions, so their times do not compare."
    elif len(setups.drop(columns="cell").drop_duplicates()) > 1:
        text += " Each problem ran on one machine, but not all on the same one."
    return text


def _limits(method: str) -> Iterator[int]:
    if method in NORMS:
        yield from _NORMS_LIMITS[method]
        return
    limit = 1
    while limit <= _MOST_ITERATIONS:
        yield limit
        limit = ceil(_GROWTH * limit)


def _settled(errors: list[float]) -> bool:
    last = errors[-_SETTLED_COUNT:]
    return len(last) == _SETTLED_COUNT and max(last) <= _SETTLED_FACTOR * min(last)
