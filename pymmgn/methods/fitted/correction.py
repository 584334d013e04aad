"""Giving a record its neighbour correction."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from pymmgn.methods import neighbours, ordered
from pymmgn.methods.fitted.record import Fitted
from pymmgn.methods.neighbours.residuals import Forecast


def with_neighbours(fitted: Fitted) -> tuple[Fitted, str]:
    """With the correction, if it helps; and in words whether it is on, or why not."""
    part = neighbours.part_to_fit(fitted.rows.fitted_counts, fitted.columns.fitted_counts)
    if part is None:
        return fitted, "off, as the table is too small or too sparse to learn it from"
    rows, columns = (part.columns, part.lines) if part.turned else (part.lines, part.columns)
    answers, forecast, weights = forecasts(fitted, rows, columns)
    answers, length = (answers.T, fitted.shape[1]) if part.turned else (answers, fitted.shape[0])
    found = neighbours.fit(part, length, answers, forecast, weights)
    if not len(found.weights):
        return fitted, "off, as it did not predict hidden answers clearly better"
    long, short = ("columns", "rows") if part.turned else ("rows", "columns")
    similar = f"similar {long} and " if len(found.lines) else ""
    return replace(fitted, neighbours=found), f"on, from {similar}the other {short}"


def forecasts(
    fitted: Fitted, rows: np.ndarray, columns: np.ndarray
) -> tuple[sp.coo_array, Forecast, np.ndarray]:
    """The answers in those rows and columns, the posterior of their scores, and their weights."""

    def part(values: np.ndarray) -> sp.coo_array:
        seen = fitted.seen
        table = sp.csc_array((values, seen.indices, seen.indptr), seen.shape)[:, columns][rows]
        table.eliminate_zeros()
        return table.tocoo()

    answers = part(fitted.codes)
    weights = np.ones(answers.nnz)
    if len(fitted.weights):
        weights = part(np.maximum(fitted.weights, 1e-30) * (fitted.codes > 0)).data.astype(float)
    cells = rows[answers.row], columns[answers.col]
    cuts = ordered.bounds(fitted.thresholds_at(columns))
    lower, upper = cuts[answers.col, answers.data - 1], cuts[answers.col, answers.data]
    mean, variance = fitted.posterior.at_cells(*cells, fitted.absorbed_variance)
    return answers, Forecast(lower, upper, mean, variance, fitted.probit), weights
