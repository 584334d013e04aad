"""Pajek network files: a list of vertices, then sections of arcs or edges."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from pymmgn.errors import InputError
from pymmgn.io.formats.dialect import lines_of, records
from pymmgn.io.formats.source import Source
from pymmgn.io.infer.options import shown
from pymmgn.io.infer.sources import from_positions
from pymmgn.io.infer.table import typed_labels
from pymmgn.observations import Observations
from pymmgn.observations.labels import label_key

_START = re.compile(rb"(?i)(?:[ \t]*(?:%[^\n]*|\*network[^\n]*)?\n){0,200}[ \t]*\*vertices\s")


def is_pajek(content: bytes) -> bool:
    return _START.match(content) is not None


def read_pajek(content: bytes) -> Observations:
    """Each listed arc or edge as a yes, in the direction listed. Weights are ignored."""
    size, first_mode, section = 0, 0, ""
    names: dict[int, str] = {}
    starts: list[int] = []
    ends: list[int] = []
    for line, text in enumerate(lines_of(content), start=1):
        fields = text.split()
        if not fields or fields[0].startswith("%"):
            continue
        try:
            if fields[0].startswith("*"):
                section = fields[0].lower()
                if section == "*vertices":
                    size, first_mode = int(fields[1]), int(fields[2]) if len(fields) > 2 else 0
                    if not 0 <= first_mode < size:
                        raise ValueError
                elif section not in ("*network", "*arcs", "*edges", "*arcslist", "*edgeslist"):
                    raise ValueError
            elif section == "*vertices":
                vertex, *rest = next(records([text[:10_000]], " "))
                names[int(vertex)] = rest[0] if rest else vertex
            else:
                start, *others = map(int, fields if section.endswith("list") else fields[:2])
                if not all(1 <= vertex <= size for vertex in (start, *others)):
                    raise ValueError
                if not others and not section.endswith("list"):
                    raise ValueError
                for other in others:
                    low, high = sorted((start, other)) if first_mode else (start, other)
                    if first_mode and not low <= first_mode < high:
                        raise ValueError
                    starts.append(low - 1)
                    ends.append(high - 1 - first_mode)
        except (ValueError, IndexError):
            raise InputError(
                f"Line {line} of this Pajek file, {shown(text.strip())}, is not understood. "
                f"pymmgn reads *Vertices, *Arcs and *Edges, with vertices from 1 to {size}."
            ) from None
    Source(content, len(content)).check_sides((size, size))
    labels, origin = pd.RangeIndex(1, size + 1), "numbered from 1"
    if len(names) == size and names.keys() == set(labels):
        typed = typed_labels(names[vertex] for vertex in labels)
        if pd.Index(map(label_key, typed)).is_unique:
            labels, origin = typed, "named as listed"
    rows, columns = (labels[:first_mode], labels[first_mode:]) if first_mode else (labels, labels)
    data = from_positions(starts, ends, np.ones(len(starts), np.int8), (len(rows), len(columns)))
    notes = (f"Format: Pajek; vertices {origin}, each link a yes", *data.notes)
    return replace(data, row_labels=rows, column_labels=columns, notes=notes)
