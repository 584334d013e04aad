"""Pictures of a fitted model. Each `draw_` function fills one Matplotlib axes."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import is_color_like
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pymmgn import checks, storage
from pymmgn.core.candidates import RankChoice
from pymmgn.errors import InputError
from pymmgn.estimators.base import Completion
from pymmgn.estimators.tables import posterior_table
from pymmgn.estimators.variational import VariationalCompletion
from pymmgn.observations.labels import label_key
from pymmgn.plots.style import COLOURS, PRINT_DPI, styled
from pymmgn.simulate import Simulation

_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
_LABEL_POINTS = 7
_LONGEST_LABEL = 32
# A map leaves out a point with fewer answers than this, if most points have five times its number.
_FEW_ANSWERS = 10
# With more points than this, only the outermost and the labelled ones get error bars.
_MOST_BARS = 150


def check_destination(path: storage.PathLike) -> None:
    """Raise `InputError` unless a plot can be written to `path`."""
    if Path(path).suffix.lower() not in _FORMATS:
        raise InputError(f"Cannot write a plot to {path}: end its name in {', '.join(_FORMATS)}.")
    storage.check_destination(path)


def save(figure: Figure, path: storage.PathLike) -> None:
    """Write a figure atomically, at print resolution.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
    path : str or path
        Its ending names the format: PNG, JPEG, PDF or SVG.
    """
    check_destination(path)
    with storage.atomic_write(path) as file:
        figure.savefig(file, format=Path(path).suffix[1:].lower(), dpi=PRINT_DPI)


@styled()
def model_figure(model: Completion, kinds: Sequence[str], most_labels: int = 40) -> Figure:
    """Several pictures of a fitted model in one figure.

    Parameters
    ----------
    model : a fitted estimator
    kinds : sequence of "convergence", "calibration", "rows" and "columns"
        A panel for each.
    most_labels : int
        The most labels on a map.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import numpy as np, pymmgn
    >>> model = pymmgn.OneBitCompletion().fit(np.random.default_rng(0).random((30, 8)) < 0.5)
    >>> [axes.get_title() for axes in model_figure(model, ["rows", "columns"]).axes]
    ['Map of the rows', 'Map of the columns']
    """
    rows, columns = (2, 2) if len(kinds) == 4 else (1, len(kinds))
    figure = Figure((5 * columns, 4.2 * rows), layout="constrained")
    for axes, kind in zip(figure.subplots(rows, columns, squeeze=False).flat, kinds, strict=True):
        if kind == "convergence":
            draw_convergence(axes, model)
        elif kind == "calibration":
            draw_calibration(axes, model.calibration_)
        else:
            draw_map(axes, model, kind, most_labels=most_labels)
    return figure


def draw_convergence(axes: Axes, model: Completion) -> None:
    """Draw the solver's objective after each iteration.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
    model : a fitted estimator
    """
    axes.plot(np.arange(1, len(model.history_) + 1), model.history_, ".-")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    title = "Converged" if model.converged_ else "Stopped at the iteration limit"
    axes.set(
        title=f"{title}, at rank {model.rank_}", xlabel="iteration", ylabel=model._history_name
    )


def draw_calibration(axes: Axes, table: np.ndarray) -> None:
    """Draw shares of yes against their probabilities, with 95% ranges for calibrated ones.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
    table : array
        From `pymmgn.metrics.calibration_table`.
    """
    predicted, observed, count = table.T
    margin = 1.96 * np.sqrt(predicted * (1 - predicted) / count)
    axes.plot([0, 1], [0, 1], color="grey", linewidth=0.8)
    axes.vlines(
        predicted,
        predicted - margin,
        predicted + margin,
        "silver",
        linewidth=5,
        label="95% range if calibrated",
    )
    axes.plot(predicted, observed, "o", label="observed")
    axes.legend(loc="upper left")
    axes.set(title=f"Calibration on {count.sum():,.0f} held-out answers", xlim=(0, 1), ylim=(0, 1))
    axes.set(xlabel="predicted probability of a yes", ylabel="share of yes")


def draw_map(
    axes: Axes,
    model: Completion,
    side: str = "rows",
    names: Mapping[Any, str] | None = None,
    colors: Any = None,
    most_labels: int = 40,
) -> None:
    """Place the rows or the columns by their first two factors.

    With fewer factors, the offset and the number of observations stand in. Bars show one standard
    error, if the model has them. Points that rest on far fewer answers than the others are left
    out. A note under the map says both.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
    model : a fitted estimator
    side : "rows" or "columns"
    names : mapping, optional
        Text to show in place of a label.
    colors : a colour, or a colour or number for each row or column, optional
    most_labels : int
        The outermost points are labelled, wherever the text has room, up to this many.
    """
    which = ("rows", "columns").index(checks.one_of("side", side, ("rows", "columns")))
    checks.whole_number("The number of labels", most_labels, minimum=0)
    table = model.factors()[which].iloc[:, :2].copy()
    if (offsets := getattr(model, f"{side[:-1]}_offsets_", None)) is not None:
        table["offset"] = offsets
    table["observations"] = counts = model.seen_.sum(axis=1 - which)
    table["position"] = np.arange(len(table))
    kept = counts >= min(_FEW_ANSWERS, np.median(counts) / 5)
    table = table.iloc[kept, :2]
    points = table.to_numpy(np.float64)
    if colors is None:
        colors = COLOURS[1]
    elif not is_color_like(colors) and len(colors) == len(kept):
        colors = [color for color, keep in zip(colors, kept, strict=True) if keep]
    size, many = float(np.clip(4000 / len(points), 3, 25)), len(points) > 5000
    x, y = points.T
    axes.scatter(x, y, s=size, c=colors, alpha=0.7, linewidths=0, rasterized=many, zorder=2)
    axes.set(title=f"Map of the {side}", xlabel=table.columns[0], ylabel=table.columns[1])
    axes.margins(0.12)

    distance = np.sum(((points - points.mean(axis=0)) / (points.std(axis=0) + 1e-12)) ** 2, axis=1)
    order = np.argsort(-distance, kind="stable")
    outermost = order[: 50 * most_labels]
    texts = [_shown((names or {}).get(label, label)) for label in table.index[outermost]]
    labelled, notes = outermost[_annotate(axes, points[outermost], texts, most_labels)], []
    if isinstance(model, VariationalCompletion):
        own = model._fitted.side(which)
        errors = posterior_table(own.means, own.covariances, pd.RangeIndex(len(own)))
        errors = errors.reindex(columns=table.columns + " se", fill_value=0)
        barred = np.union1d(order[:10], labelled) if len(points) > _MOST_BARS else order
        wide, high = errors.to_numpy()[kept][barred].T
        axes.errorbar(x[barred], y[barred], high, wide, "none", ecolor="0.75", lw=0.6, zorder=1)
        notes.append("Bars: one standard error.")
    if not kept.all():
        notes.append(f"Left out: {np.sum(~kept):,} with at most {counts[~kept].max()} answers.")
    if notes:
        place: dict[str, Any] = {"xycoords": axes.xaxis.label, "textcoords": "offset points"}
        style: dict[str, Any] = {"fontsize": _LABEL_POINTS, "ha": "center", "va": "top"}
        axes.annotate(" ".join(notes), (0.5, 0), (0, -3), color="0.35", **place, **style)


def _shown(label: Any) -> str:
    """A label on one line, with escapes for what XML or a font cannot hold.

    A long one loses its middle, since labels such as times differ at their ends.
    """
    text = label if isinstance(label, str) else label_key(label)
    text = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
    half = (_LONGEST_LABEL - 3) // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[:half]}...{text[-half:]}"


def _annotate(axes: Axes, points: np.ndarray, texts: list[str], most: int) -> list[int]:
    """Label the points in turn, where there is room, and say which got a label."""
    axes.autoscale_view()
    pixels, unit = axes.transData.transform(points), _LABEL_POINTS * axes.figure.dpi / 72
    placed: dict[int, tuple[float, float, float]] = {}
    for k, ((x, y), text) in enumerate(zip(pixels, texts, strict=True)):
        if len(placed) == most:
            break
        half = 0.35 * unit * (len(text) + 1)
        if all(abs(x - a) > half + c or abs(y - b) > 1.2 * unit for a, b, c in placed.values()):
            placed[k] = x, y, half
            style: dict[str, Any] = {"fontsize": _LABEL_POINTS, "ha": "center", "parse_math": False}
            axes.annotate(text, points[k], (0, 3), textcoords="offset points", **style)
    return list(placed)


@styled()
def recovery(truth: Simulation, probabilities: np.ndarray, choice: RankChoice) -> Figure:
    """A corner of the answers, the true and the estimated probabilities, and the rank choice."""
    figure = Figure((11, 3), layout="constrained")
    *images, scores = figure.subplots(1, 4)
    corner = truth.theta[:60, :60]
    left, _, right = np.linalg.svd(corner)
    cells = np.ix_(np.argsort(left[:, 0]), np.argsort(right[0]))  # Sorted, to show the structure.
    panels = {
        "Answers, with gaps in grey": np.where(truth.Y == 0, np.nan, truth.Y > 0),
        "True probability of a yes": truth.probabilities,
        "Estimate": probabilities,
    }
    for axes, (title, matrix) in zip(images, panels.items(), strict=True):
        image = axes.imshow(matrix[cells], cmap="RdBu", vmin=0, vmax=1)
        axes.set(title=title, xticks=[], yticks=[], facecolor="silver")
    images[0].set_xlabel("a {} x {} corner".format(*corner.shape))
    figure.colorbar(image, ax=images, shrink=0.8)
    scores.plot(choice.ranks, choice.scores, "o-")
    scores.set(title=f"Chosen rank: {choice.rank}", xticks=choice.ranks, xlabel="rank")
    scores.set_ylabel("validation log-likelihood")
    return figure
