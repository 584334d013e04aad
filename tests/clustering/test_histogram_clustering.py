"""The distances and the MM step against independent formulas, and the estimator's behaviour."""

from itertools import combinations

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.cluster.hierarchy import cophenet, dendrogram, fcluster, is_valid_linkage
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import squareform
from scipy.stats import wasserstein_distance
from sklearn.metrics import adjusted_rand_score
from sklearn.utils.estimator_checks import parametrize_with_checks

from pymmgn import HistogramClustering, InputError
from pymmgn.methods.clustering import approximate_emd, emd, mm_step, neighbour_weights


def histograms(n, bins, seed=0):
    return np.random.default_rng(seed).dirichlet(np.ones(bins), n)


def bumps(centres, bins, each=4, seed=0):
    """Counts of normal samples around each centre, and the centre's number for each row."""
    rng = np.random.default_rng(seed)
    truth = np.repeat(np.arange(len(centres)), each)
    samples = rng.normal(np.array(centres)[truth, None], 0.03, (len(truth), 300))
    return np.array([np.histogram(sample, bins, (0, 1))[0] for sample in samples]), truth


def cuttings(bins):
    """The matrices 2^-k T_k, stacked. Written from the definition, as dense sums over bins."""
    blocks = []
    for k in range(1, int(np.ceil(np.log2(bins))) + 1):
        for piece in range(2**k):
            row = np.zeros(bins)
            row[piece * bins // 2**k : (piece + 1) * bins // 2**k] = 2.0**-k
            blocks.append(row)
    return np.array(blocks)


def test_approximate_emd_is_the_kronecker_formula():
    a, b = X = histograms(2, 16)
    levels = [np.kron(np.eye(2**k), np.ones(16 // 2**k)) / 2**k for k in range(1, 5)]
    assert approximate_emd(X)[0, 1] == pytest.approx(sum(np.abs(T @ (a - b)).sum() for T in levels))


@pytest.mark.parametrize("bins", [2, 3, 7, 17, 100])
def test_distances_for_any_number_of_bins(bins):
    a, b = X = histograms(2, bins)
    assert approximate_emd(X)[0, 1] == pytest.approx(np.abs(cuttings(bins) @ (a - b)).sum())
    assert emd(X)[0, 1] == pytest.approx(wasserstein_distance(range(bins), range(bins), a, b))


@pytest.mark.parametrize("seed", range(4))
def test_default_graph_has_the_fewest_neighbours_that_connect_it(seed):
    distance = emd(histograms(15, 6, seed))
    weights, count = neighbour_weights(distance)
    rank = distance.argsort(axis=1).argsort(axis=1)
    edges = ((rank <= count) | (count >= rank.T)) & (rank > 0)
    assert_allclose(weights, np.exp(-distance) * edges)
    assert connected_components(edges)[0] == 1
    assert connected_components(rank < count)[0] > 1


def test_graph_stays_connected_with_few_neighbours_and_distant_groups():
    counts, _ = bumps([0.1, 0.9], 2000)
    weights, _ = neighbour_weights(emd(counts / counts.sum(axis=1, keepdims=True)), 1)
    assert connected_components(weights > 0)[0] == 1
    assert_allclose(weights, weights.T)


@pytest.mark.parametrize(("bins", "penalty"), [(8, 0.03), (11, 0.1)])
def test_mm_at_a_fixed_penalty_matches_cvxpy(bins, penalty):
    X, sizes = histograms(5, bins), np.array([1.0, 1, 2, 1, 3])
    W, _ = neighbour_weights(emd(X), 2)
    V, T = cp.Variable(X.shape), cuttings(bins)
    pull = sum(W[i, j] * cp.norm1(T @ (V[i] - V[j])) for i, j in combinations(range(5), 2))
    objective = sizes @ cp.sum(cp.square(X - V), axis=1) / 2 + penalty * pull
    best = cp.Problem(cp.Minimize(objective)).solve(
        "CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11
    )
    expected, centres = V.value, X
    for _ in range(200):
        centres = mm_step(X, centres, W, penalty, 1e-16, sizes)
    V.value = centres
    assert objective.value == pytest.approx(best, abs=1e-7)
    assert_allclose(centres, expected, atol=1e-4)


def test_two_histograms_fuse_at_the_exact_penalty():
    # In two bins each centre moves penalty * weight / 2, so they meet at gap / weight.
    model = HistogramClustering(1, growth=1.02).fit([[0.2, 0.8], [0.7, 0.3]])
    exact = 0.5 / np.exp(-0.5)
    assert exact < model.penalties_[0] < 2 * exact  # One MM step a penalty lags the exact path.


@pytest.mark.parametrize("metric", ["emd", "approximate"])
def test_finds_groups_and_returns_a_scipy_tree(metric):
    X, truth = bumps([0.2, 0.55, 0.8], 37)
    model = HistogramClustering(3, neighbor_metric=metric).fit(X)
    assert adjusted_rand_score(truth, model.labels_) == 1
    assert set(model.labels_) == {0, 1, 2}
    assert is_valid_linkage(model.linkage_, throw=True)
    assert sorted(dendrogram(model.linkage_, no_plot=True)["leaves"]) == list(range(12))
    assert [fcluster(model.linkage_, k, "maxclust").max() for k in range(1, 13)] == [*range(1, 13)]


def test_location_counts_where_euclidean_distance_cannot_see_it():
    labels = HistogramClustering(2).fit_predict(np.eye(16)[[1, 2, 12, 13]])
    assert adjusted_rand_score([0, 0, 1, 1], labels) == 1


def test_tree_ignores_row_order_and_row_totals():
    X, order = histograms(7, 10), np.array([3, 0, 6, 2, 5, 1, 4])
    heights = [
        squareform(cophenet(HistogramClustering().fit(data).linkage_))
        for data in (X, X[order] * np.arange(1, 8)[:, None])
    ]
    assert_allclose(heights[0][np.ix_(order, order)], heights[1])


def test_copies_fuse_first():
    tree = HistogramClustering().fit(histograms(4, 8)[[0, 1, 2, 3, 1]]).linkage_
    assert list(tree[0, :2]) == [1, 4]
    assert len(set(HistogramClustering(3).fit_predict(np.ones((4, 5))))) == 3


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        ([[1, 2], [3, -1]], {}, "Negative values in data, first at row 1, bin 1"),
        ([[1, np.nan], [3, 1]], {}, "NaN or infinity in data, first at row 0, bin 1"),
        ([[1, 2], [0, 0]], {}, "Row 1 has no mass"),
        ([1, 2, 3], {}, "2D array"),
        ([[1, 2], [2, 1]], {"n_clusters": 3}, "above the number of rows"),
        ([[1, 2], [2, 1]], {"growth": 1}, "growth must be above 1"),
        ([[1, 2], [2, 1]], {"n_neighbors": 0}, "n_neighbors"),
        ([[1, 2], [2, 1]], {"neighbor_metric": "l2"}, "neighbor_metric"),
        ([[1, 2], [2, 1]], {"fusion_tol": 0}, "fusion_tol"),
    ],
)
def test_bad_input(X, options, message):
    with pytest.raises(InputError, match=message):
        HistogramClustering(**options).fit(X)


@parametrize_with_checks(
    [HistogramClustering(growth=3)],
    expected_failed_checks=lambda _: {
        "check_clustering": "its data have negative entries, whatever the tags say",
        "check_estimators_dtypes": "rounding to integers leaves a row with no mass",
    },
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)
