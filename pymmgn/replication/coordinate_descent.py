"""The two coordinate-descent methods that Fang, Zhang, Shao and Hsieh compare theirs with."""

import numpy as np

from pymmgn.kernels.low_rank import LowRank
from pymmgn.observations import Observations


def unbounded_factorization(
    data: Observations,
    rank: int,
    lam: float,
    rng: np.random.Generator,
    sweeps: int = 20,
    *,
    by_count: bool = True,
) -> LowRank:
    """Minimise `|P(Y - W H')|^2 + lam (|W|^2 + |H|^2)`, one pair of factors at a time.

    This is the order of updates in CCD++ (Yu, Hsieh, Si and Dhillon, 2012), with three inner
    rounds. As there, `by_count` multiplies the penalty on a row or column by its number of ratings.
    Nothing is centred or clipped, so a column with no ratings is predicted as zero.
    """
    (m, n), rows, columns = data.shape, data.rows.astype(np.intp), data.columns.astype(np.intp)
    W, H = np.zeros((rank, m)), rng.uniform(0, 1, (rank, n))
    residual = data.values.copy()

    def solve(line: np.ndarray, other: np.ndarray, size: int) -> np.ndarray:
        curvature = np.bincount(line, other**2 + lam * by_count, size) + lam * (not by_count)
        return np.bincount(line, other * residual, size) / np.where(curvature, curvature, 1)

    for _ in range(sweeps):
        for w, h in zip(W, H, strict=True):
            residual += w[rows] * h[columns]
            for _ in range(3):
                w[:] = solve(rows, h[columns], m)
                h[:] = solve(columns, w[rows], n)
            residual -= w[rows] * h[columns]
    return LowRank(W.T, H.T)


def rank_one_descent(
    Y: np.ndarray, w: np.ndarray, h: np.ndarray, bounds: tuple[float, float], sweeps: int = 50
) -> np.ndarray:
    """Fit `w h'` to a small full table by exact minimisation over `h` and `w` in turn.

    Each step keeps the product within `bounds`, as BMA (Kannan, Ishteva and Park, 2012) does.
    """
    for _ in range(sweeps):
        h = _best_factor(Y.T, h, w, bounds)
        w = _best_factor(Y, w, h, bounds)
    return np.outer(w, h)


def _best_factor(
    Y: np.ndarray, own: np.ndarray, other: np.ndarray, bounds: tuple[float, float]
) -> np.ndarray:
    if not other.any():
        return own
    ends = np.sort(np.divide.outer(bounds, other[other != 0]), axis=0)
    return np.clip(Y @ other / (other @ other), ends[0].max(), ends[1].min())
