"""The R package's three helper functions."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from pymmgn.errors import InputError
from pymmgn.metrics import hellinger_distance
from pymmgn.rcompat.arguments import matrix, numbers


def obj_1bit(d: Any, m: Any, f: Callable[[np.ndarray], Any]) -> float:
    """The negative log-likelihood. As in R, a 0 costs ``-log(1 - f(m))``, which can be infinite.

    Parameters
    ----------
    d : array
        The answers, 1 or 0.
    m : array
        Their scores.
    f : callable
        The distribution function.

    Returns
    -------
    float

    Examples
    --------
    >>> from scipy.special import expit
    >>> round(obj_1bit([1, 0], [0.0, 0.0], expit), 4)
    1.3863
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
    """The mean of ``(sqrt p - sqrt q)^2 + (sqrt(1 - p) - sqrt(1 - q))^2``.

    Parameters
    ----------
    P, Q : array
        Probabilities, of one shape.

    Returns
    -------
    float

    Examples
    --------
    >>> Hellinger_dist([0.0, 0.5], [1.0, 0.5])
    1.0
    """
    return hellinger_distance(numbers("P", P), numbers("Q", Q))


def build_sparse(U: Any, V: Any, omega: Any) -> sp.csc_array:
    """The Jacobian of ``U V'`` at some positions.

    Parameters
    ----------
    U, V : matrix
        The factors.
    omega : vector
        The positions, from 1, down the columns.

    Returns
    -------
    scipy.sparse.csc_array
        ``J``, with a row for each position. ``J @ e`` is ``dU V' + U dV'`` there, where ``e`` lists
        ``dU`` column by column and then ``dV`` row by row.

    Examples
    --------
    >>> build_sparse([[1.0], [2.0]], [[3.0], [4.0]], [2]).toarray().tolist()
    [[0.0, 3.0, 2.0, 0.0]]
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
