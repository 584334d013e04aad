"""The MM update for convex clustering under the approximate EMD, and the path of fusions."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu
from scipy.spatial.distance import pdist, squareform

from pymmgn.errors import NumericalError
from pymmgn.methods.clustering.distances import pieces


def mm_step(
    X: np.ndarray,
    V: np.ndarray,
    W: np.ndarray,
    penalty: float,
    epsilon: float,
    sizes: np.ndarray | None = None,
) -> np.ndarray:
    """The update (2.10) from the centres `V`. Repeated, it minimises

        sum_i sizes_i |X_i - V_i|^2 / 2 + penalty * sum_{i<j} W_ij approximate_emd(V_i, V_j)

    with each `abs(a)` smoothed to `sqrt(a^2 + epsilon)`.

    The unknowns are the centres' cumulative sums. A piece's mass is then a difference of two of
    them, so the system has a few entries a row where the bins would give it dense blocks.
    """
    n, bins = X.shape
    masses, level_weights = pieces(bins)
    i, j = np.nonzero(np.triu(W, 1))
    rows = sp.eye_array(n, format="csr")
    D, to_bins = sp.kron(rows[i] - rows[j], masses, "csr"), sp.kron(rows, masses[-bins:], "csr")
    gaps = D @ V.cumsum(axis=1).ravel()
    pull = penalty * np.outer(W[i, j], level_weights).ravel() / np.sqrt(gaps**2 + epsilon)
    fit = to_bins.T @ sp.diags_array(np.repeat(np.ones(n) if sizes is None else sizes, bins))
    system = (fit @ to_bins + D.T @ sp.diags_array(pull) @ D).tocsc()
    factors = splu(system, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return (to_bins @ factors.solve(fit @ X.ravel())).reshape(n, bins)


@dataclass(frozen=True, eq=False)
class Tree:
    """A SciPy linkage matrix, the penalty at each of its merges, and the number of solves."""

    linkage: np.ndarray
    penalties: np.ndarray
    n_iter: int


def arfmm(X: np.ndarray, W: np.ndarray, growth: float, fusion_tol: float) -> Tree:
    """Algorithm 2: one MM step for each penalty, which grows until all rows have fused.

    `W` must connect the rows. Centres fuse when they are within `fusion_tol` times the typical
    distance between neighbours. A fused centre carries its members' number, mean and summed
    weights, so each step still belongs to problem (2.3), with those members held equal.

    A merge's height is its step as a share of all steps (Appendix A.2). The merges of one step
    are spread over it, closest first, so that every number of clusters has a cut.
    """
    n, bins = X.shape
    delta, penalty = _scales(X, W, fusion_tol)
    # Smoothing leaves a fused pair about sqrt(epsilon) apart in each bin: well inside delta.
    epsilon = (0.1 * delta) ** 2 / bins

    V, sizes, names = X, np.ones(n), np.arange(n)
    linkage, penalties, step = np.empty((0, 4)), np.empty(0), 0
    while len(V) > 1:
        V = mm_step(X, V, W, penalty, epsilon, sizes)
        if not np.isfinite(V).all():
            raise NumericalError("The clustering path overflowed; use a larger fusion_tol.")
        before = len(linkage)
        while len(V) > 1 and (distance := pdist(V)).min() < delta:
            a, b = (int(side[distance.argmin()]) for side in np.triu_indices(len(V), 1))
            pool = sp.eye_array(len(V) - 1, format="csr")[np.insert(np.arange(len(V) - 1), b, a)].T
            pooled = pool @ sizes
            X, V = (pool @ (sizes[:, None] * part) / pooled[:, None] for part in (X, V))
            W, sizes = pool @ W @ pool.T, pooled
            linkage = np.vstack([linkage, [*sorted(names[[a, b]]), step, sizes[a]]])
            names[a] = n + len(linkage) - 1
            names = np.delete(names, b)
        merged = len(linkage) - before
        linkage[before:, 2] += np.linspace(0, 1, merged + 1)[1:]
        penalties = np.r_[penalties, np.full(merged, penalty)]
        penalty, step = penalty * growth, step + 1
    linkage[:, 2] /= step
    return Tree(linkage, penalties, step)


def _scales(X: np.ndarray, W: np.ndarray, fusion_tol: float) -> tuple[float, float]:
    """The distance at which centres fuse, and a penalty safely below that of the first fusion."""
    # Copies of a row, up to rounding, fuse at once and say nothing about scale.
    widest = squareform(pdist(X, "chebyshev"))
    i, j = np.nonzero(np.triu(W, 1) * (widest > 1e-12))
    if not len(i):
        return fusion_tol, 1.0
    delta = fusion_tol * np.median(squareform(pdist(X))[i, j])
    # In (2.3) no bin of a centre moves by more than the penalty times the row's summed weights.
    reach = W.sum(axis=1)
    first_fusion = np.min(np.maximum(widest[i, j], delta) / (reach[i] + reach[j]))
    return float(delta), float(first_fusion / 2)
