"""The R package's three helper functions."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from pymmgn.errors import InputError
from pymmgn.metrics import hellinger_distance
from pymmgn.rcompat.arguments import matrix, numbers


def obj_1bit(d: Any, m: Any, f: Callable[[np.ndarray], Any]) -> float:
    """The negative log-likelihood of answers `d` (1 or 0) with scores `m`, under the CDF `f`.

    As in R, a 0 costs `-log(1 - f(m))`, which is infinite once `f(m)` rounds to 1.
    """
    d, m = numbers("d", d).ravel(order="F"), numbers("m", m).ravel(order="F")
    if len(d) != len(m):
        raise InputError(f"d has {len(d)} answers and m has {len(m)} scores; they must pair up.")
    if not np.isin(d, (0, 1)).all():
        raise InputError("d must hold 0 and 1 only. For signs y, pass (y + 1) / 2.")
    if not callable(f):
        raise InputError(f"f must be a CDF, such as scipy.stats.norm(scale=sigma).cdf, not {f!r}.")
    yes = np.asarray(f(m))
    with np.errstate(divide="ignore"):
        return -float(np.log(np.where(d == 1, yes, 1 - yes)).sum())


def Hellinger_dist(P: Any, Q: Any) -> float:
    """The mean of `(sqrt p - sqrt q)^2 + (sqrt(1 - p) - sqrt(1 - q))^2`."""
    return hellinger_distance(numbers("P", P), numbers("Q", Q))


def build_sparse(U: Any, V: Any, omega: Any) -> sp.csc_array:
    """The Jacobian `J`, with a row for each position in `omega` (from 1, down the columns).

    `J @ e` is `dU V' + U dV'` at those positions, where `e` lists `dU` column by column and then
    `dV` row by row.
    """
    U, V, positions = matrix("U", U), matrix("V", V), numbers("omega", omega).ravel(order="F")
    (m, rank), n = U.shape, len(V)
    if V.shape[1] != rank:
        raise InputError(f"U has {rank} columns and V has {V.shape[1]}; they must have as many.")
    if not ((positions >= 1) & (positions <= m * n) & (positions == np.floor(positions))).all():
        raise InputError(f"omega must hold whole positions from 1 to {m * n}, as in R.")
    j, i = np.divmod(positions.astype(np.int64) - 1, m)
    k = np.arange(rank)
    columns = np.hstack([i[:, None] + m * k, (m + j[:, None]) * rank + k])
    starts = np.arange(len(i) + 1) * 2 * rank
    entries = (np.hstack([V[j], U[i]]).ravel(), columns.ravel(), starts)
    return sp.csr_array(entries, shape=(len(i), (m + n) * rank)).tocsc()
