"""Arrays and data frames, which may be long or wide."""

from typing import Any

import numpy as np
import pandas as pd

from pymmgn.errors import InputError
from pymmgn.io.infer.answers import Answers
from pymmgn.io.infer.apply import apply, checked_values, from_labelled_grid, read_table
from pymmgn.io.infer.assembly import Labels, numbered
from pymmgn.io.infer.options import Options, Unclear, option
from pymmgn.io.infer.plan import Plan
from pymmgn.io.infer.profile import Profile
from pymmgn.io.infer.table import FrameTable
from pymmgn.observations.container import Observations


def from_frame(frame: pd.DataFrame, options: Options, weights: Any = None) -> Observations:
    if not frame.size:
        raise InputError(f"There are no observations: the table's shape is {frame.shape}.")
    index = frame.index
    if index.nlevels == 2 and frame.shape[1] == 1 and options.layout != "wide":
        frame = frame.reset_index(allow_duplicates=True)
        return apply(Plan(0, 1, Answers((2,))), FrameTable(frame, [*frame]), options, weights)
    unnamed = frame.columns.dtype.kind == "i" and frame.columns.name is None
    unnamed = unnamed and frame.columns.equals(pd.RangeIndex(frame.shape[1]))
    bare = unnamed and all(dtype.kind in "biuf" for dtype in set(frame.dtypes))
    if bare and not _asks_for_columns(options) and not _looks_long(frame, options):
        matrix = FrameTable(frame, None)
        cells = matrix.values(range(frame.shape[1]))
        return _from_matrix(cells, matrix.default_labels()[:2], options, weights)
    table = FrameTable(frame, list(frame.columns))
    indexed = index.dtype.kind != "i" or index.name is not None
    return read_table(table, options, weights, indexed)


def from_array(
    array: np.ndarray, options: Options, weights: Any = None, labels: Labels | None = None
) -> Observations:
    """An array is the matrix itself, unless it is plainly a list of pairs or of cells."""
    narrow = array.shape[1] <= 4 and not isinstance(array, np.ma.MaskedArray)
    if _asks_for_columns(options) or narrow or not array.size:
        frame = pd.DataFrame(array).infer_objects()
        if not array.size or _asks_for_columns(options) or _looks_long(frame, options):
            return from_frame(frame, options, weights)
    return _from_matrix(array, labels or numbered(array.shape), options, weights)


def _asks_for_columns(options: Options) -> bool:
    named = (options.row, options.column, options.value, options.ignore, options.items, options.key)
    return options.layout == "long" or any(name is not None for name in named)


def _looks_long(frame: pd.DataFrame, options: Options) -> bool:
    width = frame.shape[1]
    if not 2 <= width <= 4 or options.layout == "wide":
        return False
    p = Profile(FrameTable(frame.iloc[:100_000], None).sample(), options)
    if not p.may_label[:2].all():
        return False
    if p.is_binary[:2].all():
        return width == 2 and options.kind == "positive" and p.length <= 4
    if options.kind == "positive" and (width == 2 or not p.is_binary[2:].all()):
        return width == 2 or p.length > width
    if width > 2:
        return p.unlike(1, 2) or (p.unlike(0, 2) and not p.is_unique(0))
    if p.is_text.any() or (p.length > 7 and p.distinct_pairs(0, 1) > 0.9):
        raise Unclear(
            "These look like pairs of labels, but their values, y, are not given. For pairs "
            "that are all a yes, use the positive-only method (PositiveOnlyCompletion); for a "
            f"table with two columns, give {option('layout', 'wide')}.",
            {"kind": "positive"},
        )
    return False


def _from_matrix(array: np.ndarray, labels: Labels, options: Options, weights: Any) -> Observations:
    n = array.shape[1]

    def place(at: int) -> str:
        return f"row {labels[0][at // n]}, column {labels[1][at % n]}"

    values = checked_values(array, options, place, "wide", typed=False)
    return from_labelled_grid(values, labels, options, place, weights)
