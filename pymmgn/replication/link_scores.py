"""The classic link predictors, and the measures of Liu and Shan's tables.

These hold whole matrices, which suits the paper's data (at most 3,000 x 3,000) and nothing larger.
"""

import numpy as np
import scipy.linalg
from scipy.optimize import isotonic_regression

from pymmgn.observations import Observations


def common_neighbours(data: Observations, *, undirected: bool) -> np.ndarray:
    """The number of paths of length 2. Users and items share no neighbours, so for them, of 3."""
    A = data.to_sparse(np.ones(len(data)))
    return (A @ A).toarray() if undirected else A @ (A.T @ A).toarray()


def katz(data: Observations, beta: float = 0.01, *, undirected: bool) -> np.ndarray:
    """The number of paths of every length `k`, each counted `beta^k` times."""
    A = beta * data.to_sparse(np.ones(len(data)))
    step = A if undirected else A @ A.T
    # Cholesky's method fails exactly when the series diverges.
    factor = scipy.linalg.cho_factor(np.eye(step.shape[0]) - step.toarray())
    return scipy.linalg.cho_solve(factor, A.toarray())


def measures(
    scores: np.ndarray,
    seen: Observations,
    hidden: Observations,
    *,
    undirected: bool,
    among: Observations | None = None,
) -> dict[str, float]:
    """How well `scores` recovers the `hidden` ones among all the cells that were not `seen`.

    With `among`, only its cells count.

    Returns
    -------
    raw
        `|X - M|^2 / |M|^2` over those cells, for the scores as they are. All zeros would get 1.
    squared, root
        The same and its root, which are the paper's two definitions, once the scores are scaled
        to add up to the number of hidden ones and clipped to [0, 1]. That number follows from the
        sampling rate, which the paper takes as known.
    binary
        The same for a yes/no prediction: a 1 in that number of cells, those that score highest.
    floor
        The least `squared` that any rising function of the scores could reach, thresholds
        included. It is fitted to the answers, so it is a bound and not a result.
    auc
    """
    absent = np.ones(scores.shape, dtype=bool)
    if among is not None:
        absent = among.to_sparse(np.ones(len(among))).toarray() > 0
    absent = np.triu(absent, 1) if undirected else absent
    absent[seen.rows, seen.columns] = absent[hidden.rows, hidden.columns] = False
    ones, zeros = scores[hidden.rows, hidden.columns], np.sort(scores[absent])

    def error(at_ones: np.ndarray, at_zeros: np.ndarray) -> float:
        return float((np.sum((1 - at_ones) ** 2) + at_zeros @ at_zeros) / len(ones))

    total = np.maximum(ones, 0).sum() + np.maximum(zeros, 0).sum()
    scale = len(ones) / total if total else 0.0
    squared = error(np.clip(scale * ones, 0, 1), np.clip(scale * zeros, 0, 1))

    # Group the cells: those below the lowest of the ones, those tied with it, and so on upwards.
    levels, count = np.unique(ones, return_counts=True)
    edges = np.column_stack([np.searchsorted(zeros, levels, side) for side in ("left", "right")])
    hits = np.append(np.column_stack([np.zeros(len(count)), count]), 0)
    sizes = hits + np.diff(edges.ravel(), prepend=0, append=len(zeros))
    hits, sizes = hits[sizes > 0], sizes[sizes > 0]
    best = isotonic_regression(hits / sizes, weights=sizes).x
    top = np.clip(len(ones) - (sizes.sum() - sizes.cumsum()), 0, sizes)
    return {
        "raw": error(ones, zeros),
        "squared": squared,
        "root": squared**0.5,
        "binary": float(2 - 2 * top @ (hits / sizes) / len(ones)),
        "floor": float((hits @ (1 - best) ** 2 + (sizes - hits) @ best**2) / len(ones)),
        "auc": float(count @ edges.mean(axis=1) / (len(ones) * len(zeros))),
    }
