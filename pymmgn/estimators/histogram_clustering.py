"""Hierarchical clustering of histograms, as a scikit-learn clusterer."""

from typing import Any, Self

import numpy as np
from scipy.cluster.hierarchy import fcluster
from sklearn.utils.validation import validate_data

from pymmgn import checks
from pymmgn.errors import InputError
from pymmgn.estimators.sklearn_bases import BaseEstimator, ClusterMixin
from pymmgn.methods.clustering import METRICS, arfmm, neighbour_weights


class HistogramClustering(ClusterMixin, BaseEstimator):
    """Convex clustering of histograms under an approximate earth mover's distance (ARFMM).

    Each row of `X` is a histogram over the same ordered bins, and is scaled to sum to 1. Every
    row starts as its own centre; a growing penalty draws neighbouring centres together, and the
    fit stops when all have fused (Han 2021, chapter 2).

    Parameters
    ----------
    n_clusters : int
        Where to cut the tree for `labels_`.
    n_neighbors : int or None
        Neighbours of each row. None takes the fewest that connect all rows.
    neighbor_metric : "emd" or "approximate"
        The distance that picks and weighs neighbours. The tree can depend on it strongly.
    growth : float
        The factor on the penalty at each step. Nearer 1 is slower and follows the exact path
        more closely.
    fusion_tol : float
        Centres fuse within this share of the median distance between neighbours.

    Attributes
    ----------
    labels_ : numpy.ndarray
        The cluster of each row, from 0.
    linkage_ : numpy.ndarray
        The tree, for SciPy's ``dendrogram`` and ``fcluster``. Heights run up to 1, and are linear
        in the logarithm of the penalty.
    penalties_ : numpy.ndarray
        The penalty at each merge.
    n_neighbors_, n_iter_ : int
        The neighbours used, and the number of sparse solves.

    Examples
    --------
    >>> counts = [[9, 1, 0, 0], [8, 2, 0, 0], [0, 0, 2, 8], [0, 0, 1, 9]]
    >>> labels = HistogramClustering(n_clusters=2).fit(counts).labels_
    >>> (labels == labels[0]).tolist()
    [True, True, False, False]
    """

    def __init__(
        self,
        n_clusters: int = 2,
        *,
        n_neighbors: int | None = None,
        neighbor_metric: str = "emd",
        growth: float = 1.1,
        fusion_tol: float = 1e-3,
    ) -> None:
        self.n_clusters = n_clusters
        self.n_neighbors = n_neighbors
        self.neighbor_metric = neighbor_metric
        self.growth = growth
        self.fusion_tol = fusion_tol

    def fit(self, X: Any, y: Any = None) -> Self:
        """Build the tree.

        Parameters
        ----------
        X : array-like of shape (histograms, bins)
            Counts or masses, none negative.
        y : None
            Ignored.

        Returns
        -------
        HistogramClustering
        """
        n_clusters = checks.whole_number("n_clusters", self.n_clusters)
        if self.n_neighbors is not None:
            checks.whole_number("n_neighbors", self.n_neighbors)
        metric = METRICS[checks.one_of("neighbor_metric", self.neighbor_metric, METRICS)]
        if checks.finite_number("growth", self.growth) <= 1:
            raise InputError(f"growth must be above 1, not {self.growth!r}.")
        fusion_tol = checks.fraction("fusion_tol", self.fusion_tol)
        X = self._histograms(X)
        if n_clusters > len(X):
            raise InputError(f"n_clusters={n_clusters} is above the number of rows, {len(X)}.")

        remedy = "Use fewer rows, fewer bins or a smaller n_neighbors."
        checks.memory(48 * len(X) ** 2, "The neighbour graph", remedy)
        weights, self.n_neighbors_ = neighbour_weights(metric(X), self.n_neighbors)
        checks.memory(200 * np.count_nonzero(weights) * X.shape[1], "The clustering path", remedy)
        tree = arfmm(X, weights, self.growth, fusion_tol)
        self.linkage_, self.penalties_, self.n_iter_ = tree.linkage, tree.penalties, tree.n_iter
        self.labels_ = fcluster(tree.linkage, n_clusters, "maxclust").astype(np.int64) - 1
        return self

    def _histograms(self, X: Any) -> np.ndarray:
        try:
            X = validate_data(
                self,
                X,
                dtype=np.float64,
                ensure_all_finite=False,
                ensure_min_samples=2,
                ensure_min_features=2,
            )
        except ValueError as error:
            raise InputError(str(error)) from None
        for wrong, cause, remedy in (
            (~np.isfinite(X), "NaN or infinity", "Fill or drop them."),
            (X < 0, "Negative values", "A histogram has no negative mass: clip them at 0."),
        ):
            if wrong.any():
                row, column = np.argwhere(wrong)[0]
                raise InputError(f"{cause} in data, first at row {row}, bin {column}. {remedy}")
        mass = X.sum(axis=1, keepdims=True)
        if not mass.all():
            raise InputError(f"Row {mass.argmin()} has no mass, so it is no histogram. Drop it.")
        return X / mass

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        return tags
