"""Time and peak memory of reading ratings files, and of taking in arrays.

Each case runs once, in a fresh process. Memory is the peak above the level just before the call,
as Linux reports it. The ratings are random and in random order, which is the slowest.
"""

import re
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from pymmgn import read
from pymmgn.observations import as_observations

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


def megabytes(field):
    return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1000


def measure(call, *arguments):
    Path("/proc/self/clear_refs").write_text("5")  # Forget the peak so far.
    before, start = megabytes("VmRSS"), time.perf_counter()
    call(*arguments)
    return f"{time.perf_counter() - start:.2f} s | {megabytes('VmHWM') - before:.0f} MB"


def measure_pairs(count):
    y = np.random.default_rng(1).integers(0, 2, count, dtype=np.int8)
    return measure(as_observations, random_pairs(count), y)


def main():
    print("| Input | Time | Peak memory |\n|---|---|---|")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool,
    ):

        def report(name, *job):
            print(f"| {name} | {pool.submit(*job).result()} |", flush=True)

        for count in COUNTS:
            write_ratings(path := Path(folder) / "ratings.csv", count)
            report(f"CSV of {count:,} lines", measure, read, path)
        report(f"{COUNTS[-1]:,} pairs in an array", measure_pairs, COUNTS[-1])
