"""`OneBitCompletion` with 16 factors on 1, 10 and 100 million long-tailed simulated answers.

The largest matrix is 480,000 x 18,000. Both sides shrink by the square root of ten at each step,
so the density stays the same. Memory is the whole process's peak, the input arrays included.
"""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import pymmgn
from benchmarks.harness import isolated, show, spread, timed
from pymmgn.kernels.cells import cell_scores
from pymmgn.kernels.threads import thread_count
from pymmgn.methods.variational.state import Model

RANK = 16
COUNTS = (10**6, 10**7, 10**8)


def simulate(count, folder):
    """Log-normal activity in rows and columns; normal factors of unequal strength."""
    rng = np.random.default_rng(0)
    m, n = (round(side * (count / 1e8) ** 0.5) for side in (480_000, 18_000))
    U, V = rng.normal(size=(m, RANK)), rng.normal(size=(n, RANK)) * np.geomspace(0.8, 0.2, RANK)
    activity, popularity = rng.lognormal(0, 1, m), rng.lognormal(0, 1.5, n)
    activity *= 1.3 * count / activity.sum()  # Some draws repeat a cell, and are dropped.
    edges, parts = np.cumsum(popularity) / popularity.sum(), []
    for rows in np.array_split(np.arange(m), 100):
        rows = np.repeat(rows, rng.poisson(activity[rows]))
        parts.append(np.unique(rows * n + np.searchsorted(edges, rng.random(len(rows)))))
    cells = np.concatenate(parts)
    cells = cells[np.linspace(0, len(cells) - 1, count).astype(np.int64)]
    rows, columns = (part.astype(np.int32) for part in np.divmod(cells, n))
    np.save(folder / "pairs.npy", np.column_stack([rows, columns]))
    np.save(folder / "y.npy", cell_scores(U, V, rows, columns) + rng.logistic(size=count) > 0)
    return {"shape": f"{m:,} x {n:,}"}


def fit(folder, threads=None):
    warnings.simplefilter("ignore", pymmgn.ConvergenceWarning)
    pairs, y = np.load(folder / "pairs.npy"), np.load(folder / "y.npy")
    model = pymmgn.OneBitCompletion(RANK)
    pymmgn.OneBitCompletion(RANK, max_iter=2).fit(pairs[:20_000], y[:20_000])
    ends, sweep = [], Model.sweep

    def clocked(*args):
        state = sweep(*args)
        ends.append(time.perf_counter())
        return state

    Model.sweep = clocked
    with pymmgn.use_threads(threads or thread_count()):
        seconds, _ = timed(model.fit, pairs, y)
    return {
        "seconds": seconds,
        "sweeps": len(ends),
        "seconds per sweep": np.median(np.diff(ends[:6])),  # Before any factor is dropped.
        "rank": model.rank_,
    }


def main(counts=COUNTS):
    rows = {}
    with tempfile.TemporaryDirectory() as name:
        for count in counts:
            shape = isolated(simulate, count, folder := Path(name))["shape"]
            rows[f"{count:,}"] = {"shape": shape} | isolated(fit, folder)
            if count == counts[0]:
                times = np.array(
                    [[isolated(fit, folder, k)["seconds"] for k in (1, 2)] for _ in range(3)]
                )
    table = pd.DataFrame.from_dict(rows, orient="index")
    for column in ("seconds per sweep", "peak MB"):
        table[f"growth in {column}"] = table[column] / table[column].shift()
    show(table)
    gain = spread(times[:, 0] / times[:, 1])
    print(f"On {counts[0]:,}, two threads are {gain} times as fast as one, over the whole fit.")
