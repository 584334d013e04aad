"""Arrays and data frames, which may be long or wide."""

from typing import Any

import numpy as np
import pandas as pd

from pymmgn.errors import InputError
from pymmgn.io.infer.answers import Answers
from pymmgn.io.infer.apply import apply, checked_values, from_labelled_grid, read_table
from pymmgn.io.infer.assembly import Labels, numbered
from pymmgn.io.infer.options import Options
from pymmgn.io.infer.plan import Plan, may_be_long
from pymmgn.io.infer.table import FrameTable
from pymmgn.observations.container import Observations


def from_frame(frame: pd.DataFrame, options: Options, weights: Any = None) -> Observations:
    if not frame.size:
        raise InputError(f"There are no observations: the table's shape is {frame.shape}.")
    index = frame.index
    if index.nlevels == 2 and frame.shape[1] == 1 and options.layout != "wide":
        frame = frame.reset_index(allow_duplicates=True)
        return apply(Plan(0, 1, Answers((2,))), FrameTable(frame, [*frame]), options, weights)
    table = FrameTable(frame, list(frame.columns))
    unnamed = frame.columns.name is None and frame.columns.equals(pd.RangeIndex(frame.shape[1]))
    if unnamed and all(x.kind in "biuf" for x in set(frame.dtypes)) and _is_matrix(frame, options):
        every = range(frame.shape[1])
        return _from_matrix(table.values(every), table.default_labels(every)[:2], options, weights)
    return read_table(table, options, weights, index.dtype.kind != "i" or index.name is not None)


def from_array(
    array: np.ndarray, options: Options, weights: Any = None, labels: Labels | None = None
) -> Observations:
    if array.size and _is_matrix(array, options):
        return _from_matrix(array, labels or numbered(array.shape), options, weights)
    return from_frame(pd.DataFrame(array).infer_objects(), options, weights)


def _is_matrix(cells: np.ndarray | pd.DataFrame, options: Options) -> bool:
    """Cells with no headings are the matrix itself, unless they list its pairs or its cells."""
    named = (options.row, options.column, options.value, options.ignore, options.items, options.key)
    if options.layout == "long" or any(name is not None for name in named):
        return False
    if options.layout or not 2 <= cells.shape[1] <= 4 or isinstance(cells, np.ma.MaskedArray):
        return True
    return not may_be_long(
        FrameTable(pd.DataFrame(cells).head(100_000).infer_objects(), None), options
    )


def _from_matrix(array: np.ndarray, labels: Labels, options: Options, weights: Any) -> Observations:
    n = array.shape[1]

    def place(at: int) -> str:
        return f"row {labels[0][at // n]}, column {labels[1][at % n]}"

    values = checked_values(array, options, place, "wide", typed=False)
    return from_labelled_grid(values, labels, options, place, weights)
