"""Accuracy against time on MovieLens 1M (GroupLens), beside LIBMF, cmfrec and myFM.

Each point is a whole fit from arrays in memory, stopped after so many iterations. LIBMF is a
program, `mf-train` on the PATH, so its time includes reading and writing text; its epochs are also
timed alone. The peers' settings are the best known for this split. The plot is `docs/race.png`.
"""

import io
import shutil
import subprocess
import tempfile
import warnings
from contextlib import redirect_stderr
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from matplotlib.figure import Figure

import pymmgn
from benchmarks.harness import rounds, show, summary, timed
from pymmgn.kernels.threads import thread_count

MEAN = 3.581564
PLOT = Path(__file__).parents[1] / "docs" / "race.png"


def split():
    return pymmgn.load_movielens_1m().split(0.05, 0)


def cells(data):
    return np.column_stack([data.rows, data.columns])


def outcome(seconds, iterations, yes, test):
    accuracy = 100 * np.mean(yes == (test.values > MEAN))
    return {"seconds": seconds, "iterations": iterations, "accuracy": accuracy}


def one_bit(train, test, limit):
    model = pymmgn.OneBitCompletion(max_iter=limit)
    seconds, _ = timed(model.fit, cells(train), train.values > MEAN)
    return outcome(seconds, model.n_iter_, model.predict(cells(test)), test)


def ordinal(train, test, limit):
    model = pymmgn.OrdinalCompletion(max_iter=limit)
    seconds, _ = timed(model.fit, cells(train), train.values)
    return outcome(seconds, model.n_iter_, model.probability_above(cells(test), MEAN) > 0.5, test)


def libmf(train, test, limit):
    options = f"-f 5 -k 32 -l2 0.025 -t {limit} -s {thread_count()} --quiet".split()
    with tempfile.TemporaryDirectory() as folder:
        for name, data in (("train", train), ("test", test)):
            table = np.column_stack([cells(data), np.where(data.values > MEAN, 1, -1)])
            Path(folder, name).write_text("%d %d %d\n" * len(table) % tuple(table.ravel().tolist()))
        run = {"cwd": folder, "check": True, "stdout": subprocess.DEVNULL}
        seconds, _ = timed(subprocess.run, ["mf-train", *options, "train", "model"], **run)
        subprocess.run(["mf-predict", "test", "model", "scores"], **run)
        result = outcome(seconds, limit, np.loadtxt(Path(folder, "scores")) > 0, test)
    return result | {"peak MB": np.nan}  # Ours would be reported, not the program's.


def cmfrec(train, test, limit):
    from cmfrec import CMF

    model = CMF(k=32, lambda_=0.06, scale_lam=True, niter=limit, nthreads=thread_count())
    seconds, _ = timed(model.fit, sp.coo_matrix(train.to_sparse()))
    # A yes is 4 stars or more, so a predicted rating is best cut halfway between 3 and 4.
    return outcome(seconds, limit, model.predict(test.rows, test.columns) > 3.5, test)


def myfm(train, test, limit):
    from myfm import MyFMOrderedProbit

    def one_hot(data):
        places = (cells(data) + np.array([0, data.shape[0]])).ravel()
        starts = np.arange(0, len(places) + 1, 2)
        return sp.csr_matrix((np.ones(len(places)), places, starts), (len(data), sum(data.shape)))

    model, levels = MyFMOrderedProbit(rank=16), train.values.astype(int) - 1
    options = {"n_iter": limit, "n_kept_samples": limit - 20, "group_shapes": list(train.shape)}
    with redirect_stderr(io.StringIO()):
        seconds, _ = timed(model.fit, one_hot(train), levels, **options)
    return outcome(seconds, limit, model.predict_proba(one_hot(test))[:, 3:].sum(1) > 0.5, test)


# The method, what it learns from, and its iteration limits; the last is its default.
METHODS = {
    "OneBitCompletion": (one_bit, "signs", (2, 3, 4, 5, 8, 500)),
    "LIBMF": (libmf, "signs", (1, 5, 10, 15, 20)),
    "OrdinalCompletion": (ordinal, "stars", (2, 3, 4, 5, 8, 500)),
    "cmfrec": (cmfrec, "stars", (2, 5, 10)),
    "myFM": (myfm, "stars", (120,)),
}


def measure(name):
    """The default fit's result, and the curve that leads to it."""
    warnings.simplefilter("ignore")
    (train, test), (method, _, limits) = split(), METHODS[name]
    if method in (one_bit, ordinal):
        method(train, test, 1)  # Loads the compiled code.
    curve = [method(train, test, limit) for limit in limits]
    return curve[-1] | {"curve": [(point["seconds"], point["accuracy"]) for point in curve]}


def first_past(curve, accuracy):
    return min((seconds for seconds, reached in curve if reached >= accuracy), default=np.nan)


def draw(curves):
    figure = Figure((7, 4.2), layout="constrained")
    axes = figure.subplots()
    for name, curve in curves.items():
        data = METHODS[name][1]
        axes.plot(*curve.T, "o-" if data == "signs" else "s--", label=f"{name}, from {data}")
    axes.set(xscale="log", ylim=(73, 76.3), xlabel="seconds", ylabel="held-out sign accuracy, %")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(PLOT, dpi=100)


def main():
    found = {"LIBMF": shutil.which("mf-train"), "cmfrec": find_spec("cmfrec")}
    found["myFM"] = find_spec("myfm")
    if absent := [name for name in found if not found[name]]:
        print(f"Not installed, so not run: {', '.join(absent)}.\n")
    runs = rounds({name: (measure, name) for name in METHODS if name not in absent})
    each = runs.pop("curve")
    curves = {
        name: np.median(list(some), axis=0) for name, some in each.groupby(runs["name"], sort=False)
    }
    table = summary(runs, "OneBitCompletion")
    for goal in (75.0, *([table.loc["myFM", "accuracy"] - 0.05] if found["myFM"] else [])):
        table[f"seconds to {goal:.2f}%"] = [first_past(curve, goal) for curve in curves.values()]
    show(table.assign(accuracy=table["accuracy"].map("{:.2f}%".format)))
    if found["LIBMF"]:
        epoch = np.polyfit(METHODS["LIBMF"][2], curves["LIBMF"][:, 0], 1)[0]
        print(f"LIBMF's 20 epochs alone, by the slope of time on epochs: {20 * epoch:.2f} s.")
    draw(curves)
