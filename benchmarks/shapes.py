"""How MMGN's time grows with ten times the rows, columns and answers, on tall and wide tables."""

import warnings

import numpy as np
import pandas as pd
import scipy.sparse as sp

import pymmgn
from benchmarks.harness import ROUNDS, isolated, show, spread, timed
from pymmgn.io.infer.sources import as_observations

RANK = 2
VARIANTS = ("paper", "r", "matlab")


def simulate(scale, tall):
    """64,000 x 1,600 with 640,000 answers, each times `scale`; and a start near the truth."""
    rng = np.random.default_rng(0)
    m, n = (64_000 * scale, 1_600 * scale)[:: 1 if tall else -1]
    rows, columns = np.divmod(np.unique(rng.integers(m * n, size=640_000 * scale)), n)
    U, V = rng.normal(size=(m, RANK)), rng.normal(size=(n, RANK))
    yes = np.sum(U[rows] * V[columns], axis=1) + rng.logistic(size=len(rows)) > 0
    signs = sp.coo_array((np.where(yes, 1, -1).astype(np.int8), (rows, columns)), (m, n))
    return as_observations(signs), (U / 2, V / 2)


def two_iterations(tall):
    warnings.simplefilter("ignore")
    cases, seconds = [simulate(scale, tall) for scale in (1, 10)], {}
    for variant in VARIANTS:
        times = [
            timed(pymmgn.mmgn, data, RANK, variant=variant, init=start, max_iter=2)[0]
            for data, start in (cases[0], *cases)  # The first loads the compiled code.
        ]
        seconds[variant] = times[1:]
    return seconds


def main():
    table = {}
    for name in ("tall", "wide"):
        runs = [isolated(two_iterations, name == "tall") for _ in range(ROUNDS)]
        for variant in VARIANTS:
            small, large = np.transpose([run[variant] for run in runs])
            table[f"{name}, {variant}"] = {
                "small, s": np.median(small),
                "large, s": np.median(large),
                "growth": spread(large / small),
            }
    show(pd.DataFrame(table).T)
