"""Observations arranged for the fit: without empty rows or columns, and the longer side first."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from pymmgn.errors import InputError
from pymmgn.methods.variational.blocks import Block, Blocks, LocalBlocks
from pymmgn.observations import Observations

MAX_LEVELS = 101
# Sums of weights are kept in single precision, beside a prior of about unit weight.
MAX_WEIGHT = 1e6


@dataclass(frozen=True, eq=False)
class Layout:
    """The blocks' rows are the user's columns if `transposed`.

    `rows` and `columns` are the positions, in the user's matrix, of those that have observations.
    `totals` is the weight of each answer. Yes/no answers are coded as signs, and ratings by their
    place in `levels`.
    """

    blocks: Blocks
    transposed: bool
    rows: np.ndarray
    columns: np.ndarray
    totals: np.ndarray
    levels: np.ndarray | None


def arrange(data: Observations) -> Layout:
    data = without_weightless(data)
    levels = None if data.is_binary else checked_levels(np.unique(data.values))
    codes = coded(data.values, levels)
    answers = (-1, 1) if levels is None else range(len(levels))
    weights = data.weights
    totals = [np.sum(codes == a) if weights is None else weights[codes == a].sum() for a in answers]
    if min(totals) == 0:
        raise InputError("Only one of the two answers has any weight; there is nothing to fit.")

    by_column = data.to_sparse(codes)
    row_counts = np.zeros(data.shape[0], dtype=np.int64)
    for first in range(0, len(data), 1 << 24):  # In pieces, as bincount widens its argument.
        row_counts += np.bincount(data.rows[first : first + (1 << 24)], minlength=data.shape[0])
    counts = row_counts, np.diff(by_column.indptr).astype(np.int64)
    rows, columns = map(np.flatnonzero, counts)
    transposed = len(columns) > len(rows)
    minor_counts = counts[0 if transposed else 1]
    whole = as_block(data, codes, by_rows=not transposed)
    if not minor_counts.all():
        index = (np.cumsum(minor_counts > 0) - 1).astype(np.int32)[whole.index]
        whole = Block(0, whole.starts, index, whole.values, whole.weights)
    blocks = LocalBlocks(whole, minor_counts[minor_counts > 0])
    return Layout(blocks, transposed, rows, columns, np.array(totals, dtype=np.float64), levels)


def as_block(data: Observations, codes: np.ndarray, by_rows: bool = True) -> Block:
    """The non-empty rows, or columns, of `data` as one block."""

    def compressed(values: np.ndarray) -> sp.csr_array | sp.csc_array:
        return data.to_sparse(values).tocsr() if by_rows else data.to_sparse(values)

    matrix = compressed(codes)
    weights = np.empty(0, np.float32)
    if data.weights is not None:
        weights = compressed(data.weights.astype(np.float32)).data
    starts = np.unique(matrix.indptr).astype(np.int64)
    return Block(0, starts, matrix.indices.astype(np.int32, copy=False), matrix.data, weights)


def without_weightless(data: Observations) -> Observations:
    if data.weights is None:
        return data
    if not 0 < data.weights.max() <= MAX_WEIGHT:
        raise InputError(
            f"A weight counts as that many observations, so the largest must be above 0 and at "
            f"most {MAX_WEIGHT:g}, not {data.weights.max():g}. Scale the weights to a mean near 1."
        )
    return data if data.weights.all() else data.take(data.weights > 0)


def checked_levels(levels: np.ndarray) -> np.ndarray:
    if not 2 <= len(levels) <= MAX_LEVELS:
        raise InputError(
            f"The ordinal model takes 2 to {MAX_LEVELS} levels, but the data have {len(levels):,} "
            "distinct values. For a continuous scale, round it, or use BoundedCompletion "
            "(--method bounded)."
        )
    return levels


def coded(values: np.ndarray, levels: np.ndarray | None) -> np.ndarray:
    if levels is None:
        return values
    codes = np.minimum(np.searchsorted(levels, values), len(levels) - 1).astype(np.int8)
    if (unknown := levels[codes] != values).any():
        raise InputError(
            f"The rating {values[unknown][0]:g} is not one of the fitted levels, "
            f"{', '.join(f'{level:g}' for level in levels)}."
        )
    return codes
