"""Whether one scale can hold all the answers: the links between rows, and a second trait."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from pymmgn.factors import product_svd
from pymmgn.observations.groups import groups_of_cells

# A second trait counts if its variance in the scores is this share of the first's, and this much
# in squared log odds. Two equal traits reach that share when they correlate below about 0.6.
_LEAST_RATIO, _LEAST_VARIANCE = 0.1, 0.1
# A smaller group has too little say in the factors for them to be read on their own.
_LEAST_SHARE = 0.02
_NAMED_COLUMNS = 3
# Columns have different audiences if the mean traits of their rows have this deviation, and vary
# more than in any of so many shuffles of the rows.
_LEAST_STREAMING, _SHUFFLES = 0.15, 200


class SecondTrait(NamedTuple):
    """Its variance as a share of the first's, and a few columns at either end of it."""

    ratio: float
    ends: tuple[np.ndarray, np.ndarray]


def linked_groups(table: sp.csc_array) -> tuple[np.ndarray, np.ndarray]:
    """The group of each row and each column, from 0 for the most rows; -1 without answers."""
    cells = table.tocoo()
    rows, columns = groups_of_cells(cells.row, cells.col, table.shape)
    by_size = np.argsort(np.argsort(-np.bincount(rows[rows >= 0]), kind="stable"))
    numbers = np.append(by_size, -1)
    return numbers[rows], numbers[columns]


def is_streamed(table: sp.csc_array, traits: np.ndarray) -> bool:
    """Whether the rows' traits depend on which columns they answered.

    The item model takes all rows for one population, so it draws such streams together.
    """
    answered = table.astype(bool).T.astype(np.float64)
    counts, rows = np.maximum(np.diff(table.indptr), 1), np.unique(table.indices)

    def between(values: np.ndarray) -> float:
        sums = answered @ values
        return float(sums**2 @ (1 / counts) - sums.sum() ** 2 / table.nnz) / table.nnz

    found, chance = between(traits), []
    if found < _LEAST_STREAMING**2:
        return False
    rng, shuffled = np.random.default_rng(0), traits.copy()
    for _ in range(_SHUFFLES):
        shuffled[rows] = rng.permutation(traits[rows])
        chance.append(between(shuffled))
        if chance[-1] >= found:
            return False
    return bool(found - np.mean(chance) > _LEAST_STREAMING**2)


def first_and_second(
    table: sp.csc_array,
    groups: tuple[np.ndarray, np.ndarray],
    rows: np.ndarray,
    columns: np.ndarray,
) -> tuple[np.ndarray, SecondTrait | None]:
    """A standardised guess at the rows' trait, and the strongest second trait if there is one.

    They are the principal components of the scores, row offsets included, within each group. With
    one trait the scores have rank one, whatever the slopes. The posterior means shrink what the
    answers do not support, so chance adds little to the second component.
    """
    rows, columns = rows.astype(np.float64), columns.astype(np.float64)
    columns[:, 0] = 1
    counts = np.bincount(table.indices, minlength=len(rows)), np.diff(table.indptr)
    guess, seconds = rows[:, 0] - rows[:, 0].mean(), []
    guess /= guess.std() or 1
    totals = np.bincount(groups[0] + 1, counts[0])[1:]
    for group in np.flatnonzero(totals >= _LEAST_SHARE * totals.max()):
        i, j = (np.flatnonzero(side == group) for side in groups)
        row_shares, column_shares = counts[0][i] / totals[group], counts[1][j] / totals[group]
        centred = rows[i] - row_shares @ rows[i]
        row_roots, column_roots = np.sqrt(row_shares)[:, None], np.sqrt(column_shares)[:, None]
        left, values, right = product_svd(row_roots * centred, column_roots * columns[j])
        guess[i] = (left / row_roots)[:, 0] * (-1 if np.sign(right[:, 0]).sum() < 0 else 1)
        variances = np.append(values**2, 0)
        if variances[1] > max(_LEAST_RATIO * variances[0], _LEAST_VARIANCE):
            seconds.append(SecondTrait(variances[1] / variances[0], _ends(j, right[:, :2])))
    return guess, max(seconds, key=lambda second: second.ratio, default=None)


def _ends(columns: np.ndarray, loadings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The columns that lie furthest to either side of the columns' main direction in this plane.

    With two equal traits the first component may be either of them, or any mixture.
    """
    lengths = np.linalg.norm(loadings, axis=1, keepdims=True)
    directions = loadings * np.sqrt(lengths)
    one = directions[lengths.argmax()]
    across = directions @ [one[1], -one[0]]
    other = directions[np.abs(across).argmax()]
    along = directions @ [other[1], -other[0]]
    order = columns[np.argsort(np.abs(along) - np.abs(across))]
    count = min(_NAMED_COLUMNS, len(order) // 2)
    return np.sort(order[:count]), np.sort(order[-count:])
