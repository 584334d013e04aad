"""SPSS and Stata files, which say what their codes mean."""

import io
import math
import struct
from typing import Any

import pandas as pd

from pymmgn.errors import Damaged, require
from pymmgn.io.formats.codebook import Codebook, decoded
from pymmgn.io.formats.source import Loaded, Source

_LAYOUT_CODE, _FIRST_RECORD = 64, 176  # Places in an SPSS file.
_VARIABLE, _VALUE_LABELS = 2, 3  # Kinds of its records.
_TEXT_FORMAT = 1


def read_spss(source: Source) -> Loaded:
    _check_dictionary(source.content)
    return _read(source, "SPSS", "read_sav")


def _check_dictionary(content: bytes) -> None:
    """Refuse variables and value labels that do not fit together, on which pyreadstat crashes."""
    stream, order = io.BytesIO(content), "<" if content[_LAYOUT_CODE] else ">"

    def numbers(count: int) -> tuple[int, ...]:
        return struct.unpack(f"{order}{count}i", stream.read(4 * count))

    stream.seek(_FIRST_RECORD)
    widths, is_text = [], []
    while (record := numbers(1)[0]) == _VARIABLE:
        width, has_label, missing_codes, printed, written, _, _ = numbers(7)
        widths.append(width)
        is_text.append(width != 0 or _TEXT_FORMAT in (printed >> 16, written >> 16))
        if has_label:
            stream.read(4 * math.ceil(numbers(1)[0] / 4))
        stream.read(8 * abs(missing_codes))
    # A number has the width 0. A text takes a further record, of width -1, for each 8 bytes.
    if widths.count(-1) < sum((width - 1) // 8 for width in widths if width > 0):
        raise Damaged("a variable is wider than the room for it")
    while record == _VALUE_LABELS:
        has_number = False  # Read as text, most numbers are empty.
        for _ in range(numbers(1)[0]):
            value, length = struct.unpack("8sB", stream.read(9))
            has_number |= value[0] == 0
            stream.read(length // 8 * 8 + 7)
        _, count = numbers(2)
        for variable in numbers(count):
            if not 0 < variable <= len(widths) or (has_number and is_text[variable - 1]):
                raise Damaged("some value labels do not suit their variable")
        record = numbers(1)[0]


def read_stata(source: Source) -> Loaded:
    # The value labels come last, and without them the rest would still be read, by its codes.
    if source.content.startswith(b"<stata_dta>") and b"</stata_dta>" not in source.content[-4096:]:
        raise Damaged("its end is missing")
    return _read(source, "Stata", "read_dta")


def _read(source: Source, name: str, function: str) -> Loaded:
    read = getattr(require("pyreadstat", "formats", f"Reading a file from {name}"), function)
    _, about = read(io.BytesIO(source.content), metadataonly=True)
    source.check_cells((about.number_rows or 0) * about.number_columns)
    frame, about = read(io.BytesIO(source.content), user_missing=True)
    books = {}
    for heading in frame:
        labels = about.variable_value_labels.get(heading, {})
        ranges = tuple((r["lo"], r["hi"]) for r in about.missing_ranges.get(heading, []))
        # Stata's extended missing values arrive as bare letters among the numbers.
        tagged = name == "Stata" and about.readstat_variable_types[heading] != "string"
        if tagged:
            labels = {_dotted(code): label for code, label in labels.items()}
        if has_tags := tagged and heading in about.missing_user_values:
            frame[heading] = frame[heading].map(_dotted)
        if labels or ranges or has_tags:
            books[heading] = Codebook(labels, ranges, tagged)
    table = frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
    return decoded(Loaded(table, name, 1), books, source.options)


def _dotted(code: Any) -> Any:
    return f".{code}" if isinstance(code, str) else code
