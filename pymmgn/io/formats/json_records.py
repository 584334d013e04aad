"""From nested JSON records to a flat frame."""

import json
from collections import Counter
from itertools import chain
from typing import Any

import pandas as pd

from pymmgn.io.formats.source import Source
from pymmgn.io.infer import headings
from pymmgn.io.infer.options import Options, counted

Record = dict[str, Any]

# Two objects that are alike may as well be a user and an item, or a test before and after.
_FEWEST_COLUMNS = 3


def _cell(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, dict | list) else value


def with_plain_cells(frame: pd.DataFrame) -> pd.DataFrame:
    """With any list or object in a cell as text."""
    for j, dtype in enumerate(frame.dtypes):
        if pd.api.types.is_object_dtype(dtype):
            frame.isetitem(j, frame.iloc[:, j].map(_cell))
    return frame


def _are_flat(rows: list[Record]) -> bool:
    return {dict, list}.isdisjoint(map(type, chain.from_iterable(map(dict.values, rows))))


def holds_rows(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict | list)


def records_in_cells(
    rows: list[Record], options: Options, labels: list[str] | None = None
) -> list[Record]:
    """If each cell of these rows is a small record, the rows with their cells as a list.

    The cells are a row's own fields, or lie together under one of them. A row that has no other
    field is known by its label, or else by its number.
    """
    if _are_flat(rows):
        return []
    nested = dict.fromkeys(key for row in rows for key, x in row.items() if isinstance(x, dict))
    for key in [None, *nested]:
        holders = rows if key is None else [row.get(key) for row in rows]
        cells = [_objects_in(holder) for holder in holders]
        if _are_cells(cells, options):
            break
    else:
        return []
    taken = {name for row in cells for name in row} if key is None else {key}
    found = []
    for number, (row, own) in enumerate(zip(rows, cells, strict=True)):
        record = {name: value for name, value in row.items() if name not in taken}
        if labels is not None or not record:
            record = {"row": number + 1 if labels is None else labels[number]} | record
        found.append(record | {"": [_cell_record(name, fields) for name, fields in own.items()]})
    return found


def _objects_in(holder: Any) -> dict[str, Record]:
    fields = holder.items() if isinstance(holder, dict) else ()
    return {name: value for name, value in fields if isinstance(value, dict)}


def _cell_record(column: str, fields: Record) -> Record:
    renamed = {f"{k}.1" if k in ("row", "column") else k: _cell(v) for k, v in fields.items()}
    return {"column": column} | renamed


def _are_cells(rows: list[dict[str, Record]], options: Options) -> bool:
    """Whether these objects are alike and many, and so cells, not sections of a questionnaire."""
    columns = {name for row in rows for name in row}
    records = [record for row in rows for record in row.values() if record]
    fields = Counter(name for record in records for name in record)
    shared = [name for name, count in fields.items() if 2 * count > len(records)]
    if options.value in shared and len(columns) > 1:
        return True
    if not shared or len(columns) < _FEWEST_COLUMNS:
        return False
    types = {type(value) for value in records[0].values()} - {type(None)}
    return len(columns) > len(fields) or len(types) > 1


def as_frame(rows: list[Record], source: Source) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """A line for each record, or for each of its nested records; indexed by the record's number."""
    if _are_flat(rows):
        return _frame(rows, pd.RangeIndex(1, len(rows) + 1), source), ()
    parts = {number: _flattened(row) for number, row in enumerate(rows, start=1)}
    notes: tuple[str, ...] = ()
    bare = [number for number, (_, nested) in parts.items() if not nested]
    if 0 < len(bare) < len(parts) and not _hold_answers([parts[k][0] for k in bare], source):
        for number in bare:
            del parts[number]
        notes = (f"Skipped: {counted(len(bare), 'record')} with no answers, from number {bare[0]}",)
    lines, numbers = [], []
    for number, (flat, nested) in parts.items():
        lines += (joined := _joined(flat or ({"row": number} if nested else {}), nested))
        numbers += [number] * len(joined)
    return _frame(lines, pd.Index(numbers), source), notes


def _frame(lines: list[Record], numbers: pd.Index, source: Source) -> pd.DataFrame:
    names = list(dict.fromkeys(chain.from_iterable(lines)))
    source.check_cells(len(lines) * len(names))
    return pd.DataFrame(lines, numbers, names)


def _hold_answers(records: list[Record], source: Source) -> bool:
    """Whether records have answers of their own, so that a list in others is only an extra."""
    frame = pd.DataFrame(records).dropna(axis=1, how="all")
    names = list(frame)
    valued = source.options.value in names or headings.best_for(
        "value", names, list(range(len(names)))
    )
    yes_or_no = sum(column.dropna().isin([-1, 0, 1]).all() for _, column in frame.items())
    return bool(valued and len(names) >= 3) or yes_or_no >= _FEWEST_COLUMNS


def _flattened(record: Record) -> tuple[Record, list[Record]]:
    """The record with nested answers as fields; and the lines of a list of records in it."""
    flat: Record = {}
    nested: list[Record] = []
    for key, value in record.items():
        if holds_rows(value) and not nested and isinstance(value[0], dict):
            nested = [line for entry in value if entry for line in _joined(*_flattened(entry))]
        elif isinstance(value, dict):
            for name, inner in value.items():
                flat[f"{key}.{name}" if name in record or name in flat else name] = _cell(inner)
        elif isinstance(value, list):
            flat |= {f"{key}{k}": _cell(inner) for k, inner in enumerate(value, start=1)}
        else:
            flat[key] = value
    return flat, nested


def _joined(flat: Record, nested: list[Record]) -> list[Record]:
    return [
        flat | {f"{name}.1" if name in flat else name: value for name, value in inner.items()}
        for inner in nested or [{}]
    ]
