"""`PositiveOnlyCompletion()` beside `implicit`'s tuned ALS on MovieLens 1M: time and ranking.

The positives are the ratings of 4 and 5 stars, and a fifth of them is held out. Each method runs in
a fresh process, after a small fit that loads its compiled code. The time is that of the whole fit,
search included. The data are by GroupLens (Harper and Konstan, 2015).
"""

import time
from importlib.util import find_spec
from itertools import product

import numpy as np
import scipy.sparse as sp
from threadpoolctl import threadpool_limits

import pymmgn
from benchmarks.harness import peak_megabytes, rounds, show, summary, timed
from pymmgn.io.infer.sources import as_observations
from pymmgn.kernels.threads import thread_count
from pymmgn.replication.link_scores import measures

TOP = 10


def ours(train):
    model = pymmgn.PositiveOnlyCompletion().fit(train)
    return model.U_, model.V_


def als(train, **settings):
    from implicit.cpu.als import AlternatingLeastSquares

    with threadpool_limits(1, "blas"):
        model = AlternatingLeastSquares(random_state=0, num_threads=thread_count(), **settings)
        model.fit(sp.csr_matrix(train.to_sparse(), dtype=np.float32), show_progress=False)
    return model.user_factors, model.item_factors


def tuned_als(train):
    """ALS with our cap of 64 factors, and the best of 12 settings on our share of held-out data."""
    kept, held = train.split(0.15)
    grid = [
        {"factors": 64, "alpha": alpha, "regularization": penalty}
        for alpha, penalty in product((1, 2, 4), (3, 10, 30, 100))
    ]
    scores = [top_quality(*als(kept, **settings), kept, held)["NDCG@10"] for settings in grid]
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
    ndcg = np.mean(hits @ gain / gain.cumsum()[possible - 1])
    return {"precision@10": hits.mean(), "NDCG@10": ndcg}


def measure(method, seed=0):
    data = as_observations(pymmgn.load_movielens_1m(), kind="positive", threshold=3)
    train, test = data.split(0.2, seed)
    method(as_observations(train.to_sparse()[:60, :60], kind="positive"))
    before = time.process_time()
    seconds, (U, V) = timed(method, train)
    row = {"seconds": seconds, "CPU seconds": time.process_time() - before}
    row["peak MB"] = peak_megabytes()
    auc = measures(U @ V.T, train, test, undirected=False)["auc"]
    return row | top_quality(U, V, train, test) | {"AUC": auc}


def main():
    methods = {"PositiveOnlyCompletion": ours}
    if find_spec("implicit"):
        methods["ALS, tuned"] = tuned_als
    else:
        print("Install `implicit` to compare with its ALS.")
    runs = rounds({name: (measure, method) for name, method in methods.items()}, 2)
    show(summary(runs, list(methods)[-1]))


if __name__ == "__main__":
    main()
