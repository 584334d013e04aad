"""The two roads to `Observations`: from a list of cells, and from a full grid."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from pymmgn.errors import InputError
from pymmgn.io.infer.coding import Place, Values
from pymmgn.io.infer.options import Doubt, Options, counted, option, shown
from pymmgn.io.infer.ordering import arrange
from pymmgn.observations.container import Observations

Labels = tuple[pd.Index, pd.Index]

MAX_SIDE = 100_000_000


def numbered(shape: tuple[int, ...]) -> Labels:
    """Labels 0, 1, ... for a matrix that has none."""
    if max(shape) > MAX_SIDE:
        raise InputError(
            f"The declared shape, {shape[0]:,} x {shape[1]:,}, is above the limit of "
            f"{MAX_SIDE:,} a side. List the observed cells as row, column and value instead."
        )
    return pd.RangeIndex(shape[0]), pd.RangeIndex(shape[1])


def from_cells(
    rows: np.ndarray,
    columns: np.ndarray,
    values: Values,
    labels: Labels,
    options: Options,
    place: Place,
    weights: Any = None,
) -> Observations:
    """Observations from int32 positions in any order, with gaps and repeats among them."""
    given = _observations(rows, columns, values.array, values, labels)
    present = _present(values.array)
    given = replace(given, weights=cell_weights(weights, given, present))

    def arranged(keep: np.ndarray, duplicates: str) -> Observations:
        cells = given if keep.all() else given.take(keep)
        return arrange(cells, duplicates, lambda at: place(int(np.flatnonzero(keep)[at])))

    if options.kind == "positive" and options.duplicates == "error" and not given.is_binary:
        # One weighty contact among several makes a pair positive, so the largest value counts.
        order = np.flatnonzero(present)
        return arrange(given.take(order[np.argsort(-given.values[order])]), "largest", str)
    if values.passes is None or options.duplicates == "first":
        return arranged(present, options.duplicates)
    # Among -1, 0 and +1, a later 0 withdraws an answer.
    logged = present | values.passes
    latest = arranged(logged, "last")
    standing = latest.take(latest.values != 0)
    if options.duplicates == "last" or len(latest) == np.count_nonzero(logged):
        return standing
    cells = arranged(present, "error")
    if withdrawn := len(cells) - len(standing):
        doubt = f"For {counted(withdrawn, 'pair')}, an answer was kept although a 0 follows it. "
        doubt += f"To let the 0 withdraw it, give {option('duplicates', 'last')}."
        cells = replace(cells, warnings=(*cells.warnings, Doubt(doubt, {"duplicates": "last"})))
    return cells


def from_grid(values: Values, labels: Labels, weights: Any = None) -> Observations:
    """Observations from a value or a gap for every cell."""
    m, n = values.array.shape
    flat = values.array.ravel(order="F")
    at = np.flatnonzero(_present(flat))
    counts = np.diff(np.searchsorted(at, np.arange(n + 1) * m))
    columns = np.repeat(np.arange(n, dtype=np.int32), counts)
    array = flat.take(at)
    at -= np.repeat(np.arange(n) * m, counts)
    cells = _observations(at.astype(np.int32), columns, array, values, labels)
    if weights is not None and np.ndim(weights) != 2:
        raise InputError(f"The weights of a table must have its shape, {m} x {n}.")
    return replace(cells, weights=cell_weights(weights, cells))


def _observations(
    rows: np.ndarray, columns: np.ndarray, array: np.ndarray, values: Values, labels: Labels
) -> Observations:
    notes = (f"Values: {values.note}",) if values.note else ()
    cells = Observations(rows, columns, array, *labels, None, values.classes, notes)
    return replace(cells, levels=values.levels, warnings=values.warnings, merged=values.merged)


def _present(values: np.ndarray) -> np.ndarray:
    return values != 0 if values.dtype == np.int8 else ~np.isnan(values)


def cell_weights(
    weights: Any, cells: Observations, present: np.ndarray | bool = True
) -> np.ndarray | None:
    """A checked weight for each of `cells`, from one per cell or from a table of them."""
    if weights is None:
        return None
    try:
        given = sp.csr_array(weights) if sp.issparse(weights) else np.asarray(weights, np.float64)
    except (TypeError, ValueError):
        raise InputError("The weights must be numbers.") from None
    if given.shape == cells.shape:
        given = given[cells.rows, cells.columns].astype(np.float64)
    if given.shape != (len(cells),):
        raise InputError(
            f"Give one weight for each of the {len(cells):,} observations, or a "
            f"{cells.shape[0]} x {cells.shape[1]} table of them, not the shape {given.shape}."
        )
    if (bad := present & ~(np.isfinite(given) & (given >= 0))).any():
        at = bad.argmax()
        raise InputError(
            f"Weights must be finite and at least 0, but that of the pair "
            f"({shown(cells.row_labels[cells.rows[at]])}, "
            f"{shown(cells.column_labels[cells.columns[at]])}) is {shown(given[at])}."
        )
    if len(given) and not (present & (given > 0)).any():
        raise InputError("Every weight is zero; at least one must be above 0.")
    return given
