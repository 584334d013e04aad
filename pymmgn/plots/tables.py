"""Small tables of results as a figure, a panel each."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from pymmgn.plots.style import COLOURS, MARKERS, PAGE_WIDTH, plain_log_ticks, styled

# A panel whose values span more than this factor gets a logarithmic axis.
_WIDE = 30


@styled()
def draw_tables(tables: Mapping[str, pd.DataFrame], figure: Figure | None = None) -> Figure:
    """Draw each column of each table as a series, and leave out what is empty.

    Parameters
    ----------
    tables : mapping
        From what is measured to a table. A numeric index gives lines; any other, rows of dots.
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw in, such as one from pyplot.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> len(draw_tables({"RMSE": pd.DataFrame({"ours": {"rank 5": 0.9}})}).axes)
    1
    """
    filled = {k: t.dropna(how="all") for k, t in tables.items()}
    filled = {measure: table for measure, table in filled.items() if table.size}
    lines = [pd.api.types.is_numeric_dtype(table.index) for table in filled.values()]
    sizes = [max(len(table), 1.2 * table.shape[1]) for table in filled.values()]
    heights = [2.2 if line else 0.7 + 0.17 * n for line, n in zip(lines, sizes, strict=True)]
    figure = figure or Figure()
    figure.set_size_inches(PAGE_WIDTH, sum(heights) or 1)
    if not filled:
        return figure
    grid = figure.subplots(len(filled), squeeze=False, height_ratios=heights)
    for (measure, table), line, axes in zip(filled.items(), lines, grid.flat, strict=True):
        for k, (name, values) in enumerate(table.items()):
            style = {"marker": MARKERS[k % len(MARKERS)], "label": name, "fillstyle": "none"}
            style["color"] = COLOURS[k % len(COLOURS)]
            if values.isna().all():
                continue
            if line:
                axes.plot(values.index, values, **style)
            else:
                axes.plot(values, range(len(values)), linestyle="", markersize=6, **style)
        if line:
            axes.set(xlabel=table.index.name, ylabel=measure)
        else:
            axes.set_yticks(range(len(table)), list(map(str, table.index)))
            axes.set(xlabel=measure, ylim=(len(table) - 0.5, -0.5))
            if table.max().max() > _WIDE * table.min().min() > 0:
                axes.set_xscale("log")
                plain_log_ticks(axes.xaxis)
        if table.shape[1] > 1:
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure
