"""Two things that the model cannot learn by itself: unlinked groups, and copied lines."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy import special

from pymmgn.methods.variational.layout import without_weightless
from pymmgn.observations import Observations
from pymmgn.observations.groups import groups_of_cells

# Lines are copies if the odds against two of them agreeing by chance are this many nats.
_BEYOND_CHANCE = 5.0


def groups(data: Observations) -> tuple[np.ndarray, np.ndarray]:
    """Number the groups that answers link, for each row and each column; -1 if it has none."""
    data = without_weightless(data)
    return groups_of_cells(data.rows, data.columns, data.shape)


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
