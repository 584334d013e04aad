"""Time and peak memory of reading ratings files, and of taking in arrays.

    python benchmarks/reading.py                  # 1 and 10 million lines
    python benchmarks/reading.py --pairs 100e6    # and 100 million pairs from memory

Each case runs in a fresh process. Memory is the peak above the level just before the call, as
Linux reports it. The ratings are random and in random order, which is the slowest.
"""

import argparse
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


def random_pairs(count):
    """Distinct int32 pairs that fill a twentieth of a matrix twice as high as wide."""
    rng = np.random.default_rng(0)
    width = int((10 * count) ** 0.5)
    cells = 20 * rng.permutation(count) + rng.integers(0, 20, count, dtype=np.int8)
    pairs = np.empty((count, 2), dtype=np.int32)
    pairs[:, 0], pairs[:, 1] = cells // width, cells % width
    return pairs


def write_ratings(path, count):
    frame = pd.DataFrame(random_pairs(count), columns=["user", "item"])
    frame["rating"] = np.random.default_rng(1).integers(1, 6, count)
    frame.to_csv(path, index=False)


def megabytes(field):
    return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1000


def measure(call, *arguments):
    Path("/proc/self/clear_refs").write_text("5")  # Forget the peak so far.
    before, wall, cpu = megabytes("VmRSS"), time.perf_counter(), time.process_time()
    call(*arguments)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    return f"{wall:8.3f} s {cpu:8.3f} CPU s {megabytes('VmHWM') - before:8.0f} MB"


def measure_pairs(count):
    y = np.random.default_rng(1).integers(0, 2, count, dtype=np.int8)
    return measure(as_observations, random_pairs(count), y)


def measure_dense():
    return measure(as_observations, np.random.default_rng(0).integers(-1, 2, (1000, 1000)))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--lines", type=float, nargs="*", default=[1e6, 1e7])
    parser.add_argument("--pairs", type=float, nargs="*", default=[1e6])
    args = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool,
    ):

        def report(name, *job):
            print(f"{name:<28}{pool.submit(*job).result()}", flush=True)

        for count in map(int, args.lines):
            write_ratings(path := Path(folder) / "ratings.csv", count)
            report(f"CSV, {count:,} lines", measure, read, path)
        for count in map(int, args.pairs):
            report(f"{count:,} pairs", measure_pairs, count)
        report("dense 1000 x 1000", measure_dense)


if __name__ == "__main__":
    main()
