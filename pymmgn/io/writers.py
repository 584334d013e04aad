"""Writing tables that spreadsheets, and `read`, take as they were meant."""

import io
import sys
from typing import IO, Any

import numpy as np
import pandas as pd

from pymmgn.observations.labels import guarded
from pymmgn.storage import PathLike, atomic_write


def write_csv(frame: pd.DataFrame, path: PathLike | None = None) -> None:
    """Write `frame` without its index as UTF-8 CSV; to standard output if `path` is None or "-".

    Text that begins with =, +, - or @ gets an apostrophe in front, so that no spreadsheet runs
    it. pymmgn's readers take the apostrophe off again. A file appears whole or not at all.
    """
    safe = pd.DataFrame({j: _guarded(frame.iloc[:, j]) for j in range(frame.shape[1])})
    safe.columns = pd.Index([_guarded_cell(name) for name in frame.columns])
    if path is not None and path != "-":
        with atomic_write(path) as file:
            _write(safe, file)
    elif hasattr(sys.stdout, "buffer"):
        sys.stdout.flush()
        _write(safe, sys.stdout.buffer)  # UTF-8 whatever the locale, like the files.
    else:
        safe.to_csv(sys.stdout, index=False, lineterminator="\n")


def _write(frame: pd.DataFrame, file: IO[bytes]) -> None:
    step = 100_000
    for start in range(0, max(len(frame), 1), step):
        text = io.StringIO()
        frame[start : start + step].to_csv(text, index=False, header=not start, lineterminator="\n")
        file.write(text.getvalue().encode(errors="backslashreplace"))
    file.flush()


def _guarded_cell(cell: Any) -> Any:
    return guarded(cell) if isinstance(cell, str) else cell


def _guarded(column: pd.Series) -> np.ndarray:
    if column.dtype.kind in "biufmM":
        return column.array
    codes, distinct = pd.factorize(column)
    return pd.Index([*map(_guarded_cell, distinct), ""], tupleize_cols=False).to_numpy()[codes]
