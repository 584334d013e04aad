"""Turning observations into the kind that a method needs: signs, ratings or positives."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pymmgn.errors import InputError
from pymmgn.io.infer.options import Options, Unclear, counted, option, shown
from pymmgn.io.infer.ordering import arrange
from pymmgn.observations.container import Observations
from pymmgn.observations.labels import in_order, label_key


def as_kind(data: Observations, options: Options) -> Observations:
    """`data` as `options.kind` asks; the same object if it is that already."""
    if not len(data):
        raise InputError("There are no observations: every cell is empty or missing.")
    if options.kind == "positive":
        return _positives(data, options)
    if options.kind == "numeric":
        data = _ratings(data)
    elif options.kind == "auto" and options.threshold is None:
        return data
    if not options.allow_one_value:
        _refuse_one_value(data)
    return data if options.kind == "numeric" else _signs(data, options)


def _refuse_one_value(data: Observations) -> None:
    if (value := data.values.min()) != data.values.max():
        return
    only = ("yes" if value > 0 else "no") if data.is_binary else shown(value)
    raise Unclear(
        f"The data hold only one value: every observation is {only}, so there is nothing to "
        "tell apart. If only the yeses were recorded, use the positive-only method "
        "(PositiveOnlyCompletion, or --method positive-only). If a blank or a dash means no, "
        f"name it with {option('no')}.",
        {"kind": "positive"},
        {"no": [""]},
    )


def _signs(data: Observations, options: Options) -> Observations:
    threshold = options.threshold
    if data.is_binary:
        if None not in (threshold, data.threshold) and threshold != data.threshold:
            raise InputError(
                f"These ratings were already split at {shown(data.threshold)}; to split them at "
                f"{shown(threshold)}, read them again."
            )
        return data
    if threshold is None:
        _refuse_one_value(data)
        threshold = float(data.values.mean())
        note = f"Split: above the mean, {threshold:.6g}, is yes ({option('threshold')} overrides)"
    else:
        note = f"Split: above the threshold, {threshold:.6g}, is yes"
    yes = data.values > threshold
    if not options.allow_one_value and (yes.all() or not yes.any()):
        raise InputError(
            f"{'Every' if yes.all() else 'No'} rating is above the threshold {shown(threshold)}: "
            f"they run from {shown(data.values.min())} to {shown(data.values.max())}. "
            f"Give a {option('threshold')} in between."
        )
    signs = 2 * yes.view(np.int8) - 1
    notes = (*data.notes, note)
    return replace(data, values=signs, classes=(-1, 1), threshold=float(threshold), notes=notes)


def _ratings(data: Observations) -> Observations:
    if not data.is_binary:
        return data
    if data.threshold is not None:
        raise InputError(
            "This method needs the ratings themselves, but they were split into yes and no; "
            f"read them without {option('threshold')}."
        )
    no, yes = data.classes
    if not (isinstance(no, int | float) and isinstance(yes, int | float) and no < yes):
        return replace(data, values=(data.values > 0).astype(np.float64), levels=(no, yes))
    return replace(data, values=np.where(data.values > 0, float(yes), float(no)))


def _positives(data: Observations, options: Options) -> Observations:
    cut = 0.0 if data.is_binary or options.threshold is None else options.threshold
    yes = data.values > cut
    if not yes.any():
        raise InputError(f"There are no positive entries: no value is a yes or above {cut:g}.")
    if not (data.is_binary and yes.all()):
        what = "yes" if data.is_binary else f"value above {cut:g}, whatever its size"
        note = f"Positives: each {what}"
        note += "" if yes.all() else f"; {counted(int((~yes).sum()), 'other')} left out"
        data = replace(data.take(yes), declined=_declined(data, ~yes, options.undirected))
        data = replace(data, values=np.ones(len(data), dtype=np.int8), notes=(*data.notes, note))
    return _symmetric(data) if options.undirected else data


def _declined(data: Observations, no: np.ndarray, undirected: bool) -> Observations | None:
    """The answers that are not positive. In a table with no gaps, a 0 or a no is its blank."""
    whole = _symmetric(data) if undirected else data
    m, n = whole.shape
    filled = np.count_nonzero(whole.rows != whole.columns) + m if m == n else len(whole)
    if filled == m * n:
        no = no & (data.values != (-1 if data.is_binary else 0))
    return data.take(no) if no.any() else None


def _symmetric(data: Observations) -> Observations:
    labels, rows, columns = data.row_labels, data.rows, data.columns
    if list(map(label_key, labels)) != list(map(label_key, data.column_labels)):
        both = pd.Index([*labels, *data.column_labels], dtype=object, tupleize_cols=False)
        position, labels = in_order(both)
        rows, columns = position[rows], position[data.shape[0] + columns]
    mirrored = replace(
        data,
        rows=np.concatenate([rows, columns]),
        columns=np.concatenate([columns, rows]),
        values=np.tile(data.values, 2),
        weights=None if data.weights is None else np.tile(data.weights, 2),
        row_labels=labels,
        column_labels=labels,
    )
    # Both directions of an edge must end up with one weight; the heavier is taken.
    if mirrored.weights is not None:
        mirrored = mirrored.take(np.argsort(-mirrored.weights, kind="stable"))
    mirrored = arrange(mirrored, "first", str)
    loops = int(np.count_nonzero(mirrored.rows == mirrored.columns))
    note = f"Network: undirected, {counted(len(labels), 'node')}, "
    note += counted((len(mirrored) - loops) // 2, "edge")
    note += f" and {counted(loops, 'loop')}" if loops else ""
    notes = data.notes if note in data.notes else (*data.notes, note)
    return replace(mirrored, notes=notes, warnings=data.warnings)
