"""The door for data in memory: arrays, sparse matrices, data frames and pairs."""

import os
import re
import sys
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from pymmgn.errors import DataWarning, InputError
from pymmgn.io.infer.advice import advised
from pymmgn.io.infer.assembly import Labels, cell_weights, from_cells, numbered
from pymmgn.io.infer.coding import Values, read_values
from pymmgn.io.infer.frames import from_array, from_frame
from pymmgn.io.infer.kinds import as_kind
from pymmgn.io.infer.options import Options, plain
from pymmgn.io.infer.remarks import structure_warnings
from pymmgn.observations.container import Observations
from pymmgn.observations.labels import encode, split_pairs

_READING_OPTION = re.compile(r"\b(layout|row|value|yes|missing|duplicates|decimal|ignore|items)=")
_OF_READ = " These are options of pymmgn.read, which also takes a table in memory."


def as_observations(
    data: Any, y: Any = None, *, kind: str = "binary", weights: Any = None, **options: Any
) -> Observations:
    """Turn whatever holds the data into `Observations`.

    Parameters
    ----------
    data
        Observations; a dense, masked or sparse matrix; a long or wide data frame; or, with `y`,
        N x 2 pairs of labels.
    y : array of length N, optional
    kind : {"binary", "numeric", "positive", "auto"}
        int8 signs, with ratings split at `threshold` or their mean; float64 ratings; the yeses
        alone, for which pairs need no `y`; or signs for yes/no data and ratings otherwise.
    weights : one per pair, or a table of the matrix's shape, optional
    **options
        Those of `pymmgn.read` that do not concern files, and two for data that follow a fit:
        `allow_one_value=True`, and the fitted `classes`, to go with the fitted `threshold`.
    """
    chosen, data = Options(kind=kind, **options), in_memory(data)
    if isinstance(data, Observations):
        return convert(data, y, chosen, weights)  # Its warnings were given when it was read.

    def attempt(options: Options) -> Observations:
        return reviewed(convert(data, y, options, weights), options)

    try:
        found = advised(attempt, chosen) if y is None else attempt(chosen)  # `read` takes no y.
    except InputError as error:
        first, *commands = str(error).split("\n")
        first += _OF_READ if _READING_OPTION.search(first) else ""
        raise InputError("\n".join([first, *commands])) from None
    warn(found.warnings)
    return found


def in_memory(data: Any) -> Any:
    """`data` so that it can be read more than once; any kind of data frame as pandas has it."""
    if isinstance(data, pd.DataFrame | pd.Series):  # A column may have any of the names below.
        return data
    if hasattr(data, "map_partitions"):  # Dask numbers the rows of each partition afresh.
        frame = data.compute()
        renumber = frame.index.name is None and frame.index.has_duplicates
        return frame.reset_index(drop=True) if renumber else frame
    data = data.collect() if hasattr(data, "collect_schema") and hasattr(data, "collect") else data
    if hasattr(data, "to_pandas"):
        return data.to_pandas()
    return list(data) if hasattr(data, "__next__") else data


def reviewed(data: Observations, options: Options) -> Observations:
    """`data` with the warnings about its structure, unless it only adds to a fit."""
    if options.allow_one_value or options.kind == "positive":
        return data
    long = any(note.startswith("Layout: long") for note in data.notes)
    found = dict.fromkeys([*data.warnings, *structure_warnings(data, long)])
    return replace(data, warnings=tuple(found))


def warn(sentences: Iterable[str]) -> None:
    """Issue each as a `DataWarning`, at the line that called this package."""
    for sentence in sentences:
        frame, level = sys._getframe(), 1
        while frame.f_back and frame.f_globals.get("__name__", "").startswith("pymmgn."):
            frame, level = frame.f_back, level + 1
        warnings.warn(sentence, DataWarning, stacklevel=level)


def convert(data: Any, y: Any, options: Options, weights: Any = None) -> Observations:
    """`as_observations` with the options already checked."""
    if isinstance(data, str | bytes | os.PathLike):
        raise InputError(f"Expected data, not the text {data!r}; pymmgn.read(path) reads a file.")
    if options.threshold is not None:
        options = replace(options, classes=None)
    if y is not None:
        if isinstance(data, Observations) or sp.issparse(data):
            raise InputError("This table holds its own values, so leave out y.")
        cells = _from_pairs(data, y, options, weights)
    elif isinstance(data, Observations):
        cells = data if weights is None else replace(data, weights=cell_weights(weights, data))
    elif sp.issparse(data):
        cells = from_sparse(data, options, weights)
    elif isinstance(data, pd.DataFrame):
        cells = from_frame(data, options, weights)
    elif isinstance(data, pd.Series) and data.index.nlevels == 2:
        cells = _from_pairs(data.index.to_frame(index=False), data, options, weights)
    else:
        cells = from_array(_matrix(data), options, weights)
    return as_kind(cells, options)


def _array(data: Any, if_ragged: str) -> np.ndarray:
    try:
        array = np.asarray(data)
    except ValueError:
        raise InputError(if_ragged) from None
    # NumPy would turn the numbers of a mixed list into text.
    return np.asarray(data, dtype=object) if array.dtype.kind in "US" else array


def _matrix(data: Any) -> np.ndarray:
    if isinstance(data, set | frozenset):
        data = list(data)
    if not isinstance(data, np.ma.MaskedArray):
        data = _array(data, "The rows of the table are not all of one length.")
    if data.ndim != 2:
        found = "a mapping" if data.ndim == 0 and isinstance(data[()], Mapping) else data.shape
        raise InputError(
            f"Expected a table of rows and columns, or N x 2 pairs with y, not {found}."
        )
    return data


def _vector(y: Any) -> Any:
    if isinstance(y, pd.DataFrame) and y.shape[1] == 1:
        y = y.iloc[:, 0]
    if not isinstance(y, np.ndarray | pd.Series | pd.Categorical):
        y = _array(y, "y must hold one value for each pair.")
    if y.ndim == 2 and y.shape[1] == 1:
        y = y[:, 0]
    if y.ndim != 1:
        raise InputError(f"y must hold one value for each pair, but its shape is {y.shape}.")
    return y


def _pair(at: int) -> str:
    return f"pair {at}"


def _from_pairs(pairs: Any, y: Any, options: Options, weights: Any) -> Observations:
    row_side, column_side = split_pairs(pairs)
    y = _vector(y)
    if len(y) != len(row_side):
        raise InputError(f"There are {len(row_side):,} pairs but {len(y):,} values in y.")
    values = read_values(y, options, _pair, "y")
    rows, row_labels = encode(row_side, _pair)
    columns, column_labels = encode(column_side, _pair)
    return from_cells(rows, columns, values, (row_labels, column_labels), options, _pair, weights)


def from_sparse(
    matrix: Any, options: Options, weights: Any = None, labels: Labels | None = None
) -> Observations:
    if matrix.ndim != 2:
        raise InputError(f"Expected a table of rows and columns, not the shape {matrix.shape}.")
    sides = labels or numbered(matrix.shape)
    cells = matrix.tocoo()

    def place(at: int) -> str:
        return f"row {sides[0][cells.row[at]]}, column {sides[1][cells.col[at]]} (entry {at + 1})"

    values = read_values(cells.data, options, place, "long")
    rows, columns = (side.astype(np.int32, copy=False) for side in (cells.row, cells.col))
    return from_cells(rows, columns, values, sides, options, place, weights)


def from_positions(
    rows: Any, columns: Any, values: Any, shape: tuple[int, int], *, weights: Any = None
) -> Observations:
    """Observations from positions counted from 0, in any order, with nothing guessed.

    int8 values are signs, with 0 for a gap. Any others are ratings, with NaN for a gap.
    """
    rows, columns, values = np.asarray(rows), np.asarray(columns), np.asarray(values)
    if rows.ndim != 1 or not rows.shape == columns.shape == values.shape:
        raise InputError("rows, columns and values must be vectors of one length.")
    labels = numbered(shape)
    for name, side, size in (("rows", rows, shape[0]), ("columns", columns, shape[1])):
        if len(side) and (side.dtype.kind not in "iu" or side.min() < 0 or side.max() >= size):
            raise InputError(f"{name} must be whole numbers from 0 to {size - 1}.")
    if values.dtype != np.int8:
        values = values.astype(np.float64, copy=False)
        if np.isinf(values).any():
            raise InputError(f"The value at {_pair(int(np.isinf(values).argmax()))} is infinite.")
    elif len(values) and (values.min() < -1 or values.max() > 1):
        raise InputError("int8 values must be signs, -1 or +1; give ratings as floats.")
    rows, columns = rows.astype(np.int32, copy=False), columns.astype(np.int32, copy=False)
    return from_cells(rows, columns, Values(values, ""), labels, Options(), _pair, weights)


def signs_like(y: Any, classes: Any, threshold: float | None = None) -> np.ndarray:
    """`y` as int8 signs, 0 for a gap, coded as a fit with these `classes` and `threshold` was."""
    no, yes = map(plain, classes)
    fitted = (no, yes) if threshold is None else None
    options = Options(kind="binary", classes=fitted, threshold=threshold)
    values = read_values(_vector(y), options, _pair, "y").array
    if values.dtype == np.int8:
        return values
    known = values[~np.isnan(values)]
    if (known == -1).any() and (np.abs(known) == 1).all():  # The model's own answers.
        threshold = 0.0
    return (values > threshold).view(np.int8) - (values <= threshold).view(np.int8)
