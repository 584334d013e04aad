"""Checking the intervals of totals on the fitted rows, with most of their answers hidden.

The model takes the rows to be normally distributed. Where they fall into parties, a few answers say
more than it thinks, and its intervals are too wide; where they stray from it, too narrow. So the
level asked of the model is moved until the level that the user asked for holds on those rows.
"""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from pymmgn.methods.fitted import folding, totals
from pymmgn.methods.fitted.record import Fitted

_FEWEST_ROWS, _MOST_ROWS = 50, 400
# Of a wide table, only the best-answered columns are scored.
_MOST_COLUMNS = 300
_HIGHEST_LEVEL = 1 - 1e-6
_DONE: WeakKeyDictionary[Fitted, dict[int, np.ndarray]] = WeakKeyDictionary()


def levels_to_ask(
    fitted: Fitted, values: np.ndarray, counts: np.ndarray, level: float
) -> np.ndarray:
    """For rows with these counts of answers, the model's level that holds with this probability.

    It moves only as far as the evidence demands, by more than a standard error.
    """
    done, levels = _DONE.setdefault(fitted, {}), np.full(len(counts), level)
    # One check serves the counts that are nearest to the same power of two.
    rounded = np.where(counts > 0, 2 ** np.round(np.log2(np.maximum(counts, 1))), 0).astype(int)
    for count in np.unique(rounded):
        if count not in done:
            done[count] = _levels_needed(fitted, values, count)
        if len(needed := done[count]) >= _FEWEST_ROWS:
            error = np.sqrt(level * (1 - level) / len(needed))
            low, high = np.quantile(needed, np.clip([level - error, level + error], 0, 1))
            levels[rounded == count] = min(np.clip(level, low, high), _HIGHEST_LEVEL)
    return levels


def _levels_needed(fitted: Fitted, values: np.ndarray, count: int) -> np.ndarray:
    """The least level whose interval holds each row's total, given `count` of its answers.

    It is empty if too few rows have at least as many other answers to predict.
    """
    rng = np.random.default_rng(0)
    able = np.flatnonzero(fitted.rows.fitted_counts >= max(2 * count, 2))
    if len(able) < _FEWEST_ROWS:
        return np.empty(0)
    rows, known = np.sort(rng.permutation(able)[:_MOST_ROWS]), fitted.observations
    own = known.take(np.isin(known.rows, rows))
    order = np.lexsort((rng.random(len(own)), own.rows))
    place = np.arange(len(own)) - np.searchsorted(own.rows[order], own.rows[order])
    trial = folding.forgotten(fitted, rows)
    if count:
        trial = folding.with_answers(trial, own.take(np.sort(order[place < count])), False)
    if not trial.neighbours.turned:
        trial = replace(trial, neighbours=trial.neighbours._replace(first_newcomer=0))
    columns = np.argsort(-np.diff(fitted.seen.indptr), kind="stable")[:_MOST_COLUMNS]
    codes, below = own.to_sparse()[:, columns].tocsr(), []
    for predictive in totals.predictives(trial, values, rows, columns):
        truth = codes[predictive.rows].toarray()
        hidden = (truth > 0) & ~predictive.known
        total = np.sum(values[truth - 1], axis=1, where=hidden)
        below.append(predictive.total(hidden).chance_below(total)[hidden.any(axis=1)])
    return np.abs(2 * np.concatenate(below) - 1)
