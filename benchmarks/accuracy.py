"""Held-out accuracy with the defaults, on real data and on simulations. It takes no timings."""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

import pymmgn
from benchmarks.harness import show
from pymmgn import metrics
from pymmgn.estimators.evaluation import held_out_scores, yes_threshold
from pymmgn.io.infer.sources import as_observations

SEEDS = range(5)
SENATE = {"row": "icpsr", "column": "rollnumber", "value": "cast_code", "yes": 1, "no": 6}
FILES = {
    "Senate": ("voteview-s117/S117_votes.csv", SENATE),
    "House": ("house-votes-84/house-votes-84.data", {}),
    "Ability": ("icar-ability/ability.csv.xz", {}),
    "MovieLens 100K": ("ml-100k/u.data", {}),
    "FilmTrust": ("filmtrust/ratings.txt", {"duplicates": "last"}),
}


def movielens():
    stars = pymmgn.load_movielens_1m()
    signs, table = as_observations(stars), {}
    for name, model, data in (
        ("OneBitCompletion", pymmgn.OneBitCompletion(), signs),
        ("use_pattern=False", pymmgn.OneBitCompletion(use_pattern=False), signs),
        ("OrdinalCompletion", pymmgn.OrdinalCompletion(), stars),
    ):
        runs = pd.DataFrame(
            held_out_scores(model.fit(train), test, yes_threshold(data)) | {"rank": model.rank_}
            for train, test in (data.split(0.05, seed) for seed in SEEDS)
        )
        table[name] = runs.apply(lambda x: f"{x.mean():.4f} ({x.min():.4f} to {x.max():.4f})")
    return pd.DataFrame(table).T


def log_losses(train, test):
    """Ours, the paper's, and a ridge logistic regression on row and column indicators."""
    indicators = OneHotEncoder(handle_unknown="ignore")
    offsets = make_pipeline(indicators, LogisticRegression(max_iter=1000))
    pairs = test.pairs()
    estimates = {
        "OneBitCompletion": pymmgn.OneBitCompletion().fit(train).estimate(pairs),
        "offsets": offsets.fit(train.pairs(), train.values).predict_proba(pairs)[:, 1],
        "MMGN": pymmgn.MMGN().fit(train).estimate(pairs),
    }
    return {name: metrics.log_loss(test.values, yes) for name, yes in estimates.items()}


def small_data(folder):
    table = {}
    for name, (file, options) in FILES.items():
        data = pymmgn.read(folder / file, kind="binary", **options)
        runs = pd.DataFrame(log_losses(*data.split(0.05, seed)) for seed in SEEDS)
        ratios = runs["OneBitCompletion"] / runs[["offsets", "MMGN"]].min(axis=1)
        table[name] = pd.concat([runs.mean(), pd.Series({"worst ratio": ratios.max()})])
    return pd.DataFrame(table).T.map("{:.4f}".format)


def simulated(m, n, rank, seen, seed):
    """Standard normal factors, and offsets of deviation 0.5; at rank 0, pure noise."""
    rng = np.random.default_rng(seed)
    theta = rng.normal(size=(m, rank)) @ rng.normal(size=(rank, n))
    theta += (rank > 0) * (rng.normal(0, 0.5, (m, 1)) + rng.normal(0, 0.5, n))
    truth, gaps = expit(theta), rng.random((m, n)) >= seen
    model = pymmgn.OneBitCompletion().fit(np.where(rng.random((m, n)) < truth, 1, -1) * ~gaps)
    low, high = model.predict_interval(np.argwhere(gaps)).T
    return model.rank_ == rank, np.mean((low <= truth[gaps]) & (truth[gaps] <= high))


def simulations():
    table = {}
    for m, n, rank, seen in (
        *((400, 300, rank, 0.5) for rank in (0, 1, 3, 5, 10)),
        (1000, 500, 3, 0.05),
        (2000, 20, 2, 0.8),
    ):
        right, coverage = np.transpose([simulated(m, n, rank, seen, seed) for seed in SEEDS])
        table[f"{m} x {n}, rank {rank}, {seen:.0%} seen"] = {
            "true rank found": f"{right.sum():.0f} of {len(right)}",
            "coverage of 90% intervals": f"{coverage.mean():.1%}",
        }
    return pd.DataFrame(table).T


def main():
    warnings.simplefilter("ignore", pymmgn.ConvergenceWarning)
    show(simulations())
    show(movielens())
    if folder := os.environ.get("PYMMGN_DATA"):
        show(small_data(Path(folder)))
    else:
        print("The smaller data sets need PYMMGN_DATA.")
