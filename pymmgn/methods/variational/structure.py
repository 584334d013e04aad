"""Two things that the model cannot learn by itself: unlinked groups, and copied lines."""

from dataclasses import replace

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy import special
from scipy.sparse.csgraph import connected_components

from pymmgn.methods.variational.layout import without_weightless
from pymmgn.observations import Observations

# Lines are copies if the odds against two of them agreeing by chance are this many nats.
_BEYOND_CHANCE = 5.0
# Groups are found a piece of the answers at a time, in little memory. A sample from all over the
# table goes first, and leaves the pieces few links to add.
_PIECE, _SAMPLE = 1 << 20, 1 << 15


def groups(data: Observations) -> tuple[np.ndarray, np.ndarray]:
    """Number the groups that answers link, for each row and each column; -1 if it has none."""
    data = without_weightless(data)
    return groups_of_cells(data.rows, data.columns, data.shape)


def groups_of_cells(
    rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray]:
    """`groups`, from the cells alone. They are numbered in the order of their first rows."""
    # A row stands with any one of its columns, so only the columns need be linked. The last of
    # those is a spare, for the rows without answers.
    m, n = shape
    home, found = np.full(m, n, np.int32), np.arange(n + 1, dtype=np.int32)
    pieces = [slice(first, first + _PIECE) for first in range(0, len(rows), _PIECE)]
    for piece in pieces:
        home[rows[piece]] = columns[piece]
    for piece in [slice(None, None, 1 + len(rows) // _SAMPLE), *pieces]:
        one, other = found[home].take(rows[piece]), found.take(columns[piece])
        if (new := one != other).any():
            links = sp.coo_array((np.ones(new.sum()), (one[new], other[new])), (n + 1, n + 1))
            found = connected_components(links, directed=False)[1][found]
    in_order = pd.unique(found[home[home < n]])
    numbers = np.full(n + 1, -1, np.int32)
    numbers[in_order] = np.arange(len(in_order))
    return numbers[found[home]], numbers[found[:n]]


def sharing_weight(data: Observations) -> tuple[Observations, float]:
    """Let the copies of a row or column share the weight of one; also return their share.

    Copies agree in their noise too, which the model would otherwise spend factors on. Lines count
    as copies only if neither their answers nor their gaps would agree by chance.
    """
    data = without_weightless(data)
    sides = data.rows, data.columns
    copies = [
        _copies(sides[k], sides[1 - k], data.values, data.shape[k], data.shape[1 - k])
        for k in (0, 1)
    ]
    if max(side.max() for side in copies) == 1:
        return data, 0.0
    shares = 1 / (copies[0][data.rows] * copies[1][data.columns])
    weights = shares if data.weights is None else shares * data.weights
    return replace(data, weights=weights), float(np.mean(shares < 1))


def _copies(
    own: np.ndarray, other: np.ndarray, values: np.ndarray, count: int, length: int
) -> np.ndarray:
    """How many times each line appears. Lines are compared by two random projections."""
    cells, marks = (own, other), np.random.default_rng(0).random(length)
    ones = sp.coo_array((np.ones(len(own), np.int8), cells), (count, length))
    keys = ones @ marks
    if len(np.unique(keys[keys > 0])) == np.count_nonzero(keys):
        return np.ones(count)
    keys = keys + 1j * (sp.coo_array((values, cells), (count, length)) @ marks)
    _, which, times = np.unique(keys, return_inverse=True, return_counts=True)
    answered, high = np.bincount(own, minlength=count), values > values.mean()
    chance = np.minimum(
        _log_ways(length, answered), _log_ways(answered, np.bincount(own[high], minlength=count))
    )
    return np.where(chance > 2 * np.log(count) + _BEYOND_CHANCE, times[which], 1.0)


def _log_ways(total: np.ndarray | int, chosen: np.ndarray) -> np.ndarray:
    return -np.log1p(total) - special.betaln(total - chosen + 1, chosen + 1)
