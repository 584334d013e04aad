"""The defaults on real data, beside independent or simpler models."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import OneHotEncoder

import pymmgn
from benchmarks.accuracy import FILES
from pymmgn import metrics
from pymmgn.estimators.evaluation import held_out_scores


@pytest.mark.filterwarnings("ignore::pymmgn.errors.ConvergenceWarning")
@pytest.mark.parametrize("name", FILES)
def test_never_worse_than_offsets_or_mmgn(data_path, name):
    file, options = FILES[name]
    train, test = pymmgn.read(data_path(file), kind="binary", **options).split(0.1, 0)
    encoder = OneHotEncoder(handle_unknown="ignore").fit(train.pairs())
    offsets = LogisticRegression(max_iter=1000).fit(encoder.transform(train.pairs()), train.values)
    baseline = offsets.predict_proba(encoder.transform(test.pairs()))[:, 1]
    ours, paper = (
        metrics.log_loss(test.values, model.fit(train).estimate(test.pairs()))
        for model in (pymmgn.OneBitCompletion(), pymmgn.MMGN(ranks=(1, 2, 3), max_iter=60))
    )
    assert ours <= min(1.01 * metrics.log_loss(test.values, baseline), paper)


@pytest.mark.parametrize(
    ("make", "kind", "accuracy", "loss"),
    [
        (pymmgn.OneBitCompletion, "binary", 0.7535, 0.4995),
        (pymmgn.OrdinalCompletion, "numeric", 0.758, 0.496),
    ],
)
def test_movielens(data_path, make, kind, accuracy, loss):
    data = pymmgn.read(data_path("ml-1m/ratings.csv.xz"), kind=kind)
    train, test = data.split(0.05, 0)
    scores = held_out_scores(make().fit(train), test, np.mean(data.values))
    assert scores["accuracy"] >= accuracy
    assert scores["log_loss"] <= loss
    assert scores["calibration_error"] <= 0.01


def test_features_help_on_coats_random_answers(data_path):
    chosen, drawn, users, items = (
        pd.read_csv(data_path(f"coat/{name}.csv"), index_col=index)
        for name, index in (
            ("self-selected", [0, 1]),
            ("random", [0, 1]),
            ("users", 0),
            ("items", 0),
        )
    )
    drawn = drawn.drop(chosen.index, errors="ignore")
    model = pymmgn.OneBitCompletion().fit(
        chosen.index.to_frame(), chosen["rating"] > 3, row_features=users, column_features=items
    )
    loss = metrics.log_loss(
        np.where(drawn["rating"] > 3, 1, -1), model.estimate(drawn.index.to_frame())
    )
    assert loss <= 0.415
