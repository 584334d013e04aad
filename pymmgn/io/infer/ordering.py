"""Putting cells in column-major order, each once, in linear time."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from pymmgn.io.infer.options import Unclear, counted, option, shown
from pymmgn.observations.container import Observations


def by_column(
    rows: np.ndarray, columns: np.ndarray, values: np.ndarray, shape: tuple[int, int]
) -> sp.csc_array:
    """A stable sort by column and then row, through SciPy's counting sorts. Repeats stay."""
    cells = sp.coo_array((values, (rows, columns)), shape=shape)
    cells.has_canonical_format = True  # Else the conversion would add up repeated cells.
    if (rows[1:] >= rows[:-1]).all():
        return cells.tocsc()
    return cells.tocsr().tocsc()


def arrange(cells: Observations, duplicates: str, place: Callable[[int], str]) -> Observations:
    """`cells`, whose order is arbitrary, in order and each once."""
    matrix = by_column(cells.rows, cells.columns, cells.values, cells.shape)
    rows, values, starts = matrix.indices.astype(np.int32, copy=False), matrix.data, matrix.indptr
    del matrix
    weights = cells.weights
    if weights is not None:
        weights = by_column(cells.rows, cells.columns, weights, cells.shape).data
    repeats = np.flatnonzero(rows[1:] == rows[:-1]) + 1
    repeats = repeats[starts[np.searchsorted(starts, repeats)] != repeats]
    notes, warnings = cells.notes, cells.warnings
    if len(repeats):
        conflicts = repeats[values[repeats] != values[repeats - 1]]
        if len(conflicts) and duplicates == "error":
            column = int(np.searchsorted(starts, conflicts[0], side="right")) - 1
            raise _conflict(cells, rows[conflicts[0]], column, len(conflicts), place)
        note = f"Repeats: {counted(len(repeats), 'repeated pair')} counted once"
        if len(conflicts):
            note += f"; where values differ ({len(conflicts):,}), the {duplicates} is kept"
        notes += (note,)
        if duplicates != "largest" and 5 * len(conflicts) > len(rows) > 30:
            warnings += (
                f"{len(conflicts):,} of {len(rows):,} answers differ from another for the same "
                "pair. If a further column tells them apart, such as a session or a wave, make it "
                "part of the labels.",
            )
        dropped = repeats - 1 if duplicates == "last" else repeats
        keep = np.ones(len(rows), dtype=bool)
        keep[dropped] = False
        rows, values = rows[keep], values[keep]
        weights = None if weights is None else weights[keep]
        starts = starts - np.searchsorted(dropped, starts)
    columns = np.repeat(np.arange(cells.shape[1], dtype=np.int32), np.diff(starts))
    found = {"rows": rows, "columns": columns, "values": values, "weights": weights}
    return replace(cells, **found, notes=notes, warnings=warnings)


def _conflict(
    cells: Observations, row: int, column: int, count: int, place: Callable[[int], str]
) -> Unclear:
    same = np.flatnonzero((cells.rows == row) & (cells.columns == column))
    both = same[0], same[(cells.values[same] != cells.values[same[0]]).argmax()]
    said = [
        f"{shown(cells.classes[int(value > 0)] if cells.is_binary else value)} at {place(int(at))}"
        for at, value in zip(both, cells.values[list(both)], strict=True)
    ]
    return Unclear(
        f"The pair ({shown(cells.row_labels[row])}, {shown(cells.column_labels[column])}) has "
        f"conflicting values: {said[0]} and {said[1]} ({counted(count, 'conflict')} in all). "
        f"Remove one, or say which to keep with {option('duplicates', 'first')} or "
        f"{option('duplicates', 'last')}.",
        {"duplicates": "last"},
        {"duplicates": "first"},
    )
