"""How honest the recommended model is, on simulations whose truth is known. It takes no timings."""

import numpy as np
import pandas as pd
from scipy.special import expit

import pymmgn
from benchmarks.harness import show

SEEDS = range(5)
# Rows, columns, rank, share seen, and the mean score.
CASES = (
    *((400, 300, rank, 0.5, 0) for rank in (0, 1, 3, 5, 10)),
    (1000, 500, 3, 0.05, 0),
    (1000, 500, 3, 0.035, 0),
    (2000, 20, 2, 0.8, 0),
    (1000, 500, 2, 0.2, -5),
    (4000, 4000, 10, 0.045, 0),  # Just well enough seen to go without the coupling.
)
# Rows, columns, the columns in each linked set, and the deviation of what a set shares in a row.
LINKED = (
    (400, 60, 3, 1.5),
    (400, 60, 3, 0.8),
    (2000, 12, 3, 1.5),
    (1500, 40, 2, 2),
    (150, 240, 3, 1.5),
)
LEVELS = (0.5, 0.8, 0.9, 0.99)


def expected_loss(truth, found):
    return -np.mean(truth * np.log(found) + (1 - truth) * np.log1p(-found))


def simulated(m, n, rank, seen, seed, mean=0):
    """Standard normal factors, and offsets of deviation 0.5; at rank 0, pure noise."""
    rng = np.random.default_rng(seed)
    theta = mean + rng.normal(size=(m, rank)) @ rng.normal(size=(rank, n))
    theta += (rank > 0) * (rng.normal(0, 0.5, (m, 1)) + rng.normal(0, 0.5, n))
    truth, gaps = expit(theta), rng.random((m, n)) >= seen
    model = pymmgn.OneBitCompletion().fit(np.where(rng.random((m, n)) < truth, 1, -1) * ~gaps)
    step = max(1, gaps.sum() // 500_000)
    pairs, truth = np.argwhere(gaps)[::step], truth[gaps][::step]
    (low, high), found = model.predict_interval(pairs).T, model.estimate(pairs)
    return {
        "true rank found": model.rank_ == rank,
        "coverage": np.mean((low <= truth) & (truth <= high)),
        "log loss": expected_loss(truth, found),
        "predicted / true": found.mean() / truth.mean(),
    }


def simulations():
    table = {
        f"{m} x {n}, rank {rank}, {seen:.1%} seen, mean {mean}": pd.DataFrame(
            simulated(m, n, rank, seen, seed, mean) for seed in SEEDS
        ).mean()
        for m, n, rank, seen, mean in CASES
    }
    return pd.DataFrame(table).T.map("{:.3f}".format)


def linked(m, n, size, deviation, seed):
    """The coverage at each level, with one trait, linked sets of columns, and 70% of cells seen."""
    rng = np.random.default_rng(seed)
    passages = np.repeat(deviation * rng.normal(size=(m, n // size)), size, axis=1)
    truth = expit(rng.normal(size=(m, 1)) + rng.normal(size=n) + passages)
    answers, gaps = np.where(rng.random((m, n)) < truth, 1, -1), rng.random((m, n)) < 0.3
    model, held = pymmgn.OneBitCompletion().fit(answers * ~gaps), {}
    for level in LEVELS:
        low, high = model.predict_interval(np.argwhere(gaps), level).T
        held[level] = np.mean((low <= truth[gaps]) & (truth[gaps] <= high))
    return held


def linked_simulations():
    table = {
        "{} x {}, sets of {}, deviation {}".format(*case): pd.DataFrame(
            linked(*case, seed) for seed in SEEDS
        ).mean()
        for case in ((400, 60, 3, 0), *LINKED)
    }
    return pd.DataFrame(table).T.rename(columns="{:.0%}".format).map("{:.3f}".format)


def main():
    show(simulations())
    show(linked_simulations())
