"""The paper's panels, drawn from whatever rows there are."""

from collections.abc import Sequence
from itertools import pairwise
from math import ceil

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pymmgn.plots.style import PAGE_WIDTH, method_style, plain_log_ticks, styled
from pymmgn.replication.paper.claims import TABLE_1
from pymmgn.replication.paper.experiments import METHODS, PLAIN, VALUE_CUTS, Cell
from pymmgn.replication.paper.results import Results, span
from pymmgn.replication.paper.rules import MEASURES

_LABELS = MEASURES | {"seconds": "CPU seconds"}
_AXES = {
    "sigma": "noise level $\\sigma$",
    "rho": "observed fraction $\\rho$",
    "n": "dimension $n$",
    "true_rank": "true rank",
    "given_rank": "fitted rank",
}
# The share of a cell's width over which its methods stand side by side.
_SPREAD = 0.8
_UP_ARROW, _DOWN_ARROW = r"$\uparrow$", r"$\downarrow$"
# What fits across a page, and along a narrow panel's axis.
_PANELS_ACROSS, _LEGEND_COLUMNS, _TICK_LETTERS = 3, 7, 30
_METRICS = {
    "hold out": ("relative_error", "log_likelihood", "seconds"),
    "given rank": ("relative_error", "seconds"),
}
_BESIDE_TABLE_1: dict[str, dict] = {
    "the paper": {"marker": "_", "color": "grey", "linestyle": "none", "markersize": 10},
    "our other reading": {"marker": "x", "color": "grey", "linestyle": "none"},
}
# From Tol's muted colours, which none of our own series has in these figures.
_GUEST_STYLES: list[dict] = [
    {"color": colour, "marker": marker}
    for colour, marker in zip(("#882255", "#44aa99", "#999933", "#aa4499"), "p<>d", strict=True)
]

# A measure, and the position of its cell, for each place along a panel's axis.
Places = Sequence[tuple[str, int]]


def figure(results: Results) -> Figure:
    """Draw an experiment.

    Parameters
    ----------
    results : Results
        From `stored.load`.

    Returns
    -------
    matplotlib.figure.Figure
        Medians with quartiles, as in the paper. Its caption counts the runs, and a cell without
        any is empty.

    Examples
    --------
    >>> from pymmgn.replication.paper import stored
    >>> len(figure(stored.load("figure-2")).axes)
    3
    """
    experiment = results.experiment
    with styled():
        if experiment.protocol == "ratings":
            page = _table(results)
        elif experiment.protocol == "by value":
            page = _by_value(results)
        else:
            page = _grid(results)
        title = f"{experiment.heading}. {experiment.title}"
        other = "\nRows of other solvers or settings" if results.outdated else ""
        page.suptitle(title + other, wrap=True)
        marks = {experiment.label(method): _marks(results, method) for method in experiment.shown}
        if experiment.protocol == "ratings" and not experiment.quick:
            marks |= _BESIDE_TABLE_1
        page.legend(
            [Line2D([], [], **each) for each in marks.values()],
            [label.replace("$", r"\$") for label in marks],
            title=caption(results), loc="outside lower center", fontsize="small",
            ncols=len(marks) if len(marks) <= _LEGEND_COLUMNS else ceil(len(marks) / 2),
            title_fontsize="small", columnspacing=1.0, handletextpad=0.3,
        )  # fmt: skip
    return page


def caption(results: Results) -> str:
    """What the marks are, and how many runs lie behind them."""
    experiment, cells = results.experiment, range(len(results.experiment.cells))
    places = [(m, k) for m in experiment.shown if m not in results.guests for k in cells]
    counts = [len(results.values("seed", *place)) for place in places]
    lines = [f"Medians and quartiles. Replicates of each method in each cell: {span(counts)}."]
    if results.guests:
        own = [len(results.values("seed", guest, k)) for guest in results.guests for k in cells]
        lines[0] += f" Of yours: {span(own)}, with no time drawn."
    if experiment.protocol != "by value":
        exact = [(m, k) for m, k in places if m + PLAIN in METHODS and experiment.cells[k].timed]
        timed = [len(results.values("seconds", *place)) for place in exact]
        loaded = sum(results.values("loaded", *place).any() for place in exact)
        where = "in each cell" if all(c.timed for c in experiment.cells) else "at each end"
        line = f"Timed runs of each exact program {where}: {span(timed)}."
        if loaded:
            line += f" Of {np.count_nonzero(timed)} times, {loaded} were taken under load."
        if any(results.values("stopped", *place).any() for place in exact):
            line += " An arrow marks a lower bound."
        lines.append(line)
    if experiment.protocol == "hold out":
        lines.append("A log-likelihood with an arrow lies below the axis.")
    return "\n".join(lines)


def _grid(results: Results) -> Figure:
    """The measures one above the other, for each panel: a level of spikiness, or a figure."""
    experiment = results.experiment
    metrics = _METRICS.get(experiment.protocol, ("relative_error", "hellinger", "seconds"))
    names = list(dict.fromkeys(cell.panel for cell in experiment.cells))
    across = min(len(names), _PANELS_ACROSS)
    down = len(metrics) * len(names) // across
    page = Figure((PAGE_WIDTH * (1 if across == 1 else 1.6), 2.4 * down))
    grid = page.subplots(down, across, sharey="row" if down == len(metrics) else False)
    columns = np.hstack(np.split(np.reshape(grid, (down, across)), len(names) // across)).T
    for column, name in zip(columns, names, strict=True):
        cells = {k: cell for k, cell in enumerate(experiment.cells) if cell.panel == name}
        for axes, metric in zip(column, metrics, strict=True):
            _draw_panel(axes, results, [(metric, k) for k in cells])
            axes.set_xticks(range(len(cells)), [""] * len(cells))
        ticks = [cell.label.rpartition("=")[2] for cell in cells.values()]
        crowded = sum(map(len, ticks)) > _TICK_LETTERS and across > 1
        column[-1].set_xticks(range(len(cells)), ticks, rotation=45 if crowded else 0)
        first = next(iter(cells.values()))
        column[-1].set_xlabel(_AXES[first.axis])
        column[0].set_title(_panel_title(first))
    for k, column in enumerate(columns):
        for axes, metric in zip(column, metrics, strict=True):
            _finish(axes, metric)
            if k % across:
                axes.set_ylabel("")
    return page


def _panel_title(cell: Cell) -> str:
    design = cell.design
    if not cell.panel[:1].isdigit():
        return cell.panel.replace("nu=", "$\\nu$ = ")
    factors = "uniform" if design.nu is None else "normal"
    return f"Figure {cell.panel}: {factors} factors, {design.link}, $n$ = {design.n}"


def _by_value(results: Results) -> Figure:
    page, cuts = Figure((PAGE_WIDTH, 3.8)), np.array([-np.inf, *VALUE_CUTS, np.inf])
    link = results.experiment.cells[0].design.make_link()
    panels = [("relative_error", "true score", cuts), ("hellinger", "probability", link.cdf(cuts))]
    for axes, (metric, name, edges) in zip(page.subplots(1, 2), panels, strict=True):
        ticks = [f"{low:.1f}\nto {high:.1f}".replace("inf", "∞") for low, high in pairwise(edges)]
        _draw_panel(axes, results, [(f"{metric}_{group}", 0) for group in range(len(ticks))])
        _finish(axes, metric)
        axes.set_xticks(range(len(ticks)), ticks)
        axes.set(xlabel=name, ylabel=f"part of the {MEASURES[metric]}")
    return page


def _table(results: Results) -> Figure:
    page, methods = Figure((PAGE_WIDTH, 3.8)), results.experiment.shown
    for axes, metric in zip(page.subplots(1, 2), ("percent", "seconds"), strict=True):
        for k, method in enumerate(methods):
            _draw_series(axes, results, method, [(metric, 0)], np.array([k]))
        labels = [METHODS[m].label if m in METHODS else m for m in methods]
        axes.set_xticks(range(len(methods)), labels, rotation=30, parse_math=False)
        axes.set_xlim(-0.5, len(methods) - 0.5)
        if metric == "percent" and not results.experiment.quick:
            paper = [TABLE_1[method].percent for method in methods if method in TABLE_1]
            axes.plot(paper, **_BESIDE_TABLE_1["the paper"] | {"markersize": 20, "zorder": 1})
            other = [_quartiles(results.values("other_percent", m, 0))[1] for m in methods]
            axes.plot(other, **_BESIDE_TABLE_1["our other reading"])
        _finish(axes, metric)
    return page


def _draw_panel(axes: Axes, results: Results, places: Places) -> None:
    """In each cell the methods stand side by side, so that equal ones can be told apart."""
    methods, x = results.experiment.shown, np.arange(len(places))
    for k, method in enumerate(methods):
        _draw_series(axes, results, method, places, x + _SPREAD * ((k + 0.5) / len(methods) - 0.5))
    for cell in x[1::2]:
        axes.axvspan(cell - 0.5, cell + 0.5, color="#f3f3f3", linewidth=0, zorder=0)
    axes.set_xlim(-0.5, len(places) - 0.5)
    axes.grid(False, axis="x")


def _draw_series(axes: Axes, results: Results, method: str, places: Places, x: np.ndarray) -> None:
    values = [results.values(metric, method, cell) for metric, cell in places]
    low, middle, high = np.array([_quartiles(each) for each in values]).T
    if not np.isfinite(middle).any():
        return
    marks = _marks(results, method)
    axes.vlines(x, low, high, marks["color"], linewidth=2.5, alpha=0.45)
    axes.plot(x, middle, **marks)
    for k, (metric, cell) in enumerate(places):
        if metric == "seconds" and results.values("stopped", method, cell).any():
            axes.annotate(
                _UP_ARROW, (x[k], middle[k]), (0, 2), textcoords="offset points", ha="center",
                color=marks["color"],
            )  # fmt: skip


def _quartiles(values: pd.Series) -> np.ndarray:
    """A failed run is off the scale."""
    with np.errstate(invalid="ignore"):
        quartiles = np.array([values.quantile(0.25), values.median(), values.quantile(0.75)])
    return np.where(np.isfinite(quartiles), quartiles, np.nan)


def _marks(results: Results, method: str) -> dict:
    if method in results.guests:
        style = _GUEST_STYLES[results.guests.index(method) % len(_GUEST_STYLES)]
    else:
        style = method_style(method)
    return style | {"linestyle": "none", "markersize": 3.5, "markeredgewidth": 0.7}


def _finish(axes: Axes, metric: str) -> None:
    axes.set_ylabel(_LABELS[metric])
    if not np.isfinite(axes.dataLim.y1):
        axes.set_yticks([])
        axes.text(0.5, 0.5, "no such runs yet", ha="center", transform=axes.transAxes)
    elif metric == "log_likelihood":
        # Overfitted runs fall by orders of magnitude, and would flatten the rest.
        best = max(np.nanmax(line.get_ydata()) for line in axes.lines)
        axes.ticklabel_format(axis="y", scilimits=(0, 0), useMathText=True)
        if axes.get_ylim()[0] < 1.5 * best:
            axes.set_ylim(1.5 * best, 0.97 * best)
            _mark_those_below(axes)
    elif metric != "percent":
        axes.set_yscale("log")
        axes.margins(y=0.1)
        plain_log_ticks(axes.yaxis)


def _mark_those_below(axes: Axes) -> None:
    bottom = axes.get_ylim()[0]
    for line in axes.lines:
        for x, y in np.asarray(line.get_xydata()):
            if y < bottom:
                axes.annotate(
                    _DOWN_ARROW, (x, bottom), ha="center", va="bottom", c=line.get_color()
                )
