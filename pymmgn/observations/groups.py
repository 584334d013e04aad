"""The groups of rows and columns that observed cells link."""

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

# Groups are found a piece of the answers at a time, in little memory. A sample from all over the
# table goes first, and leaves the pieces few links to add.
_PIECE, _SAMPLE = 1 << 20, 1 << 15


def groups_of_cells(
    rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray]:
    """The group of each row and each column, or -1 if it has no cell.

    The groups are numbered in the order of their first rows.
    """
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
