"""Earth mover's distances between the rows of a table of histograms, and the neighbour graph."""

from functools import lru_cache

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import pdist, squareform
from scipy.stats import rankdata

# No weight falls below exp(-20): smaller ones would lengthen the path, and then underflow.
_LARGEST_EXPONENT = 20.0


@lru_cache(maxsize=1)
def pieces(bins: int) -> tuple[sp.csr_array, np.ndarray]:
    """The pieces of every cutting, and the weight `2 ** -k` of each.

    Cutting `k` makes `2 ** k` pieces, as equal as whole bins allow, until every bin stands alone.
    The matrix takes a histogram's cumulative sums to the pieces' masses; the last `bins` rows
    are the bins themselves.
    """
    cumulative = sp.eye_array(bins + 1, bins, k=-1, format="csr")
    blocks, weights = [], []
    for k in range(1, max(1, (bins - 1).bit_length()) + 1):
        cuts = np.unique(np.arange(2**k + 1) * bins // 2**k)
        blocks.append(cumulative[cuts[1:]] - cumulative[cuts[:-1]])
        weights.append(np.full(len(cuts) - 1, 2.0**-k))
    return sp.vstack(blocks, format="csr"), np.concatenate(weights)


def approximate_emd(X: np.ndarray) -> np.ndarray:
    """The multiscale distance of section 2.2 between all rows, as a square matrix."""
    masses, weights = pieces(X.shape[1])
    return squareform(pdist((masses @ X.cumsum(axis=1).T).T * weights, "cityblock"))


def emd(X: np.ndarray) -> np.ndarray:
    """The exact earth mover's distance between all histograms, in units of one bin.

    Parameters
    ----------
    X : numpy.ndarray of shape (histograms, bins)
        The rows must have equal sums.

    Returns
    -------
    numpy.ndarray of shape (histograms, histograms)

    Examples
    --------
    >>> float(emd(np.eye(3))[0, 2])
    2.0
    """
    return squareform(pdist(X.cumsum(axis=1), "cityblock"))


METRICS = {"emd": emd, "approximate": approximate_emd}


def neighbour_weights(
    distance: np.ndarray, n_neighbors: int | None = None
) -> tuple[np.ndarray, int]:
    """The weights `exp(-distance)` of section 2.4.5 on a connected graph, and its neighbour count.

    The default count is the smallest that connects the graph. With a smaller one, the edges of
    a minimum spanning tree are added. Tied neighbours all count, so row order does not matter.
    """
    itself = np.eye(len(distance), dtype=bool)
    rank = rankdata(np.where(itself, np.inf, distance), method="min", axis=1)
    rank = np.minimum(rank, rank.T)
    # A minimum spanning tree also has the least possible largest edge.
    connecting = int(minimum_spanning_tree(rank).max())
    count = n_neighbors or connecting
    edges = (rank <= count) & ~itself
    if count < connecting:
        tree = minimum_spanning_tree(distance + 1).toarray() > 0  # SciPy reads 0 as no edge.
        edges |= tree | tree.T
    unit = max(1.0, distance[edges].max() / _LARGEST_EXPONENT)
    return np.exp(-distance / unit) * edges, count
