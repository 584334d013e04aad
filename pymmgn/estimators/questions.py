"""Which questions to ask next, and each row's total, as labelled tables.

A row that came after the fit is judged by its answers alone, as its questions may have been chosen
here. The levels have these `values`.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymmgn.errors import InputError
from pymmgn.kernels.threads import serial_blas
from pymmgn.methods.fitted import calibration, folding, totals
from pymmgn.methods.fitted.record import Fitted


class Rows(NamedTuple):
    """The rows asked for, with -1 for a new one. `blocks` gives the positions a few at a time."""

    labels: pd.Index
    positions: np.ndarray
    blocks: Iterable[np.ndarray]


def next_questions(
    fitted: Fitted,
    values: np.ndarray,
    rows: Rows,
    columns: pd.Index,
    offered: np.ndarray,
    k: int,
) -> pd.DataFrame:
    allowed = np.isin(np.arange(len(columns)), offered)
    linked = totals.noise_correlations(fitted) if k > 1 else None
    found = [
        totals.best_questions(shifts, noise, allowed & ~known, k, linked)
        for part in _predictives(fitted, values, rows, np.arange(len(columns)))
        for shifts, noise, known in zip(part.shifts, part.noise, part.known, strict=True)
    ]
    counts = [len(chosen) for chosen, _ in found]
    return pd.DataFrame(
        {
            "row": rows.labels.repeat(counts),
            "rank": np.array([rank + 1 for count in counts for rank in range(count)], int),
            "column": columns[[each for chosen, _ in found for each in chosen]],
            "gain": np.array([each for _, gains in found for each in gains], float),
        }
    )


def row_totals(
    fitted: Fitted,
    values: np.ndarray,
    rows: Rows,
    columns: np.ndarray,
    level: float,
) -> pd.DataFrame:
    if not len(columns):
        raise InputError("A total needs at least one column in among.")
    counts, parts = [np.empty(0, int)], [np.empty((0, 3))]
    given = np.append(fitted.answers.count_nonzero(axis=1), 0)
    for part in _predictives(fitted, values, rows, columns):
        levels = calibration.levels_to_ask(fitted, values, given[part.rows], level)
        counts.append(part.known.sum(axis=1))
        parts.append(totals.shares(part, values, levels))
    table = pd.DataFrame(np.vstack(parts), rows.labels, ["share", "lower", "upper"])
    table.insert(0, "answers", np.concatenate(counts))
    return table


def _predictives(
    fitted: Fitted, values: np.ndarray, rows: Rows, columns: np.ndarray
) -> Iterator[totals.Predictive]:
    if not fitted.holds_answers:
        raise InputError(
            "This model does not hold the answers that it was fitted to, so it cannot count "
            "them, or say which questions are left. Fit it again on one machine."
        )
    fitted = folding.without_pattern(fitted, rows.positions)
    with serial_blas:
        for block in rows.blocks:
            yield from totals.predictives(fitted, values, block, columns)
