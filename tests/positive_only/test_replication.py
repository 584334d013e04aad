import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.isotonic import IsotonicRegression
from sklearn.metrics import roc_auc_score

from pymmgn.io.infer.sources import as_observations
from pymmgn.methods.positive_only.holdout import split_positives
from pymmgn.replication import positive_only as paper
from pymmgn.replication.link_scores import common_neighbours, katz, measures
from pymmgn.replication.verdicts import read_claims


def halves(undirected):
    linked = np.random.default_rng(0).random((30, 30 if undirected else 22)) < 0.2
    table = np.triu(linked, 1) if undirected else linked
    data = as_observations(table, kind="positive", undirected=undirected)
    return split_positives(data, 0.5, undirected=undirected)


@pytest.mark.parametrize("undirected", [True, False])
def test_peers_count_paths(undirected):
    seen, _ = halves(undirected)
    A = seen.to_sparse().toarray().astype(float)
    graph = A if undirected else np.block([[np.zeros((30, 30)), A], [A.T, np.zeros((22, 22))]])
    paths = [np.linalg.matrix_power(graph, k)[:30, -A.shape[1] :] for k in range(12)]
    assert_allclose(common_neighbours(seen, undirected=undirected), paths[2 if undirected else 3])
    series = sum(0.01**k * paths[k] for k in range(1, 12))
    assert_allclose(katz(seen, undirected=undirected), series, atol=1e-12)


@pytest.mark.parametrize("undirected", [True, False])
def test_measures_match_their_definitions(undirected):
    seen, hidden = halves(undirected)
    truth, unseen = hidden.to_sparse().toarray(), seen.to_sparse().toarray() == 0
    scores = np.round(np.random.default_rng(1).normal(truth, 0.6), 1)  # With many ties.
    unseen = np.triu(unseen, 1) if undirected else unseen
    x, y = scores[unseen], truth[unseen]

    def error(estimate):
        return np.sum((estimate - y) ** 2) / y.sum()

    squared = error(np.clip(x * y.sum() / x[x > 0].sum(), 0, 1))
    cut = np.sort(x)[-int(y.sum())]
    tied = (y.sum() - np.sum(x > cut)) / np.sum(x == cut)
    assert measures(scores, seen, hidden, undirected=undirected) == pytest.approx(
        {
            "raw": error(x),
            "squared": squared,
            "root": squared**0.5,
            "binary": 2 - 2 * np.where(x == cut, tied, x > cut) @ y / y.sum(),
            "floor": error(IsotonicRegression().fit_transform(x, y)),
            "auc": roc_auc_score(y, x),
        }
    )


def test_sampling_entries_is_scored_by_the_papers_formula(monkeypatch):
    linked = np.triu(np.random.default_rng(0).random((30, 30)) < 0.3, 1)
    data = as_observations(linked * 1.0, kind="positive", undirected=True)
    X = np.random.default_rng(1).random((30, 30))
    monkeypatch.setattr(paper, "scores", lambda *_, **__: (X + X.T) / 4)
    found = paper._halves("Jazz", data, "Katz", 0, True)
    M, A = linked | linked.T, data.split(0.5, 0)[0].to_sparse().toarray() > 0
    assert (A != A.T).any()
    guess = np.where(A | A.T, 1, (X + X.T) / 4) * (1 - np.eye(30))
    assert found["raw"] == pytest.approx(np.sum((guess - M)[~A] ** 2) / M[~A].sum())


def test_stored_claims_follow_from_the_stored_rows():
    assert list(paper.claims(paper.stored())) == read_claims("positive-only")


def test_default_beats_common_neighbours_on_political_blogs(data_path):
    graph = paper.load("PB", data_path("pb/PB.txt").parents[1])
    seen, hidden = split_positives(graph, 0.5, undirected=True)
    ours, theirs = (
        measures(paper.scores(method, seen, undirected=True), seen, hidden, undirected=True)["auc"]
        for method in ("default", "common neighbours")
    )
    assert ours > theirs
    stored = paper.stored().set_index(["data", "method", "seed"])["auc"]
    assert ours == pytest.approx(stored["PB", "default", 0], abs=2e-3)
