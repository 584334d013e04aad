"""The paper's panels, drawn from whatever rows there are."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pymmgn.plots.style import PAGE_WIDTH, method_style, plain_log_ticks, styled
from pymmgn.replication.paper.claims import TABLE_1
from pymmgn.replication.paper.experiments import METHODS, PLAIN, VALUE_CUTS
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
_UP_ARROW = r"$\uparrow$"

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
        earlier = "\nRows of an earlier release's solvers" if results.outdated else ""
        page.suptitle(title + earlier, wrap=True)
        handles = [
            Line2D([], [], label=experiment.label(method), **_marks(method))
            for method in experiment.shown
        ]
        page.legend(
            handles=handles, title=caption(results), loc="outside lower center", ncols=len(handles),
            fontsize="small", title_fontsize="small", columnspacing=1.0, handletextpad=0.1,
        )  # fmt: skip
    return page


def caption(results: Results) -> str:
    """What the marks are, and how many runs lie behind them."""
    experiment = results.experiment
    places = [(m, k) for m in experiment.shown for k in range(len(experiment.cells))]
    counts = [len(results.values("seed", *place)) for place in places]
    lines = [f"Medians and quartiles. Replicates of each method in each cell: {span(counts)}."]
    if experiment.protocol != "by value":
        exact = [place for place in places if place[0] + PLAIN in METHODS]
        timed = [len(results.values("seconds", *place)) for place in exact]
        loaded = sum(results.values("loaded", *place).any() for place in exact)
        line = f"Timed runs of each exact program in each cell: {span(timed)}."
        if loaded:
            line += f" Of {np.count_nonzero(timed)} times, {loaded} were taken under load."
        if any(results.values("stopped", *place).any() for place in exact):
            line += " An arrow marks a lower bound."
        lines.append(line)
    return "\n".join(lines)


def _grid(results: Results) -> Figure:
    """A row for each measure, and a column for each level of spikiness."""
    experiment = results.experiment
    bands = len({cell.design.nu for cell in experiment.cells})
    page = Figure((PAGE_WIDTH * (1 if bands == 1 else 1.6), 7.2))
    middle = "log_likelihood" if experiment.protocol == "hold out" else "hellinger"
    columns = page.subplots(3, bands, sharex=True, sharey="row", squeeze=False).T
    positions = np.split(np.arange(len(experiment.cells)), bands)
    for column, cells in zip(columns, positions, strict=True):
        for axes, metric in zip(column, ("relative_error", middle, "seconds"), strict=True):
            _draw_panel(axes, results, [(metric, cell) for cell in cells])
        ticks = [experiment.cells[cell].label.rpartition("=")[2] for cell in cells]
        column[-1].set_xticks(range(len(cells)), ticks)
        column[-1].set_xlabel(_AXES[experiment.axis])
        if bands > 1:
            column[0].set_title(f"$\\nu$ = {experiment.cells[cells[0]].design.nu:g}")
    for axes, metric in zip(columns[0], ("relative_error", middle, "seconds"), strict=True):
        _finish(axes, metric)
    return page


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
        axes.set_xticks(range(len(methods)), [METHODS[m].label for m in methods], rotation=30)
        axes.set_xlim(-0.5, len(methods) - 0.5)
        if metric == "percent" and not results.experiment.quick:
            paper = [TABLE_1[method].percent for method in methods]
            axes.plot(paper, "_", color="grey", markersize=20, label="the paper", zorder=1)
            other = [_quartiles(results.values("other_percent", m, 0))[1] for m in methods]
            axes.plot(other, "x", color="grey", label="our other reading")
            axes.legend(markerscale=0.8, fontsize="small")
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
    marks = _marks(method)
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


def _marks(method: str) -> dict:
    return method_style(method) | {"linestyle": "none", "markersize": 3.5, "markeredgewidth": 0.7}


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
            axes.set(ylim=(1.5 * best, 0.97 * best), ylabel="held-out log-likelihood (top)")
    elif metric != "percent":
        axes.set_yscale("log")
        axes.margins(y=0.1)
        plain_log_ticks(axes.yaxis)
