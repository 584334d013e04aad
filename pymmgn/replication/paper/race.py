"""Error against CPU time as each method runs: a comparison of speed that needs no tolerance.

Each exact program is given the true rank, and is run again and again with a rising limit on its
iterations. So a point is the whole cost of an estimate, and nothing is timed inside a solver.
"""

import json
from collections.abc import Iterator, Sequence
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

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

#: A method has arrived when its error is at most this multiple of the common one.
WITHIN = 1.05

_SOURCES = {"not spiky": "figure-3", "spiky": "figure-7"}
_LABELS = {"mmgn-defaults": "MMGN, first step 1", "mmgn": "MMGN, first step 3"} | {
    method: METHODS[method].label for method in (*GENERIC, *NORMS)
}
_REPLICATES = 3
# An iteration of the norms costs a hundred of the others', so their limits rise faster.
_NORMS_LIMITS = {"tracenorm": (1, 2, 4, 8, 16, 32, 64), "maxnorm": (1, 4, 16, 64, 1000)}
_GROWTH, _MOST_ITERATIONS = 1.25, 200
# The error has settled once this many limits in a row give errors within this factor.
_SETTLED_COUNT, _SETTLED_FACTOR = 4, 1.002


class Race(Plan):
    """The first cell of Figure 3, and that of Figure 7. A row holds one method's whole curve."""

    name = "race"
    columns = table.COMMON | {"limits": str, "seconds": str, "errors": str}

    def __init__(self, quick: bool = False) -> None:
        self.quick = quick
        self.sources = {label: experiments.get(name, quick) for label, name in _SOURCES.items()}
        self.cells = [Cell(label, each.cells[0].design) for label, each in self.sources.items()]

    def methods(self, cell: Cell) -> Sequence[str]:
        return list(_LABELS)

    def replicates(self, cell: Cell, method: str) -> int:
        return _REPLICATES

    def settings(self, cell: Cell, method: str) -> dict[str, Any]:
        """No stop rule, but for MaxNorm's, which is part of how it chooses its step."""
        settings = self.sources[cell.label].settings(method + PLAIN)
        return settings if method == "maxnorm" else settings | {"tol": 0.0}

    def matches(self, cell: Cell, method: str, settings: str) -> bool:
        return bool(json.loads(settings) == self.settings(cell, method))

    def execute(self, cell: Cell, method: str, replicate: int) -> dict[str, Any]:
        settings, design = self.settings(cell, method), cell.design
        curve: dict[str, list] = {"limits": [], "seconds": [], "errors": []}
        with use_threads(1), serial_blas, np.errstate(all="ignore"):
            load_kernels(method + PLAIN, design.link, max(design.ranks))
            instance, whole = draw(design, replicate), Stopwatch()
            assert instance.theta is not None
            assert design.true_rank is not None
            for limit in _limits(method):
                watch, cut_short = Stopwatch(), settings | {"max_iter": limit}
                fit = fit_rank(method + PLAIN, cut_short, instance, instance.data, design.true_rank)
                curve["limits"].append(limit)
                curve["seconds"].append(round(watch.cpu_seconds(), 4))
                curve["errors"].append(relative_error(fit.U @ fit.V.T, instance.theta))
                if (fit.n_iter < limit and method != "maxnorm") or _settled(curve["errors"]):
                    break
        run = {"cell": cell.label, "method": method, "replicate": replicate}
        as_text = {k: json.dumps(v) for k, v in (curve | {"settings": settings}).items()}
        return {"experiment": self.name, "quick": self.quick} | run | as_text | whole.read()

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
            for axes, cell in zip(page.subplots(1, 2), _SOURCES, strict=True):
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
    if len(rows[["machine", "versions"]].drop_duplicates()) > 1:
        text += " The runs are of different machines or versions, so their times do not compare."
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
