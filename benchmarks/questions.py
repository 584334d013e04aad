"""How well a newcomer's total is known after a few questions. It takes no timings.

`python -m benchmarks.questions [TABLE ...]`. The tables and mirt are found as in
`benchmarks.fields`. docs/questions.md describes the method.
"""

import copy
import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit, log_expit, logit, softmax

import pymmgn
from benchmarks import fields
from benchmarks.harness import show

# Each table, and how many questions a newcomer is asked.
TABLES = {
    "SAT12": 8,
    "Personality": 10,
    "Mexican deputies": 10,
    "Ability": 5,
    "Maths exam": 4,
    "House": 4,
    "Jester": 10,
}
# Each of this many parts of the rows is held out in turn, until there are enough newcomers.
FOLDS, ENOUGH = 4, 300
# A newcomer's total is over the columns that it really answered, which must be at least this share.
LEAST_ANSWERED = 0.5
SCRIPT = Path(__file__).with_suffix(".R")
ABILITIES = np.linspace(-4, 4, 121)


def splits(table, rng):
    """Pairs of the rows to fit, and the newcomers."""
    folds, count = rng.permutation(len(table)) % FOLDS, 0
    complete = np.mean(~np.isnan(table), axis=1) >= LEAST_ANSWERED
    for fold in range(FOLDS):
        new = table[(folds == fold) & complete][: ENOUGH - count]
        yield table[folds != fold], new
        if (count := count + len(new)) == ENOUGH:
            return


def at_random(new, count, rng):
    order = np.where(np.isnan(new), 2, rng.random(new.shape)).argsort(axis=1).argsort(axis=1)
    return order < count


def with_newcomers(model, new, asked):
    labels = len(model.row_labels_) + np.arange(len(new))
    rows, columns = np.nonzero(asked)
    pairs = np.column_stack([labels[rows], columns])
    return copy.copy(model).fold_in(pairs, new[asked]) if asked.any() else model, labels


def by_pattern_of_gaps(new):
    """Newcomers with the same gaps, and the columns that they did answer."""
    patterns, which = np.unique(~np.isnan(new), axis=0, return_inverse=True)
    return [(which == k, np.flatnonzero(pattern)) for k, pattern in enumerate(patterns)]


def chosen(model, new, count):
    """Each question is chosen after the answer to the last, among those that the row did answer."""
    asked = np.zeros(new.shape, bool)
    for _ in range(count):
        later, labels = with_newcomers(model, new, asked)
        firsts = later.next_questions(labels)["column"].to_numpy().copy()
        for row in np.flatnonzero(np.isnan(new[np.arange(len(new)), firsts])):
            among = np.flatnonzero(~np.isnan(new[row]))
            firsts[row] = later.next_questions(labels[row], among=among)["column"].iloc[0]
        asked[np.arange(len(new)), firsts] = True
    return asked


def short_form(model, new, count):
    """One set for all. A row's gaps in it are made up from the questions that come next."""
    form = model.next_questions("newcomer", k=new.shape[1])["column"].to_numpy()
    answered, asked = ~np.isnan(new[:, form]), np.zeros(new.shape, bool)
    asked[:, form] = answered & (answered.cumsum(axis=1) <= count)
    return asked


def our_totals(model, new, asked):
    """The share and its 90% interval, over the columns that each newcomer really answered."""
    later, labels = with_newcomers(model, new, asked)
    found = np.empty((len(new), 3))
    for rows, columns in by_pattern_of_gaps(new):
        found[rows] = later.row_totals(0.9, columns, rows=labels[rows])[["share", "lower", "upper"]]
    return found


def adaptive_test(old, new, count):
    """On mirt's two-parameter items: the most informative at the posterior mean, each in turn.

    The total counts the answers as they are, and averages the others over the posterior.
    """
    used = [j for j, _, _ in fields.by_column(old)]
    answers = old[:, used]
    items = fields.run_mirt(answers[~np.isnan(answers).all(axis=1)], SCRIPT)[0].to_numpy()
    slopes, intercepts = np.zeros(old.shape[1]), logit(fields.shares(old)[0])
    slopes[used], intercepts[used] = items.T
    scores, asked = np.outer(ABILITIES, slopes) + intercepts, np.zeros(new.shape, bool)

    def posterior():
        yes, no = asked & (new == 1), asked & (new == 0)
        logs = yes @ log_expit(scores).T + no @ log_expit(-scores).T
        return softmax(logs - ABILITIES**2 / 2, axis=1)

    for _ in range(count):
        yes = expit(np.outer(posterior() @ ABILITIES, slopes) + intercepts)
        information = np.where(asked | np.isnan(new), -1, slopes**2 * yes * (1 - yes))
        asked[np.arange(len(new)), information.argmax(axis=1)] = True
    completed = np.where(asked, new, posterior() @ expit(scores))
    return np.mean(completed, axis=1, where=~np.isnan(new))


def compare(name):
    table, count, rng = fields.load(name), TABLES[name], np.random.default_rng(0)
    parts = []
    for old, new in splits(table, rng):
        model, truth = pymmgn.OneBitCompletion().fit(old), np.nanmean(new, axis=1)
        ways = {"random": at_random(new, count, rng), "chosen": chosen(model, new, count)}
        ways["short form"] = short_form(model, new, count)
        part = {"plain mean": np.abs(np.mean(new, axis=1, where=ways["random"]) - truth)}
        for way, asked in ways.items():
            share, lower, upper = our_totals(model, new, asked).T
            part[way] = np.abs(share - truth)
            part[f"held, {way}"] = (lower - 1e-9 <= truth) & (truth <= upper + 1e-9)
        if fields.rscript():
            part["mirt"] = np.abs(adaptive_test(old, new, count) - truth)
        parts.append(pd.DataFrame(part))
    found = pd.concat(parts)
    line = {"asked": f"{count} of {table.shape[1]}", "newcomers": len(found)}
    line |= {
        key: f"{x.mean():.1%}" if "held" in key else f"{x.mean():.4f}" for key, x in found.items()
    }
    for rival in ("random", "mirt"):
        if rival in found:
            lead = found[rival] - found["chosen"]
            line[f"standard errors ahead of {rival}"] = f"{lead.mean() / lead.sem():+.1f}"
    return line


def main(names=TABLES):
    if not os.environ.get("PYMMGN_DATA"):
        print("These tables need PYMMGN_DATA.")
        return
    show(pd.DataFrame({name: compare(name) for name in names}).T)


if __name__ == "__main__":
    main(sys.argv[1:] or TABLES)
