"""Do `fold_in` and `warm_start` come close to a fresh fit, and to mirt? It takes no timings.

The real tables are found under PYMMGN_DATA, and mirt as in `benchmarks.fields`.
"""

import copy
import os

import numpy as np
import pandas as pd
from scipy.special import expit

import pymmgn
from benchmarks import fields
from benchmarks.coverage import expected_loss
from benchmarks.harness import show

SEEDS, FORMS, NEWCOMERS = range(3), 10, 200
# The share of the answers at each of these many steps grows by the same factor, from the first.
STEPS, FIRST_SHARE = 8, 0.1


def short_forms(table, size, fixed, rng):
    """The table with only `size` questions set, the same for all rows or at random for each."""
    order = rng.random((1 if fixed else len(table), table.shape[1])).argsort(axis=1)
    return np.where(order < size, table, np.nan)


def folded(model, rows):
    """The completed table of those newcomers."""
    first = len(model.row_labels_)
    frame = pd.DataFrame(rows, first + np.arange(len(rows)))
    return copy.copy(model).fold_in(frame).complete().to_numpy()[first:]


def newcomers(name):
    """The log loss of newcomers' other answers. mirt has the dimensions that do best on them."""
    rng = np.random.default_rng(0)
    new, old = np.split(rng.permutation(fields.load(name)), [NEWCOMERS])
    model = pymmgn.OneBitCompletion().fit(old)
    kinds = [(size, fixed) for size in (5, 10) for fixed in (False, True)]
    forms = np.array([[short_forms(new, *kind, rng) for _ in range(FORMS)] for kind in kinds])
    stacked = forms.reshape(-1, new.shape[1])
    found = {
        "fold_in": folded(model, stacked),
        "no answers": fields.shares(old)[0] + 0 * np.isnan(stacked),
    }
    if fields.rscript():
        found |= dict(fields.mirt(old, stacked))
    asked = np.isnan(forms) & ~np.isnan(new)
    losses = {
        method: np.mean(fields.losses(new, yes.reshape(forms.shape)), axis=(2, 3), where=asked)
        for method, yes in found.items()
    }
    ours, blind = losses.pop("fold_in"), losses.pop("no answers")
    lines = {}
    for k, (size, fixed) in enumerate(kinds):
        line = {"fold_in": f"{ours[k].mean():.4f}", "no answers": f"{blind[k].mean():.4f}"}
        if losses:
            mirt = min((each[k] for each in losses.values()), key=np.mean)
            line["mirt"] = f"{mirt.mean():.4f}"
            line["difference"] = f"{ours[k].mean() / mirt.mean() - 1:+.2%}"
            line["worst form"] = f"{np.max(ours[k] / mirt) - 1:+.2%}"
        lines[f"{name}, {size} {'fixed' if fixed else 'random'}"] = line
    return pd.DataFrame(lines).T


def simulated(m, n, seen, seed):
    rng = np.random.default_rng(seed)
    truth = expit(rng.normal(size=n) + 1.5 * rng.normal(size=(m, 2)) @ rng.normal(size=(2, n)))
    table = np.where(rng.random((m, n)) < seen, rng.random((m, n)) < truth, np.nan)
    return truth, pd.DataFrame(table), rng


def loss_in_gaps(model, truth, table, where=True):
    gaps = np.argwhere(table.isna().to_numpy() & where)
    return expected_loss(truth[tuple(gaps.T)], model.estimate(gaps))


def batches(count, seed, m=400, n=60):
    """A fifth of the rows and columns are new, and their answers come in `count` random batches.

    Returns the log loss in their gaps, over that of a fresh fit.
    """
    truth, table, rng = simulated(m, n, 0.6, seed)
    new = (np.arange(m)[:, None] >= 0.8 * m) | (np.arange(n) >= 0.8 * n)
    model = pymmgn.OneBitCompletion().fit(table.iloc[: int(0.8 * m), : int(0.8 * n)])
    cells = rng.permutation(np.argwhere(table.notna().to_numpy() & new))
    for batch in np.array_split(cells, count):
        model.fold_in(batch, table.to_numpy()[tuple(batch.T)])
    fresh = pymmgn.OneBitCompletion().fit(table)
    return loss_in_gaps(model, truth, table, new) / loss_in_gaps(fresh, truth, table, new)


def warm_starts(seed, m=500, n=300):
    """The log loss after warm refits of a growing table, over that of a fresh fit."""
    truth, table, rng = simulated(m, n, 0.1, seed)
    arrival, model = rng.random((m, n)), pymmgn.OneBitCompletion(warm_start=True)
    for share in np.geomspace(FIRST_SHARE, 1, STEPS):
        model.fit(table.where(arrival < share))
    fresh = pymmgn.OneBitCompletion().fit(table)
    return loss_in_gaps(model, truth, table) / loss_in_gaps(fresh, truth, table)


def main():
    ratios = {f"fold_in, {count} batches": [batches(count, s) for s in SEEDS] for count in (1, 30)}
    ratios[f"warm_start, {STEPS} steps"] = [warm_starts(seed) for seed in SEEDS]
    table = pd.DataFrame(ratios).agg(["mean", "max"]).T - 1
    show(table.map("{:+.2%}".format))
    if os.environ.get("PYMMGN_DATA"):
        show(pd.concat(map(newcomers, ("SAT12", "Personality"))))
    else:
        print("The newcomers' tables need PYMMGN_DATA.")
