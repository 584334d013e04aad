"""Pictures of a fitted model. Each `draw_` function fills one Matplotlib axes."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pymmgn import checks, storage
from pymmgn.core.rank import RankChoice
from pymmgn.errors import InputError
from pymmgn.estimators.base import Completion
from pymmgn.simulate import Simulation

_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
_LABEL_POINTS = 7
_LONGEST_LABEL = 24


def check_destination(path: storage.PathLike) -> None:
    if Path(path).suffix.lower() not in _FORMATS:
        raise InputError(f"Cannot write a plot to {path}: end its name in {', '.join(_FORMATS)}.")
    storage.check_destination(path)


def save(figure: Figure, path: storage.PathLike) -> None:
    check_destination(path)
    with storage.atomic_write(path) as file:
        figure.savefig(file, format=Path(path).suffix[1:].lower(), dpi=130)


def model_figure(model: Completion, kinds: Sequence[str], most_labels: int = 40) -> Figure:
    """A panel for each of "convergence", "calibration", "rows" and "columns" in `kinds`."""
    rows, columns = (2, 2) if len(kinds) == 4 else (1, len(kinds))
    figure = Figure((6 * columns, 5 * rows), layout="constrained")
    for axes, kind in zip(figure.subplots(rows, columns, squeeze=False).flat, kinds, strict=True):
        if kind == "convergence":
            draw_convergence(axes, model)
        elif kind == "calibration":
            draw_calibration(axes, model.calibration_)
        else:
            draw_map(axes, model, kind, most_labels=most_labels)
    return figure


def draw_convergence(axes: Axes, model: Completion) -> None:
    axes.plot(np.arange(1, len(model.history_) + 1), model.history_, ".-")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    title = "Converged" if model.converged_ else "Stopped at the iteration limit"
    axes.set(
        title=f"{title}, at rank {model.rank_}", xlabel="iteration", ylabel=model._history_name
    )


def draw_calibration(axes: Axes, table: np.ndarray) -> None:
    """Draw a `metrics.calibration_table`, with 95% ranges for calibrated probabilities."""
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

    With fewer factors, the offset and the number of observations stand in. The outermost points
    are labelled, by `names` if given, wherever the text has room.
    """
    which = ("rows", "columns").index(checks.one_of("side", side, ("rows", "columns")))
    checks.whole_number("The number of labels", most_labels, minimum=0)
    table = model.factors()[which].iloc[:, :2].copy()
    if (offsets := getattr(model, f"{side[:-1]}_offsets_", None)) is not None:
        table["offset"] = offsets
    table["observations"] = model.seen_.sum(axis=1 - which)
    table["position"] = np.arange(len(table))
    points = table.iloc[:, :2].to_numpy(np.float64)
    size = float(np.clip(4000 / len(points), 3, 25))
    axes.scatter(
        points[:, 0],
        points[:, 1],
        s=size,
        c=colors,
        alpha=0.7,
        linewidths=0,
        rasterized=len(points) > 5000,
    )
    axes.set(title=f"Map of the {side}", xlabel=table.columns[0], ylabel=table.columns[1])
    axes.margins(0.12)
    distance = np.sum(((points - points.mean(axis=0)) / (points.std(axis=0) + 1e-12)) ** 2, axis=1)
    outermost = np.argsort(-distance, kind="stable")[: 50 * most_labels]
    texts = [str((names or {}).get(label, label)) for label in table.index[outermost]]
    _annotate(axes, points[outermost], texts, most_labels)


def _annotate(axes: Axes, points: np.ndarray, texts: list[str], most: int) -> None:
    axes.autoscale_view()
    pixels, unit = axes.transData.transform(points), _LABEL_POINTS * axes.figure.dpi / 72
    placed: list[tuple[float, float, float]] = []
    for point, (x, y), text in zip(points, pixels, texts, strict=True):
        if len(placed) == most:
            break
        text = " ".join(text.split())
        text = text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 3]}..."
        half = 0.35 * unit * (len(text) + 1)
        if all(abs(x - a) > half + other or abs(y - b) > 1.2 * unit for a, b, other in placed):
            placed.append((x, y, half))
            style: dict[str, Any] = {"fontsize": _LABEL_POINTS, "ha": "center", "parse_math": False}
            axes.annotate(text, point, (0, 3), textcoords="offset points", **style)


def recovery(truth: Simulation, probabilities: np.ndarray, choice: RankChoice) -> Figure:
    """A corner of the answers, the true and the estimated probabilities, and the rank choice."""
    figure = Figure((13, 3.6), layout="constrained")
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
