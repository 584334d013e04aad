"""What else people wait for: the rank search, the outputs of a fitted model, and features.

Each is timed in turns with the work that it is compared with, in one process, after a round that
loads the compiled code.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd

import pymmgn
from benchmarks.harness import ROUNDS, show, spread, timed
from pymmgn.io.datasets import movielens_signs

# Answers in the tables with features. The fit does less from 200,000 and from 500,000 up.
SIZES = (25_000, 50_000, 66_000, 100_000, 133_000, 199_000, 201_000, 300_000, 499_000, 501_000)


def sparse_table(rows, columns, count, rank):
    """Pairs and their answers, from offsets and `rank` factors; and the rows' true factors."""
    rng = np.random.default_rng(0)
    i, j = np.divmod(rng.choice(rows * columns, count, replace=False), columns)
    U, V = rng.normal(size=(rows, rank + 1)), rng.normal(size=(columns, rank + 1))
    scores = U[i, 0] + V[j, 0] + np.sum(U[i, 1:] * V[j, 1:], axis=1)
    return np.column_stack([i, j]), scores + rng.logistic(size=count) > 0, U


def linked_table(rows):
    """Twenty columns, 80% seen. Each pair of them shares an effect that no factor holds."""
    rng = np.random.default_rng(0)
    scores = rng.normal(size=(rows, 1)) + 2 * rng.normal(size=(rows, 10)).repeat(2, axis=1)
    return np.sign(scores + rng.logistic(size=scores.shape)) * (rng.random(scores.shape) < 0.8)


def rank_search():
    data = movielens_signs().split(0.05, 0)[0]
    return partial(pymmgn.MMGN().fit, data), partial(pymmgn.OneBitCompletion().fit, data)


def row_table():
    pairs, y, _ = sparse_table(10_000, 2_000, 50_000, rank=0)
    models = []  # A model keeps its table, so each turn needs a new one.
    return (
        lambda: models.pop().row_table(),
        lambda: models.append(pymmgn.OneBitCompletion().fit(pairs, y)),
    )


def complete(rows):
    model = pymmgn.OneBitCompletion()
    return model.complete, partial(model.fit, linked_table(rows))


def recommend():
    model = pymmgn.OneBitCompletion().fit(movielens_signs())
    return partial(model.recommend, among=model.column_labels_[:3]), model.recommend


def recommend_with_neighbours():
    rng = np.random.default_rng(0)
    scores = rng.normal(size=(2_000, 1)) + 3 * rng.normal(size=(2_000, 750)).repeat(2, axis=1)
    table = np.sign(scores + rng.logistic(size=scores.shape)) * (rng.random(scores.shape) < 0.3)
    model = pymmgn.OneBitCompletion().fit(table)
    return partial(model.recommend, among=[0, 1, 2]), model.recommend


# Each gives the work, and what it is compared with.
COMPARISONS = {
    "`MMGN()` on MovieLens 1M, beside the default fit": rank_search,
    "`row_table`, 10,000 x 2,000 with 50,000 answers, beside the fit": row_table,
    "`complete`, 12,000 x 20 with linked columns, beside the fit": partial(complete, 12_000),
    "The same with 13,000 rows": partial(complete, 13_000),
    "`recommend` among 3 of MovieLens 1M's columns, beside all": recommend,
    "The same among 1,500 linked columns": recommend_with_neighbours,
}


def compare(make):
    work, base = make()
    times = [[timed(call)[0] for call in (base, work)] for _ in range(1 + ROUNDS)]
    of_base, of_work = np.transpose(times[1:])
    return np.median(of_work), np.median(of_base), spread(of_work / of_base)


def with_features(count):
    """Fifty answers a row. Of the rows' 64 features, three are its factors with noise."""
    pairs, y, U = sparse_table(count // 50, 500, count, rank=2)
    features = np.random.default_rng(1).normal(size=(len(U), 64))
    features[:, :3] += 2 * U
    return partial(pymmgn.OneBitCompletion().fit, pairs, y, row_features=pd.DataFrame(features))


def features_by_size():
    fits = [with_features(count) for count in SIZES]
    fits[0]()
    seconds = np.array([[timed(fit)[0] for fit in fits] for _ in range(3)])
    worst = [spread(seconds[:, k] / seconds[:, k + 1 :].min(axis=1)) for k in range(len(SIZES) - 1)]
    table = {"seconds": np.median(seconds, axis=0), "times the quickest larger one": [*worst, ""]}
    return pd.DataFrame(table, [f"{count:,} answers, with features" for count in SIZES])


def main():
    warnings.simplefilter("ignore")
    table = {name: compare(make) for name, make in COMPARISONS.items()}
    show(pd.DataFrame(table, ["seconds", "the other, s", "ratio"]).T)
    show(features_by_size())
