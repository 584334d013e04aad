"""Adding rows, columns and answers to a record, without a refit."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from pymmgn.methods.fitted.record import COLUMNS, ROWS, Fitted
from pymmgn.methods.variational import foldin
from pymmgn.methods.variational.blocks import Block
from pymmgn.methods.variational.gaussians import Gaussians
from pymmgn.methods.variational.layout import as_block
from pymmgn.methods.variational.likelihood import ORDINAL
from pymmgn.observations import Observations


def grown(fitted: Fitted, shape: tuple[int, int]) -> Fitted:
    """With more rows and columns, about which nothing is known."""
    rows, columns = (
        side.take(np.append(np.arange(len(side)), np.full(count - len(side), -1)))
        for side, count in zip((fitted.rows, fitted.columns), shape, strict=True)
    )
    seen = fitted.seen.copy()
    seen.resize(shape)
    pulls = np.pad(fitted.row_prior.pulls, ((0, shape[1] - fitted.shape[1]), (0, 0)))
    prior = fitted.row_prior._replace(pulls=pulls)
    return replace(fitted, rows=rows, columns=columns, seen=seen, row_prior=prior)


def forgotten(fitted: Fitted, rows: np.ndarray) -> Fitted:
    """Without all that those rows answered."""
    source = np.arange(len(fitted.rows))
    source[rows] = -1
    cells = _marks(fitted)
    cells.data[source[cells.indices] < 0] = 0
    cells.eliminate_zeros()
    return _with_marks(replace(fitted, rows=fitted.rows.take(source)), cells)


def answered(fitted: Fitted, which: int) -> np.ndarray:
    """Which lines of that side rest on answers."""
    if fitted.seen.nnz:
        return fitted.seen.sum(axis=1 - which) > 0
    # A model from a cluster knows none of its cells, but answers leave their own covariance.
    side = fitted.side(which)
    differs = side.covariances != side.unseen_covariance
    return differs.any(axis=1) & (side.covariances != side.featured_covariance).any(axis=1)


def with_answers(fitted: Fitted, data: Observations, before: Fitted) -> Fitted:
    """Add answers whose values are levels counted from 1, in cells that have none.

    `before` is the record before room was made for them.
    """
    old_row = np.isin(data.rows, np.flatnonzero(answered(before, ROWS)))
    old_column = np.isin(data.columns, np.flatnonzero(answered(before, COLUMNS)))
    steps = (ROWS, old_column), (COLUMNS, ~old_column), (ROWS, ~old_column & ~old_row)
    for which, chosen in steps:
        if chosen.any():
            fitted = _updated(fitted, which, data.take(chosen))
    if not before.seen.nnz:  # A model from a cluster knows no cells; a part would mislead.
        return fitted
    return _with_marks(fitted, _marks(fitted) + data.to_sparse(data.values + 1))


def _updated(fitted: Fitted, which: int, data: Observations) -> Fitted:
    """Update that side's lines by these answers, with what was known of each as its prior."""
    side, other = fitted.side(which), fitted.side(1 - which)
    values = data.values - 1 if fitted.family == ORDINAL else 2 * data.values - 3
    block = as_block(data, values, by_rows=which == ROWS)
    own = np.unique((data.rows, data.columns)[which])
    means, covariances = side.at(own)
    if which == ROWS:
        pattern = foldin.RowPrior(*(np.array(array, np.float64) for array in fitted.row_prior))
        expected = pattern.of_rows(block, side.unseen_mean, side.unseen_covariance)
        blank = (covariances == side.unseen_covariance).all(axis=1)
        means[blank], covariances[blank] = (each[blank] for each in expected)
    others, index = np.unique(block.index, return_inverse=True)
    folded = foldin.fold_in(
        Block(0, block.starts, index.astype(np.int32), block.values, block.weights),
        Gaussians.of(means, covariances),
        Gaussians.of(*other.at(others)),
        fitted.likelihood_at(others if which == ROWS else own),
    )

    # A line without a group joins the one that all of its answers are in.
    met, firsts, groups = other.groups[block.index], block.starts[:-1], side.groups.copy()
    low, high = np.minimum.reduceat(met, firsts), np.maximum.reduceat(met, firsts)
    joins = (low == high) & (groups[own] < 0)
    groups[own[joins]] = low[joins]
    side = replace(side.with_lines(own, folded.means, folded.covs), groups=groups)
    return fitted.with_side(which, side)


def _marks(fitted: Fitted) -> sp.csc_array:
    """The seen cells with their codes plus one, so that none is zero."""
    seen = fitted.seen
    return sp.csc_array((fitted.codes + 1, seen.indices, seen.indptr), seen.shape, copy=True)


def _with_marks(fitted: Fitted, cells: sp.csc_array) -> Fitted:
    return replace(fitted, seen=cells.astype(bool), codes=cells.data - 1)
