"""Held-out accuracy with the defaults, on ratings and on smaller data. It takes no timings."""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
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
    for name, model, data, held in (
        ("OneBitCompletion", pymmgn.OneBitCompletion(), signs, 0.05),
        ("use_pattern=False", pymmgn.OneBitCompletion(use_pattern=False), signs, 0.05),
        ("OrdinalCompletion", pymmgn.OrdinalCompletion(), stars, 0.05),
        ("OrdinalCompletion, 90/10", pymmgn.OrdinalCompletion(), stars, 0.1),
    ):
        runs = pd.DataFrame(
            held_out_scores(model.fit(train), test, yes_threshold(data)) | {"rank": model.rank_}
            for train, test in (data.split(held, seed) for seed in SEEDS)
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
        table[name] = runs.mean()
    return pd.DataFrame(table).T.map("{:.4f}".format)


def coat(folder):
    """Fitted to the ratings that people chose to give, and tested on randomly assigned ones."""
    chosen, random = (pd.read_csv(folder / f"{name}.csv") for name in ("self-selected", "random"))
    pair = ["user", "item"]
    random = random[~random.set_index(pair).index.isin(chosen.set_index(pair).index)]
    features = {
        "row_features": pd.read_csv(folder / "users.csv", index_col="user"),
        "column_features": pd.read_csv(folder / "items.csv", index_col="item"),
    }
    table, signs = {}, np.where(random["rating"] > 3, 1, -1)
    for name, options in (("answers alone", {}), ("with features", features)):
        model = pymmgn.OneBitCompletion().fit(chosen[pair], chosen["rating"] > 3, **options)
        yes = model.estimate(random[pair])
        table[name] = {
            "log loss": metrics.log_loss(signs, yes),
            "calibration error": metrics.calibration_error(signs, yes),
        }
    return pd.DataFrame(table).T.map("{:.4f}".format)


def main():
    warnings.simplefilter("ignore", pymmgn.ConvergenceWarning)
    show(movielens())
    if folder := os.environ.get("PYMMGN_DATA"):
        show(small_data(Path(folder)))
        show(coat(Path(folder) / "coat"))
    else:
        print("The smaller data sets need PYMMGN_DATA.")
