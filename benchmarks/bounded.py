"""Time, peak memory and error of the bounded model on MovieLens 1M, with a fifth held out.

The time is that of the whole fit, search included, after a small fit that loads the compiled code.
The data are by GroupLens (Harper and Konstan, 2015).
"""

import numpy as np
import pandas as pd

import pymmgn
from benchmarks.harness import isolated, show, timed


def measure():
    train, test = pymmgn.load_movielens_1m().split(0.2)
    model = pymmgn.BoundedCompletion(bounds=(1, 5))
    model.fit(train.to_sparse()[:60, :60])
    seconds, _ = timed(model.fit, train)
    error = model.predict(test.pairs()) - test.values
    return {"seconds": seconds, "RMSE": np.sqrt(np.mean(error**2))}


def main():
    show(pd.DataFrame([isolated(measure)], index=["BoundedCompletion"]))
