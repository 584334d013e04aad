"""Reading the observations out of a table, once its layout is decided."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pymmgn.errors import InputError
from pymmgn.io.infer import headings
from pymmgn.io.infer.assembly import from_cells, from_grid
from pymmgn.io.infer.coding import Place, Values, read_values
from pymmgn.io.infer.doubts import check_ratings
from pymmgn.io.infer.layout import Long
from pymmgn.io.infer.options import Options, counted, option, shown
from pymmgn.io.infer.table import Table, TextTable, column_name, column_names, typed_labels
from pymmgn.io.infer.wide import Wide
from pymmgn.observations.container import Observations
from pymmgn.observations.labels import encode, in_order, label_key


def read_table(
    table: Table, layout: Long | Wide, options: Options, weights: Any = None
) -> Observations:
    notes: tuple[str, ...] = ()
    if isinstance(table, TextTable):
        table = _body(table, layout)
        notes = table.notes
    if isinstance(layout, Long):
        data, note = _read_long(table, layout, options, weights)
    else:
        data, note = _read_wide(table, layout, options, weights)
    return replace(data, notes=(*notes, *note, *data.notes))


def _body(table: TextTable, layout: Long | Wide) -> TextTable:
    """Without blank rows and the totals at the foot. A blank row that is a row's place stays."""
    blank = table.words == ""
    label = layout.row if isinstance(layout, Long) else layout.label
    filled = ~blank[table.codes].all(axis=1)
    if label is None:
        filled[: len(filled) - filled[::-1].argmax()] = True
    if not filled.all():
        table = table.rows(filled)
    if label is not None and table.names is not None:
        columns = [layout.column, layout.value] if isinstance(layout, Long) else layout.values
        used = [j for j in (label, *columns) if j is not None]
        table = _without_repeated_headers(table, table.names, used)
    while table.shape[0] > 1:
        last = table.words[table.codes[-1]]
        if not any(headings.is_total(last[j]) for j in (0, label or 0)):
            break
        if isinstance(layout, Long) and (table.codes[:-1, 0] == table.codes[-1, 0]).any():
            break  # Someone's name, after all.
        table = table.rows(slice(-1), f"Skipped: {table.line(-1)}, a row of totals")
    return table


def _without_repeated_headers(table: TextTable, names: list[Any], columns: list[int]) -> TextTable:
    """Files that were joined end to end keep the header of each."""
    at = np.flatnonzero((table.words == names[columns[0]])[table.codes[:, columns[0]]])
    cells = table.words[table.codes[at][:, columns]]
    at = at[(cells == np.array(names, dtype=object)[columns]).all(axis=1)]
    if not 0 < len(at) < table.shape[0]:
        return table
    note = f"Skipped: {counted(len(at), 'repeat')} of the header, from {table.line(at[0])}"
    return table.rows(np.delete(np.arange(table.shape[0]), at), note)


def _values(table: Table, source: Any, options: Options, place: Place, form: str) -> Values:
    values = read_values(source, options, place, form)
    check_ratings(values, options, place, from_file=isinstance(table, TextTable))
    return values


def _side(table: Table, column: int) -> tuple[np.ndarray, pd.Index]:
    def place(at: int) -> str:
        return f"{table.line(at)}, {column_name(table, column)}"

    codes, labels = table.labels(column)
    if labels is None:
        positions, labels = encode(codes, place)
    elif (codes < 0).any():
        raise InputError(
            f"A label is missing at {place(int(codes.argmin()))}; fill it in or remove the line."
        )
    else:
        order, labels = in_order(labels)
        positions = order[codes]
    return positions, labels.rename(None if table.names is None else str(table.names[column]))


def _read_long(
    table: Table, layout: Long, options: Options, weights: Any
) -> tuple[Observations, list[str]]:
    note = f"Layout: long; rows from {column_name(table, layout.row)}, "
    note += f"columns from {column_name(table, layout.column)}, "
    if layout.value is None:
        values = Values(np.ones(table.shape[0], dtype=np.int8), "")
        note += "each pair a yes"
    else:
        name = column_name(table, layout.value)
        source = table.values(layout.value)
        values = _values(table, source, options, lambda at: f"{table.line(at)}, {name}", "long")
        note += f"values from {name}"
    rows, row_labels = _side(table, layout.row)
    columns, column_labels = _side(table, layout.column)
    labels = row_labels, column_labels
    data = from_cells(rows, columns, values, labels, options, table.line, weights)
    used = (layout.row, layout.column, layout.value)
    return data, [note, *_ignored(table, [j for j in range(table.shape[1]) if j not in used])]


def _ignored(table: Table, columns: list[int], why: str = "") -> list[str]:
    names = column_names(table, columns, 20)
    return [f"Ignored: column{'s' * (len(columns) > 1)} {names}{why}"] if columns else []


def _read_wide(
    table: Table, layout: Wide, options: Options, weights: Any
) -> tuple[Observations, list[str]]:
    n = len(layout.values)

    def place(at: int) -> str:
        return f"{table.line(at // n)}, {column_name(table, layout.values[at % n])}"

    values = _values(table, table.values(layout.values), options, place, "wide")
    row_labels, column_labels, origin = table.default_labels()
    column_labels = column_labels[layout.values]
    if isinstance(table, TextTable) and table.names is not None:
        if "" in column_labels:
            raise InputError(
                f"Column {layout.values[list(column_labels).index('')] + 1} "
                f"has values but no heading. Give it one, or use {option('row')} if it holds the "
                f"labels, {option('ignore')}, or {option('header', False)}."
            )
        column_labels = typed_labels(column_labels)
    elif isinstance(table, TextTable):
        column_labels = pd.RangeIndex(1, n + 1)
    if layout.label is not None:
        positions, labels = _side(table, layout.label)
        row_labels, origin = labels[positions], f"labelled by {column_name(table, layout.label)}"
    headed = f"numbered from {column_labels[0]}"
    if table.names is not None:
        headed = f"named by the header, {shown(column_labels[0])} to {shown(column_labels[-1])}"
    notes = [f"Layout: wide; rows {origin}, {counted(n, 'column')} {headed}"]
    chosen = {*layout.values, *layout.ignored, layout.label}
    notes += _ignored(table, layout.ignored, ", unlike the other values")
    if options.ignore:
        notes += _ignored(table, [j for j in range(table.shape[1]) if j not in chosen])
    return from_labelled_grid(values, (row_labels, column_labels), options, place, weights), notes


def from_labelled_grid(
    values: Values, labels: tuple[pd.Index, pd.Index], options: Options, place: Place, weights: Any
) -> Observations:
    """A grid's observations in the order of its labels. A repeated label repeats its pairs."""
    (rows, row_labels), (columns, column_labels) = map(_merged, labels, ("row", "column"))
    m, n = values.array.shape
    if (len(row_labels), len(column_labels)) == (m, n):
        return from_grid(values, (row_labels, column_labels), weights)
    flat = replace(values, array=values.array.ravel())
    weights = None if weights is None else np.ravel(weights)
    cells = np.repeat(rows, n), np.tile(columns, m)
    try:
        data = from_cells(*cells, flat, (row_labels, column_labels), options, place, weights)
    except InputError as error:
        raise InputError(f"{error} Or give each row and column its own label.") from None
    note = f"Merged: {counted(m - len(row_labels), 'row')} and "
    note += f"{counted(n - len(column_labels), 'column')} that repeat a label"
    return replace(data, notes=(*data.notes, note))


def _merged(labels: pd.Index, side: str) -> tuple[np.ndarray, pd.Index]:
    if labels.hasnans:
        raise InputError(f"The label of {side} {labels.isna().argmax()} is missing; fill it in.")
    keys = labels if labels.dtype.kind in "iu" else np.array(list(map(label_key, labels)), object)
    codes = pd.factorize(keys)[0].astype(np.int32)
    if codes[-1] == len(labels) - 1:
        return codes, labels
    return codes, labels[np.unique(codes, return_index=True)[1]]
