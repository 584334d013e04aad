"""JSON and JSON Lines: records, records with their answers nested, and pandas' own layouts."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pymmgn.errors import InputError
from pymmgn.io.formats.json_records import as_frame, holds_rows, records_in_cells, with_plain_cells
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
        return _from_list(values, "JSON Lines", source)
    value, name = values[0], "JSON"
    if isinstance(value, list):
        return _from_list(value, name, source)
    if {"columns", "data"} <= value.keys():
        frame = pd.DataFrame(value["data"], value.get("index"), value["columns"])
        return Loaded(with_plain_cells(frame), name)
    tables = [key for key, inner in value.items() if holds_rows(inner)]
    if source.member is None and _are_lists_of_answers(value):
        tables = []
    if source.member is not None or tables:
        key = choose_member(list(value), tables, source.member, "key")
        value, name = value[key], f"JSON, key {key!r}"
    if isinstance(value, dict):
        return _from_object(value, name, source)
    return _from_list(value if isinstance(value, list) else [value], name, source)


def _are_lists_of_answers(value: dict[str, Any]) -> bool:
    """Whether each key is a person or an item, with a list of records that are all alike."""
    if not all(isinstance(inner, list | None) for inner in value.values()):
        return False
    firsts = [inner[0] for inner in value.values() if inner]
    if not firsts or not all(isinstance(first, dict) for first in firsts):
        return False
    shared = set.intersection(*map(set, firsts))
    # Two lists of whole records, such as "train" and "test", are two tables.
    return len(value) > 1 and len(shared) > 1 and (len(value) > 2 or len(shared) == 2)


def _from_object(value: dict[str, Any], name: str, source: Source) -> Loaded:
    if _are_lists_of_answers(value):
        records = [{"key": key, "": inner} for key, inner in value.items()]
        return _from_list(records, f"{name}, a list for each key", source)
    if all(isinstance(inner, list) for inner in value.values()):
        _check_lengths(list(value.values()))
        return Loaded(with_plain_cells(pd.DataFrame(value)), f"{name}, a column for each key")
    rows = {key: inner or {} for key, inner in value.items() if isinstance(inner, dict | None)}
    if len(rows) < len(value):
        return _from_list([value], name, source)
    if records := records_in_cells(list(rows.values()), source.options, list(rows)):
        return _from_list(records, f"{name}, a record in each cell", source)
    first, *others = (list(inner) for inner in rows.values())
    # pandas writes an object for each column, all with the same keys; people, one for each row.
    if all(keys == first for keys in others) and len(first) > len(rows):
        frame = with_plain_cells(pd.DataFrame({key: [*row.values()] for key, row in rows.items()}))
        return Loaded(frame.set_axis(typed_labels(first)), f"{name}, a column for each key")
    frame, notes = as_frame(list(rows.values()), source)
    labels = typed_labels(rows)[frame.index - 1].rename("row")
    if labels.is_unique:
        frame = frame.set_axis(labels)
    else:  # Each key has a list of answers.
        keyed = [{"key": key} | row for key, row in rows.items()]
        frame, notes = as_frame(keyed, source)
    return Loaded(frame, f"{name}, a row for each key", notes=notes)


def _values(text: str) -> Iterator[Any]:
    decoder, at = json.JSONDecoder(object_pairs_hook=_object), 0
    while (at := _SPACE.match(text, at).end()) < len(text):  # type: ignore[union-attr]
        try:
            value, at = decoder.raw_decode(text, at)
        except json.JSONDecodeError as error:
            raise InputError(
                f"This begins like JSON, but line {error.lineno}, column {error.colno} is not "
                "valid. Correct it, or save the table as CSV."
            ) from None
        yield value


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        for key, value in pairs:
            if found[key] != value:
                raise InputError(f"The key {shown(key)} has two values in one object; remove one.")
    return found


def _from_list(rows: list[Any], name: str, source: Source) -> Loaded:
    if all(isinstance(row, list) for row in rows):
        _check_lengths(rows)
        if not any(isinstance(entry, dict) for entry in rows[0]):
            frame = with_plain_cells(pd.DataFrame(rows))
            numeric = all(dtype.kind in "iuf" for dtype in frame.dtypes)
            return Loaded(frame.to_numpy(None if numeric else object, na_value=np.nan), name, 1)
        rows = [{str(k): entry for k, entry in enumerate(row, start=1)} for row in rows]
    if not all(isinstance(row, dict) for row in rows):
        raise InputError("The JSON holds no table: expected a list of objects, or of lists.")
    if records := records_in_cells(rows, source.options):
        rows, name = records, f"{name}, a record in each cell"
    frame, notes = as_frame(rows, source)
    return Loaded(frame, name, 1, notes)


def _check_lengths(lists: list[list[Any]]) -> None:
    if not lists:
        raise InputError("The JSON holds no table: its list is empty.")
    if len(lengths := set(map(len, lists))) > 1:
        raise InputError(f"The lists have from {min(lengths)} to {max(lengths)} values.")
