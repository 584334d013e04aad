"""SPSS and Stata files, which say what their codes mean."""

import io
from typing import Any

import pandas as pd

from pymmgn.errors import Damaged, require
from pymmgn.io.formats.codebook import Codebook, decoded
from pymmgn.io.formats.source import Loaded, Source


def read_spss(source: Source) -> Loaded:
    return _read(source, "SPSS", "read_sav")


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
