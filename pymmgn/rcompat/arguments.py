"""Turn R's arguments into pymmgn's, refusing those for which R would return nonsense."""

from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from pymmgn.errors import InputError
from pymmgn.observations import Observations


def numbers(name: str, value: Any) -> np.ndarray:
    """A dense float array; masked entries become NaN."""
    if sp.issparse(value):
        value = value.toarray()
    try:
        if np.ma.isMaskedArray(value):
            return np.ma.filled(value.astype(np.float64), np.nan)
        return np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers.") from None


def matrix(name: str, value: Any) -> np.ndarray:
    """A float matrix. As in R, a vector stands for one column."""
    array = numbers(name, value)
    if array.ndim not in (1, 2) or not array.size:
        raise InputError(f"{name} must be a matrix with entries, not of shape {array.shape}.")
    return array.reshape(len(array), -1)


def observed(Y: np.ndarray, ind_omega: Any) -> Observations:
    """The entries of `Y` that `ind_omega` marks. Its other entries may hold anything."""
    marks = numbers("ind_omega", ind_omega)
    if marks.shape not in (Y.shape, (Y.size,), (Y.size, 1)) or not np.isin(marks, (0, 1)).all():
        raise InputError(
            f"ind_omega must hold a 0 or a 1 for each of the {Y.size} entries of Y, column by "
            'column, like (Y != 0).ravel(order="F"). It is not a list of positions.'
        )
    marked = marks.reshape(Y.shape, order="F") == 1
    if not marked.any():
        raise InputError("ind_omega marks no entry of Y as observed.")
    wrong = marked & (np.abs(Y) != 1)
    if wrong.any():
        j, i = np.argwhere(wrong.T)[0]
        raise InputError(
            f"ind_omega marks row {i + 1}, column {j + 1} of Y as observed, but it holds "
            f"{Y[i, j]:g}, not +1 or -1. If Y is coded 0/1, pass (2 * Y - 1) with zeros in the "
            'gaps; and flatten ind_omega by column, with ravel(order="F").'
        )
    return cells(Y, marked, np.int8)


def cells(Y: np.ndarray, marked: np.ndarray, dtype: type) -> Observations:
    columns, rows = (index.astype(np.int32) for index in np.nonzero(marked.T))
    labels = [pd.RangeIndex(count) for count in Y.shape]
    return Observations(rows, columns, Y[rows, columns].astype(dtype), labels[0], labels[1])
