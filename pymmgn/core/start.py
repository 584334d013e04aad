"""The starting factors."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import svds

from pymmgn.errors import InputError
from pymmgn.kernels.threads import serial_blas
from pymmgn.observations import Observations

Factors = tuple[np.ndarray, np.ndarray]


def svd_start(data: Observations, rank: int) -> Factors:
    """The top singular triplets of the signs, with zeros in the gaps.

    Each factor takes the square roots of the singular values. Signs are fixed so that the largest
    entry of each column of `U` is positive.
    """
    Y = data.to_sparse(data.values.astype(np.float64))
    with serial_blas:
        if rank < min(Y.shape):
            left, values, right = svds(Y, rank, rng=0)
        else:  # ARPACK cannot find them all, and Y is no larger than a factor.
            left, values, right = np.linalg.svd(Y.toarray(), full_matrices=False)
    order = np.argsort(-values, kind="stable")
    U, V = left[:, order], right[order].T
    scale = np.sqrt(values[order]) * np.sign(U[np.abs(U).argmax(axis=0), np.arange(rank)])
    U, V = U * scale, V * scale
    # Rounding noise would otherwise decide the predictions of a row that was never seen.
    U[np.bincount(data.rows, minlength=len(U)) == 0] = 0
    V[np.diff(Y.indptr) == 0] = 0
    return U, V


def checked_start(init: Any, shape: tuple[int, int], rank: int) -> Factors:
    """The user's `(U0, V0)` as float arrays; at rank 1 they may be vectors."""
    try:
        U, V = (np.asarray(factor, dtype=np.float64) for factor in init)
    except (TypeError, ValueError):
        raise InputError("init must be a pair of numeric matrices, (U0, V0).") from None
    U, V = (factor[:, None] if factor.ndim == 1 else factor for factor in (U, V))
    for name, factor, count in (("U0", U, shape[0]), ("V0", V, shape[1])):
        if factor.shape != (count, rank):
            raise InputError(f"{name} in init must have shape {(count, rank)}, not {factor.shape}.")
        if not np.isfinite(factor).all():
            raise InputError(f"{name} in init holds NaN or infinity.")
    return U, V
