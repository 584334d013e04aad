"""Time, peak memory and quality of the bounded and positive-only models on MovieLens 1M.

A fifth of the data is held out. For ranking, the positives are the ratings of 4 and 5 stars. Each
method runs in a fresh process, after a small fit that loads its compiled code. The time is that of
the whole fit, search included; the memory is the process's peak until then, reading included.
`implicit`'s ALS runs if it is installed. The data are by GroupLens (Harper and Konstan, 2015).
"""

from importlib.util import find_spec
from itertools import product

import numpy as np
import pandas as pd
import scipy.sparse as sp
from threadpoolctl import threadpool_limits

import pymmgn
from benchmarks.harness import isolated, peak_megabytes, show, timed
from pymmgn.io.infer.sources import as_observations
from pymmgn.kernels.threads import thread_count
from pymmgn.replication.link_scores import measures

TOP = 10


def bounded(train):
    return pymmgn.BoundedCompletion((1, 5)).fit(train)


def positive_only(train):
    model = pymmgn.PositiveOnlyCompletion().fit(train)
    return model.U_, model.V_, f"{model.penalty_}, {model.weight_:.2f}, lam {model.lam_:.0f}"


def popularity(train):
    counts = np.bincount(train.columns, minlength=train.shape[1])
    return np.ones((train.shape[0], 1)), counts[:, None], ""


def als(train, **settings):
    from implicit.cpu.als import AlternatingLeastSquares

    with threadpool_limits(1, "blas"):
        model = AlternatingLeastSquares(random_state=0, num_threads=thread_count(), **settings)
        model.fit(sp.csr_matrix(train.to_sparse(), dtype=np.float32), show_progress=False)
    return (
        model.user_factors,
        model.item_factors,
        ", ".join(f"{k} {v}" for k, v in settings.items()),
    )


def tuned_als(train):
    """ALS with our cap of 64 factors, and the best of 12 settings on our share of held-out data."""
    kept, held = train.split(0.15)
    grid = [
        {"factors": 64, "alpha": alpha, "regularization": penalty}
        for alpha, penalty in product((1, 2, 4), (3, 10, 30, 100))
    ]
    scores = [top_quality(*als(kept, **settings)[:2], kept, held)["NDCG"] for settings in grid]
    return als(train, **grid[np.argmax(scores)])


def top_quality(U, V, train, test):
    """Precision and NDCG of each user's top ten unseen movies, over users with a held-out one."""
    scores = (U @ V.T).astype(np.float32)
    scores[train.rows, train.columns] = -np.inf
    top = np.argpartition(scores, -TOP, axis=1)[:, -TOP:]
    top = np.take_along_axis(top, np.argsort(-np.take_along_axis(scores, top, 1)), 1)
    truth = test.to_sparse().toarray() > 0
    possible = np.minimum(truth.sum(axis=1), TOP)
    hits, possible = np.take_along_axis(truth, top, 1)[possible > 0], possible[possible > 0]
    gain = 1 / np.log2(np.arange(TOP) + 2)
    return {"precision": hits.mean(), "NDCG": np.mean(hits @ gain / gain.cumsum()[possible - 1])}


METHODS = {
    "bounded": bounded,
    "positive-only": positive_only,
    "popularity": popularity,
    "als": als,
    "tuned-als": tuned_als,
}


def measure(name):
    data = pymmgn.load_movielens_1m()
    if name != "bounded":
        data = as_observations(data, kind="positive", threshold=3)
    train, test = data.split(0.2)
    METHODS[name](as_observations(train.to_sparse()[:60, :60], kind="auto"))

    seconds, fit = timed(METHODS[name], train)
    row = {"seconds": seconds, "peak MB": peak_megabytes()}
    if name == "bounded":
        return row | {"RMSE": np.sqrt(np.mean((fit.predict(test.pairs()) - test.values) ** 2))}
    U, V, settings = fit
    auc = measures(U @ V.T, train, test, undirected=False)["auc"]
    return row | top_quality(U, V, train, test) | {"AUC": auc, "settings": settings}


def main():
    names = [name for name in METHODS if "als" not in name or find_spec("implicit")]
    show(pd.DataFrame([isolated(measure, name) for name in names], index=names))
    if len(names) < len(METHODS):
        print("Install `implicit` to compare with its ALS.")
