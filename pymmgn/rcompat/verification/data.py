"""Small matrices for the comparisons. R's stream draws them, since NumPy's may change."""

import math
from typing import Any

import numpy as np
from scipy.special import expit, ndtr

from pymmgn.rrandom import RRandom

_CDF = {"probit": ndtr, "logistic": expit}


def simulate_signs(
    seed: int, m: int, n: int, rank: int, rho: float, link: str, sigma: float
) -> np.ndarray:
    """The matrix that `simulate_signs` in `r_reference/simulate.R` draws from this seed."""
    stream = RRandom(seed)
    left = stream.runif(m * rank, -0.5, 0.5).reshape(m, rank, order="F")
    right = stream.runif(n * rank, -0.5, 0.5).reshape(n, rank, order="F")
    M = (left @ right.T).ravel(order="F")
    signs = np.sign(_CDF[link](M / np.abs(M).max() / sigma) - stream.runif(m * n))
    seen = stream.sample(m * n, math.floor(rho * m * n)) - 1
    Y = np.zeros(m * n)
    Y[seen] = signs[seen]
    return Y.reshape(m, n, order="F")


def long_tailed(Y: np.ndarray, seed: int) -> np.ndarray:
    """Thin `Y` so that, as in ratings, a few rows and columns are full and many nearly empty."""
    m, n = Y.shape
    share = 60 / np.outer(np.arange(1, m + 1), np.arange(1, n + 1)) ** 0.8
    return Y * (RRandom(seed).runif(m * n).reshape(m, n) < share)


def indicator(Y: np.ndarray) -> np.ndarray:
    """R's `ind_omega` for the entries of `Y` that are not 0."""
    return (Y != 0).ravel(order="F").astype(float)


def start_arguments(Y: np.ndarray, rank: int) -> dict[str, Any]:
    """R's `R`, `U0` and `V0` for the usual start."""
    left, values, right = np.linalg.svd(Y, full_matrices=False)
    root = np.sqrt(values[:rank])
    return {"R": rank, "U0": left[:, :rank] * root, "V0": right[:rank].T * root}
