"""Time the Down's syndrome fits and, with PYMMGN_DATA set, the clustering of the 40 wines.

Each figure is the median and range of three fits, after one that compiles or loads the kernels.
"""

import os

import pandas as pd

from benchmarks.harness import show, spread, timed
from pymmgn import HistogramClustering, constrained_binomial
from pymmgn.replication.binomial import MAJORIZERS, downs_syndrome
from pymmgn.replication.clustering import load_wines, to_histograms


def seconds(fit, *args, **options):
    return spread([timed(fit, *args, **options)[0] for _ in range(3)])


def main():
    constrained_binomial([1, 2], 5, shape="increasing")
    rows = {}
    for region, table in downs_syndrome().items():
        data = table["cases"], table["births"], table["age"], ("increasing", "convex")
        rows[f"Down's syndrome, {region}"] = {
            f"{name}, s": seconds(constrained_binomial, *data, majorizer=name)
            for name in MAJORIZERS
        }
    show(pd.DataFrame.from_dict(rows, orient="index"))
    if folder := os.environ.get("PYMMGN_DATA"):
        X = to_histograms(load_wines(folder)[0])
        show(
            pd.DataFrame({"seconds": {"40 wines, 128 bins": seconds(HistogramClustering().fit, X)}})
        )
    else:
        print("The wines need PYMMGN_DATA.")
