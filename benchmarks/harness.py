"""What the benchmarks share: fresh processes, interleaved rounds, peak memory, and tables."""

import platform
import re
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from pymmgn.kernels import threads

ROUNDS = 5
# A contestant sits out the later rounds once its runs have taken this many seconds.
PATIENCE = 100


def machine():
    info = Path("/proc/cpuinfo").read_text() if sys.platform == "linux" else ""
    name = re.search(r"model name\s*: (.*)", info)
    vectors = next((flag for flag in ("avx512f", "avx2") if flag in info), platform.machine())
    versions = ", ".join(
        f"{x} {import_module(x).__version__}" for x in ("pymmgn", "numpy", "scipy", "numba")
    )
    return (
        f"{name[1] if name else platform.processor()} ({vectors}), {threads.thread_count()} "
        f"threads, Python {platform.python_version()}, {versions}"
    )


def timed(function, *args, **options):
    """The seconds that a call takes, and its result."""
    start = time.perf_counter()
    result = function(*args, **options)
    return time.perf_counter() - start, result


def peak_megabytes():
    """This process's peak resident memory."""
    if sys.platform == "linux":  # There, ru_maxrss starts from the parent's peak.
        return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 976.6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def isolated(function, *args):
    """Call `function` in a fresh process. It returns a dict, which gains that process's peak."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, *args).result()


def _with_peak(function, *args):
    result = function(*args)
    return {"peak MB": peak_megabytes()} | result


def rounds(contestants, count=ROUNDS):
    """Run each `name: (function, *args)` in turn, `count` times; one row per run."""
    rows, spent = [], dict.fromkeys(contestants, 0.0)
    for turn in range(count):
        for name, job in contestants.items():
            if spent[name] < PATIENCE:
                rows.append({"name": name, "round": turn, **isolated(*job)})
                spent[name] += rows[-1]["seconds"]
    return pd.DataFrame(rows)


def summary(runs, base):
    """Medians by name, and each one's time as a multiple of `base`'s in the same round."""
    seconds = runs.pivot(index="round", columns="name", values="seconds")
    table = runs.drop(columns="round").groupby("name", sort=False).median()
    table.insert(0, "runs", seconds.count())
    table.insert(1, "seconds", table.pop("seconds"))
    table.insert(2, f"times as long as {base}", seconds.div(seconds[base], axis=0).apply(spread))
    return table


def spread(values):
    values = np.asarray(values)[~np.isnan(values)]
    low, middle, high = map(number, np.quantile(values, [0, 0.5, 1]))
    return middle if low == high else f"{middle} ({low} to {high})"


def number(value):
    if isinstance(value, str):
        return value
    return "" if pd.isna(value) else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def show(table):
    """Print a DataFrame as Markdown."""
    lines = [["", *table.columns], ["---"] * (table.shape[1] + 1)]
    lines += [[str(name), *map(number, row)] for name, *row in table.itertuples()]
    print(*(f"| {' | '.join(line)} |" for line in lines), "", sep="\n", flush=True)
