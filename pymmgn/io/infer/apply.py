"""Applying a plan to its table, and saying what was read."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pymmgn.errors import InputError
from pymmgn.io.infer import headings, ratings, review
from pymmgn.io.infer.assembly import from_cells, from_grid
from pymmgn.io.infer.coding import Place, Values, read_values
from pymmgn.io.infer.options import Options, Unclear, counted, option, shown
from pymmgn.io.infer.plan import Plan, make_plan
from pymmgn.io.infer.scoring import scored, ticked, with_key
from pymmgn.io.infer.strings import with_strings_spread
from pymmgn.io.infer.table import Table, TextTable, column_name, column_names
from pymmgn.observations.container import Observations
from pymmgn.observations.labels import encode, in_order, label_key


def read_table(
    table: Table, options: Options, weights: Any = None, indexed: bool = False
) -> Observations:
    """Plan how to read a table, and read it. `indexed` says that its rows already have labels."""
    if options.key is not None:
        table, options = with_key(table, options)
    if options.layout != "long" and options.column is None and options.value is None:
        table = with_strings_spread(table)
    plan = make_plan(table, options, indexed)
    try:
        return apply(plan, table, options, weights)
    except Unclear as error:
        others = review.other_groups(table, plan.answers)
        raise Unclear(str(error), *error.remedies, *others) from None


def apply(plan: Plan, table: Table, options: Options, weights: Any = None) -> Observations:
    notes: tuple[str, ...] = ()
    if isinstance(table, TextTable):
        table = _body(table, plan)
        notes = table.notes
    data, layout = (_read_wide if plan.column is None else _read_long)(
        table, plan, options, weights
    )
    notes += (layout,)
    unused = sorted(set(range(table.shape[1])) - set(plan.used))
    if isinstance(table, TextTable) and plan.column is None:
        unused = [j for j in unused if (table.names and table.names[j]) or any(table.cells(j))]
    if unused:
        names = column_names(table, unused, 20)
        notes += (f"Ignored: {'columns' if len(unused) > 1 else 'column'} {names}",)
    return replace(data, notes=(*notes, *data.notes), warnings=(*plan.warnings, *data.warnings))


def _body(table: TextTable, plan: Plan) -> TextTable:
    """Without blank rows and the totals at the foot. A blank row that is a row's place stays."""
    blank, label = table.words == "", plan.row
    filled = ~blank.take(table.codes[:, 0])
    filled[~filled] = ~blank[table.codes[~filled]].all(axis=1)
    if label is None:
        filled[: len(filled) - filled[::-1].argmax()] = True
    if not filled.all():
        table = table.rows(filled)
    if label is not None and table.names is not None:
        table = _without_repeated_headers(table, table.names, plan.used)
    while table.shape[0] > 1:
        last = table.words[table.codes[-1]]
        if not any(headings.is_total(last[j]) for j in (0, label or 0)):
            break
        if plan.column is not None and (table.codes[:-1, 0] == table.codes[-1, 0]).any():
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


def checked_values(
    source: Any,
    options: Options,
    place: Place,
    form: str,
    typed: bool,
    rated: bool = False,
    times: np.ndarray | None = None,
) -> Values:
    """`read_values`, and the checks of ratings; `typed` and `rated` are as in `Ratings`.

    If `source` lists each value once, `times` says how often it occurs.
    """
    values = read_values(source, options, place, form)
    numbers = values.array
    links = options.kind == "positive" and form != "wide"  # Whose values are weights.
    if numbers.dtype == np.int8 or values.levels is not None or links:
        return values

    def where(levels: np.ndarray) -> str:
        at = int(np.isin(numbers, levels).argmax())
        return f"{shown(numbers.flat[at])} at {place(at)}"

    tally, flat = values.tally, numbers.ravel(order="K")
    if times is not None:
        tally = pd.Series(times).groupby(flat).sum()
    elif tally is None:
        # Of measurements, a sample and the two ends show all that is checked.
        if len(flat) > 100_000 and len(pd.unique(flat[:: len(flat) // 10_000])) > 200:
            flat = np.append(flat[:: len(flat) // 10_000], [np.nanmin(flat), np.nanmax(flat)])
        tally = pd.Series(flat).value_counts(sort=False).sort_index()
    grid = form == "wide" and 0 in tally.index[:1] and not np.isnan(numbers).any()
    found = ratings.Ratings(
        tally.index.to_numpy(), tally.to_numpy(), options, where, typed, rated, grid
    )
    return replace(values, warnings=tuple(filter(None, (check(found) for check in ratings.CHECKS))))


def _side(table: Table, column: int, *remedies: dict[str, Any]) -> tuple[np.ndarray, pd.Index]:
    place = _place(table, [column])
    codes, labels = table.labels(column)
    if labels is None:
        positions, labels = encode(codes, place)
    elif (codes < 0).any():
        raise Unclear(
            f"A label is missing at {place(int(codes.argmin()))}; fill it in or remove the line.",
            *remedies,
        )
    else:
        order, labels = in_order(labels)
        positions = order[codes]
    return positions, labels.rename(None if table.names is None else str(table.names[column]))


def _read_long(
    table: Table, plan: Plan, options: Options, weights: Any
) -> tuple[Observations, str]:
    assert plan.row is not None
    assert plan.column is not None
    values, source = Values(np.ones(table.shape[0], dtype=np.int8), ""), "each pair a yes"
    for j in plan.answers.columns:
        source = f"values from {column_name(table, j)}"
        if options.key is None:
            typed, rated = isinstance(table, TextTable), headings.is_rating(source)
            place = _place(table, [j])
            values = checked_values(table.values(j), options, place, "long", typed, rated)
    rows, row_labels = _side(table, plan.row)
    columns, column_labels = _side(table, plan.column)
    if options.key is not None:
        if not isinstance(options.key, Mapping) or not plan.answers.columns:
            raise InputError(
                f"A long table needs a column of answers, and a {option('key')} that names each "
                "item: a file of items and their answers, or a mapping."
            )
        values = scored(table.values(j), columns, column_labels, options)
    labels = row_labels, column_labels
    note = f"Layout: long; rows from {column_name(table, plan.row)}, "
    note += f"columns from {column_name(table, plan.column)}, {source}"
    return from_cells(rows, columns, values, labels, options, table.line, weights), note


def _place(table: Table, columns: Sequence[int]) -> Place:
    n = len(columns)
    return lambda at: f"{table.line(at // n)}, {column_name(table, columns[at % n])}"


def _wide_values(table: Table, plan: Plan, options: Options, labels: pd.Index) -> Values:
    columns, ticks = list(plan.answers.columns), list(plan.answers.ticks)
    if options.key is not None:
        return scored(table.values(columns), np.arange(len(columns)), labels, options)
    boxes = np.isin(columns, ticks)
    values = Values(np.empty((table.shape[0], 0), dtype=np.int8), "")
    if plain := np.compress(~boxes, columns).tolist():
        typed, rated = isinstance(table, TextTable), all(map(headings.is_rating, labels))
        source = table.values(plain)
        values = checked_values(source, options, _place(table, plain), "wide", typed, rated)
    if not ticks:
        return values
    if values.array.dtype != np.int8:
        raise Unclear(
            f"The column(s) {column_names(table, ticks)} are tick boxes, but the others hold "
            f"ratings. Choose one kind with {option('items')}."
        )
    signs = np.empty((table.shape[0], len(columns)), dtype=np.int8)
    signs[:, boxes], signs[:, ~boxes] = ticked(table.values(ticks), options), values.array
    note = f"in the tick boxes {column_names(table, ticks, 3)}, an option's text is yes"
    return replace(values, array=signs, note="; ".join(filter(None, [values.note, note])))


def _read_wide(
    table: Table, plan: Plan, options: Options, weights: Any
) -> tuple[Observations, str]:
    columns = list(plan.answers.columns)
    row_labels, column_labels, origin = table.default_labels(columns)
    if isinstance(table, TextTable) and "" in column_labels:
        bare = [j + 1 for j, heading in zip(columns, column_labels, strict=True) if heading == ""]
        raise Unclear(
            f"Column {bare[0]} has values but no heading. Give it one, or use {option('row')} "
            f"if it holds the labels, {option('ignore')}, or {option('header', False)}.",
            {"ignore": bare},
            {"header": False},
        )
    values = _wide_values(table, plan, options, column_labels)
    if plan.row is not None:
        positions, labels = _side(table, plan.row, {"row": "none"})
        row_labels, origin = labels[positions], f"labelled by {column_name(table, plan.row)}"
    headed = f"numbered from {column_labels[0]}"
    if table.names is not None:
        headed = f"named by the header, {shown(column_labels[0])} to {shown(column_labels[-1])}"
    note = f"Layout: wide; rows {origin}, {counted(len(columns), 'column')} {headed}"
    place = _place(table, columns)
    return from_labelled_grid(values, (row_labels, column_labels), options, place, weights), note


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
    except Unclear as error:
        message = f"{error} Or give each row and column its own label."
        raise Unclear(message, {"row": "none"}, *error.remedies) from None
    note = f"Merged: {counted(m - len(row_labels), 'row')} and "
    note += f"{counted(n - len(column_labels), 'column')} that repeat a label"
    return replace(data, notes=(*data.notes, note))


def _merged(labels: pd.Index, side: str) -> tuple[np.ndarray, pd.Index]:
    if labels.hasnans:
        raise InputError(f"The label of {side} {labels.isna().argmax()} is missing; fill it in.")
    whole = labels.dtype.kind in "iu"
    keys = labels if whole else np.array(list(map(label_key, labels.tolist())), object)
    codes = pd.factorize(keys)[0].astype(np.int32)
    if codes[-1] == len(labels) - 1:
        return codes, labels
    return codes, labels[np.unique(codes, return_index=True)[1]]
