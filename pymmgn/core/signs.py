"""What MMGN is given, as observed signs."""

from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from pymmgn.observations import Observations

# Among 0 and 1, fewer -1 than this share may be a code for a gap, of which the reader warns.
_FEW_NEGATIVES = 0.2


def as_signs(Y: Any) -> Observations:
    """`Y` as yes/no observations. Only what is not plainly a matrix of signs goes to the reader."""
    found = Y if isinstance(Y, Observations) else _from_matrix(Y)
    signs = found.values if found is not None and found.is_binary else np.empty(0)
    if found is not None and len(signs) and signs.min() < signs.max():
        return found
    from pymmgn.io.infer.sources import as_observations

    return as_observations(Y)


def _from_matrix(Y: Any) -> Observations | None:
    """A dense, masked or sparse matrix of 0 and 1, or of -1, 0 and +1 in which 0 is a gap."""
    if not (isinstance(Y, np.ndarray) or sp.issparse(Y)):
        return None
    if Y.ndim != 2 or Y.dtype.kind not in "biuf":
        return None
    if sp.issparse(Y):
        matrix = sp.coo_array(Y).tocsc()
        if matrix.nnz < Y.nnz:
            return None  # A cell stands twice, and SciPy has added up its values.
        cells = matrix.tocoo()
        values = cells.data
    else:
        dense = np.ma.filled(Y.astype(float), np.nan) if np.ma.isMaskedArray(Y) else Y
        values = np.asarray(dense).ravel(order="F")
    ones, zeros, negatives = (np.count_nonzero(values == k) for k in (1, 0, -1))
    if ones + zeros + negatives + np.count_nonzero(np.isnan(values)) < len(values):
        return None
    if 0 < negatives < _FEW_NEGATIVES * min(ones, zeros):
        return None
    signs = (values == 1).view(np.int8) - (values == (-1 if negatives else 0)).view(np.int8)
    labels = pd.RangeIndex(Y.shape[0]), pd.RangeIndex(Y.shape[1])
    classes = (-1, 1) if negatives else (0, 1)
    at = np.flatnonzero(signs)
    columns, rows = (cells.col[at], cells.row[at]) if sp.issparse(Y) else np.divmod(at, Y.shape[0])
    positions = rows.astype(np.int32), columns.astype(np.int32)
    return Observations(*positions, signs[at], *labels, None, classes)
