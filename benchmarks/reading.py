"""Time and peak memory of reading ratings files, and of taking in arrays.

Each case runs once, in a fresh process. The ratings are random and in random order, which is the
slowest.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import isolated, peak_megabytes, show, timed
from pymmgn import read
from pymmgn.io.infer.sources import as_observations

COUNTS = (1_000_000, 10_000_000)


def random_pairs(count):
    """Distinct int32 pairs that fill a twentieth of a matrix twice as high as wide."""
    rng = np.random.default_rng(0)
    width = int((10 * count) ** 0.5)
    cells = 20 * rng.permutation(count) + rng.integers(0, 20, count, dtype=np.int8)
    return np.column_stack(np.divmod(cells, width)).astype(np.int32)


def write_ratings(path, count):
    frame = pd.DataFrame(random_pairs(count), columns=["user", "item"])
    frame["rating"] = np.random.default_rng(1).integers(1, 6, count)
    frame.to_csv(path, index=False)


def measure(call, *arguments):
    before = peak_megabytes()
    return {"seconds": timed(call, *arguments)[0], "peak MB before the call": before}


def measure_pairs(count):
    y = np.random.default_rng(1).integers(0, 2, count, dtype=np.int8)
    return measure(as_observations, random_pairs(count), y)


def main():
    rows = {}
    with tempfile.TemporaryDirectory() as folder:
        for count in COUNTS:
            write_ratings(path := Path(folder) / "ratings.csv", count)
            rows[f"CSV of {count:,} lines"] = isolated(measure, read, path)
    rows[f"{COUNTS[-1]:,} pairs in an array"] = isolated(measure_pairs, COUNTS[-1])
    show(pd.DataFrame(rows).T[["seconds", "peak MB before the call", "peak MB"]])
