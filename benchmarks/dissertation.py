"""Time the Down's syndrome fits and, with PYMMGN_DATA set, the clustering of the 40 wines.

Each figure is the median of three fits, after one that compiles or loads the kernels.
"""

import os
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from pymmgn import HistogramClustering, constrained_binomial
from pymmgn.replication.binomial import MAJORIZERS, downs_syndrome
from pymmgn.replication.clustering import load_wines, to_histograms


def report(name: str, fit: Callable[[], Any], repeats: int = 3) -> None:
    times = []
    for _ in range(repeats):
        wall, cpu = time.perf_counter(), time.process_time()
        fit()
        times.append((time.perf_counter() - wall, time.process_time() - cpu))
    print("{:<32}{:8.3f} s wall{:8.3f} s CPU".format(name, *np.median(times, axis=0)))


def main() -> None:
    report("First fit in the process", partial(constrained_binomial, [1, 2], 5), repeats=1)
    for region, table in downs_syndrome().items():
        data = table["cases"], table["births"], table["age"], ("increasing", "convex")
        for majorizer in MAJORIZERS:
            fit = partial(constrained_binomial, *data, majorizer=majorizer)
            report(f"Down's syndrome, {region}, {majorizer}", fit)
    if folder := os.environ.get("PYMMGN_DATA"):
        X = to_histograms(load_wines(folder)[0])
        report("40 wines, 128 bins", partial(HistogramClustering().fit, X))
    else:
        print("The wines need PYMMGN_DATA.")
