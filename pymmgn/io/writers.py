"""Writing tables that spreadsheets, and `read`, take as they were meant."""

import re
import sys
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from pymmgn.observations.labels import guarded, label_key
from pymmgn.storage import PathLike, atomic_write

# Python's `csv` leaves a carriage return unquoted, and what follows it would start a cell.
_NEEDS_QUOTES = re.compile(r'[,;"\x00-\x1f\x85\u2028\u2029]')
_LINES_AT_ONCE = 100_000


def write_csv(table: pd.DataFrame | Iterable[pd.DataFrame], path: PathLike | None = None) -> None:
    """Write a table, or its parts as they come, as UTF-8 CSV without the index.

    If `path` is None or "-", it goes to standard output. A file appears whole or not at all.
    Text that begins with =, +, - or @ gets an apostrophe in front, so that no spreadsheet runs
    it. pymmgn's readers take the apostrophe off again.
    """
    texts = _texts([table] if isinstance(table, pd.DataFrame) else table)
    blocks = (text.encode(errors="backslashreplace") for text in texts)
    if path is not None and path != "-":
        with atomic_write(path) as file:
            file.writelines(blocks)
    elif hasattr(sys.stdout, "buffer"):
        sys.stdout.flush()
        for block in blocks:
            sys.stdout.buffer.write(block)  # UTF-8 whatever the locale, like the files.
        sys.stdout.buffer.flush()
    else:
        sys.stdout.writelines(texts)


def _texts(parts: Iterable[pd.DataFrame]) -> Iterator[str]:
    for number, part in enumerate(parts):
        if not number:
            yield ",".join(map(_cell, part.columns)) + "\n"
        for start in range(0, len(part), _LINES_AT_ONCE):
            columns = (_cells(c) for _, c in part.iloc[start : start + _LINES_AT_ONCE].items())
            yield "\n".join(map(",".join, zip(*columns, strict=True))) + "\n"


def _cells(column: pd.Series) -> Iterable[str]:
    if column.dtype == np.float64 and not column.hasnans:
        return map(repr, column.tolist())
    codes, distinct = column.factorize()
    return np.array([*map(_cell, distinct), ""], dtype=object)[codes].tolist()


def _cell(value: Any) -> str:
    if isinstance(value, int | float | np.number):
        return str(value)
    text = guarded(value if isinstance(value, str) else label_key(value))
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
