"""The paper's panels, drawn from whatever rows there are."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogFormatterSciNotation

from pymmgn.replication.paper.claims import TABLE_1
from pymmgn.replication.paper.experiments import METHODS, VALUE_CUTS
from pymmgn.replication.paper.results import Results

_MEASURES = {
    "relative_error": "relative error",
    "hellinger": "Hellinger distance",
    "log_likelihood": "held-out log-likelihood",
    "percent": "accuracy, percent",
    "seconds": "seconds, in runs clear of other load",
}
_AXES = {
    "sigma": "noise level $\\sigma$",
    "rho": "observed fraction $\\rho$",
    "n": "dimension $n$",
    "true_rank": "true rank",
    "given_rank": "fitted rank",
}
_COLOURS = ("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#000000", "#56b4e9", "#888888")
_MARKERS = "os^vDPX*"
_KEY = "Medians, quartiles (thick) and ranges (thin). In brackets: replicates per cell."


def figure(results: Results) -> Figure:
    """The experiment's figure. Its legend counts the replicates; a cell without any is empty."""
    experiment = results.experiment
    bands = len({cell.design.nu for cell in experiment.cells})
    page = Figure((13, 1.5 + 3 * bands), dpi=72, layout="constrained")
    page.suptitle(f"{experiment.heading}. {experiment.title}")
    if experiment.protocol == "ratings":
        _draw_table(page, results)
    elif experiment.protocol == "by value":
        _draw_by_value(page, results)
    else:
        _draw_grid(page, results, bands)
    handles = [
        Line2D([], [], label=f"{METHODS[method].label} ({results.coverage(method)})", **_style(k))
        for k, method in enumerate(experiment.methods)
    ]
    page.legend(handles=handles, loc="outside lower center", ncols=3, title=_KEY, frameon=False)
    return page


def _draw_grid(page: Figure, results: Results, bands: int) -> None:
    experiment = results.experiment
    middle = "log_likelihood" if experiment.protocol == "hold out" else "hellinger"
    positions = np.split(np.arange(len(experiment.cells)), bands)
    for row, cells in zip(page.subplots(bands, 3, squeeze=False), positions, strict=True):
        ticks = [experiment.cells[cell].label.rpartition("=")[2] for cell in cells]
        for axes, metric in zip(row, ("relative_error", middle, "seconds"), strict=True):
            samples = [[results.values(metric, m, c) for c in cells] for m in experiment.methods]
            _draw_panel(axes, metric, samples, ticks)
            axes.set_xlabel(_AXES[experiment.axis])
            if bands > 1:
                axes.set_title(f"$\\nu$ = {experiment.cells[cells[0]].design.nu:g}")


def _draw_by_value(page: Figure, results: Results) -> None:
    cuts = np.array([-np.inf, *VALUE_CUTS, np.inf])
    link = results.experiment.cells[0].design.make_link()
    panels = [("relative_error", "true score", cuts), ("hellinger", "probability", link.cdf(cuts))]
    for axes, (metric, name, edges) in zip(page.subplots(1, 2), panels, strict=True):
        ticks = [f"({low:.1f}, {high:.1f}]" for low, high in pairwise(edges)]
        samples = [
            [results.values(f"{metric}_{group}", method, 0) for group in range(len(ticks))]
            for method in results.experiment.methods
        ]
        _draw_panel(axes, metric, samples, ticks)
        axes.set_xlabel(name)


def _draw_table(page: Figure, results: Results) -> None:
    methods, none = results.experiment.methods, pd.Series(dtype=float)
    for axes, metric in zip(page.subplots(1, 2), ("percent", "seconds"), strict=True):
        samples = [
            [results.values(metric, method, 0) if method == place else none for place in methods]
            for method in methods
        ]
        _draw_panel(axes, metric, samples, [METHODS[method].label for method in methods], dodge=0)
        if metric == "percent" and not results.experiment.quick:
            paper = [TABLE_1[method].percent for method in methods]
            axes.plot(paper, "_", color="grey", markersize=30, label="the paper")
            axes.legend(markerscale=0.6)


def _draw_panel(
    axes: Axes,
    metric: str,
    samples: Sequence[Sequence[pd.Series]],
    ticks: Sequence[str],
    dodge: float = 0.08,
) -> None:
    """`samples[method][tick]` holds the replicates. A failed run is off the scale."""
    drawn = False
    for k, series in enumerate(samples):
        x = np.arange(len(ticks)) + dodge * (k - (len(samples) - 1) / 2)
        low, first, middle, third, high = np.array([_five_numbers(each) for each in series]).T
        if np.isfinite(middle).any():
            axes.vlines(x, low, high, _style(k)["color"], linewidth=0.8)
            axes.vlines(x, first, third, _style(k)["color"], linewidth=4, alpha=0.6)
            axes.plot(x, middle, **_style(k))
            drawn = True
    axes.set(ylabel=_MEASURES[metric], xlim=(-0.5, len(ticks) - 0.5))
    axes.set_xticks(range(len(ticks)), ticks)
    if not drawn:
        axes.set_yticks([])
        axes.text(0.5, 0.5, "no such runs yet", ha="center", transform=axes.transAxes)
    elif metric == "log_likelihood":
        _keep_to_the_peak(axes, pd.concat([each for series in samples for each in series]))
    elif metric != "percent":
        axes.set_yscale("log")
        axes.yaxis.set_minor_formatter(LogFormatterSciNotation(minor_thresholds=(2, 0.5)))


def _keep_to_the_peak(axes: Axes, log_likelihoods: pd.Series) -> None:
    """Overfitted runs fall by orders of magnitude, and would flatten the rest."""
    best = log_likelihoods.max()
    if log_likelihoods.min() < 1.5 * best:
        axes.set(ylim=(1.5 * best, 0.97 * best), title="Lower values are off the scale")


def _five_numbers(values: pd.Series) -> np.ndarray:
    if values.empty:
        return np.full(5, np.nan)
    with np.errstate(invalid="ignore"):
        numbers = np.quantile(values, [0, 0.25, 0.5, 0.75, 1])
    numbers[[0, 2, 4]] = values.min(), values.median(), values.max()  # Exact beside infinities.
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _style(k: int) -> dict:
    return {"color": _COLOURS[k], "marker": _MARKERS[k], "markersize": 5, "linewidth": 0.7}
