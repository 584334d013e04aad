"""Arrays and data frames, which may be long or wide."""

from typing import Any

import numpy as np
import pandas as pd

from pymmgn.observations.assembly import from_cells, from_grid, numbered
from pymmgn.observations.coding import Values, read_values
from pymmgn.observations.container import Observations
from pymmgn.observations.labels import as_given, encode
from pymmgn.observations.options import Options


def from_array(array: np.ndarray, options: Options, weights: Any) -> Observations:
    if options.kind == "positive" and array.shape[1] == 2:
        return from_frame(pd.DataFrame(array), options, weights)
    n = array.shape[1]
    values = read_values(array, options, lambda at: f"row {at // n}, column {at % n}", "wide")
    return from_grid(values, numbered(array.shape), weights)


def from_frame(frame: pd.DataFrame, options: Options, weights: Any) -> Observations:
    n = frame.shape[1]
    edges = options.kind == "positive" and n == 2
    if edges or (n == 3 and frame.iloc[:, 0].nunique() > 10):
        place = "row {}".format
        rows, row_labels = encode(frame.iloc[:, 0].to_numpy(), place)
        columns, column_labels = encode(frame.iloc[:, 1].to_numpy(), place)
        values = Values(np.ones(len(frame), dtype=np.int8), "")
        if not edges:
            values = read_values(frame.iloc[:, 2], options, place, "long")
        labels = row_labels, column_labels
        return from_cells(rows, columns, values, labels, options, place, weights)
    values = read_values(frame, options, lambda at: f"row {at // n}, column {at % n}", "wide")
    labels = as_given(frame.index, "row"), as_given(frame.columns, "column")
    return from_grid(values, labels, weights)
