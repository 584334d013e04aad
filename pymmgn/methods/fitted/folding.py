"""Adding rows, columns and answers to a record, without a refit."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from pymmgn.methods.fitted.record import COLUMNS, ROWS, Fitted, Side
from pymmgn.methods.variational import foldin
from pymmgn.methods.variational.blocks import Block
from pymmgn.methods.variational.gaussians import Gaussians
from pymmgn.methods.variational.layout import as_block
from pymmgn.methods.variational.levels import level_counts
from pymmgn.methods.variational.likelihood import ORDINAL
from pymmgn.observations import Observations

# A fitted line is estimated afresh once its answers have grown by this factor. Until then a column
# stays as it is, and so do the predictions for all the rows that did not answer it.
_OUTGROWN = 2
# Where new rows answer new columns, each side is estimated from the other this many times.
_TURNS = 3


def grown(fitted: Fitted, shape: tuple[int, int]) -> Fitted:
    """With more rows and columns, about which nothing is known."""
    seen = fitted.seen.copy()
    seen.resize(shape)
    pulls = np.pad(fitted.row_prior.pulls, ((0, shape[1] - fitted.shape[1]), (0, 0)))
    return replace(
        fitted,
        rows=fitted.rows.grown(shape[0]),
        columns=fitted.columns.grown(shape[1]),
        seen=seen,
        row_prior=fitted.row_prior._replace(pulls=pulls),
        column_levels=fitted.column_levels.grown(shape[1], fitted.thresholds),
    )


def forgotten(fitted: Fitted, rows: np.ndarray) -> Fitted:
    """Without all that those rows answered."""
    side = fitted.rows.with_lines(rows, *fitted.rows.before_answers(rows))
    side = replace(side, groups=side.groups.copy(), fitted_counts=side.fitted_counts.copy())
    side.groups[rows], side.fitted_counts[rows] = -1, 0
    cells = _numbered(fitted.seen)
    cells.data[np.isin(cells.indices, rows)] = 0
    cells.eliminate_zeros()
    # A model that forgets every answer that it lacked lacks none.
    holds = fitted.holds_answers or cells.nnz == 0 < fitted.seen.nnz
    fitted = replace(fitted, rows=side, holds_answers=holds)
    return _with_cells(fitted, cells, fitted.codes, fitted.weights)


def with_answers(fitted: Fitted, data: Observations, use_pattern: bool = True) -> Fitted:
    """Add answers whose values are levels counted from 1, in cells that have none.

    A line that is new, or has outgrown its fit, is estimated afresh from all of its answers, so
    that it does not matter how they were batched. Other rows take their posterior as their prior.
    Without `use_pattern`, which columns a row answered says nothing about it.
    """

    def update(which: int, answers: Observations, chosen: np.ndarray, afresh: bool = False) -> None:
        nonlocal fitted
        if chosen.any():
            fitted = _updated(fitted, which, answers.take(chosen), afresh, use_pattern)

    old_rows, old_columns = fitted.rows.answered, fitted.columns.answered
    fitted = _stored(fitted, data)
    if not fitted.holds_answers:
        fitted = _with_levels(fitted, data, ~old_columns)
        late = ~old_columns | (fitted.columns.fitted_counts == 0)
        update(ROWS, data, old_columns[data.columns])
        update(COLUMNS, data, late[data.columns])
        update(ROWS, data, ~old_columns[data.columns] & ~old_rows[data.rows])
        return fitted

    known = fitted.observations
    open_rows = _outgrown(fitted.rows, data.rows, known.rows)
    open_columns = _outgrown(fitted.columns, data.columns, known.columns)
    fitted = _with_levels(fitted, known, open_columns)
    settled_row, open_column = ~open_rows[data.rows], open_columns[data.columns]
    update(ROWS, data, settled_row & ~open_column)
    update(ROWS, known, open_rows[known.rows] & old_columns[known.columns], afresh=True)
    if open_columns.any():
        for _ in range(_TURNS if open_rows.any() else 1):
            update(COLUMNS, known, open_columns[known.columns], afresh=True)
            update(ROWS, known, open_rows[known.rows], afresh=True)
        update(ROWS, data, settled_row & open_column & old_columns[data.columns])
    return fitted


def without_pattern(fitted: Fitted, rows: np.ndarray) -> Fitted:
    """With those `rows` that have outgrown the fit estimated from their answers alone."""
    answered = fitted.answers.indices
    later = _outgrown(fitted.rows, rows[rows >= 0], answered)
    later &= np.bincount(answered, minlength=len(later)) > 0
    if not later.any():
        return fitted
    known = fitted.observations
    return _updated(fitted, ROWS, known.take(later[known.rows]), afresh=True, use_pattern=False)


def _with_levels(fitted: Fitted, known: Observations, afresh: np.ndarray) -> Fitted:
    """With levels and thresholds for the columns that need new ones, given all `known` answers."""
    levels = fitted.column_levels
    if not len(levels.held):
        return fitted
    counts = level_counts(known.columns, known.values - 1, levels.held.shape)
    afresh = afresh & counts.any(axis=1)
    return replace(fitted, column_levels=levels.updated(fitted.thresholds, counts, afresh))


def _outgrown(side: Side, new: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Which lines to estimate afresh, given the line of each new answer and of every answer."""
    touched = np.bincount(new, minlength=len(side)) > 0
    return touched & (np.bincount(known, minlength=len(side)) >= _OUTGROWN * side.fitted_counts)


def _updated(
    fitted: Fitted, which: int, data: Observations, afresh: bool, use_pattern: bool
) -> Fitted:
    """Update that side's lines by these answers, which are all that they have if `afresh`."""
    side, other = fitted.side(which), fitted.side(1 - which)
    values = data.values - 1 if fitted.family == ORDINAL else 2 * data.values - 3
    block = as_block(data, values, by_rows=which == ROWS)
    own = np.unique((data.rows, data.columns)[which])
    means, covariances = side.before_answers(own) if afresh else side.at(own)
    if which == ROWS and use_pattern:
        pattern = foldin.RowPrior(*(np.array(array, np.float64) for array in fitted.row_prior))
        expected = pattern.of_rows(block, side.unseen_mean, side.unseen_covariance)
        blank = (covariances == side.unseen_covariance).all(axis=1)
        means[blank], covariances[blank] = (each[blank] for each in expected)
    others, index = np.unique(block.index, return_inverse=True)
    folded = foldin.fold_in(
        Block(0, block.starts, index.astype(np.int32), block.values, block.weights),
        Gaussians.of(means, covariances),
        Gaussians.of(*other.at(others)),
        fitted.likelihood_at(others if which == ROWS else own, transposed=which == COLUMNS),
    )

    # A line without a group joins the one that all of its answers are in.
    met, firsts, groups = other.groups[block.index], block.starts[:-1], side.groups.copy()
    low, high = np.minimum.reduceat(met, firsts), np.maximum.reduceat(met, firsts)
    joins = (low == high) & (groups[own] < 0)
    groups[own[joins]] = low[joins]
    side = replace(side.with_lines(own, folded.means, folded.covs), groups=groups)
    return fitted.with_side(which, side)


def _stored(fitted: Fitted, data: Observations) -> Fitted:
    """With these answers among its cells."""
    count = fitted.seen.nnz
    if not (count or fitted.holds_answers):  # It is from a cluster; a part would mislead.
        return fitted
    cells = _numbered(fitted.seen) + data.to_sparse(count + 1 + np.arange(len(data)))
    weights = fitted.weights
    if len(weights) or data.weights is not None:
        old = weights if len(weights) else np.ones(count)
        new = np.ones(len(data)) if data.weights is None else data.weights
        weights = np.concatenate([old, new], dtype=np.float32)
    return _with_cells(fitted, cells, np.concatenate([fitted.codes, data.values]), weights)


def _numbered(seen: sp.csc_array) -> sp.csc_array:
    """The cells with their places counted from 1, which follow them through sparse arithmetic."""
    places = np.arange(1, seen.nnz + 1)
    return sp.csc_array((places, seen.indices, seen.indptr), seen.shape, copy=True)


def _with_cells(
    fitted: Fitted, cells: sp.csc_array, codes: np.ndarray, weights: np.ndarray
) -> Fitted:
    """With the `cells`, which hold their places in `codes` and `weights`, counted from 1."""
    places = cells.data - 1
    weights = weights[places] if len(weights) else weights
    return replace(fitted, seen=cells.astype(bool), codes=codes[places], weights=weights)
