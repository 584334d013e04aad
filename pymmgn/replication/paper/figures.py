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
from pymmgn.replication.paper.experiments import METHODS, VALUE_CUTS
from pymmgn.replication.paper.results import Results
from pymmgn.replication.paper.rules import MEASURES

_LABELS = MEASURES | {"seconds": "CPU seconds, exact programs"}
_AXES = {
    "sigma": "noise level $\\sigma$",
    "rho": "observed fraction $\\rho$",
    "n": "dimension $n$",
    "true_rank": "true rank",
    "given_rank": "fitted rank",
}
_KEY = (
    "Marks: medians on the replicates that all methods share. Bars: range of all replicates.\n"
    "In brackets: replicates a cell; then timed runs a cell."
)
_MOST_TICKS = 5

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
        Its legend counts the replicates and the timed runs. A cell without any is empty.

    Examples
    --------
    >>> from pymmgn.replication.paper import stored
    >>> len(figure(stored.load("figure-2")).axes)
    3
    """
    experiment = results.experiment
    bands = len({cell.design.nu for cell in experiment.cells})
    with styled():
        page = Figure((PAGE_WIDTH, 1.6 + 2.5 * bands))
        title = f"{experiment.heading}. {experiment.title}"
        earlier = "\nRows of an earlier release's solvers" if results.outdated else ""
        page.suptitle(title + earlier, wrap=True)
        if experiment.protocol == "ratings":
            _draw_table(page, results)
        elif experiment.protocol == "by value":
            _draw_by_value(page, results)
        else:
            _draw_grid(page, results, bands)
        handles = [
            Line2D([], [], label=_entry(results, method), **method_style(method))
            for method in experiment.shown
        ]
        small = {"fontsize": "small", "title_fontsize": "small"}
        page.legend(handles=handles, loc="outside lower center", ncols=2, title=_KEY, **small)
    return page


def _entry(results: Results, method: str) -> str:
    counts, timed = results.coverage(method), results.coverage(method, "seconds")
    if counts != "not run":
        counts += "; not timed" if timed == "not run" else f"; timed {timed}"
    return f"{METHODS[method].label} ({counts})"


def _draw_grid(page: Figure, results: Results, bands: int) -> None:
    experiment = results.experiment
    middle = "log_likelihood" if experiment.protocol == "hold out" else "hellinger"
    positions = np.split(np.arange(len(experiment.cells)), bands)
    for row, cells in zip(page.subplots(bands, 3, squeeze=False), positions, strict=True):
        ticks = [experiment.cells[cell].label.rpartition("=")[2] for cell in cells]
        x = np.array(ticks, float)
        x = np.log10(x) if experiment.axis == "sigma" else x
        every = 1 if len(x) <= _MOST_TICKS else 2
        for axes, metric in zip(row, ("relative_error", middle, "seconds"), strict=True):
            _draw_panel(axes, results, [(metric, cell) for cell in cells], x)
            axes.set_xticks(x[::every], ticks[::every])
            counts = _timed_runs(results, cells) if metric == "seconds" else ""
            axes.set_xlabel(_AXES[experiment.axis] + counts)
            if bands > 1:
                axes.set_title(f"$\\nu$ = {experiment.cells[cells[0]].design.nu:g}")


def _draw_by_value(page: Figure, results: Results) -> None:
    cuts = np.array([-np.inf, *VALUE_CUTS, np.inf])
    link = results.experiment.cells[0].design.make_link()
    panels = [("relative_error", "true score", cuts), ("hellinger", "probability", link.cdf(cuts))]
    for axes, (metric, name, edges) in zip(page.subplots(1, 2), panels, strict=True):
        ticks = [f"{low:.1f}\nto {high:.1f}".replace("inf", "∞") for low, high in pairwise(edges)]
        x = np.arange(len(ticks))
        _draw_panel(axes, results, [(f"{metric}_{group}", 0) for group in x], x)
        axes.set_xticks(x, ticks)
        axes.set(xlabel=name, ylabel=f"part of the {MEASURES[metric]}")


def _draw_table(page: Figure, results: Results) -> None:
    methods = results.experiment.shown
    for axes, metric in zip(page.subplots(1, 2), ("percent", "seconds"), strict=True):
        shared = results.paired(metric, 0)
        for k, method in enumerate(methods):
            if method in shared:
                _draw_series(
                    axes, method, [k], [shared[method]], [results.values(metric, method, 0)]
                )
        axes.set_xticks(range(len(methods)), [METHODS[m].label for m in methods], rotation=30)
        axes.set_xlabel(_timed_runs(results, [0]).strip() if metric == "seconds" else "")
        axes.set_xlim(-0.5, len(methods) - 0.5)
        if metric == "percent" and not results.experiment.quick:
            paper = [TABLE_1[method].percent for method in methods]
            axes.plot(paper, "_", color="grey", markersize=20, label="the paper", zorder=1)
            axes.legend(markerscale=0.6)
        _finish(axes, metric)


def _draw_panel(axes: Axes, results: Results, places: Places, x: np.ndarray) -> None:
    shared, none = [results.paired(*place) for place in places], pd.Series(dtype=float)
    for method in results.experiment.shown:
        own = [results.values(metric, method, cell) for metric, cell in places]
        _draw_series(axes, method, x, [each.get(method, none) for each in shared], own)
    margin = 0.05 * (x[-1] - x[0])
    axes.set_xlim(x[0] - margin, x[-1] + margin)
    _finish(axes, places[0][0])


def _draw_series(
    axes: Axes,
    method: str,
    x: Sequence[float] | np.ndarray,
    shared: Sequence[pd.Series],
    own: Sequence[pd.Series],
) -> None:
    """A failed run is off the scale."""
    numbers = [(a.median(), b.min(), b.max()) for a, b in zip(shared, own, strict=True)]
    middle, low, high = np.where(np.isfinite(numbers), numbers, np.nan).T
    if np.isfinite(middle).any():
        style = method_style(method)
        axes.vlines(x, low, high, style["color"], linewidth=3, alpha=0.25)
        axes.plot(x, middle, **style, zorder=3 if method == "mmgn" else 2)


def _finish(axes: Axes, metric: str) -> None:
    axes.set_ylabel(_LABELS.get(metric, ""))
    if not axes.lines:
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
        plain_log_ticks(axes.yaxis)


def _timed_runs(results: Results, cells: Sequence[int] | np.ndarray) -> str:
    loaded = [results.values("loaded", m, c) for m in results.experiment.shown for c in cells]
    return f"\n{sum(map(len, loaded))} timed, {sum(map(sum, loaded)):.0f} under load"
