"""Do Rubin's rules cover with the draws of `sample`? Beside chained logistic regressions.

`python -m benchmarks.imputation [REPLICATES [DESIGN ...]]`. It takes no timings.
"""

import sys
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit

import pymmgn
from benchmarks.harness import show

REPLICATES, DRAWS, LEVEL = 100, 10, 0.95
CHAINED_ROUNDS = 5
POPULATION = 2_000_000


class Design(NamedTuple):
    """One trait, and the deviation of what the first two columns share besides.

    Two fifths of those two are missing; or, if `driven`, a yes in the second makes a gap in the
    first likelier. `elsewhere` is the share missing in the other columns.
    """

    rows: int
    columns: int
    link: float
    driven: bool = False
    elsewhere: float = 0.0


DESIGNS = {
    "one trait": Design(400, 10, 0.0, elsewhere=0.2),
    "linked pair": Design(400, 10, 2.0),
    "driven gaps": Design(1000, 10, 0.0, driven=True),
    "linked and driven": Design(1000, 10, 2.0, driven=True),
    "linked pair, 40 columns": Design(500, 40, 2.0),
    "linked and driven, 40 columns": Design(500, 40, 1.5, driven=True),
    # These have too few rows for a regression on every column.
    "linked pair, 100 columns": Design(300, 100, 2.0),
    "linked and driven, 100 columns": Design(300, 100, 2.0, driven=True),
}


def answers(design, rows, columns, rng):
    score = 1.5 * rng.normal(size=(rows, 1)) + np.linspace(-1, 1, design.columns)[:columns]
    score[:, :2] += design.link * rng.normal(size=(rows, 1))
    return (score + rng.logistic(size=score.shape) > 0).astype(float)


def with_gaps(design, whole, rng):
    chance = np.full(whole.shape, design.elsewhere)
    chance[:, :2] = 0.4
    if design.driven:
        chance[:, 0], chance[:, 1] = np.where(whole[:, 1] > 0, 0.8, 0.1), 0
    return np.where(rng.random(whole.shape) < chance, np.nan, whole)


def analysis(table):
    """The first column's share of yes and its log odds ratio with the second; and variances."""
    share = table[:, 0].mean()
    counts = np.bincount((2 * table[:, 0] + table[:, 1]).astype(int), minlength=4) + 0.5
    ratio = np.log(counts[0] * counts[3] / (counts[1] * counts[2]))
    return [share, ratio], [share * (1 - share) / len(table), np.sum(1 / counts)]


def pooled(tables):
    """Rubin's estimates, and half the width of their intervals."""
    estimates, variances = map(np.array, zip(*map(analysis, tables), strict=True))
    between = (1 + 1 / len(tables)) * estimates.var(axis=0, ddof=1) + 1e-12
    total = variances.mean(axis=0) + between
    freedom = (len(tables) - 1) * (total / between) ** 2
    return estimates.mean(axis=0), stats.t.ppf((1 + LEVEL) / 2, freedom) * np.sqrt(total)


def ours(table, rng):
    return [draw.to_numpy() for draw in pymmgn.OneBitCompletion().fit(table).sample(DRAWS, rng)]


def chained(table, rng):
    """Each column's gaps from a logistic regression on all others, with drawn coefficients."""
    gaps, tables = np.isnan(table), []
    for _ in range(DRAWS):
        filled = np.where(gaps, rng.random(table.shape) < np.nanmean(table, axis=0), table)
        coefficients = np.zeros((table.shape[1],) * 2)
        for j in np.tile(np.flatnonzero(gaps.any(axis=0)), CHAINED_ROUNDS):
            X = filled - 0.5
            X[:, j] = 1
            seen, y, beta = X[~gaps[:, j]], table[~gaps[:, j], j], coefficients[j]
            for _ in range(20):
                p = expit(seen @ beta)
                precision = (seen.T * (p * (1 - p))) @ seen + 0.05 * np.eye(len(beta))
                step = np.linalg.solve(precision, (y - p) @ seen - 0.05 * beta)
                beta += step / max(1, np.abs(step).max())
                if np.abs(step).max() < 0.02:
                    break
            drawn = beta + np.linalg.solve(
                np.linalg.cholesky(precision).T, rng.normal(size=len(beta))
            )
            filled[gaps[:, j], j] = rng.random(gaps[:, j].sum()) < expit(X[gaps[:, j]] @ drawn)
        tables.append(filled)
    return tables


def simulated(design, seeds):
    """For each method and quantity: the share of intervals that cover, the bias, and the width."""
    truth = np.array(analysis(answers(design, POPULATION, 2, np.random.default_rng(0)))[0])
    runs = []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        table = with_gaps(design, answers(design, design.rows, design.columns, rng), rng)
        for method in (ours, chained):
            estimates, reaches = pooled(method(table, rng))
            for name, error, reach in zip(
                ("share", "log odds ratio"), estimates - truth, reaches, strict=True
            ):
                runs.append((name, method.__name__, abs(error) <= reach, error, 2 * reach))
    frame = pd.DataFrame(runs, columns=["quantity", "method", "covers", "bias", "width"])
    return frame.groupby(["method", "quantity"]).mean()


def main(replicates=REPLICATES, *names):
    for name in names or DESIGNS:
        found = simulated(DESIGNS[name], range(int(replicates)))
        table = found.loc["ours"].assign(
            **{"chained covers": found.loc["chained", "covers"]},
            **{"width / chained": found.loc["ours", "width"] / found.loc["chained", "width"]},
        )
        show(table.add_prefix(f"{name}: ", axis=0).map("{:.3f}".format))


if __name__ == "__main__":
    main(*sys.argv[1:])
