"""One look for every plot: its type, its resolution, and a colour and marker for each method."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from cycler import cycler
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

#: Dots per inch of a saved picture: what journals ask of a raster image.
PRINT_DPI = 300
#: The width of a page's text, in inches. Type keeps its size in a figure that is this wide.
PAGE_WIDTH = 7.5
#: Okabe and Ito's colours, which colour-blind readers can tell apart, with grey for their yellow.
COLOURS = ("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#000000", "#56b4e9", "#888888")
MARKERS = "os^vDPX*"

# Colour and marker. Two methods of one colour never share a panel, or are forms of one method.
_METHODS = {
    "mmgn": ("#d55e00", "o"),
    "gd": ("#0072b2", "s"),
    "lbfgs": ("#009e73", "^"),
    "manopt": ("#cc79a7", "v"),
    "tracenorm": ("#e69f00", "D"),
    "maxnorm": ("#000000", "P"),
    "logistic-pca": ("#56b4e9", "X"),
    "nbmf": ("#888888", "*"),
    "1bittc": ("#332288", "h"),
    "onebitcompletion": ("#882255", "p"),
}

RC: dict[Any, Any] = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "figure.constrained_layout.use": True,
    "figure.dpi": 110,
    "figure.titlesize": "medium",
    "font.size": 9,
    "grid.color": "#e8e8e8",
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "savefig.dpi": PRINT_DPI,
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw in the package's style, and leave Matplotlib's settings as they were.

    Use it in a ``with`` statement or as a decorator. A notebook can instead call
    ``matplotlib.rcParams.update(RC)``.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> with styled():
    ...     axes = Figure().subplots()
    >>> axes.spines["top"].get_visible()
    False
    """
    with matplotlib.rc_context(RC):
        yield


def method_style(method: str) -> dict[str, Any]:
    """The keywords of ``Axes.plot`` that mark a method in every plot.

    Parameters
    ----------
    method : str
        A method's key or label, in any case: "mmgn", "GD", "logisticPCA", "NBMF-MM". A second
        form of one, such as "mmgn-defaults", keeps the colour and is dashed and hollow.

    Returns
    -------
    dict
        Its colour, marker and line style.

    Raises
    ------
    KeyError
        If the method has no colour of its own. Take one from `COLOURS`.

    Examples
    --------
    >>> method_style("MMGN")["color"] == method_style("mmgn-defaults")["color"]
    True
    """
    name = _letters(method).replace("nbmfmm", "nbmf")
    for key, (colour, marker) in _METHODS.items():
        if name.startswith(_letters(key)):
            style = {"color": colour, "marker": marker, "linestyle": "-"}
            second = {"linestyle": "--", "markerfacecolor": "white"}
            return style if name == _letters(key) else style | second
    raise KeyError(f"{method!r} has no colour of its own. These have: {', '.join(_METHODS)}.")


def plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis with a few plain numbers, however narrow its range.

    Parameters
    ----------
    axis : matplotlib.axis.Axis
        Such as ``axes.yaxis``, once its data are drawn.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> axes = Figure().subplots()
    >>> _ = axes.semilogy([0.01, 0.2])
    >>> plain_log_ticks(axes.yaxis)
    >>> "0.05" in [label.get_text() for label in axes.get_yticklabels()]
    True
    """
    low, high = sorted(axis.get_view_interval())
    if high < 6 * low:
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    else:
        steps = (1, 2, 5) if high < 150 * low else (1,)
        axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))
