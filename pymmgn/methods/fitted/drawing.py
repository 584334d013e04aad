"""Drawing completed tables from the posterior."""

from collections.abc import Iterable

import numpy as np

from pymmgn.methods.fitted import scores
from pymmgn.methods.fitted.record import Fitted
from pymmgn.methods.variational.predict import draw


def tables(
    fitted: Fitted, count: int, blocks: Iterable[np.ndarray], rng: np.random.Generator
) -> np.ndarray:
    """`count` tables of levels, counted from 0. `blocks` goes through the rows."""
    columns = np.arange(fitted.shape[1])
    thresholds = fitted.thresholds_at(columns)
    drawn = [draw(*fitted.columns.at(columns), rng) for _ in range(count)]
    levels = np.zeros((count, *fitted.shape), np.int8)
    for rows in blocks:
        mean, variance = scores.moments(fitted, rows)
        centre, whole = fitted.posterior.at_rows(rows)
        scale = np.sqrt(variance / np.maximum(whole, 1e-300))
        apart = scores.apart(fitted, rows[:, None], columns)
        for table, v in zip(levels, drawn, strict=True):
            u = draw(*fitted.rows.at(rows), rng)
            score = mean + scale * (u[:, :1] + v[:, 0] + u[:, 1:] @ v[:, 1:].T - centre)
            if apart.any():
                score[apart] = rng.normal(mean[apart], np.sqrt(variance[apart]))
            score += (rng.normal if fitted.probit else rng.logistic)(size=score.shape)
            table[rows] = sum(score > threshold for threshold in thresholds.T)
    cells = fitted.answers.tocoo()
    levels[:, cells.row, cells.col] = cells.data - 1
    return levels
