"""JSON and JSON Lines: records, records with their answers nested, and pandas' own layouts."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pymmgn.errors import InputError
from pymmgn.io.formats.source import Loaded, Source
from pymmgn.io.formats.unpacking import choose_member
from pymmgn.io.infer.options import shown
from pymmgn.io.infer.table import typed_labels

_START = re.compile(r'\s*(\[\s*[\[{]|\{\s*"|\[[^\[\]\n]*,[^\[\]\n]*\]\s*\n\s*\[)')
_SPACE = re.compile(r"\s*")


def is_json(head: bytes) -> bool:
    return _START.match(head.decode(json.detect_encoding(head), errors="ignore")) is not None


def read_json(source: Source) -> Loaded:
    values = list(_values(source.content.decode(json.detect_encoding(source.content))))
    if len(values) > 1:
        return Loaded(_from_list(values, source), "JSON Lines", 1)
    value, name = values[0], "JSON"
    if isinstance(value, list):
        return Loaded(_from_list(value, source), name, 1)
    if {"columns", "data"} <= value.keys():
        return Loaded(pd.DataFrame(value["data"], value.get("index"), value["columns"]), name)
    tables = [key for key, inner in value.items() if _holds_rows(inner)]
    if source.member is not None or 0 < len(tables) < max(len(value), 2):
        key = choose_member(list(value), tables, source.member, "key")
        value, name = value[key], f"JSON, key {key!r}"
    if isinstance(value, list):
        return Loaded(_from_list(value, source), name, 1)
    if all(isinstance(inner, list) for inner in value.values()):
        return Loaded(pd.DataFrame(value), f"{name}, a column for each key")
    if not all(isinstance(inner, dict) for inner in value.values()):
        return Loaded(_from_list([value], source), name, 1)
    first, *others = (list(inner) for inner in value.values())
    # pandas writes an object for each column, all with the same keys; people, one for each row.
    if all(keys == first for keys in others) and len(first) > len(value):
        frame = pd.DataFrame(value)
        return Loaded(frame.set_axis(typed_labels(frame.index)), f"{name}, a column for each key")
    frame = _from_list(list(value.values()), source).set_axis(typed_labels(value).rename("row"))
    return Loaded(frame, f"{name}, a row for each key")


def _values(text: str) -> Iterator[Any]:
    decoder, at = json.JSONDecoder(object_pairs_hook=_object), 0
    while (at := _SPACE.match(text, at).end()) < len(text):  # type: ignore[union-attr]
        try:
            value, at = decoder.raw_decode(text, at)
        except json.JSONDecodeError as error:
            raise InputError(
                f"This begins like JSON, but line {error.lineno}, column {error.colno} is not "
                f"valid ({error.msg}). Correct it, or save the table as CSV."
            ) from None
        yield value


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        for key, value in pairs:
            if found[key] != value:
                raise InputError(f"The key {shown(key)} has two values in one object; remove one.")
    return found


def _holds_rows(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict | list)


def _from_list(rows: list[Any], source: Source) -> Any:
    for kind in (dict, list):
        if all(isinstance(row, kind) for row in rows):
            break
    else:
        raise InputError("The JSON holds no table: expected a list of objects, or of lists.")
    if kind is list:
        if len(lengths := {len(row) for row in rows}) > 1:
            raise InputError(f"The lists have from {min(lengths)} to {max(lengths)} values.")
        frame = pd.DataFrame(rows)
        return frame.to_numpy(dtype=None if _is_numeric(frame) else object, na_value=np.nan)
    records = [flat for row in rows for flat in _flattened(row)]
    headings = list({key: None for record in records for key in record})
    source.check_cells(len(records) * len(headings))
    return pd.DataFrame(records, pd.RangeIndex(1, len(records) + 1), headings)


def _is_numeric(frame: pd.DataFrame) -> bool:
    return all(dtype.kind in "iuf" for dtype in frame.dtypes)


def _flattened(record: dict[str, Any]) -> list[dict[str, Any]]:
    """The record with nested answers as fields; one for each, if they are records themselves."""
    flat: dict[str, Any] = {}
    nested: list[dict[str, Any]] = []
    for key, value in record.items():
        if _holds_rows(value) and not nested and isinstance(value[0], dict):
            nested = [inner for entry in value for inner in _flattened(entry)]
        elif isinstance(value, dict):
            for name, inner in value.items():
                flat[f"{key}.{name}" if name in record or name in flat else name] = _cell(inner)
        elif isinstance(value, list):
            flat |= {f"{key}{k}": _cell(inner) for k, inner in enumerate(value, start=1)}
        else:
            flat[key] = value
    return [
        flat | {f"{name}.1" if name in flat else name: cell for name, cell in inner.items()}
        for inner in nested or [{}]
    ]


def _cell(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, dict | list) else value
