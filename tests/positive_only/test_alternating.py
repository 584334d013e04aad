"""The default search's rough solver, and its score."""

import numpy as np
import pytest
from sklearn.metrics import ndcg_score

import pymmgn
from pymmgn.io.infer.sources import from_positions
from pymmgn.kernels.low_rank import LowRank
from pymmgn.methods.positive_only import alternating
from pymmgn.methods.positive_only.holdout import Holdout, Lists
from pymmgn.methods.positive_only.penalties import PENALTIES
from pymmgn.methods.positive_only.pumc import WeightedLoss, pumc


def positives(weighted=False):
    rng = np.random.default_rng(0)
    rows, columns = np.nonzero(rng.normal(size=(40, 2)) @ rng.normal(size=(2, 30)) > 0.8)
    weights = rng.uniform(0.2, 3, len(rows)) if weighted else None
    return from_positions(rows, columns, np.ones(len(rows), np.int8), (40, 30), weights=weights)


@pytest.mark.parametrize(
    ("name", "omega", "lam", "weighted"),
    [("nuclear", 0.8, 2, False), ("nuclear", 0.3, 2, True), ("log-sum", 0.95, 2, False)],
)
def test_it_ends_where_the_papers_solver_does(monkeypatch, name, omega, lam, weighted):
    for constant, value in (("_TOL", 0), ("_MAX_SWEEPS", 300), ("_FLOOR", 1e-4)):
        monkeypatch.setattr(alternating, constant, value)
    data, rng, penalty = positives(weighted), np.random.default_rng(0), PENALTIES[name].make(lam)
    fits = alternating.Alternation(data, 20)
    svd, _ = fits.fit(omega, penalty.slope, fits.start(rng))
    exact = pumc(WeightedLoss(data, omega), penalty, 20, rng, tol=1e-6, max_iter=3000).matrix
    assert svd.U * svd.s @ svd.V.T == pytest.approx(exact.left @ exact.right.T, abs=0.02)


def test_lists_are_scored_by_ndcg_and_auc():
    rng = np.random.default_rng(1)
    holdout = Holdout.draw(positives(), 0.3, rng, undirected=False)
    matrix = LowRank(rng.normal(size=(40, 3)), rng.normal(size=(30, 3)))
    seen, held = (part.to_sparse().toarray() > 0 for part in (holdout.train, holdout.held))
    scores = np.where(seen, -1e9, matrix.left @ matrix.right.T)
    ndcg = ndcg_score(held[held.any(axis=1)], scores[held.any(axis=1)], k=10)
    above = np.mean([np.mean(scores[i] > scores[i, j]) for i, j in np.argwhere(held)])
    assert Lists(holdout, rng).score(matrix) == pytest.approx(ndcg + (1 - above) / 2)


@pytest.mark.parametrize(
    "table", [np.eye(2), np.ones((3, 3)), np.ones((1, 5)), np.eye(70), np.tri(6, 80)]
)
@pytest.mark.parametrize("settings", [{}, {"max_rank": 1}, {"lam": 1e6}, {"weight": 0.01}])
@pytest.mark.filterwarnings("ignore::pymmgn.ConvergenceWarning")
def test_degenerate_tables_give_finite_scores(table, settings):
    model = pymmgn.PositiveOnlyCompletion(max_iter=20, **settings).fit(table)
    assert np.isfinite(model.complete()).all(axis=None)
    assert np.isfinite(model.trials_).all()
